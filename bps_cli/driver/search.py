"""The search for a verified solution: starts from the ladder, compared, and the best ones refined."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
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
from bps_cli.starts.ladder import Guess, Ladder

# Costs on a first mesh that differ by less than this share are the same optimum.
_SAME_COST = 2e-4
# A trajectory that is this far from its propagation solves only the discrete problem, and is no answer.
_FALSE_SOLUTION = 1e-2
_MOST_REFINEMENTS = 4
# The size of first mesh, in variables, up to which `auto` gives trust-constr its turn.
_TRUST_CONSTR_SIZE = 400


@dataclass(frozen=True)
class Plan:
    """`starts` asks for that many, all compared. `fall_back` lets trust-constr try where newton has failed."""

    guess: Solution | None = None
    hint: Solution | None = None
    starts: int | None = None
    seed: int = 0
    fall_back: bool = True
    only_guess: bool = False


class Search:
    """Its attributes say how far it got, also when `run` was interrupted."""

    def __init__(self, runner: Runner, plan: Plan) -> None:
        self.runner, self.plan = runner, plan
        self.refinements: list[Refinement] = []
        self.candidates: list[Stage] = []
        self._first_results: list[MeshResult] = []
        self.failures: list[MeshResult] = []
        self.verdict: Verdict | None = None
        self.nearest: MeshResult | None = None

    @property
    def best(self) -> Refinement | None:
        return min(self.refinements, key=_rank, default=None)

    @property
    def last_iterate(self) -> MeshResult | None:
        """What to show when there is no solution."""
        if self.best:
            return self.best.best.result
        if self.candidates:
            return self.candidates[0].result
        return failures.least_infeasible(self.failures) if self.failures else None

    def distinct_optima(self) -> list[tuple[Refinement, int]]:
        """The verified ones, the best first, each with the number of starts that led to it."""
        found: list[tuple[Refinement, int]] = []
        for each in sorted((each for each in self.refinements if each.passed), key=_rank):
            starts = max(1, sum(_same(first, each.first) for first in self._first_results))
            if found and _same(found[-1][0].best.result, each.best.result):
                found[-1] = found[-1][0], found[-1][1] + starts
            else:
                found.append((each, starts))
        return found

    @property
    def _settled(self) -> bool:
        if self.runner.journal.budget.spent or self.verdict or len(self.refinements) >= _MOST_REFINEMENTS:
            return True
        return bool(self.best and (self.best.finished or self.best.best.error < _FALSE_SOLUTION))

    def run(self) -> None:
        ladder = Ladder(self.runner)
        guesses = self._guesses(ladder)
        if self.plan.starts:
            seeds = count(2 + 1000 * self.plan.seed)
            varied = (ladder.shot(seed, generations=1 + seed % 4) for seed in seeds)
            self._compare(ladder, islice(chain(guesses, varied), self.plan.starts), exhaustive=True)
        for rung in self._rungs(ladder, guesses):
            if self._settled:
                return
            self._compare(*rung)
        if not self._settled and not self.refinements:
            self.verdict = failures.stalled(self.failures)

    def _guesses(self, ladder: Ladder) -> Iterator[Guess]:
        if self.plan.guess:
            yield ladder.earlier(stored_trajectory(ladder.model, self.plan.guess, complete=False))
        own = ladder.guesses()
        if self.plan.hint:
            hinted = replace(
                ladder.earlier(stored_trajectory(ladder.model, self.plan.hint, complete=False)), fleeting=True
            )
            # A neighbour's many turns are the wrong number here, and would lead to a poorer optimum.
            yield from islice(own, int(ladder.degree < hinted.trajectory.meshes[0].N))
            yield hinted
        if not self.plan.only_guess:
            yield from own

    def _rungs(self, ladder: Ladder, guesses: Iterator[Guess]) -> Iterator[tuple[Ladder, Iterable[Guess]]]:
        yield ladder, guesses
        if self.plan.only_guess:
            return
        if not self.refinements:
            yield ladder, self._feasible_guess(ladder)
        yield (finer := Ladder(self.runner, fineness=3)), islice(finer.guesses(), 2)
        if self.refinements:  # all were spurious
            yield (finest := Ladder(self.runner, fineness=9)), islice(finest.guesses(), 2)
        else:
            self._recognise_unbounded()
        yield ladder, ladder.patient_guesses()
        if (
            self.plan.fall_back
            and not self.refinements
            and len(self.failures[0].program.variables) <= _TRUST_CONSTR_SIZE
        ):
            yield (other := Ladder(replace(self.runner, solver="trust-constr"))), islice(other.guesses(), 1)

    def _compare(self, ladder: Ladder, guesses: Iterable[Guess], exhaustive: bool = False) -> None:
        """Solve from each guess until two agree on the best cost, then refine all that might be the best."""
        for guess in guesses:
            believable = any(not each.spurious for each in self.candidates)
            result = ladder.solve(guess, patiently=exhaustive or not (believable or guess.fleeting))
            if result.converged:
                self._first_results.append(result)
                self.candidates.append(stage := Stage(result, ladder.runner))
                self.candidates.sort(key=lambda each: (each.spurious, each.result.cost))
            else:
                self.failures.append(result)
            agreed = len(self.candidates) > 1 and _same(self.candidates[0].result, self.candidates[1].result)
            final = result.converged and (ladder.runner.solver != "newton" or (guess.decisive and not stage.spurious))
            if self.runner.journal.budget.spent or (not exhaustive and (agreed or final)):
                break
        tried: list[MeshResult] = []
        while self.candidates and not self.runner.journal.budget.spent:
            stage, best = self.candidates.pop(0), self.best
            first = stage.result
            beaten = best and best.passed and (best.best.result.cost <= first.cost or _same(best.best.result, first))
            hopeless = stage.spurious and (tried or (best and best.passed))
            if not (hopeless or any(_same(first, other) for other in tried)) and (exhaustive or not beaten):
                tried.append(first)
                self.refinements.append(Refinement(stage))
                self.refinements[-1].run()

    def _feasible_guess(self, ladder: Ladder) -> Iterator[Guess]:
        """Look for any trajectory that meets the constraints. If there is none, that is the verdict."""
        if any(each.outcome.stop is Stop.UNBOUNDED for each in self.failures):
            return
        starts = chain(islice(ladder.guesses(), 3), islice(ladder.patient_guesses(), 0, 6, 2))
        if found := failures.nearest_feasible(ladder, (guess.trajectory for guess in starts)):
            self.nearest = found[0]
            self.verdict = failures.infeasible(ladder, *found)
            if not self.verdict:
                yield Guess("a feasible trajectory", found[0].trajectory.without_multipliers(), decisive=True)

    def _recognise_unbounded(self) -> None:
        """Only after a finer mesh has failed too, since a coarse one can be unbounded by its own fault."""
        diverged = [each for each in self.failures if each.outcome.stop is Stop.UNBOUNDED]
        if len(diverged) > 1:
            self.verdict = failures.unbounded(diverged[-1])


def _same(first: MeshResult, second: MeshResult) -> bool:
    return math.isclose(first.cost, second.cost, rel_tol=_SAME_COST, abs_tol=1e-7 * first.scales.cost)


def _rank(refinement: Refinement) -> tuple[bool, float]:
    """Verified solutions by cost, and then the others by error."""
    stage: Stage = refinement.best
    return (False, stage.result.cost) if refinement.passed else (True, stage.error)
