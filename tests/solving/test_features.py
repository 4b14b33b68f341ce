"""Each part of the problem format, against an optimum worked out by hand."""

from pathlib import Path

import pytest
from samples import SLIDE, solve_example, solve_text, solved

import bps_cli

TEXTS = (Path(__file__).parent / "features.yaml").read_text().split("---\n")
CASES = {bps_cli.parse_problem(text).name: text for text in TEXTS}


@pytest.mark.parametrize("name", CASES)
def test_reaches_the_optimum(name):
    report = solved(solve_text(CASES[name])).report
    assert report["cost"] == pytest.approx(report["constants"]["optimum"], rel=3e-6)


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
        "time: {final: 4}\nstates: {x: {initial: 0}}\ncontrols: [u]\ndynamics: {x: u}\n"
        + "path: {cap: 2*u <= 1}\nmaximize: 3*final(x)"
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
    text = CASES["table"].replace("f(u + 1)", "f(u + 1)/20")
    assert any("Table f is extrapolated" in each for each in solved(solve_text(text)).report["warnings"])


def test_a_constant_that_places_a_fixed_jump_has_no_sensitivity_rather_than_a_wrong_one():
    text = CASES["jump in time"].replace("t < 0.3", "t < s").replace("{optimum", "{s: 0.3, optimum")
    assert solved(solve_text(text)).report["sensitivities"] == {"s": None, "optimum": 0}
