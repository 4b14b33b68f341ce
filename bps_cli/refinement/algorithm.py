"""The spectral algorithm: from a first solution, through finer meshes, to one that meets the tolerance."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import replace

from bps_cli.refinement.knot_times import better_without_pins, solve_for_switches
from bps_cli.refinement.meshes import is_on_requested_nodes
from bps_cli.refinement.planning import Planner, Step
from bps_cli.refinement.stage import Stage
from bps_cli.solvers.interface import Settings, Stop
from bps_cli.solvers.runner import MeshResult

_MOST_MESHES = 30
_MOST_SPURIOUS = 2
_MOST_WITHOUT_GAIN = 5


class _Progress:
    """Counts the meshes since the error last fell.

    An unchecked stage's error is only its coefficient tail, which may be far smaller. It sets no mark for checked ones.
    """

    def __init__(self) -> None:
        self.without_gain, self._lowest, self._lowest_checked = 0, math.inf, math.inf

    def note(self, stage: Stage) -> None:
        gained = stage.error < 0.7 * (self._lowest_checked if stage.checked else self._lowest)
        self.without_gain = 0 if gained else self.without_gain + (stage.error < 1e-2)
        self._lowest = min(self._lowest, stage.error)
        if stage.checked:
            self._lowest_checked = min(self._lowest_checked, stage.error)


class Refinement:
    """`best` is the stage to report so far, even if `run` is interrupted. `failure` is the solve that ended it."""

    def __init__(self, first: Stage) -> None:
        self.runner, self.first, self.best = first.runner, first.result, first
        self.settings = [phase.mesh for phase in self.runner.model.problem.phases]
        self.failure: MeshResult | None = None
        self.finished = False
        self._planners = [Planner(first, index) for index in range(len(self.settings))]

    @property
    def on_requested_mesh(self) -> bool:
        pairs = zip(self.best.result.trajectory.meshes, self.settings)
        return all(is_on_requested_nodes(mesh, each) and mesh.method == each.method for mesh, each in pairs)

    @property
    def optimal(self) -> bool:
        """A solution with pinned controls is optimal only once it is known not to need its pins."""
        return self.finished or not any(each.holds_controls for each in self.best.result.arcs)

    @property
    def passed(self) -> bool:
        return bool(self.best.checked and self.best.checked.passed) and self.on_requested_mesh and self.optimal

    def run(self) -> None:
        self.finished = self._refine()
        refines_freely = not any(each.N for each in self.settings)
        if refines_freely and not (self.on_requested_mesh or self.runner.journal.budget.spent):
            # It gave up before the user's method came in.
            self.best = self._next(self.best, self._with_methods(self.best.steps)) or self.best
        self.best.check()

    def _refine(self) -> bool:
        """False if it gave up."""
        stage, progress, spurious = self.best, _Progress(), 0
        for _ in range(_MOST_MESHES):
            steps = self._plan(stage)
            if steps is None:
                self.best = stage
                if (free := better_without_pins(self.runner, stage.result)) is None:
                    return True
                if not free.converged:
                    return False
                stage, progress = Stage(free, self.runner), _Progress()
                continue
            progress.note(stage)
            spurious += stage.spurious and not any(each.N for each in self.settings)
            if self.best.checked is None or _rank(stage) <= _rank(self.best):
                self.best = stage
            if spurious > _MOST_SPURIOUS or progress.without_gain > _MOST_WITHOUT_GAIN or self._too_large(steps):
                return False
            if (following := self._next(stage, steps)) is None:
                return False
            stage = following
        return False

    def _plan(self, stage: Stage) -> list[Step] | None:
        meshes, steps = stage.result.trajectory.meshes, [planner.next_step(stage) for planner in self._planners]
        if any(steps):
            planned = [
                step or (replace(mesh, method="birkhoff"), arcs)
                for step, mesh, arcs in zip(steps, meshes, stage.result.arcs)
            ]
            last = all(each.N and is_on_requested_nodes(mesh, each) for (mesh, _), each in zip(planned, self.settings))
            # trust-constr is too slow to solve the last nodes twice.
            return self._with_methods(planned) if last and self.runner.solver == "trust-constr" else planned
        settled = all(mesh.method == each.method for mesh, each in zip(meshes, self.settings))
        return None if settled else self._with_methods(stage.steps)

    def _with_methods(self, steps: Iterable[Step]) -> list[Step]:
        return [(replace(mesh, method=each.method), arcs) for (mesh, arcs), each in zip(steps, self.settings)]

    def _too_large(self, steps: list[Step]) -> bool:
        return any(planner.too_large(mesh) for planner, (mesh, _) in zip(self._planners, steps))

    def _next(self, stage: Stage, steps: list[Step]) -> Stage | None:
        runner, start = self.runner, stage.result.trajectory
        meshes, arcs = [mesh for mesh, _ in steps], [each for _, each in steps]
        changes_method = any(mesh.method != "birkhoff" for mesh in meshes)
        warm = Settings(runner.tolerance, _first_barrier(stage, changes_method), max_iterations=60)
        if any(each.holds_controls for each in arcs):
            result = solve_for_switches(runner, start, warm, meshes, arcs)
        else:
            result = runner.solve("change method" if changes_method else "refine", start, warm, meshes, arcs)
        if result.outcome.stop not in (Stop.CONVERGED, Stop.BUDGET):
            nearly = result.outcome.stop is Stop.ITERATIONS and result.outcome.optimality.error < 0.1
            again = Settings(runner.tolerance, 1e-5 if nearly else 1e-2, max_iterations=120, damping=1e-2)
            start = result.trajectory if nearly else start
            result = runner.solve("refine afresh", start, again, result.trajectory.meshes, result.arcs)
        if not result.converged:
            self.failure = result
            return None
        return Stage(_with_covectors_of(result, stage.result) if changes_method else result, runner)


def _first_barrier(stage: Stage, same_nodes: bool) -> float:
    """As small as the last solution is near the next, which keeps the start from being pushed off its bounds.

    But however smooth that solution looks, new nodes show anew where its limits turn on, and need room to settle.
    """
    least = 1e-6 if not same_nodes and any(each.sides.any() for each in stage.activities) else 0.0
    if stage.error < (1e-5 if same_nodes else 1e-7):
        return least
    return max(least, min(0.1 * stage.error, 1e-3 if stage.error > 0.1 else 1e-4))


def _rank(stage: Stage) -> tuple[bool, float]:
    return not (stage.checked and stage.checked.passed), stage.error


def _with_covectors_of(result: MeshResult, companion: MeshResult) -> MeshResult:
    """The multipliers of a surplus row make the costates oscillate; `birkhoff` on the same nodes has no such row."""
    phases = [
        replace(own, covectors=other.covectors) if own.mesh.degrees == other.mesh.degrees else own
        for own, other in zip(result.trajectory.phases, companion.trajectory.phases)
    ]
    return replace(result, trajectory=replace(result.trajectory, phases=phases))
