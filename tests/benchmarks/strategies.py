"""What each strategy of the search is worth: every problem that it ends is solved again without it."""

import time
from multiprocessing import Pool

import numpy as np
import reference
from measure import markdown, publish
from threadpoolctl import threadpool_limits

import bps_cli
from bps_cli.driver.run import Run
from bps_cli.driver.search import DESPERATE, LIKELY
from bps_cli.model.compiled import Model
from bps_cli.solvers.interface import Budget
from bps_cli.solvers.journal import Journal
from bps_cli.solvers.runner import Runner
from bps_cli.strategies import given, many_starts, warm
from bps_cli.strategies.trials import Plan

TIME_LIMIT = 60
ALL = (*LIKELY, *DESPERATE)
# These act only on a flag or an argument.
ON_REQUEST = (many_starts.many_starts, warm.same_mesh, given.stored_guess, given.neighbour)


def attempt(case, left_out=None):
    """Whether the verdict is right, and the strategy that ended the search."""
    is_trap = isinstance(case, reference.Trap)
    model = Model(bps_cli.parse_problem(case.text) if is_trap else case.load())
    runner = Runner(model, "newton", Journal(Budget(time.monotonic() + TIME_LIMIT)))
    run = Run(runner, Plan(), [each for each in ALL if each is not left_out])
    with np.errstate(all="ignore"), threadpool_limits(1):
        report = run.solution(run.verdict(), time.perf_counter()).report
    right = case.is_met_by(report) if is_trap else report["status"] == "solved" and case.reached_by(report["cost"])
    return right, run.search.last_strategy


def main():
    folders = (reference.BUNDLED, reference.FURTHER, reference.HARD, reference.DRAWN)
    cases = [*(each for folder in folders for each in reference.references(folder)), *reference.traps()]
    cases.append(reference.Reference(reference.BUNDLED / "orbit.yaml", 1187.0225, 1e-6, "", "smooth", "the paper"))
    with Pool() as pool:
        first = pool.map(attempt, cases, chunksize=1)
        jobs = [(case, strategy) for case, (right, strategy) in zip(cases, first) if right]
        again = pool.starmap(attempt, jobs, chunksize=1)
    rows = []
    for strategy in dict.fromkeys(each for each in ALL if each not in ON_REQUEST):
        ended = [(case.name, right) for (case, own), (right, _) in zip(jobs, again) if own is strategy]
        lost = [name for name, right in ended if not right]
        rows.append([f"`{strategy.__name__}`", len(ended), len(lost), ", ".join(lost[:3])])
    table = markdown(["Strategy", "Right verdicts", "Lost without it", "Among them"], rows)
    publish("examples.md", "strategies", f"{table}\n\nThere are {len(cases)} problems in all.")


if __name__ == "__main__":
    main()
