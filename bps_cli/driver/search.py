"""The search for a verified solution: several starts, compared, and the best ones refined."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import chain, count, islice

from bps_cli.diagnosis import failures
from bps_cli.diagnosis.verdict import Verdict
from bps_cli.refinement.algorithm import Refinement
from bps_cli.refinement.stage import Stage
from bps_cli.results.solution import Solution
from bps_cli.results.stored import stored_trajectory
from bps_cli.solvers.interface import Stop
from bps_cli.solvers.runner import MeshResult, Runner
from bps_cli.starts.guesses import Guess, Guesses
from bps_cli.starts.ladder import Ladder

# Costs on a first mesh that differ by less than this share are the same optimum.
_SAME_COST = 2e-4
# A trajectory that is this far from its propagation solves only the discrete problem, and is no answer.
_FALSE_SOLUTION = 1e-2
_MOST_REFINEMENTS = 3
# The size of first mesh, in variables, up to which `auto` gives trust-constr its turn.
_TRUST_CONSTR_SIZE = 400


@dataclass(frozen=True)
class Plan:
    """What the user asked of the search. `fall_back` lets trust-constr try where newton has failed.

    A search that is not `persistent` stops after the likely guesses, and one with `only_guess` after `guess`.
    """

    guess: Solution | None = None
    hint: Solution | None = None
    starts: int | None = None
    seed: int = 0
    fall_back: bool = True
    only_guess: bool = False
    persistent: bool = True


class Search:
    """Its attributes say how far it got, also when `run` was interrupted."""

    def __init__(self, runner: Runner, plan: Plan) -> None:
        self.runner, self.plan = runner, plan
        self.refinements: list[Refinement] = []
        self.verdict: Verdict | None = None
        self.nearest: MeshResult | None = None
        self.doubt: str | None = None  # why even a verified solution may not be the problem's optimum
        self._candidates: list[Stage] = []
        self._failures: list[MeshResult] = []
        self._first_costs: list[float] = []

    @property
    def best(self) -> Refinement | None:
        return min(self.refinements, key=_rank, default=None)

    @property
    def last_iterate(self) -> MeshResult | None:
        """The solution, or what to show when there is none."""
        if self.best or self._candidates:
            return (self.best.best if self.best else self._candidates[0]).result
        return failures.least_infeasible(self._failures) if self._failures else None

    def distinct_optima(self) -> list[tuple[Refinement, int]]:
        """The verified ones, the best first, each with the number of starts that led to it."""
        found: list[tuple[Refinement, int]] = []
        for each in sorted((each for each in self.refinements if each.passed), key=_rank):
            starts = max(1, sum(_same(each.first, cost) for cost in self._first_costs))
            if found and _same(found[-1][0].best.result, each.best.result.cost):
                found[-1] = found[-1][0], found[-1][1] + starts
            else:
                found.append((each, starts))
        return found

    def run(self) -> None:
        rungs: list[Callable[[], None]] = [self._try_likely_guesses]
        if self.plan.persistent and not self.plan.only_guess:
            rungs += [self._try_feasibility, self._try_finer_mesh, self._try_unlikely_guesses, self._try_other_solver]
        for rung in rungs:
            rung()
            if self._settled:
                return
        self._refine(spurious_too=True)
        if not self.refinements and not self._spent:
            self.verdict = failures.stalled(self._failures)

    @property
    def _spent(self) -> bool:
        return self.runner.journal.budget.spent

    @property
    def _settled(self) -> bool:
        if self._spent or self.verdict or len(self.refinements) >= _MOST_REFINEMENTS:
            return True
        return bool(self.best and (self.best.finished or self.best.best.error < _FALSE_SOLUTION))

    def _try_likely_guesses(self) -> None:
        guesses = Guesses(self.runner)
        if self.plan.starts:
            varied = map(guesses.varied, count(2 + 1000 * self.plan.seed))
            self._solve_from(islice(chain(self._likely(guesses), varied), self.plan.starts), exhaustive=True)
        else:
            self._solve_from(self._likely(guesses))
        self._refine(exhaustive=bool(self.plan.starts))

    def _likely(self, guesses: Guesses) -> Iterator[Guess]:
        if self.plan.guess:
            yield guesses.earlier(stored_trajectory(self.runner.model, self.plan.guess, complete=False))
        own = guesses.likely()
        if self.plan.hint:
            hinted = guesses.earlier(stored_trajectory(self.runner.model, self.plan.hint, complete=False))
            # A neighbour's many turns are the wrong number here, and would lead to a poorer optimum.
            yield from islice(own, int(guesses.degree < hinted.trajectory.meshes[0].N))
            yield replace(hinted, fleeting=True)
        if not self.plan.only_guess:
            yield from own

    def _try_feasibility(self) -> None:
        """Look for any trajectory that meets the constraints. If there is none, that is the verdict."""
        if self._first_costs or self._diverged:
            return
        ladder, guesses = Ladder(self.runner), Guesses(self.runner)
        starts = chain(islice(guesses.likely(), 2), map(guesses.bent, (0, 1)), islice(guesses.unlikely(), 0, 6, 2))
        if found := failures.nearest_feasible(ladder, (guess.trajectory for guess in starts)):
            self.nearest, self.verdict = found[0], None if self._spent else failures.infeasible(ladder, *found)
            if not self.verdict:
                self._solve_from(
                    chain(
                        [Guess("a feasible trajectory", self.nearest.trajectory.without_multipliers())],
                        map(guesses.bent, (2, 3)),
                    )
                )
                self._refine()

    def _try_finer_mesh(self) -> None:
        """A coarse mesh can be infeasible or unbounded by its own fault, or have only spurious solutions."""
        fineness = 8 if self._first_costs else 3
        self._solve_from(islice(Guesses(self.runner, fineness).likely(), 2))
        self._refine(spurious_too=True)
        if len(self._diverged) > 1 and not self.refinements:
            self.verdict = failures.unbounded(self._diverged[-1])

    @property
    def _diverged(self) -> list[MeshResult]:
        return [each for each in self._failures if each.outcome.stop is Stop.UNBOUNDED]

    def _try_unlikely_guesses(self) -> None:
        self._solve_from(Guesses(self.runner).unlikely())
        self._refine()

    def _try_other_solver(self) -> None:
        if (
            self.plan.fall_back
            and not self._first_costs
            and len(self._failures[0].program.variables) <= _TRUST_CONSTR_SIZE
        ):
            other = replace(self.runner, solver="trust-constr")
            self._solve_from(islice(Guesses(other).likely(), 1), runner=other)

    def _solve_from(self, guesses: Iterable[Guess], exhaustive: bool = False, runner: Runner | None = None) -> None:
        """From each guess in turn, until two agree on the best cost."""
        ladder = Ladder(runner or self.runner)
        found: list[Stage] = []
        for guess in guesses:
            believable = any(not each.spurious for each in found)
            result = ladder.solve(guess, patiently=exhaustive or not (believable or guess.fleeting))
            stage = self._record(result, ladder.runner, found)
            if stage and stage.spurious and not believable and ladder.runner.solver == "newton":
                attempts = (self._record(each, ladder.runner, found) for each in ladder.by_way_of_viscosity(guess))
                stage = next((each for each in attempts if each and not each.spurious), stage)
            leaders = sorted(found, key=_promise)[:2]
            agreed = len(leaders) == 2 and _same(leaders[0].result, leaders[1].result.cost)
            final = stage and (ladder.runner.solver != "newton" or (guess.decisive and not stage.spurious))
            if self._spent or (not exhaustive and (agreed or final)):
                return

    def _record(self, result: MeshResult, runner: Runner, found: list[Stage]) -> Stage | None:
        if not result.converged:
            self._failures.append(result)
            return None
        found.append(Stage(result, runner))
        self._first_costs.append(result.cost)
        self._candidates = sorted([*self._candidates, found[-1]], key=_promise)
        return found[-1]

    def _refine(self, exhaustive: bool = False, spurious_too: bool = False) -> None:
        """Each candidate that might yet be the best. Spurious ones wait, and then only one is tried."""
        tried: list[MeshResult] = []
        while self._candidates and not self._spent:
            if self._candidates[0].spurious and (tried or not spurious_too):
                return
            stage, best = self._candidates.pop(0), self.best
            cost = stage.result.cost
            beaten = best and best.passed and (best.best.result.cost <= cost or _same(best.best.result, cost))
            if not any(_same(other, cost) for other in tried) and (exhaustive or not beaten):
                tried.append(stage.result)
                self.refinements.append(Refinement(stage))
                self.refinements[-1].run()


def _same(result: MeshResult, cost: float) -> bool:
    return math.isclose(result.cost, cost, rel_tol=_SAME_COST, abs_tol=1e-7 * result.scales.cost)


def _promise(stage: Stage) -> tuple[bool, int, float]:
    """Believable solutions by cost, and then spurious ones from the finest mesh down."""
    return stage.spurious, -stage.result.row["N"] * stage.spurious, stage.result.cost


def _rank(refinement: Refinement) -> tuple[bool, bool, float]:
    """Verified solutions by cost, and then the others by error."""
    stage = refinement.best
    return (
        not refinement.passed,
        not refinement.on_requested_mesh,
        stage.result.cost if refinement.passed else stage.error,
    )
