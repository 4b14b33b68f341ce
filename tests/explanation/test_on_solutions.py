"""Residuals vanish on true optima and only there, and arcs match closed forms."""

from dataclasses import replace
from pathlib import Path

import pytest
from reference import ROOT
from samples import SLIDE, example, solve_text

LANGUAGE = ROOT / "tests" / "problems" / "language"
MOVE = "states: {x: {initial: 0, final: 1}, v: {initial: 0, final: 0}}\ndynamics: {x: v, v: u}\n"

PROBLEMS = {
    "phases": """
parameters: {p: {min: 0.1}}
phases:
  first:
    time: {final: {guess: 1}}
    states: {x: {}, y: {initial: 0}}
    controls: [u]
    dynamics: {x: u + t/5, y: p*x}
  second:
    follows: first
    time: {duration: {min: 1.5, max: 3}}
    states: {x: {final: 2}, y: {initial: free}}
    controls: [u]
    dynamics: {x: 2*u - y/tf, y: -y}
events:
  drop: initial(second.y) == final(first.y) - 0.5
  budget: p*integral(first.u^2) <= 0.02
minimize:
  running: u^2 + 1
  endpoint: (first.tf - 1)^2*3 + (p - 1)^2 + initial(first.x)^2 + final(first.x*first.t) + final(second.y)^2
""",
    "a time that moves": f"""{MOVE}time: {{final: 2}}
parameters: {{T: {{min: 0.2, max: 1.8}}}}
controls: [u]
events: [x(T) == 0.8]
minimize: {{running: u^2, endpoint: 3*T}}""",
    "tables": """
tables:
  hill: {x: [-1, 0, 1, 2, 3], values: [1, 0, 0.5, 2, 4]}
  gain: {x: [-1, 0, 1, 3], y: [0, 1, 2, 3], values: [[1, 2, 2, 1], [1, 1, 2, 2], [2, 1, 1, 2], [2, 2, 1, 1]]}
time: {final: 1}
states: {x: {initial: 0.1, final: 0.9}}
controls: [u]
dynamics: {x: "u*gain(x, t) - hill(x)"}
minimize: {running: u^2}""",
    "infinite": "time: {final: inf}\nstates: {x: {initial: 1}}\ncontrols: [u]\ndynamics: {x: u}\n"
    "minimize: {running: x^2 + u^2}",
    "an equation": SLIDE.replace("v: u}", "v: a}") + "algebraic: [a]\nequations: [a*(1 + x^2) == u]",
    "an end on its limit": SLIDE.replace("final: d,", "final: {min: d},"),
    **{
        name: (LANGUAGE / f"{name}.yaml").read_text()
        for name in ("two-delays", "sampled-control", "jerk-limit", "waypoints")
    },
}


def explained(bps, text, change=lambda solution: solution):
    solution = solve_text(text)
    assert solution.status == "solved"
    change(solution).save("found.csv")
    return bps("explain", "-", "--solution", "found.csv", "--json", stdin=text).json


def residuals(found):
    conditions, own = [*found["transversality"], *found["jumps"]], {}
    for phase in found["phases"]:
        conditions += [*phase["conserved"], *filter(None, [phase["hamiltonian_rate"]])]
        own |= {(phase["name"], name): each["residual"] for name, each in phase["controls"].items()}
        own |= {(phase["name"], name): each for name, each in phase["residuals"]["costates"].items()}
        own[phase["name"], "hamiltonian"] = phase["residuals"]["hamiltonian"]
    return own | {each["left"]: each["residual"] for each in conditions}


@pytest.mark.parametrize("name", PROBLEMS)
def test_every_condition_holds_at_the_optimum(bps, name):
    found = residuals(explained(bps, PROBLEMS[name]))
    assert {key: each for key, each in found.items() if each is None or each > 2e-4} == {}


def test_wrong_costates_show_in_the_conditions_that_use_them(bps):
    def doubled(solution):
        (phase,) = solution.phases
        columns = {**phase.columns, "costate.v": 2 * phase.columns["costate.v"]}
        return replace(solution, phases=[replace(phase, columns=columns)])

    found = residuals(explained(bps, SLIDE, doubled))
    assert min(found["", "v"], found["", "u"], found["", "hamiltonian"], found["hamiltonian"]) > 0.05
    assert found["", "x"] < 1e-8


def arcs(found, control):
    return [(each["kind"], pytest.approx(each["end"], abs=1e-4)) for each in found["arcs"][control]]


def test_a_singular_arc_begins_where_the_state_reaches_zero(bps):
    text = "time: {final: 3}\nstates: {x: {initial: 1, final: 0.5}}\ncontrols: {u: {min: -1, max: 1}}\n"
    found = explained(bps, text + "dynamics: {x: u}\nminimize: {running: x^2}")
    assert found["controls"]["u"]["kind"] == "switching"
    assert arcs(found, "u") == [("min", 1), ("singular", 2.5), ("max", 3)]


def test_a_coast_is_on_the_kink_of_the_fuel(bps):
    found = explained(bps, MOVE + "time: {final: 2.5}\ncontrols: {u: {min: -1, max: 1}}\nminimize: {running: abs(u)}")
    assert arcs(found, "u") == [("max", 0.5), ("kink", 2), ("min", 2.5)]
    assert found["controls"]["u"]["residual"] < 1e-6


def test_listed_values_have_their_arcs(bps):
    found = explained(bps, MOVE + "time: {final: free}\ncontrols: {u: {values: [-1, 1]}}\nminimize: tf")
    assert arcs(found, "u") == [("value", 1), ("value", 2)]
    assert [each["on"] for each in found["arcs"]["u"]] == ["1", "-1"]


def test_what_needs_the_multiplier_of_a_peak_is_unknown(bps):
    found = explained(bps, (LANGUAGE / "peak-force.yaml").read_text())
    assert arcs(found, "u") == [("constraint", 0.5), ("constraint", 1)]
    assert found["controls"]["u"]["residual"] is None and "highest(abs(u))" in found["notes"][0]


def test_a_solution_of_other_constants_is_warned_of(bps):
    solve_text(SLIDE, {"d": 2}).save("far.h5")
    assert "other values of d" in bps("explain", "-", "--solution", "far.h5", stdin=SLIDE).err
    done = bps("explain", "-", "--solution", "far.h5", "--set", "d=2", stdin=SLIDE)
    assert done.err == "" and "u: interior from t = 0 to 1" in done.out


def test_a_solution_that_does_not_fit_is_refused(bps):
    Path("plain.csv").write_text("t,x,v,u\n0,0,0,0\n0.5,0.5,1,0\n1,1,0,0\n")
    for file, solution, cause in [
        ("-", "plain.csv", "plain.csv: has no costate for x, v"),
        (example("orbit"), "plain.csv", "has no column for r"),
        ("-", "absent.csv", "absent.csv"),
    ]:
        done = bps("explain", file, "--solution", solution, stdin=SLIDE)
        assert (done.code, done.out) == (2, "") and cause in done.err
