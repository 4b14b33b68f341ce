"""The spectral algorithm: from a first solution, through finer meshes, to one that meets the tolerance."""

from __future__ import annotations

import math
from collections.abc import Iterable

import numpy as np

from bps_cli.problem.definition import MeshSettings
from bps_cli.refinement.knot_times import without_pins
from bps_cli.refinement.meshes import doubled, is_on_requested_nodes
from bps_cli.refinement.next_mesh import solved_on
from bps_cli.refinement.planning import Planner, Step
from bps_cli.refinement.progress import Progress, still_to_gain
from bps_cli.refinement.stage import Stage
from bps_cli.refinement.steps import finer_steps, impulses
from bps_cli.solvers.runner import MeshResult
from bps_cli.spectral import grids

_MOST_MESHES = 30
_MOST_SPURIOUS = 2
# Refinement gives up after this many meshes without gain, or with a control that grows towards an impulse.
_MOST_WITHOUT_GAIN, _GROWING_MESHES = 4, 3
# Where steps can take over, high degrees are given up sooner: after this many meshes without gain, or iterations.
_FEW_WITHOUT_GAIN, _FEW_ITERATIONS = 2, 220
# If limits turn on or off more often than this, their sequence is seldom read rightly, and steps do as well.
_MOST_SWITCHES = 160
# Steps are refined to this error before their structure is read, and never to more than this many values of states.
_SHOWS_STRUCTURE, _MOST_STEPPED_VALUES = 1e-3, 150_000
# An impulse that is still one in a step of this share of the horizon will never be resolved.
_SHORTEST_STEP = 1e-10
# Steps owe their lower cost to their error unless the gain is this many times that.
_ERROR_MARGIN = 3


