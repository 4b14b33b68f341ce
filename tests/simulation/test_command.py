"""`bps simulate` as it is typed."""

from pathlib import Path

import numpy as np
import pytest
from reference import ROOT

import bps_cli

LQR = ROOT / "problem_specs" / "lqr.yaml"
DELAYS = ROOT / "tests" / "problems" / "language" / "two-delays.yaml"


def test_its_output_serves_as_a_guess_and_as_a_solution(bps):
    first = bps("simulate", LQR, "--control", "u=-x", "--json", "-o", "run.csv", "-o", "run.h5").json
    assert first["final"]["x"]["mean"] == pytest.approx(np.exp(-0.5))
    assert bps("solve", LQR, "--guess", "run.csv", "--json").json["cost"] == pytest.approx(np.tanh(1) / 2)
    assert bps("simulate", LQR, "--solution", "run.h5", "--json").json["cost"] == pytest.approx(first["cost"])
    page = (ROOT / "docs" / "simulate.md").read_text()
    assert [key for key in first if f"`{key}" not in page] == []


def test_feedback_writes_its_gains_and_a_picture(bps):
    bps("solve", LQR)
    flags = ("--feedback", "--spread", "x=0.1", "--runs", 9, "--gains", "k.csv", "--plot", "runs.svg")
    done = bps("simulate", LQR, "--solution", "lqr.solution.csv", *flags)
    assert done.code == 0 and "cost quantiles" in done.out
    assert bps_cli.read_solution("k.csv").names == ["t", "gain.u.x"]
    assert "5% to 95% of runs" in Path("runs.svg").read_text()


def test_a_run_that_blows_up_replaces_no_earlier_result(bps):
    Path("run.csv").write_text("earlier")
    done = bps("simulate", LQR, "--control", "u=5*x^2", "-o", "run.csv")
    assert done.code == 1 and "x grows without bound" in done.err
    assert Path("run.csv").read_text() == "earlier"
    assert bps_cli.read_solution("lqr.simulation.failed.csv")["x"][-1] > 100


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("", "no value for the control u"),
        ("--control w=1", "no control 'w'"),
        ("--control u=y", "--control u=y: unknown name 'y'"),
        ("--control u=__import__('os')", "--control u="),
        ("--control u=[1,2]", "a vector of 2, not a scalar"),
        ("--control u=u+1", "u depends on itself"),
        ("--control u=final(x)", "cannot depend on final()"),
        ("--control u=x(t-0.1)", "give x a 'history'"),
        ("--control u=0 --runs 5", "add --spread"),
        ("--control u=0 --spread x=-1", "not negative"),
        ("--control u=0 --weight x=1", "add --feedback"),
        ("--control u=0 --gains k.csv", "--gains needs --feedback"),
        ("--feedback", "no solution to follow"),
        ("--solution short.csv", "covers t from 0 to 0.5"),
        ("--solution u.csv --feedback", "no column for x"),
        ("--solution xu.csv --feedback --weight u=0", "must be positive"),
        ("--solution xu.csv --feedback --weight y=1", "no state or control 'y'"),
        ("--solution xu.csv --feedback --gains xu.csv", "is one of the inputs"),
    ],
)
def test_bad_input_is_named_and_writes_nothing(bps, flags, cause):
    files = {"short.csv": "t,u\n0,0\n0.5,0\n", "u.csv": "t,u\n0,0\n1,0\n", "xu.csv": "t,x,u\n0,1,0\n1,2,0\n"}
    for name, text in files.items():
        Path(name).write_text(text)
    done = bps("simulate", LQR, *flags.split())
    assert done.code == 2 and cause in done.err
    assert {path.name: path.read_text() for path in Path().iterdir()} == files


def test_no_regulator_is_designed_for_delays(bps):
    Path("flat.csv").write_text("t,x,u\n0,1,0\n3,1,0\n")
    done = bps("simulate", DELAYS, "--solution", "flat.csv", "--feedback")
    assert done.code == 2 and "x(t - 1)" in done.err
