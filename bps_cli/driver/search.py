"""The search for a certified solution: each strategy in turn, until the certificate is content."""

from __future__ import annotations

from collections.abc import Sequence

from bps_cli.certificate.existence import unbounded
from bps_cli.certificate.verdict import Verdict
from bps_cli.driver.answer import Answer
from bps_cli.driver.descent import lower_solutions
from bps_cli.driver.forms import Form, forms_of
from bps_cli.driver.plateau import endless_slope
from bps_cli.refinement.stage import Stage
from bps_cli.solvers.runner import Runner
from bps_cli.strategies import cold, given, many_starts, relaxation, runaway, spurious, steering, turns, warm
from bps_cli.strategies.trials import Plan, Strategy, Trials, same_cost
from bps_cli.transcription.trajectory import projected

# Each of these gets its turn until a solution is certified.
LIKELY: Sequence[Strategy] = (
    many_starts.many_starts,
    warm.same_mesh,
    given.stored_guess,
    given.neighbour,
    given.guess_in_file,
    turns.by_turns,
    cold.many_swings,
    cold.one_polynomial,
    cold.in_pieces,
    cold.in_steps,
    runaway.runaway,
)
# These follow only while no trajectory is even roughly true.
DESPERATE: Sequence[Strategy] = (
    steering.by_feedback,
    relaxation.by_way_of_elastic,
    relaxation.nearest_feasible,
    spurious.spurious_solution,
    runaway.runaway,
)
# Refinement is the dear part, so only this many solutions get it.
_MOST_REFINED = 5
# It must lower the cost by this share of the tolerance.
_LEAST_GAIN = 0.1


class Search:
    """Its attributes say how far it got, also when `run` was interrupted.

    `unfinished` is the answer in the making, and `last_strategy` the one that ended the search.
    """

    def __init__(self, runner: Runner, plan: Plan, strategies: Sequence[Strategy] | None = None) -> None:
        self.runner, self._plan, self._strategies = runner, plan, strategies or (*LIKELY, *DESPERATE)
        self.answers: list[Answer] = []
        self.unfinished: Answer | None = None
        self.verdict: Verdict | None = None
        self.trials: list[Trials] = []
        self.last_strategy: Strategy | None = None
        self._forms: list[Form] = []  # that of each answer

    @property
    def best(self) -> Answer | None:
        return min(self.answers, key=lambda each: each.rank, default=None)

    def run(self) -> None:
        forms = forms_of(self.runner)
        self.trials = [Trials(form.runner, self.runner.model, self._plan) for form in forms]
        queue = [(strategy, *pair) for strategy in self._strategies for pair in zip(forms, self.trials)]
        while queue and not self._settled:
            promising = [form for form, answer in zip(self._forms, self.answers) if answer.roughly_true]
            # A form that has come close gets its other likely starts before the other forms get theirs.
            queue.sort(key=lambda turn: not (turn[0] in LIKELY and turn[1] in promising))
            strategy, form, trials = queue.pop(0)
            if strategy in LIKELY or not promising:
                self._try(strategy, form, trials)

    def _try(self, strategy: Strategy, form: Form, trials: Trials) -> None:
        self.last_strategy = strategy
        for found in strategy(trials):
            if isinstance(found, Verdict):
                self.verdict = found
            else:
                self._pursue(found, form, trials)
            if self._exhausted if strategy is many_starts.many_starts else self._settled:
                return

    @property
    def _exhausted(self) -> bool:
        spent = self.runner.journal.budget.spent and self.runner.journal.rows  # a run always has an iterate to show
        return bool(self.verdict or spent or len(self.answers) >= _MOST_REFINED + (self._plan.starts or 0))

    @property
    def _settled(self) -> bool:
        return self._exhausted or any(each.solved or each.as_good_as_its_mesh for each in self.answers)

    def _pursue(self, stage: Stage, form: Form, trials: Trials) -> None:
        """Refine a candidate, and go on from any better point that its certificate finds."""
        own = (answer.refinement for other, answer in zip(self._forms, self.answers) if other is form)
        alike = (each for each in own if each.finished and each.began_in_steps == stage.stepped)
        if any(same_cost(each.first, stage.result.cost) for each in alike):
            return
        answer = self._finished(stage, form)
        while answer and (lead := answer.lead) and not self._exhausted:
            certificate = answer.certificate
            cost, margin = certificate.cost, _LEAST_GAIN * certificate.tolerance * certificate.check.cost_sizes.worth
            followed = (self._finished(each, form) for each in lower_solutions(lead, cost, margin, trials))
            better = (each for each in followed if each and (each.solved or each.certificate.cost < cost - margin))
            answer = next(better, None)

    def _finished(self, stage: Stage, form: Form) -> Answer | None:
        for self.unfinished in form.answers(stage):
            self.unfinished.refinement.run()
        if answer := self.unfinished:
            _ = answer.certificate
            self.verdict = self._without_optimum(answer)
            self.answers.append(answer)
            self._forms.append(form)
        self.unfinished = None
        return answer

    def _without_optimum(self, answer: Answer) -> Verdict | None:
        if not answer.refinement.runs_away:
            return endless_slope(answer) if answer.solved else None
        near, far = (projected(answer.model, each.trajectory) for each in (answer.refinement.first, answer.result))
        return unbounded(answer.model, near, far)

    def distinct_optima(self) -> list[tuple[Answer, int]]:
        """The certified ones, the best first, each with the number of starts that led to it."""
        found: list[tuple[Answer, int]] = []
        firsts = [stage.result.cost for trials in self.trials for stage in trials.stages]
        for each in sorted((each for each in self.answers if each.solved), key=lambda each: each.rank):
            starts = max(1, sum(same_cost(each.refinement.first, cost) for cost in firsts))
            if found and same_cost(found[-1][0].result, each.result.cost):
                found[-1] = found[-1][0], found[-1][1] + starts
            else:
                found.append((each, starts))
        return found
