"""bps against YAPSS, in turns. The argument is the Python of the environment that YAPSS is installed in."""

import statistics
import sys
import tomllib

from measure import HERE, in_turns, markdown, measure, median, ours, publish


def compare(name, peer_python):
    """The ratio of whole-process times, and a row of the table."""
    own, peer = in_turns(lambda: ours(name), lambda: measure([peer_python, HERE / "peer" / "solve.py", name]))
    report = own[0].output
    assert report["status"] == "solved", name
    assert abs(report["cost"] / peer[0].output["cost"] - 1) < 1e-5, name
    solves = (
        median(own, lambda run: run.output["seconds"]["solve"]),
        median(peer, lambda run: run.output["solve_seconds"]),
    )
    wholes = median(own, lambda run: run.seconds), median(peer, lambda run: run.seconds)
    cells = [f"{value:.2f}" for first, second in (solves, wholes) for value in (first, second, first / second)]
    return wholes[0] / wholes[1], [name, report["N"], peer[0].output["nodes"], *cells]


def main(peer_python):
    names = list(tomllib.loads((HERE / "peer" / "problems.toml").read_text()))
    results = {name: compare(name, peer_python) for name in names}
    header = ["Problem", "N", "YAPSS nodes", "Solve, s", "YAPSS", "Ratio", "Process, s", "YAPSS", "Ratio"]
    examples = [ratio for name, (ratio, _) in results.items() if name not in ("orbit", "chain")]
    mean = f"Over the {len(examples)} YAPSS examples, the geometric mean of the process ratio is"
    table = markdown(header, [row for _, row in results.values()])
    publish("performance.md", "peer", f"{table}\n\n{mean} {statistics.geometric_mean(examples):.2f}.")


if __name__ == "__main__":
    main(sys.argv[1])
