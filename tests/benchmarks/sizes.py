"""How time and memory grow with a price table, a set of observations and a family. Each optimum has a reference."""

import sys
import tempfile
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
from measure import markdown, measure, median, publish, solve_file
from reference import LANGUAGE
from scipy import optimize, sparse

REPEATS = 3
READ_AND_DIFFERENTIATE = """
import json, sys, time, bps_cli
from bps_cli.model.compiled import Model
def seconds(n):
    began = time.perf_counter()
    function = Model(bps_cli.load_problem(sys.argv[1], constants={"n": n})).phases[0].on_mesh
    function.value, function.jacobian, function.hessian
    return time.perf_counter() - began
seconds(3)
print(json.dumps({"seconds": seconds(int(sys.argv[2]))}))
"""


def battery(folder, hours):
    """The problem's path, and its optimum by linear programming."""
    clock, start = np.arange(hours), datetime(2026, 1, 1, tzinfo=UTC)
    prices = (60 + 25 * np.sin(clock * np.pi / 12) + np.random.default_rng(0).normal(0, 12, hours)).round(2)
    rows = (f"{(start + timedelta(hours=hour)).isoformat()},{price}\n" for hour, price in enumerate(prices))
    (folder / "prices.csv").write_text("start,price\n" + "".join(rows))
    (folder / "battery.yaml").write_text((LANGUAGE / "battery-trading.yaml").read_text().replace("168", str(hours)))
    one = sparse.eye_array(hours)
    balance = sparse.hstack([-0.95 * one, one / 0.95, one - sparse.eye_array(hours, k=-1)])
    bounds = [(0, 1)] * (2 * hours) + [(0, 4)] * (hours - 1) + [(1, 1)]
    found = optimize.linprog(
        np.concatenate([prices, -prices, 0 * prices]), A_eq=balance, b_eq=clock == 0, bounds=bounds
    )
    return folder / "battery.yaml", -found.fun


def fit(folder, count):
    """The same by least squares on the closed form."""
    random = np.random.default_rng(0)
    times = random.uniform(0, 10, count)

    def amounts(k):
        first, second = np.exp(-np.outer(k, times))
        return np.array([first, k[0] / (k[1] - k[0]) * (first - second)])

    seen = amounts([0.7, 0.2]) + random.normal(0, 0.01, (2, count))
    np.savetxt(folder / "kinetics.csv", np.vstack([times, seen]).T, delimiter=",", header="time,A,B", comments="")
    (folder / "fit.yaml").write_text((LANGUAGE / "kinetics-fit.yaml").read_text())
    return folder / "fit.yaml", 2 * optimize.least_squares(
        lambda k: (amounts(k) - seen).ravel(), [1, 0.1], ftol=1e-14
    ).cost


def solved(make, size):
    with tempfile.TemporaryDirectory() as folder:
        path, optimum = make(Path(folder), size)
        runs = [solve_file(path) for _ in range(REPEATS)]
    assert all(run.output["status"] == "solved" and abs(run.output["cost"] / optimum - 1) < 1e-6 for run in runs), runs[
        0
    ]
    return median(runs, lambda run: run.seconds), median(runs, lambda run: run.gigabytes)


def family(size):
    command = [sys.executable, "-c", READ_AND_DIFFERENTIATE, LANGUAGE / "cooling-rod.yaml", size]
    runs = [measure(command) for _ in range(REPEATS)]
    return median(runs, lambda run: run.output["seconds"]), median(runs, lambda run: run.gigabytes)


def main():
    cases = {
        "Trading a battery, hourly prices": (lambda size: solved(battery, size), 8760),
        "Fitting two rates, observations of two states": (lambda size: solved(fit, size), 10_000),
        "Reading and differentiating a rod, cells": (family, 1000),
    }
    rows = []
    for name, (run, size) in cases.items():
        pairs = zip(run(size // 10), run(size))
        rows.append([name, f"{size:,}", *(f"{x:.2f}" for small, large in pairs for x in (small, large, large / small))])
    header = ["Work", "Size", "A tenth, s", "All, s", "Ratio", "A tenth, GB", "All, GB", "Ratio"]
    publish("performance.md", "sizes", markdown(header, rows))


if __name__ == "__main__":
    main()
