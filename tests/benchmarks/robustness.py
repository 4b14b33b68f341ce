"""How often a cold solve reaches the known optimum when a problem is restated. Prints Markdown.

Arguments, if any, are the names of the problems to run.
"""

import sys
from collections import defaultdict
from multiprocessing import Pool

import reference

import bps_cli

TIME_LIMIT = 60
RESTATEMENTS = {
    "as written": (lambda problem: problem, 1),
    "final-time guess halved": (lambda problem: reference.with_time_guesses_times(problem, 0.5), 1),
    "final-time guess doubled": (lambda problem: reference.with_time_guesses_times(problem, 2), 1),
    "cost times 1e6": (lambda problem: reference.with_cost_times(problem, 1e6), 1e6),
    "every variable times 1000": (lambda problem: reference.in_other_units(problem, [1e3]), 1),
    "variables times 1e-3, 1e3 and 1 in turn": (lambda problem: reference.in_other_units(problem, [1e-3, 1e3, 1]), 1),
}


def attempt(job):
    """None if the restatement does not apply, else whether it succeeded and a description."""
    known, restatement = job
    restate, cost_factor = RESTATEMENTS[restatement]
    problem = restate(known.load())
    if problem is None:
        return None
    solution = bps_cli.solve(problem, time_limit=TIME_LIMIT)
    cost = None if solution.cost is None else solution.cost / cost_factor
    return solution.status == "solved" and known.reached_by(cost), f"{solution.status}, cost {cost}"


def main(names):
    folders = {"bundled": reference.BUNDLED, "further": reference.FURTHER}
    jobs = [
        (group, known, restatement)
        for group, folder in folders.items()
        for known in reference.references(folder)
        for restatement in RESTATEMENTS
        if not names or known.name in names or group in names
    ]
    tally, misses = defaultdict(list), []
    with Pool() as pool:
        for (group, known, restatement), result in zip(jobs, pool.imap(attempt, [job[1:] for job in jobs])):
            if result:
                tally[restatement, group].append(result[0])
                tally["all", group].append(result[0])
                misses += [f"- {known.name}, {restatement}: {result[1]}"] * (not result[0])
    print("| Restatement | Bundled problems | Further problems |\n| --- | --- | --- |")
    for restatement in [*RESTATEMENTS, "all"]:
        cells = [f"{sum(tally[restatement, group])} of {len(tally[restatement, group])}" for group in folders]
        print(f"| {restatement} | {' | '.join(cells)} |")
    print("", *misses, sep="\n")


if __name__ == "__main__":
    main(sys.argv[1:])
