"""bps against ASSET and CasADi, and against itself with more states. The arguments are the two peers' Pythons."""

import statistics
import sys
import time

import numpy as np
from measure import HERE, in_turns, markdown, measure, median, ours, publish, solve_file
from reference import ROOT

ROD = ROOT / "tests" / "problems" / "language" / "cooling-rod.yaml"
ASSET_RUNS = 15


def row(work, against, own, other):
    return [work, against, f"{own:.3g}", f"{other:.3g}", f"{own / other:.2f}"]


def orbit(python):
    moments = iter(np.arange(ASSET_RUNS + 1) / ASSET_RUNS)

    def asset():
        """On loading, its MKL waits for the clock's next whole second. So the runs begin all round the second."""
        time.sleep((next(moments) - time.time()) % 1)
        return measure([python, HERE / "asset" / "orbit.py"])

    own, peer = in_turns(lambda: ours("orbit"), asset, ASSET_RUNS)
    assert own[0].output["status"] == "solved" and abs(own[0].output["cost"] / peer[0].output["cost"] - 1) < 1e-5
    solves = (
        median(own, lambda run: run.output["seconds"]["solve"] + run.output["seconds"]["verify"]),
        median(peer, lambda run: run.output["solve_seconds"]),
    )
    yield row("the orbit, solve and check", "ASSET", *solves)
    yield row("the orbit, process", "ASSET", *(median(runs, lambda run: run.seconds) for runs in (own, peer)))
    yield row("the same, quickest runs", "ASSET", *(min(run.seconds for run in runs) for runs in (own, peer)))


def again(python, change):
    own, peer = in_turns(
        lambda: measure([sys.executable, HERE / "again.py", change]),
        lambda: measure([python, HERE / "casadi_peer" / "again.py", change]),
    )
    assert np.allclose(own[0].output["costs"], peer[0].output["costs"], rtol=1e-6)
    seconds = (median(runs, lambda run: statistics.median(run.output["seconds"])) for runs in (own, peer))
    yield row(f"solving again, with another {change}", "CasADi", *seconds)


def rod():
    many, few = in_turns(lambda: solve_file(ROD, "--set", "n=200"), lambda: solve_file(ROD, "--set", "n=20"))
    assert many[0].output["status"] == few[0].output["status"] == "solved"
    yield row(
        "a rod of 200 cells, process", "20 cells", *(median(each, lambda run: run.seconds) for each in (many, few))
    )


if __name__ == "__main__":
    rows = [*orbit(sys.argv[1]), *again(sys.argv[2], "start"), *again(sys.argv[2], "weight"), *rod()]
    publish("performance.md", "other", markdown(["Work", "Against", "bps, s", "The other, s", "Ratio"], rows))
