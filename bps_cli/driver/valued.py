"""A run on a problem whose controls have lists of values. It begins with those controls free."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

from bps_cli.certificate.verdict import Verdict, is_solution
from bps_cli.discrete import choices, pulses, relaxing
from bps_cli.driver.answer import Answer
from bps_cli.driver.run import Run
from bps_cli.driver.search import Search
from bps_cli.model.corners import movable_jumps
from bps_cli.problem.definition import Problem
from bps_cli.problem.formulas import valued_controls
from bps_cli.records import cached_property, replace
from bps_cli.refinement.stage import Stage
from bps_cli.results.solution import Solution
from bps_cli.solvers.runner import Runner
from bps_cli.strategies.given import stored_guess
from bps_cli.strategies.trials import Plan, Strategy, Trials
from bps_cli.transcription.trajectory import Trajectory, projected


def run_for(runner: Runner, plan: Plan, strategies: Sequence[Strategy] | None = None) -> Run:
    return (ValuedRun if runner.model.problem.has_values else Run)(runner, plan, strategies)


class ValuedRun(Run):
    """`_floor` is a cost that no answer is below. On periods, only a linear problem can be made to reach it.

    A run on a stand-in is told the name of the user's controls that it `stands_for`, to use in its messages.
    """

    def __init__(
        self, runner: Runner, plan: Plan, strategies: Sequence[Strategy] | None = None, stands_for: str = ""
    ) -> None:
        super().__init__(runner, plan, [self._by_way_of_relaxed])
        self._runner, self._plan, self._strategies = runner, plan, strategies
        valued = list(valued_controls(self.model.problem).values())
        self._held, self._is_stand_in = bool(valued[0].hold), bool(stands_for)
        self._subject = stands_for or (valued[0].name if len(valued) == 1 else "the controls")
        self._relaxed: Answer | None = None
        self._floor, self._must_reach_floor = -math.inf, True
        self._allowed = 0.0

    def _searched(self, problem: Problem) -> Search:
        (search := Search(self._runner.of(problem), self._plan, self._strategies)).run()
        return search

    def _by_way_of_relaxed(self, trials: Trials) -> Iterator[Stage | Verdict]:
        if not self._relaxed:
            search = self._searched(relaxing.relaxed(self.model.problem))
            found = None if search.verdict else search.best
            # What lies between the values may be beyond the solver, and no schedule needs it.
            self._relaxed = found or (self._by_choices._relaxed if self._by_choices else None)
            if not self._relaxed:
                yield from [self._without_relaxed(search.verdict)] * (not trials.spent)
                return
            self._allowed = self.model.problem.tolerance * self._relaxed.certificate.check.cost_sizes.accuracy
        yield from self._chosen(trials, self._by_choices) if self._by_choices else self._from_limit(trials)

    def _without_relaxed(self, verdict: Verdict | None) -> Verdict:
        status = "infeasible" if verdict and verdict.status == "infeasible" else "stalled"
        message = verdict.message if verdict else "no start converged. Give a guess, or add bounds."
        return Verdict(status, f"With {self._subject} free between the extremes: {message[0].lower()}{message[1:]}")

    @cached_property
    def _by_choices(self) -> ValuedRun | None:
        """The run on that stand-in, where it has something to add."""
        problem = self.model.problem
        if self._is_stand_in or not self._held or self.model.convex or movable_jumps(problem):
            return None
        if (stand_in := choices.by_choices(problem)) is problem:
            return None
        run = ValuedRun(self._runner.of(stand_in), self._plan, self._strategies, stands_for=self._subject)
        run.search.run()
        return run

    def _chosen(self, trials: Trials, run: ValuedRun) -> Iterator[Stage | Verdict]:
        from bps_cli.discrete.periods import tried  # HiGHS and scipy.sparse are slow to import

        self._floor, self._must_reach_floor = run._floor, run._must_reach_floor
        if best := run.search.best:
            start = projected(self.model, best.result.trajectory)
            yield from filter(None, [trials.record(tried(trials, start))] if trials.model is self.model else [])
        elif run.search.verdict:
            yield run.search.verdict

    def _from_limit(self, trials: Trials) -> Iterator[Stage | Verdict]:
        problem = trials.model.problem
        limit: Answer | None = self._relaxed
        if not (self._held or relaxing.is_affine(problem)):
            limit = self._searched(relaxing.mixed(problem)).best
        elif trials.model is not self.model:
            limit = self._searched(relaxing.relaxed(problem)).best
        if limit:
            start = projected(limit.model, limit.result.trajectory)
            yield from self._scheduled(trials, start) if self._held else self._switched(trials, start, limit)

    def _scheduled(self, trials: Trials, start: Trajectory) -> Iterator[Stage | Verdict]:
        from bps_cli.discrete.periods import Scheduler  # HiGHS and scipy.sparse are slow to import

        (scheduler := Scheduler(trials, self._allowed)).run(start)
        self._floor, self._must_reach_floor = scheduler.bound, scheduler.linear
        if scheduler.best:
            yield scheduler.best
        elif scheduler.linear and scheduler.bound == math.inf and trials.model is self.model:
            cause = (
                f"No schedule of the values of {self._subject} meets the constraints, though values between them do."
            )
            yield Verdict("infeasible", f"{cause} Give a final value a range, shorten 'hold', or add values.")

    def _switched(self, trials: Trials, start: Trajectory, limit: Answer) -> Iterator[Stage]:
        self._floor = limit.certificate.cost if limit.solved else -math.inf
        yield from filter(None, [pulses.switched(trials, start, self._allowed, limit.certificate.cost)])

    def verdict(self) -> Verdict:
        verdict, best = super().verdict(), self.search.best
        if verdict.status == "stalled" and verdict is not self.search.verdict and self._relaxed:
            advice = "Give final values a range, or try another 'hold'."
            return Verdict(
                "stalled",
                f"No schedule of the values of {self._subject} was found that meets the constraints. {advice}",
            )
        if not (is_solution(verdict.status) and best and self._relaxed):
            return verdict
        if best.certificate.cost < self._relaxed.certificate.cost - self._allowed:  # that was a local optimum
            self._plan, self._strategies = Plan(guess=super().solution(verdict, 0)), [stored_guess]
            self._relaxed = self._searched(relaxing.relaxed(self.model.problem)).best or self._relaxed
        gap = max(best.certificate.cost - self._relaxed.certificate.cost, 0)
        share = gap / (abs(self._relaxed.certificate.cost) or self._allowed)
        percent = f" ({100 * share:.2g}%)" if share < 1 else ""
        stated = f"The gap to the relaxed cost of {self._relaxed_cost:.10g} is {gap:.4g}{percent}."
        room = best.certificate.cost - self._floor
        if verdict.status != "solved" or min(room, gap if self._held else room) <= 2 * self._allowed:
            return replace(verdict, message=f"{verdict.message} {stated}")
        if self._must_reach_floor:
            return Verdict("inaccurate", f"The trajectory is accurate, but {self._doubt(room)} {stated}")
        return replace(verdict, message=f"{verdict.message} {stated} The schedule is the best of a local search.")

    def _doubt(self, room: float) -> str:
        if not math.isfinite(room):
            return "it is not shown to be the optimum."
        if self._held:
            return (
                f"another schedule may gain up to {room:.2g}. Accept it with a larger --tolerance, or lengthen 'hold'."
            )
        return f"switching ever faster would gain {room:.2g}. Give 'hold', or accept it with a larger --tolerance."

    @property
    def _relaxed_cost(self) -> float | None:
        return self.model.sign * self._relaxed.certificate.cost if self._relaxed else None

    def solution(self, verdict: Verdict, began: float) -> Solution:
        found = super().solution(verdict, began)
        return replace(found, report={**found.report, "relaxed_cost": self._relaxed_cost})
