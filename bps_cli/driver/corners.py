"""Solve a problem that has kinks or jumps by way of a smooth stand-in."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from bps_cli.arrays import Array
from bps_cli.driver.search import Plan, Search
from bps_cli.expressions.function import Function
from bps_cli.expressions.graph import Expr, rewrite
from bps_cli.model import surrogates
from bps_cli.model.compiled import Model
from bps_cli.model.magnitudes import magnitudes, shaken, typical
from bps_cli.model.phase import limits
from bps_cli.model.structure import switch_of
from bps_cli.refinement.algorithm import Refinement
from bps_cli.refinement.stage import Stage
from bps_cli.solvers.interface import Settings
from bps_cli.solvers.runner import Runner
from bps_cli.starts.guesses import Guesses
from bps_cli.starts.ladder import Ladder
from bps_cli.transcription.trajectory import Trajectory
from bps_cli.verification.check import check, flows_of

# Of the rounding, as shares of each switch's size. Its effect on the cost falls at least as fast.
_WIDTHS = [10 ** (-k / 2) for k in range(2, 13)]


def searches(runner: Runner, plan: Plan) -> Iterator[Search]:
    """Each search to run, until one is good. It is handed over before it starts, so that an interruption keeps it."""
    problem = runner.model.problem
    if surrogates.has_movable_jump(problem):
        yield RoundingSearch(runner, plan)
        yield Search(runner, plan)
        return
    if (relaxed := surrogates.lifted(problem)) and _lifting_is_exact(
        runner, lifted := replace(runner, model=Model(relaxed))
    ):
        yield Search(lifted, plan)
    else:
        yield Search(runner, plan)
    if surrogates.movable_corners(problem):
        yield RoundingSearch(runner, plan)


def projected(model: Model, trajectory: Trajectory) -> Trajectory:
    """Without the controls and constraints that lifting added to `model`'s problem."""
    phases = []
    for phase, values in zip(model.phases, trajectory.phases):
        covectors = values.covectors and replace(
            values.covectors,
            path=values.covectors.path[: phase.path_count],
            bounds=values.covectors.bounds[: len(phase.phase.variables)],
        )
        phases.append(replace(values, controls=values.controls[: phase.control_count], covectors=covectors))
    return replace(trajectory, phases=phases)


def _lifting_is_exact(runner: Runner, lifted: Runner) -> bool:
    """On a first mesh: whether the true functions give the same rates and cost, and meet the path constraints."""
    result = Ladder(lifted).solve(next(Guesses(lifted).likely()))
    statics, own = result.trajectory.statics, projected(runner.model, result.trajectory)
    for index, (true, relaxed) in enumerate(zip(runner.model.phases, lifted.model.phases)):
        found = true.on_mesh.value(own.phases[index].at_nodes(statics))
        assumed = relaxed.on_mesh.value(result.trajectory.phases[index].at_nodes(statics))
        assumed = np.delete(assumed, slice(true.path_rows.stop, relaxed.path_rows.stop), axis=0)
        assumed[true.path_rows] = np.clip(found[true.path_rows], *limits([each.bounds for each in true.phase.path]))
        rows = true.path_rows.stop + 1  # an integral that an event limits may have room to spare
        if not (np.abs(found - assumed).mean(axis=1) <= 1e-3 * np.abs(assumed).mean(axis=1) + 1e-8)[:rows].all():
            return False
    return result.converged


class RoundingSearch(Search):
    """Round the corners widely and search; then narrow the rounding step by step until it no longer matters."""

    def __init__(self, runner: Runner, plan: Plan) -> None:
        self._true = runner
        self._sizes = _switch_sizes(runner)
        super().__init__(self._rounded(_WIDTHS[0]), plan)

    def _rounded(self, share: float) -> Runner:
        widths = {node: share * size for node, size in self._sizes.items()}
        return replace(self._true, model=Model(surrogates.rounded(self._true.model.problem, widths)))

    def run(self) -> None:
        super().run()
        for share in _WIDTHS[1:]:
            if not self.best or self.runner.journal.budget.spent:
                return
            previous, runner = self.best.best.result, self._rounded(share)
            arcs = [replace(each, movable=(), pins=None) for each in previous.arcs]
            result = runner.solve("sharpen corners", previous.trajectory, Settings(runner.tolerance, 1e-5), arcs=arcs)
            if not result.converged:
                return
            self.refinements = [refinement := Refinement(Stage(result, runner))]
            refinement.run()
            if self._close_enough(previous.cost, refinement.best):
                return

    def _close_enough(self, previous_cost: float, stage: Stage) -> bool:
        model, cost = self._true.model, stage.result.cost
        tolerance = model.problem.tolerance
        if not math.isclose(
            cost, previous_cost, rel_tol=3 * tolerance, abs_tol=1e-2 * tolerance * stage.result.scales.cost
        ):
            return False
        with self.runner.journal.timing("verify"):
            return check(flows_of(model, stage.result.trajectory)).passed


def _switch_sizes(runner: Runner) -> dict[Expr, float]:
    """The typical magnitude of each movable corner's switch near a plain guess."""
    model, line = runner.model, Guesses(runner).line()
    samples: dict[Expr, Array] = {}
    for phase, values in zip(model.phases, line.phases):
        sizes = magnitudes(phase, values.at_nodes(line.statics), values.peaks)
        inputs = shaken(values.in_time(line.statics)[:, values.mesh.nodes], 0.3 * sizes)
        samples |= dict(zip(phase.in_time.inputs, inputs))
        samples |= {phase.phase.t0.symbol: 0 * inputs[0] + values.t0, phase.phase.tf.symbol: 0 * inputs[0] + values.tf}
    nodes = surrogates.movable_corners(model.problem)
    switches = rewrite(
        [switch_of(node) for node in nodes],
        lambda node: node.args[0] if node.op in ("initial", "final", "integral") else node,
    )
    found = typical(Function(list(samples), switches)(np.array(list(samples.values()))))
    return {node: float(size) or 1.0 for node, size in zip(nodes, found)}
