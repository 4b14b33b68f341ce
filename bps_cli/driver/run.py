"""One run: from a problem to a solution with its verdict and report."""

from __future__ import annotations

import time
from collections.abc import Sequence
from typing import Any

from bps_cli.certificate.verdict import Verdict, is_solution
from bps_cli.diagnosis import cautions, failures
from bps_cli.diagnosis.sensitivity import sensitivities
from bps_cli.driver.answer import Answer
from bps_cli.driver.search import Search
from bps_cli.refinement.stage import Stage
from bps_cli.results import report
from bps_cli.results.memory import Memory, signature
from bps_cli.results.report_file import plain
from bps_cli.results.solution import Solution
from bps_cli.solvers.runner import MeshResult, Runner
from bps_cli.strategies.trials import Plan, Strategy
from bps_cli.strategies.warm import same_mesh
from bps_cli.transcription.kept_scales import LARGEST_KEPT, KeptScales
from bps_cli.transcription.trajectory import projected

_ENDINGS = {
    "interrupted": ("Interrupted.", "--guess can start from it."),
    "limit": ("The time or iteration limit was reached.", "Raise the limit, or start from it with --guess."),
}


class Run:
    def __init__(self, runner: Runner, plan: Plan, strategies: Sequence[Strategy] | None = None) -> None:
        self.model, self.journal, self._plan = runner.model, runner.journal, plan
        self.search = Search(runner, plan, strategies)

    def verdict(self) -> Verdict:
        """Search, and say what was found."""
        search = self.search
        try:
            search.run()
        except KeyboardInterrupt:
            return self._cut_short("interrupted")
        except TimeoutError:  # in a propagation
            return search.best.verdict() if search.best and search.best.solved else self._cut_short("limit")
        best = search.best
        if search.verdict:
            return search.verdict
        if best and (best.solved or best.as_good_as_its_mesh):
            return best.verdict()
        if self.journal.budget.spent:
            return self._cut_short("limit")
        if not (best and best.roughly_true) and (undefined := failures.undefined(self._failures)):
            return undefined
        return best.verdict() if best else failures.stalled(self._failures)

    @property
    def _failures(self) -> list[MeshResult]:
        return [result for trials in self.search.trials for result in trials.failures]

    def _best_so_far(self) -> tuple[Stage, float | None] | None:
        """The stage with the least error in the user's own problem, or else the last solution of any mesh."""
        search = self.search
        stages = [stage for trials in search.trials for stage in trials.stages]
        stages += [each.refinement.best for each in (*search.answers, search.unfinished) if each]
        checked = [(each, each.error) for each in stages if each.checked and not each.runner.stands_in]
        checked += [(each.refinement.best, each.error) for each in search.answers]
        return min(checked, key=lambda each: each[1]) if checked else (stages[-1], None) if stages else None

    def _cut_short(self, status: str) -> Verdict:
        best, (cause, advice) = self._best_so_far(), _ENDINGS[status]
        kept = "the last iterate"
        if best:
            error = "an error not yet checked" if best[1] is None else f"a relative error of {best[1]:.1e}"
            kept = (
                f"the best trajectory so far, with a cost of {self.model.sign * best[0].result.cost:.10g} and {error}"
            )
        return Verdict(status, f"{cause} What is kept is {kept}. {advice}" if best or self._failures else cause)

    def solution(self, verdict: Verdict, began: float) -> Solution:
        keys, phases = report.blank_report(self.model) | vars(verdict), []
        answer = self.search.best if is_solution(verdict.status) else None
        if result := answer.result if answer else self._shown(verdict):
            trajectory = projected(self.model, result.trajectory)
            keys |= report.trajectory_keys(self.model, trajectory)
            keys |= {"solver": result.solver, "optimality": vars(result.outcome.optimality)}
            if answer:
                keys |= self._answer_keys(answer)
            phases = report.phase_solutions(
                keys["phases"], self.model, trajectory, answer.certificate if answer else None
            )
        keys |= {
            "iterations": self.journal.budget.iterations,
            "meshes": self.journal.rows,
            "warnings": self.journal.warnings,
            "seconds": {"total": time.perf_counter() - began, **self.journal.seconds},
        }
        memory = self._memory(answer.result) if answer and answer.solved else None
        return Solution(phases, plain(keys), self.model.problem.text, memory=memory)

    def _memory(self, result: MeshResult) -> Memory:
        kept = KeptScales(result.layout, result.own_scales) if len(result.program.variables) <= LARGEST_KEPT else None
        earlier = (self._plan.guess or self._plan.hint) if self.search.last_strategy is same_mesh else None
        fresh_N = result.row["N"] if not earlier else earlier.memory.fresh_N if earlier.memory else 0
        return Memory(signature(result.layout.model), result.trajectory, result.arcs, kept, fresh_N)

    def _shown(self, verdict: Verdict) -> MeshResult | None:
        """What to look at when there is no solution."""
        if verdict is self.search.verdict:
            shown = [trials.nearest for trials in self.search.trials if trials.nearest]
            shown = shown or [each.result for each in self.search.answers]
            return shown[-1] if shown else None
        best = self._best_so_far()
        return best[0].result if best else failures.least_infeasible(self._failures) if self._failures else None

    def _answer_keys(self, answer: Answer) -> dict[str, Any]:
        result, certificate = answer.result, answer.certificate
        for phase in certificate.check.phases:
            for text in cautions.about_solution(phase):
                self.journal.warn(text)
        optima = [
            {
                "cost": self.model.sign * each.certificate.cost,
                "tf": each.result.trajectory.phases[-1].tf,
                "starts": count,
            }
            for each, count in self.search.distinct_optima()
        ]
        keys = report.certificate_keys(certificate)
        slopes, notes = sensitivities(result, certificate)
        return keys | {
            "optimality": vars(result.outcome.optimality) | keys["optimality"],
            "sensitivities": slopes,
            "sensitivity_notes": notes,
            "optima": optima,
        }
