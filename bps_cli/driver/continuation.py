"""Reach a hard problem from an easier one, by moving constants in steps that adapt to how well each goes."""

from __future__ import annotations

import time
from collections.abc import Mapping

from bps_cli.certificate.verdict import Verdict, is_solution
from bps_cli.driver.run import Run
from bps_cli.driver.valued import run_for
from bps_cli.model.compiled import Model
from bps_cli.problem.definition import Problem
from bps_cli.records import replace
from bps_cli.solvers.runner import Runner
from bps_cli.strategies.given import stored_guess
from bps_cli.strategies.trials import Plan
from bps_cli.strategies.warm import same_mesh

_FIRST_STEP, _SHORTEST_STEP = 1 / 4, 1 / 256
# The problems on the way only have to be good enough to start the next.
_TOLERANCE_ON_THE_WAY = 1e-3


def _between(start: float, end: float, share: float) -> float:
    """By equal factors where that is possible, since such constants often span decades."""
    return start * (end / start) ** share if start * end > 0 else start + share * (end - start)


def _on_the_way(problem: Problem, constants: Mapping[str, float]) -> Problem:
    varied = problem.with_constants(constants)
    loose = [
        replace(phase.mesh, grid=None, method="birkhoff", N=None, knots="auto", tolerance=_TOLERANCE_ON_THE_WAY)
        for phase in varied.phases
    ]
    return replace(varied, phases=tuple(replace(phase, mesh=mesh) for phase, mesh in zip(varied.phases, loose)))


def continued(runner: Runner, plan: Plan, origin: Mapping[str, float]) -> tuple[Run, Verdict]:
    """The last run and its verdict: on the problem itself, unless the way there was lost."""
    problem = runner.model.problem
    reached, step, share = None, _FIRST_STEP, 0.0
    while True:
        constants = {
            name: _between(start, float(problem.constants[name]), share) if share else start
            for name, start in origin.items()
        }
        place = ", ".join(f"{name} = {value:.6g}" for name, value in constants.items())
        runner.journal.listener("mesh", f"continuing at {place}")
        own = runner if share == 1 else replace(runner, model=Model(_on_the_way(problem, constants)))
        run = run_for(own, plan, None if reached is None else [same_mesh, stored_guess])
        verdict = run.verdict()
        if verdict.status in ("interrupted", "limit") or (share == 1 and is_solution(verdict.status)):
            return run, verdict
        if is_solution(verdict.status):
            step *= 1 if reached is None else 1.5
            reached = share
            plan = replace(plan, guess=run.solution(verdict, time.perf_counter()))
        elif reached is None or (step := (share - reached) / 2) < _SHORTEST_STEP:
            return run, replace(verdict, message=f"Continuation stopped at {place}. {verdict.message}")
        share = min(reached + step, 1.0)
