"""Single runs against closed forms."""

import numpy as np
import pytest
from reference import ROOT
from scipy.linalg import expm

import bps_cli

LANGUAGE = ROOT / "tests" / "problems" / "language"


def model(dynamics, extra="", start=1, final=1, cost="final(x)"):
    return bps_cli.parse_problem(
        f"time: {{final: {final}}}\nstates:\n  x: {{initial: {start}, history: 1}}\n"
        f"dynamics:\n  x: {dynamics}\nminimize: {cost}\n{extra}"
    )


def worked(name, constants=None, **arguments):
    return bps_cli.simulate(bps_cli.load_problem(LANGUAGE / f"{name}.yaml", constants=constants), **arguments)


def test_a_feedback_law_gives_the_exponential_and_its_cost():
    problem = model("u", "controls: [u]\nconstants: {k: 2}\ndefinitions: {pull: k*x}", cost="{running: u^2}")
    run = bps_cli.simulate(problem, controls={"u": "-pull"})
    assert run.status == "simulated" and run.names == ["t", "x", "u"]
    assert run["x"] == pytest.approx(np.exp(-2 * run["t"]), abs=1e-10)
    assert run.evaluate(0.123)["u"] == pytest.approx(-2 * np.exp(-0.246), abs=1e-9)
    assert run.cost == pytest.approx(1 - np.exp(-4), abs=1e-10)


def test_a_vector_law_gives_the_matrix_exponential_and_an_entry_overrides_it():
    run = worked("two-masses", controls={"u[2]": 0, "u": "-transpose(B) @ x"})
    closed = np.array([[0, 1, 0, 0], [-2, -1.1, 1, 0], [0, 0, 0, 1], [1, 0, -1, -0.1]])
    assert run["x"][-1] == pytest.approx(expm(5 * closed) @ [1, 0, -1, 0], abs=1e-9)


def test_a_delay_follows_the_method_of_steps():
    assert bps_cli.simulate(model("-x(t - 1)", final=3)).cost == pytest.approx(-1 / 6, abs=1e-9)
    assert worked("two-delays", controls={"u": "-t"})["x"][-1] == pytest.approx(0.5, abs=1e-9)


def test_a_law_is_sampled_at_the_start_of_each_period():
    run = bps_cli.simulate(model("u", "controls: {u: {hold: 0.25}}"), controls={"u": "-x"})
    assert run.cost == pytest.approx(0.75**4, abs=1e-10)
    assert run.evaluate([0.1, 0.3, 0.99])["u"] == pytest.approx([-1, -0.75, -(0.75**3)])


def test_algebraic_variables_stay_on_the_branch_of_their_guess():
    problem = model("z", "algebraic: {z: {guess: -1}}\nequations: [z^2 == x]")
    assert bps_cli.simulate(problem).cost == pytest.approx(0.25, abs=1e-9)


def test_a_narrow_step_of_a_table_is_not_missed():
    table = "controls: [u]\ntables: {pulse: {x: [0, 0.5001, 0.5002], values: [0, 1e4, 0], kind: step}}"
    assert bps_cli.simulate(model("u", table), controls={"u": "pulse(t)"}).cost == pytest.approx(2, abs=1e-8)


def test_instants_peaks_rates_and_outputs_are_measured():
    extra = """
controls: {u: {min: -0.5, max: 2}}
path: {slew: rate(u) <= 0.25}
events: {mark: x(1) == 1, fine: x(pi) == 0}
outputs: {double: 2*x, area: integral(x)}"""
    run = bps_cli.simulate(model("u", extra, start=0, final=5, cost="highest(x)"), controls={"u": "cos(t)"})
    found = run.report["constraints"]
    expected = {"bounds.u": 0.5, "slew": 0.75, "mark": 1 - np.sin(1), "fine": 0}
    assert {name: each["violation"] for name, each in found.items()} == pytest.approx(expected, abs=1e-7)
    assert [name for name, each in found.items() if not each["broken"]] == ["fine"]
    assert (run.cost, run.report["outputs"]["area"]) == pytest.approx((1, 1 - np.cos(5)), abs=1e-7)
    assert run["double"] == pytest.approx(2 * np.sin(run["t"]), abs=1e-9)


def test_a_law_off_the_listed_values_is_reported():
    found = worked("pump-on-off", controls={"pump": 0.7}).report["constraints"]
    assert found["values.pump"]["violation"] == pytest.approx(0.3)


def test_a_very_stiff_model_is_propagated():
    run = bps_cli.simulate(model("-1e8*(x - cos(t)) - sin(t)", start=2))
    assert run.cost == pytest.approx(np.cos(1), abs=1e-8)
    spread = bps_cli.simulate(model("-1e8*(x - a*cos(t))", "constants: {a: 1}"), spread={"a": 0.1}, runs=20)
    drawn = 1 + 0.1 * np.random.default_rng(0).standard_normal(20)
    assert spread.report["cost_mean"] == pytest.approx(drawn.mean() * np.cos(1), abs=1e-6)


