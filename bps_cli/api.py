"""`solve` and `verify`: the library's entry points, and the commands' too."""

from __future__ import annotations

import math
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np

from bps_cli import resources
from bps_cli.choices import SOLVERS
from bps_cli.diagnosis import cautions, footprint
from bps_cli.driver.audit import audit
from bps_cli.driver.continuation import continued
from bps_cli.driver.valued import run_for
from bps_cli.errors import InputError, Mistake, require_kind
from bps_cli.model.compiled import Model
from bps_cli.problem.definition import Problem
from bps_cli.results.solution import Solution
from bps_cli.solvers.interface import Budget
from bps_cli.solvers.journal import Journal, Listener
from bps_cli.solvers.runner import Runner
from bps_cli.strategies.trials import Plan

# Keeping the last models alive lets the next solve share whatever derivatives it has in common with them.
_latest: list[Model] = []


@contextmanager
def _numerics(threads: int = 1) -> Iterator[None]:
    """NaN is detected and handled, so numpy need not warn. BLAS threads pay only on large dense matrices."""
    import bps_cli.lapack  # noqa: F401  its BLAS must be loaded before it can be limited

    with np.errstate(all="ignore"), resources.blas_threads(threads):
        yield


def solve(
    problem: Problem,
    *,
    solver: str = "auto",
    guess: Solution | None = None,
    hint: Solution | None = None,
    starts: int | None = None,
    seed: int = 0,
    continuation: Mapping[str, float] | None = None,
    time_limit: float | None = None,
    max_iterations: int | None = None,
    progress: Listener | None = None,
) -> Solution:
    """Solve a problem. Failure to find a solution is the result's `status`; only bad input raises `InputError`.

    The arguments mirror the flags of `bps solve`. `hint` is a guess that is dropped unless it soon leads somewhere,
    such as the solution of a neighbouring problem. `continuation` maps constants to easier values to begin from.
    `progress(kind, text)` hears of each "mesh", "iteration" and "warning". Ctrl-C gives the status "interrupted".
    """
    began = time.perf_counter()
    require_kind(Problem, "load_problem", problem=problem)
    require_kind(Solution, "read_solution", guess=guess, hint=hint)
    if solver not in SOLVERS:
        raise InputError(Mistake(f"there is no solver {solver!r}", fix=f"choose from {', '.join(SOLVERS)}"))
    for name in set(continuation or ()) - set(problem.constants):
        raise InputError(Mistake(f"there is no constant {name!r} to continue on"))
    footprint.refuse_if_too_large(problem, solver)
    deadline = math.inf if time_limit is None else time.monotonic() + time_limit
    journal = Journal(
        Budget(deadline, math.inf if max_iterations is None else max_iterations), progress or (lambda kind, text: None)
    )
    with _numerics(footprint.useful_threads(problem)):
        for phase in problem.phases:
            for text in cautions.about_mesh(phase.mesh):
                journal.warn(text)
        for text in cautions.about_joins(problem):
            journal.warn(text)
        if slow := footprint.slowness(problem, solver):
            journal.warn(slow)
        runner = Runner(Model(problem), "newton" if solver == "auto" else solver, journal)
        plan = Plan(guess, hint, starts, seed)
        if continuation:
            run, verdict = continued(runner, plan, continuation)
        else:
            run = run_for(runner, plan)
            verdict = run.verdict()
        _latest[:] = [runner.model, *(trials.model for trials in run.search.trials)]
        return run.solution(verdict, began)


def verify(problem: Problem, solution: Solution) -> dict[str, Any]:
    """Apply the certificate to a stored solution. Returns a report.

    `solved` here means that the trajectory is a true and admissible one. If it has costates, what the tests of
    optimality find is under `faults` and `optimality`.
    """
    require_kind(Problem, "load_problem", problem=problem)
    require_kind(Solution, "read_solution", solution=solution)
    with _numerics():
        return audit(Model(problem), solution)
