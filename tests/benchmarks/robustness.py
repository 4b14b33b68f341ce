"""Cold solves of the reference problems, as written and restated."""

import statistics
from multiprocessing import Pool

import reference
from measure import markdown, publish

import bps_cli

TIME_LIMIT = 60
GROUPS = {"bundled": reference.BUNDLED, "further": reference.FURTHER}
# Each with the factor by which it changes the cost.
RESTATEMENTS = {
    "as written": (lambda problem: problem, 1),
    "guess for tf halved": (lambda problem: reference.with_time_guesses_times(problem, 0.5), 1),
    "guess for tf doubled": (lambda problem: reference.with_time_guesses_times(problem, 2), 1),
    "cost times 1e6": (lambda problem: reference.with_cost_times(problem, 1e6), 1e6),
    "variables times 1e3, 1e-3 and 1 in turn": (lambda problem: reference.in_other_units(problem, [1e3, 1e-3, 1]), 1),
}


def attempt(known, restatement):
    """The report with the cost in the original units and a `success` key; None if the restatement does not apply."""
    restate, cost_factor = RESTATEMENTS[restatement]
    if (problem := restate(known.load())) is None:
        return None
    report = bps_cli.solve(problem, time_limit=TIME_LIMIT).report
    cost = report["cost"] and report["cost"] / cost_factor
    return {**report, "cost": cost, "success": report["status"] == "solved" and known.reached_by(cost)}


def results_table(problems, reports):
    rows, seconds = [], [report["seconds"]["total"] for report in reports]
    for known, report, time in zip(problems, reports, seconds):
        cost = "" if report["cost"] is None else f"{report['cost']:.10g}"
        rows.append(
            [known.name, report["status"], cost, f"{known.cost:.10g}", report["N"], f"{time:.1f}", known.source]
        )
    table = markdown(["Problem", "Status", "Cost", "Reference", "N", "Seconds", "Source of the reference"], rows)
    return f"{table}\n\nThe median is {statistics.median(seconds):.1f} s and the longest {max(seconds):.1f} s."


def main():
    counts, misses = {}, []
    with Pool() as pool:
        for group, folder in GROUPS.items():
            problems = reference.references(folder)
            jobs = [(known, restatement) for restatement in RESTATEMENTS for known in problems]
            reports = pool.starmap(attempt, jobs, chunksize=1)
            publish("examples.md", group, results_table(problems, reports[: len(problems)]))
            for (known, restatement), report in zip(jobs, reports):
                if report:
                    for row in (restatement, "all"):
                        counts.setdefault((row, group), []).append(report["success"])
                    misses += [f"- {known.name}, {restatement}: {report['status']}"] * (not report["success"])
    rows = [
        [row, *(f"{sum(counts[row, group])} of {len(counts[row, group])}" for group in GROUPS)]
        for row in [*RESTATEMENTS, "all"]
    ]
    table = markdown(["Restatement", "Bundled problems", "Further problems"], rows)
    publish(
        "examples.md",
        "restated",
        "\n".join([table, "", "The misses:" if misses else "There are no misses.", "", *misses]),
    )


if __name__ == "__main__":
    main()