class Refinement:
    """`best` is the stage to report so far, even if `run` is interrupted. `failure` is the solve that ended it.

    It `runs_away` if a control becomes an impulse.
    """

    def __init__(self, first: Stage) -> None:
        self.runner, self.first, self.best = first.runner, first.result, first
        self.settings = [phase.mesh for phase in self.runner.model.problem.phases]
        self.began_in_steps = first.stepped
        self.failure: MeshResult | None = None
        self.finished = self.runs_away = False
        self.tolerance = self.runner.model.problem.tolerance

    @property
    def on_requested_mesh(self) -> bool:
        if self.best.stepped:
            return self._free
        pairs = zip(self.best.result.trajectory.meshes, self.settings)
        return all(is_on_requested_nodes(mesh, each) and mesh.method == each.method for mesh, each in pairs)

    @property
    def fixed(self) -> bool:
        """Whether the user chose a degree."""
        return any(each.N for each in self.settings)

    @property
    def _free(self) -> bool:
        """Whether the user left the whole mesh to us."""
        return self.runner.solver == "newton" and all(
            each == MeshSettings(tolerance=each.tolerance) for each in self.settings
        )

    @property
    def doubt(self) -> str | None:
        """Why even a true trajectory may not be the optimum."""
        if self.runs_away:
            return "a control grows without limit as the mesh is refined"
        if self.best.stepped and self.best.error > self.best.check().cost_tolerance:
            return f"its controls are held constant over steps, which leaves an error of about {self.best.error:.1e}"
        if not self.finished and any(each.holds_controls for each in self.best.result.arcs):
            return "it is optimal for its sequence of arcs, but freeing the controls did not confirm that sequence"
        return None

    def run(self) -> None:
        self.finished = self._from_steps() if self.best.stepped else self._refine(self.best)
        if not (self.fixed or self.on_requested_mesh or self.best.stepped or self.runner.journal.budget.spent):
            # It gave up before the user's method came in.
            self.best = self._next(self.best, self._with_methods(self.best.steps)) or self.best
        self.best.check()

    def _from_steps(self) -> bool:
        """High degrees give the digits with the fewest nodes. Where they fail, finer steps still can."""
        steps = self._refine_steps(self.best, max(_SHOWS_STRUCTURE, self.tolerance), last=False)
        stuck = self.failure is not None
        if steps.spurious:
            return False
        simple = sum(each.changes(slice(None)).size for each in steps.activities) <= _MOST_SWITCHES
        if (simple or not self._free) and self._refine(steps) and not _beaten(self.best, steps):
            return True
        if not self._free:
            return False
        self.best = steps if _beaten(self.best, steps) else self.best
        return (
            not stuck
            and self._refine_steps(steps, self.tolerance, last=True).error <= self.tolerance
            and not self.runs_away
        )

    def _refine_steps(self, stage: Stage, tolerance: float, last: bool) -> Stage:
        progress, gained = Progress(), 0.0
        while progress.without_gain <= _MOST_WITHOUT_GAIN:
            sudden = [impulses(flow) & last for flow in stage.flows]
            if any((flow.values.mesh.lengths[each] < _SHORTEST_STEP).any() for flow, each in zip(stage.flows, sudden)):
                self.best, self.runs_away = stage, True
                break
            if stage.error <= tolerance and not any(map(np.any, sudden)):
                break
            meshes = finer_steps(stage, self.tolerance, sudden)
            values = sum(len(mesh.fractions) * flow.model.state_count for mesh, flow in zip(meshes, stage.flows))
            if values > _MOST_STEPPED_VALUES or not (finer := self._next(stage, list(zip(meshes, stage.result.arcs)))):
                break
            earlier, gained = gained, (stage.result.cost - finer.result.cost) / stage.check().cost_sizes.accuracy
            finer.loss_factor = max(1.0, stage.loss_factor * gained / stage.error)
            if last:
                finer.expect_gain(still_to_gain(earlier, gained))
            if not any(map(np.any, sudden)):
                progress.note(finer)
            self._keep(stage := finer)
        return stage

    def _keep(self, stage: Stage) -> None:
        unconfirmed = any(each.holds_controls for each in self.best.result.arcs) and stage.error <= self.tolerance
        if self.best.checked is None or unconfirmed or _rank(stage) <= _rank(self.best):
            self.best = stage
            if stage.checked and not self.runner.stands_in:
                self.runner.journal.note_best(self.runner.model.sign * stage.result.cost, stage.error)

    def _refine(self, stage: Stage) -> bool:
        """False if it gave up."""
        progress, spurious, budget = Progress(), 0, self.runner.journal.budget
        patience, last = (
            (_FEW_WITHOUT_GAIN, budget.iterations + _FEW_ITERATIONS) if self._free else (_MOST_WITHOUT_GAIN, math.inf)
        )
        self._planners = [Planner(stage, index) for index in range(len(self.settings))]
        for _ in range(_MOST_MESHES):
            growth = 0 if self.fixed else progress.growth(stage)
            if growth > _GROWING_MESHES:
                return False
            steps = self._plan(stage)
            if steps is None and growth:
                steps = [(doubled(mesh), arcs) for mesh, arcs in stage.steps]
            if steps is None:
                self.best = stage
                free, confirmed = without_pins(self.runner, stage.result)
                if confirmed:
                    self.best = stage if free is stage.result else Stage(free, self.runner)
                    return True
                if not free.converged:
                    return False
                stage, progress = Stage(free, self.runner), Progress()
                continue
            if not stage.stepped:
                progress.note(stage)
            spurious += stage.spurious and not self.fixed
            self._keep(stage)
            if (
                spurious > _MOST_SPURIOUS
                or progress.without_gain > patience
                or budget.iterations > last
                or self._too_large(steps)
            ):
                return False
            if (following := self._next(stage, steps)) is None:
                return False
            stage = following
        return False

    def _plan(self, stage: Stage) -> list[Step] | None:
        meshes, steps = stage.result.trajectory.meshes, [planner.next_step(stage) for planner in self._planners]
        if any(steps):
            planned = [
                step or (mesh.by("birkhoff"), arcs) for step, mesh, arcs in zip(steps, meshes, stage.result.arcs)
            ]
            last = all(each.N and is_on_requested_nodes(mesh, each) for (mesh, _), each in zip(planned, self.settings))
            # trust-constr is too slow to solve the last nodes twice, and after an exact mesh there is no need.
            once = self.runner.solver == "trust-constr" or all(mesh.N == grids.EXACT_CGL for mesh in meshes)
            return self._with_methods(planned) if last and once else planned
        settled = all(mesh.method == each.method for mesh, each in zip(meshes, self.settings))
        return None if settled else self._with_methods(stage.steps)

    def _with_methods(self, steps: Iterable[Step]) -> list[Step]:
        return [(mesh.by(each.method), arcs) for (mesh, arcs), each in zip(steps, self.settings)]

    def _too_large(self, steps: list[Step]) -> bool:
        return any(planner.too_large(mesh) for planner, (mesh, _) in zip(self._planners, steps))

    def _next(self, stage: Stage, steps: list[Step]) -> Stage | None:
        steps_can_take_over = self._free and self.began_in_steps and not steps[0][0].stepped
        result = solved_on(stage, steps, persists=not steps_can_take_over)
        if not result.converged:
            self.failure = result
            return None
        return Stage(result, self.runner)


def _beaten(stage: Stage, steps: Stage) -> bool:
    """Whether the stepped solution is cheaper by more than its own error can explain."""
    check = steps.check()
    return (
        stage.result.cost - steps.result.cost
        > (_ERROR_MARGIN * check.error + check.cost_tolerance) * check.cost_sizes.accuracy
    )


def _rank(stage: Stage) -> tuple[bool, float]:
    passed = (
        stage.checked and stage.checked.passed and not (stage.stepped and stage.error > stage.checked.cost_tolerance)
    )
    return not passed, stage.error
