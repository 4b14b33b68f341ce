"""What the strategies share: the means to solve from a guess, and the record of what has been tried."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator

from bps_cli.certificate.verdict import Verdict
from bps_cli.model.compiled import Model
from bps_cli.records import record, replace
from bps_cli.refinement.stage import Stage
from bps_cli.results.solution import Solution
from bps_cli.solvers.interface import Settings, Stop
from bps_cli.solvers.runner import MeshResult, Runner
from bps_cli.starts.first_meshes import FirstMeshes
from bps_cli.starts.guesses import Guess, Guesses
from bps_cli.transcription.arcs import Arcs
from bps_cli.transcription.bending import SLIGHT_BEND, bend

# Costs on a first mesh that differ by less than this share are the same optimum.
_SAME_COST = 2e-4
# A solve that ran out of iterations this near to its end is given more, in fresh scales and with this barrier.
_PROMISING, _RESUMED_ITERATIONS, _RESUMING_BARRIER = 0.1, 100, 1e-2

# A start that only has to confirm another gets few iterations, and no help when it loses its way.
THOROUGH, BRIEF = Settings(max_iterations=80), Settings(max_iterations=30, restores=False)


@record
class Plan:
    """What the user asked of the search."""

    guess: Solution | None = None
    hint: Solution | None = None
    starts: int | None = None
    seed: int = 0


class Trials:
    """`runner` may solve a stand-in for the `true` model. `smooth` and `stepped` guess on the two first meshes."""

    def __init__(self, runner: Runner, true: Model, plan: Plan) -> None:
        self.runner, self.model, self.true, self.plan = runner, runner.model, true, plan
        frugal = runner.solver == "trust-constr"
        self.smooth, self.stepped = (
            Guesses(FirstMeshes(self.model, each and not frugal, frugal), runner.journal) for each in (False, True)
        )
        self.arcs = [Arcs(smoothing=any(phase.linear_controls)) for phase in self.model.phases]
        self.stages: list[Stage] = []
        self.failures: list[MeshResult] = []
        self.nearest: MeshResult | None = None

    @property
    def spent(self) -> bool:
        return self.runner.journal.budget.spent

    @property
    def has_free_times(self) -> bool:
        return len(self.model.statics) > len(self.model.problem.parameters)

    def solve(self, guess: Guess, effort: Settings = THOROUGH, rival: Stage | None = None) -> Stage | None:
        """Gives `rival` itself if that is where the guess leads."""
        runner, start, purpose = self.runner, guess.trajectory, f"start from {guess.name}"
        settings = replace(effort, tolerance=runner.tolerance, barrier=guess.barrier)
        found = rival.result.trajectory if rival else None
        result = runner.solve(purpose, start, settings, arcs=self.arcs, found=found)
        if result.outcome.stop is Stop.KNOWN:
            return rival
        if result.outcome.stop is Stop.UNDEFINED:  # a guess can sit exactly where a function has no slope
            result = runner.solve(purpose, bend(self.model, start, SLIGHT_BEND, 1), settings, arcs=self.arcs)
        if _is_promising(result, effort):
            again = Settings(runner.tolerance, _RESUMING_BARRIER, _RESUMED_ITERATIONS)
            result = runner.solve("continue", result.trajectory.without_multipliers(), again, arcs=self.arcs)
        return self.record(result)

    def record(self, result: MeshResult) -> Stage | None:
        if not result.converged:
            self.failures.append(result)
            return None
        self.stages.append(Stage(result, self.runner))
        return self.stages[-1]

    def compared(self, guesses: Iterable[Guess], most_failures: int) -> list[Stage]:
        """Solve from each in turn until two agree on the best cost. The distinct solutions, the best first."""
        found: list[Stage] = []
        failures = 0
        for guess in guesses:
            stage = self.solve(guess, BRIEF, found[0]) if found else self.solve(guess)
            if stage and (stage.stepped or not stage.spurious):
                found = sorted([*found, stage], key=lambda each: each.result.cost)
            elif not found:
                failures += most_failures if not stage and self.failures[-1].origin else 1
            agreed = len(found) > 1 and same_cost(found[0].result, found[1].result.cost)
            if agreed or (found and self.model.convex) or failures >= most_failures or self.spent:
                break
        return distinct(found)


Strategy = Callable[[Trials], Iterator[Stage | Verdict]]


def _is_promising(result: MeshResult, effort: Settings) -> bool:
    """One that was allowed more iterations than it was given has been lowering its barrier."""
    outcome = result.outcome
    if outcome.stop is not Stop.ITERATIONS:
        return False
    if not effort.restores:
        return outcome.optimality.error < _PROMISING
    return outcome.optimality.feasibility < _PROMISING or outcome.iterations > effort.max_iterations


def same_cost(result: MeshResult, cost: float) -> bool:
    return math.isclose(result.cost, cost, rel_tol=_SAME_COST, abs_tol=1e-7 * result.scales.cost)


def distinct(stages: Iterable[Stage]) -> list[Stage]:
    """One for each cost, the best first."""
    kept: list[Stage] = []
    for stage in sorted(stages, key=lambda each: each.result.cost):
        if not (kept and same_cost(kept[-1].result, stage.result.cost)):
            kept.append(stage)
    return kept
