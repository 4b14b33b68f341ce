"""Each part of the problem format, against an optimum worked out by hand."""

import numpy as np
import pytest
from samples import EVERYTHING, SLIDE, solve_example, solve_text, solved

UNIT = "time: {final: 1}\n"
STEERED = "controls: [u]\ndynamics: {x: u}\n"
BOUNDED = "controls: {u: {min: -1, max: 1}}\ndynamics: {x: u}\n"
CASES = {
    "free initial time": (
        "time: {initial: {max: 2}, final: 3}\nstates: {x: {initial: 0, final: 2}}\n" + BOUNDED + "maximize: t0",
        1,
    ),
    "duration": (
        "time: {initial: 5, duration: {min: 3}}\nstates: {x: {initial: 0, final: 2}}\n" + BOUNDED + "minimize: tf",
        8,
    ),
    "no guess for a long time": (
        "time: {final: free}\nstates: {x: {initial: 0, final: 5000}}\n" + BOUNDED + "minimize: tf",
        5000,
    ),
    "integral event": (
        UNIT + "states: {x: {initial: 0}}\n" + STEERED + "events: [integral(u^2) <= 4]\nmaximize: final(x)",
        2,
    ),
    "ratio of integrals": (
        UNIT
        + "states: {x: {initial: 0, final: 0}}\n"
        + STEERED
        + "events: [integral(x) == 1]\nminimize: integral(u^2)/integral(x^2)",
        np.pi**2,
    ),
    "periodic": (
        "time: {final: 2*pi}\nstates: [x]\n"
        + STEERED
        + "events: [initial(x) == final(x)]\nminimize: {running: (x - sin(t))^2 + u^2}",
        np.pi / 2,
    ),
    "parameter fit": (
        "parameters: [k]\n"
        + UNIT
        + "states: {x: {initial: 1}}\ndynamics: {x: k*x}\nminimize: {endpoint: 1, running: (x - exp(-2*t))^2}",
        1,
    ),
    "end range": (
        UNIT + "states: {x: {initial: {min: -1, max: 0.5}, final: {min: 2}}}\n" + STEERED + "minimize: {running: u^2}",
        2.25,
    ),
    "abs of a state": ("time: {final: 3}\nstates: {x: {initial: 1}}\n" + BOUNDED + "minimize: {running: abs(x)}", 0.5),
    "abs of an end": (
        UNIT + "states: {x: {initial: 1}}\n" + STEERED + "minimize: {endpoint: 3*abs(final(x)), running: u^2}",
        1,
    ),
    "drag with abs": (
        "time: {final: 2}\nstates: {x: {initial: -1}}\ndynamics: {x: -x*abs(x)}\nminimize: final(x)",
        -1 / 3,
    ),
    "jump in time": (
        UNIT + "states: {x: {initial: 0, final: 1}}\n" + STEERED + "minimize:\n  running: where(t < 0.3, 1, 2)*u^2",
        1 / 0.65,
    ),
    "jump in a state": (
        "time: {final: {guess: 2}}\nstates: {x: {initial: 0, final: 2}}\ncontrols: [u]\ndynamics:\n  x: u*where(x < 1, 1, 2)\nminimize: {endpoint: tf, running: u^2}",
        3,
    ),
    "table": (
        "tables: {f: {x: [0, 1, 2, 3], values: [0, 1, 8, 27]}}\n"
        + UNIT
        + "states: {x: {initial: 0}}\n"
        + STEERED
        + "minimize: {endpoint: -3*final(x), running: f(u + 1)}",
        1,
    ),
    "linear table": (
        "tables: {f: {x: [0, 0.4, 1], values: [0, 1, 0], kind: linear}}\n"
        + UNIT
        + "states: {x: {initial: 0}}\ndynamics: {x: f(t)}\nminimize: final(x)",
        0.5,
    ),
    "unit vector": (
        "time: {final: {guess: 1}}\nstates: {x: {initial: 0, final: -3}, y: {initial: 0, final: 4}}\ncontrols: [a, b]\ndynamics: {x: a, y: b}\npath: [a^2 + b^2 == 1]\nminimize: tf",
        5,
    ),
    "norm at zero": (
        UNIT
        + "states: {x: {initial: 0, final: 3}, y: {initial: 0, final: 4}}\ncontrols: [a, b]\ndynamics: {x: a, y: b}\nminimize: {running: sqrt(a^2 + b^2)^3}",
        125,
    ),
    "a state that stays zero": (
        UNIT
        + "states: {x: {initial: 0, final: 1}, y: {initial: 0, final: 0}}\ncontrols: [a, b]\ndynamics: {x: a, y: b*x}\nminimize: {running: a^2 + b^2}",
        1,
    ),
    "jump between phases": (
        "phases:\n  a: &arc {time: {final: {guess: 1}}, states: {x: {initial: 0, final: 1}}, controls: {u: {min: -1, max: 1}}, dynamics: {x: u}}\n"
        "  b: {<<: *arc, follows: a, time: {final: {guess: 2}}, states: {x: {initial: free, final: 5}}, dynamics: {x: 2*u}}\n"
        "events: [initial(b.x) == final(a.x) + 1]\nminimize: b.tf",
        2.5,
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_reaches_the_optimum(name):
    text, cost = CASES[name]
    assert solved(solve_text(text)).cost == pytest.approx(cost, rel=3e-6)


def test_a_feasibility_problem():
    solution = solved(solve_text(SLIDE.replace("{running: u^2/2}", "0")))
    assert (solution.cost, solution["x"][-1]) == (0, 1)


def test_multipliers_in_the_users_units():
    solution = solved(solve_text(SLIDE.replace("final: d, ", "") + "events: {arrive: 1000*final(x) == 1000*d}"))
    assert solution["costate.x"] == pytest.approx(-12)
    assert solution["costate.v"] == pytest.approx(12 * solution["t"] - 6, abs=1e-7)
    assert solution["hamiltonian"] == pytest.approx(-18)
    assert solution.report["event_multipliers"] == pytest.approx({"arrive": -12 / 1000})


def test_a_path_multiplier_is_per_unit_of_time():
    solution = solve_text(
        "time: {final: 4}\nstates: {x: {initial: 0}}\n" + STEERED + "path: {cap: 2*u <= 1}\nmaximize: 3*final(x)"
    )
    assert solution["multiplier.cap"] == pytest.approx(1.5, rel=1e-6)
    assert solution["costate.x"] == pytest.approx(-3)


@pytest.mark.parametrize("name", ["bryson-denham", "moon-lander", "goddard-three-phase", "orbit-raising", "obstacle"])
def test_sensitivities_against_solving_again(name):
    report = solve_example(name).report
    for constant, value in list(report["constants"].items())[-2:]:
        up, down = (solve_example(name, {constant: value * factor}).cost for factor in (1.003, 0.997))
        assert report["sensitivities"][constant] == pytest.approx((up - down) / (0.006 * value), rel=2e-3)


def test_a_sensitivity_follows_derived_constants_and_end_values():
    report = solve_text(SLIDE.replace("d: 1,", "half: 0.5, d: 2*half,")).report
    assert report["sensitivities"] == pytest.approx({"half": 24, "d": 12, "limit": 0}, abs=1e-6)


def test_a_table_used_beyond_its_data_is_reported():
    text = CASES["table"][0].replace("f(u + 1)", "f(u + 1)/20")
    assert any("Table f is extrapolated" in each for each in solved(solve_text(text)).report["warnings"])


def test_everything_at_once_meets_its_constraints():
    solution = solve_text(EVERYTHING.replace(", initial: 0.1", ""))
    first, second = (phase.columns for phase in solution.phases)
    assert solution.status == "solved"
    assert (second["t"][0], second["x"][0]) == pytest.approx((first["t"][-1], first["x"][-1]))
    assert second["x"][-1] * second["u"][-1] == pytest.approx(first["y"][0] ** 2, abs=1e-6)