def test_a_rod_keeps_the_heat_that_is_not_drawn_from_it():
    run = worked("cooling-rod", {"n": 40}, controls={"q": -0.1})
    assert run["T"][-1].mean() == pytest.approx(0.5, abs=1e-9)


def test_a_sliding_mode_is_followed_with_a_warning():
    run = bps_cli.simulate(model("-sign(x)", final=1.1))
    assert run.cost == pytest.approx(0, abs=1e-4) and "sliding" in run.report["warnings"][0]


@pytest.mark.parametrize(
    ("dynamics", "extra", "time", "cause"),
    [
        ("x^2", "", 1, "x grows without bound"),
        ("-1/x", "", 0.5, "infinite or undefined"),
        ("log(x - 2)", "", 0, "the rate of x is not a finite number"),
        ("z", "algebraic: [z]\nequations: [z^2 == -x]", 0, "no solution for z"),
    ],
)
def test_a_run_that_breaks_off_says_when_and_why(dynamics, extra, time, cause):
    run = bps_cli.simulate(model(dynamics, extra, final=2))
    assert (run.status, run.cost) == ("failed", None) and cause in run.report["message"]
    assert run.report["stopped_at"] == pytest.approx(time, abs=1e-6)


def test_phases_are_joined_and_take_what_is_free_from_the_guesses():
    problem = bps_cli.parse_problem("""
parameters: {p: {guess: 3}}
phases:
  up: {time: {final: {guess: 2}}, states: {x: {guess: [1, 9]}}, controls: [u], dynamics: {x: u}}
  down: {follows: up, time: {duration: 1}, states: [x], controls: [u], dynamics: {x: u}}
minimize: down.tf
""")
    run = bps_cli.simulate(problem, controls={"down.u": "-x", "u": "p"})
    final = {name: each["value"] for name, each in run.report["final"].items()}
    assert run.cost == 3 and final == pytest.approx({"up.x": 7, "down.x": 7 / np.e, "x": 7 / np.e})


def test_everything_that_is_missing_is_named_at_once():
    text = "parameters: [p]\ntime: {final: free}\nstates: [x]\ncontrols: [u]\ndynamics: {x: p*u}\nminimize: tf"
    with pytest.raises(bps_cli.InputError) as caught:
        bps_cli.simulate(bps_cli.parse_problem(text))
    assert [each.cause.split()[-1] for each in caught.value.mistakes] == ["p", "tf", "x", "u"]


@pytest.mark.parametrize("name", ["sampled-control", "jerk-limit", "two-delays"])
def test_a_solution_flown_again_has_its_cost_and_meets_its_constraints(name):
    problem = bps_cli.load_problem(LANGUAGE / f"{name}.yaml")
    solution = bps_cli.solve(problem)
    run = bps_cli.simulate(problem, solution=solution)
    assert run.cost == pytest.approx(solution.cost, rel=1e-6)
    assert not any(each["broken"] for each in run.report["constraints"].values())


COLLISION = """
phases:
  a: {time: {final: 1}, states: {v: {initial: 3}, w: {initial: 0}}, dynamics: {v: 0, w: 0}}
  b: {follows: a, time: {final: 2}, states: {v: {initial: free}, w: {initial: free}}, dynamics: {v: 0, w: 0}}
minimize: 0
events:
  - initial(b.v + 2*b.w) == final(a.v + 2*a.w)
"""


def test_events_decide_the_free_initial_values_that_they_pin_down():
    elastic = bps_cli.parse_problem(COLLISION + "  - initial(b.w - b.v) == final(a.v - a.w)")
    run = bps_cli.simulate(elastic)
    assert (run["v"][-1], run["w"][-1]) == pytest.approx((-1, 2))
    assert repr(run).startswith("<Solution ")
    with pytest.raises(bps_cli.InputError, match=r"free initial value of b\.v, b\.w"):
        bps_cli.simulate(bps_cli.parse_problem(COLLISION))


def test_a_rocket_drops_its_stages_without_a_solution():
    problem = bps_cli.load_problem(ROOT / "problem_specs" / "delta-iii.yaml")
    run = bps_cli.simulate(problem, controls={"ux": "x/r", "uy": "y/r", "uz": "z/r"})
    assert run.report["final"]["core.m"]["value"] == pytest.approx(104380 - 95550 + 19300 + 4164)


def test_the_noise_that_a_high_gain_makes_of_the_steps_is_not_resolved():
    run = bps_cli.simulate(model("u", "controls: [u]", start=0), controls={"u": "1e6*(sin(t) - x)"})
    assert run.cost == pytest.approx(np.sin(1) - 1e-6 * np.cos(1), abs=1e-9) and len(run["t"]) < 2000
    assert run.evaluate(0.5)["u"] == pytest.approx(np.cos(0.5), abs=1e-3)


def test_a_vector_may_be_given_as_a_list_or_an_array():
    run = worked("two-masses", controls={"u": ["t", 2]}, spread={"x": np.arange(4.0)}, runs=2)
    assert run["u"][-1] == pytest.approx([5, 2]) and list(run.report["spread"].values()) == [0, 1, 2, 3]
