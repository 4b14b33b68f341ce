"""Our side of the receding-horizon comparison. Prints the costs and the times, with our check, as JSON."""

import json
import sys
import time
from pathlib import Path

import numpy as np

import bps_cli

CHANGES = {"start": lambda a: {"x0": np.cos(a), "v0": 1 + 0.3 * np.sin(a)}, "weight": lambda a: {"w": 1 + a}}


def main(change):
    problem, costs, seconds = bps_cli.load_problem(Path(__file__).with_name("van-der-pol-again.yaml")), [], []
    solution = bps_cli.solve(problem)
    for a in np.linspace(0, 1, 30):
        began = time.perf_counter()
        solution = bps_cli.solve(problem.with_constants(CHANGES[change](a)), guess=solution)
        seconds.append(time.perf_counter() - began)
        assert solution.status == "solved"
        costs.append(solution.cost)
    print(json.dumps({"costs": costs, "seconds": seconds}))


if __name__ == "__main__":
    main(sys.argv[1])
