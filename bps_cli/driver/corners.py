"""Solve a problem that has kinks or jumps by way of a smooth stand-in."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from bps_cli.arrays import Array, Indices
from bps_cli.driver.search import Plan, Search
from bps_cli.expressions.function import Function
from bps_cli.expressions.graph import Expr, rewrite
from bps_cli.model import surrogates
from bps_cli.model.compiled import Model
from bps_cli.model.magnitudes import magnitudes, shaken, typical
from bps_cli.model.phase import PhaseModel, limits
from bps_cli.model.structure import switch_of
from bps_cli.refinement.activity import zeros
from bps_cli.refinement.algorithm import Refinement
from bps_cli.refinement.meshes import round_degree
from bps_cli.refinement.stage import Stage
from bps_cli.solvers.interface import Settings
from bps_cli.solvers.runner import MeshResult, Runner
from bps_cli.starts.guesses import Guesses
from bps_cli.starts.ladder import Ladder
from bps_cli.transcription.arcs import Arcs
from bps_cli.transcription.trajectory import PhaseTrajectory, Trajectory

# Of the rounding, as shares of each switch's size. Its effect on the cost falls at least as fast.
_WIDTHS = [10 ** (-k / 2) for k in range(1, 15)]
_SAMPLES = 4001
_MOST_CROSSINGS = 60


def searches(runner: Runner, plan: Plan) -> Iterator[Search]:
    """Each search to run, until one is good. It is handed over before it starts, so that an interruption keeps it."""
    problem = runner.model.problem
    if surrogates.movable_jumps(problem):
        yield BranchingSearch(runner, plan)
        return
    relaxed = surrogates.lifted(problem)
    lifted = replace(runner, model=Model(relaxed)) if relaxed else None
    if lifted and _lifting_is_exact(runner, lifted):
        yield Search(lifted, plan)
    else:  # a solution that does not rest on a kink needs no stand-in
        yield Search(runner, replace(plan, persistent=not surrogates.movable_corners(problem)))
    if surrogates.movable_corners(problem):
        yield RoundingSearch(runner, plan)


def projected(model: Model, trajectory: Trajectory) -> Trajectory:
    """Without the controls and constraints that a stand-in added to `model`'s problem."""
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
    """Round the corners widely and search; then narrow the rounding step by step until the cost stops changing."""

    def __init__(self, runner: Runner, plan: Plan) -> None:
        self._true, self._sizes = runner, _switch_sizes(runner)
        super().__init__(self._rounded(_WIDTHS[0]), plan)
        self.doubt = "it solves the problem with its kinks or jumps rounded, and the rounding could not be removed"

    def _rounded(self, share: float) -> Runner:
        widths = {node: share * size for node, size in self._sizes.items()}
        return replace(self._true, model=Model(surrogates.rounded(self._true.model.problem, widths)))

    def run(self) -> None:
        super().run()
        for share in _WIDTHS[1:]:
            if not self.best or self._spent or self._finished_from(self.best.best.result):
                return
            previous, runner = self.best.best.result, self._rounded(share)
            arcs = [replace(each, movable=(), pins=None) for each in previous.arcs]
            result = runner.solve("sharpen corners", previous.trajectory, Settings(runner.tolerance, 1e-5), arcs=arcs)
            if not result.converged:
                return
            self.refinements = [refinement := Refinement(Stage(result, runner))]
            refinement.run()
            if self._converged(previous, refinement.best.result):
                self.doubt = None
                return

    def _finished_from(self, rounded: MeshResult) -> bool:
        return False

    def _converged(self, before: MeshResult, after: MeshResult) -> bool:
        tolerance = self._true.model.problem.tolerance
        return math.isclose(after.cost, before.cost, rel_tol=tolerance, abs_tol=1e-2 * tolerance * after.scales.cost)


class BranchingSearch(RoundingSearch):
    """For jumps. A rounded solution only shows where they are crossed; each crossing then becomes a movable knot."""

    _attempts = 0

    def _converged(self, before: MeshResult, after: MeshResult) -> bool:
        """Once a jump is narrower than the nodes' spacing the cost stops changing too, at a wrong value."""
        return False

    def _finished_from(self, rounded: MeshResult) -> bool:
        """Also true once a narrower rounding would show nothing new."""
        self._attempts += 1
        runner = replace(self._true, model=Model(surrogates.branched(self._true.model.problem)))
        statics = rounded.trajectory.statics
        found = [
            _with_branches(phase, values, statics)
            for phase, values in zip(runner.model.phases, rounded.trajectory.phases)
        ]
        if all(len(values.mesh.degrees) <= _MOST_CROSSINGS for values, _ in found):
            start = Trajectory([values for values, _ in found], statics)
            result = runner.solve(
                "move jumps", start, Settings(runner.tolerance, 1e-3), arcs=[arcs for _, arcs in found]
            )
            if result.converged:
                earlier, self.refinements = self.refinements, [refinement := Refinement(Stage(result, runner))]
                refinement.run()
                if refinement.finished:
                    self.doubt = None
                    return True
                self.refinements = earlier
        return self._attempts >= 3


def _with_branches(model: PhaseModel, values: PhaseTrajectory, statics: Array) -> tuple[PhaseTrajectory, Arcs]:
    """A segment between each pair of crossings, with the branch controls added and pinned."""
    count = sum(model.branch_controls)

    places, segments = values.mesh.between_points(_SAMPLES)
    places, segments = places[1:], segments[1:]  # a switch that starts at zero has not been crossed
    sides_up = replace(values, controls=np.vstack([values.controls, np.ones((count, values.states.shape[1]))]))
    found = model.in_time.value(sides_up.in_time_at(statics, places, segments))[model.path_rows][
        model.path_count - count :
    ]
    breaks = np.unique(np.concatenate([[0, 1], zeros(places, found).round(9)]))
    degrees = tuple(round_degree(8 + 24 * length) for length in np.diff(breaks))
    values = values.resampled(replace(values.mesh, method="birkhoff", degrees=degrees, breaks=tuple(breaks.tolist())))
    middles = np.searchsorted(places, (breaks[:-1] + breaks[1:]) / 2).clip(0, len(places) - 1)
    pins: Indices = np.zeros((model.control_count + model.path_count, len(degrees)), dtype=np.intp)
    pins[model.control_count - count : model.control_count] = sides = np.where(found[:, middles] > 0, 1, -1)
    values = replace(values, controls=np.vstack([values.controls, sides[:, values.mesh.segments]]), covectors=None)
    return values, Arcs(tuple(range(1, len(degrees))), pins, smoothing=any(model.linear_controls), released=True)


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
    ends = ("initial", "final", "integral")
    switches = rewrite([switch_of(node) for node in nodes], lambda node: node.args[0] if node.op in ends else node)
    found = typical(Function(list(samples), switches)(np.array(list(samples.values()))))
    return {node: float(size) or 1.0 for node, size in zip(nodes, found)}
