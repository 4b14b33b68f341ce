"""Solve one benchmark problem with YAPSS and print its cost, solve time and node count as a line of JSON.

Run it with the interpreter of an environment built from requirements.txt: `python solve.py NAME`.
"""

import importlib
import json
import sys
import time
import tomllib
from pathlib import Path


def build(settings):
    """The problem on its recorded mesh. Only its own module is imported, since the whole process is timed."""
    module = importlib.import_module(settings["module"])
    problem = module.setup(*settings.get("arguments", ()))
    problem.spectral_method = settings["method"]
    for phase, segments in zip(problem.mesh.phase, settings["segments"], strict=True):
        phase.collocation_points = segments * (settings["points"],)
        phase.fraction = segments * (1 / segments,)
    problem.derivatives.method = "auto"
    problem.derivatives.order = "second"
    problem.ipopt_options.tol = 1e-8
    problem.ipopt_options.print_level = 0
    problem.ipopt_options.sb = "yes"
    for option, value in settings.get("ipopt", {}).items():
        setattr(problem.ipopt_options, option, value)
    return problem


def main():
    problems = tomllib.loads(Path(__file__).with_name("problems.toml").read_text())
    if len(sys.argv) != 2 or sys.argv[1] not in problems:
        sys.exit(f"usage: solve.py {{{','.join(problems)}}}")
    problem = build(problems[sys.argv[1]])
    start = time.perf_counter()
    solution = problem.solve()
    seconds = time.perf_counter() - start
    if solution.nlp_info.ipopt_status not in (0, 1):  # optimal, or acceptable
        sys.exit(f"IPOPT did not converge: {solution.nlp_info.ipopt_status_message}")
    nodes = sum(len(phase.time) for phase in solution.phase)
    print(json.dumps({"cost": float(solution.objective), "solve_seconds": seconds, "nodes": nodes}))


if __name__ == "__main__":
    main()
