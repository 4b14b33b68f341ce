"""`solve` and `verify`: the library's entry points, and the commands' too."""

from __future__ import annotations

import math
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import asdict
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from bps_cli.choices import SOLVERS
from bps_cli.diagnosis import accuracy, cautions, footprint
from bps_cli.diagnosis.misses import misses
from bps_cli.diagnosis.verdict import Verdict
from bps_cli.driver.continuation import continued
from bps_cli.driver.run import Run
from bps_cli.driver.search import Plan
from bps_cli.errors import InputError, Mistake
from bps_cli.model.compiled import Model
from bps_cli.problem.definition import Problem
from bps_cli.results import report
from bps_cli.results.report_file import plain
from bps_cli.results.solution import Solution
from bps_cli.results.stored import stored_trajectory
from bps_cli.solvers.interface import Budget
from bps_cli.solvers.journal import Journal, Listener
from bps_cli.solvers.runner import Runner
from bps_cli.transcription.layout import Layout
from bps_cli.transcription.mapping import pack_variables
from bps_cli.verification.check import check, flows_of


@contextmanager
def _numerics(threads: int = 1) -> Iterator[None]:
    """NaN is detected and handled, so numpy need not warn. BLAS threads pay only on large dense matrices."""
    import scipy.linalg  # noqa: F401  its BLAS must be loaded before it can be limited

    with np.errstate(all="ignore"), threadpool_limits(threads, "blas"):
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
    if solver not in SOLVERS:
        raise InputError(Mistake(f"there is no solver {solver!r}", fix=f"choose from {', '.join(SOLVERS)}"))
    footprint.refuse_if_too_large(problem, solver)
    deadline = math.inf if time_limit is None else time.monotonic() + time_limit
    journal = Journal(
        Budget(deadline, math.inf if max_iterations is None else max_iterations), progress or (lambda kind, text: None)
    )
    with _numerics(footprint.useful_threads(problem)):
        for text in (
            *(each for phase in problem.phases for each in cautions.about_mesh(phase.mesh)),
            footprint.slowness(problem, solver),
        ):
            if text:
                journal.warn(text)
        runner = Runner(Model(problem), "newton" if solver == "auto" else solver, journal)
        plan = Plan(guess, hint, starts, seed, fall_back=solver == "auto")
        run, verdict = (
            continued(runner, plan, continuation) if continuation else (run := Run(runner, plan), run.verdict())
        )
        return run.solution(verdict, began)


def verify(problem: Problem, solution: Solution) -> dict[str, Any]:
    """Repeat the propagation check on a stored solution, and test its end conditions. Returns a report.

    Optimality is not tested again: `solved` here means that the trajectory is a true and admissible one.
    """
    began = time.perf_counter()
    with _numerics():
        model = Model(problem)
        trajectory = stored_trajectory(model, solution, complete=True)
        checked = check(flows_of(model, trajectory))
        checked.make_exact()
        keys = report.blank_report(model) | report.trajectory_keys(model, trajectory)
        layout = Layout(model, trajectory.meshes)
        cost = model.sign * layout.program.evaluate(pack_variables(layout, trajectory, clipped=False))[0]
        missed = [str(each) for each in misses(model, trajectory) if each.relative > keys["tolerance"]]
        warnings = [text for phase in checked.phases for text in cautions.about_solution(phase)]
    for values, stored in zip(trajectory.phases, solution.phases):
        first, last = stored.columns["t"][[0, -1]]
        if values.tf < math.inf and max(abs(first - values.t0), abs(last - values.tf)) > 1e-6 * values.span:
            missed.append(
                f"the horizon: it runs from {first:.10g} to {last:.10g}, not {values.t0:.10g} to {values.tf:.10g}"
            )
    if missed:
        verdict = Verdict("inaccurate", f"The stored trajectory misses {'; '.join(missed[:4])}.")
    elif checked.passed:
        verdict = Verdict(
            "solved", f"The stored trajectory meets the constraints, and its relative error is {checked.error:.1e}."
        )
    else:
        verdict = Verdict("inaccurate", f"For the stored trajectory {accuracy.shortfall(checked)}.")
    seconds = time.perf_counter() - began
    keys |= {
        "cost": cost,
        "propagation": report.propagation_keys(checked),
        "warnings": warnings,
        "seconds": {"total": seconds, "guess": 0, "solve": 0, "verify": seconds},
    }
    return plain(keys | asdict(verdict))
