"""Waypoints, peaks, delays, implicit models, actuators and fits, against closed forms and brute force."""

import csv
import io
import itertools
from dataclasses import replace

import numpy as np
import pytest
from reference import LANGUAGE, references
from samples import solve_text, solved
from scipy.optimize import least_squares

import bps_cli

CART = "states: {x: {initial: 0, final: 0}, v: {initial: 0, final: 0}}\ndynamics: {x: v, v: u}\n"
MOVE = CART.replace("final: 0", "final: 1", 1)
LIMITED, EFFORT = "controls: {u: {min: -1, max: 1}}\n", "minimize: {running: u^2}\n"
POINT = "states: {x: {initial: 0, final: -1}}\ncontrols: [u]\ndynamics: {x: u}\n"
SPEED = 3 - np.sqrt(10)
CASES = {
    "a waypoint at a time of the solver's choice": (
        f"parameters: [T]\ntime: {{final: 4}}\n{POINT}events: [x(T) == 1]\n{EFFORT}",
        9 / 4,
    ),
    "a time that ends on the horizon": (
        f"parameters: [T]\ntime: {{final: 4}}\n{POINT}minimize: {{running: u^2, endpoint: x(T)/10}}",
        0.15,
    ),
    "a waypoint before a free end": (
        f"time: {{final: free}}\n{CART}{LIMITED}events: [x(3) == 2]\nminimize: tf",
        3 + SPEED + 2 * np.sqrt(SPEED**2 / 2 + 2),
    ),
    "a waypoint half way": (
        f"time: {{final: free}}\n{POINT}events: [x(tf/2) == 1]\nminimize: {{running: u^2, endpoint: tf}}",
        2 * np.sqrt(10),
    ),
    "a peak that is rewarded": (f"time: {{final: 2}}\n{CART}{LIMITED}maximize: highest(x)", 0.25),
    "a peak that is required": (f"time: {{final: 2}}\n{CART}controls: [u]\nevents: [lowest(x) <= -1]\n{EFFORT}", 24),
    "a peak that is limited": (f"time: {{final: free}}\n{MOVE}{LIMITED}events: [highest(v) <= 0.5]\nminimize: tf", 2.5),
    "a peak that is prescribed": (f"time: {{final: 2}}\n{CART}controls: [u]\nevents: [highest(x) == 1]\n{EFFORT}", 24),
    "a peak that is aimed at": (
        f"time: {{final: 2}}\n{CART}controls: [u]\nminimize: {{running: u^2, endpoint: 24*(highest(x) - 1)^2}}",
        12,
    ),
    "values of which the function between them says nothing": (
        "time: {final: 2}\nstates: {x: {initial: 1}}\ncontrols: {u: {values: [-1, 0.5, 2], hold: 0.5}}\n"
        "dynamics: {x: x*cos(3*u)}\nminimize: final(x)",
        np.exp(2 * np.cos(3)),
    ),
    "a fixed charge for running": (
        "time: {final: 2}\nstates: {x: {initial: 0, final: {min: 2}}}\ncontrols: {u: {values: [0, 1, 2], hold: 0.5}}\n"
        "dynamics: {x: u}\nminimize: {running: u + where(u > 0, 1, 0)}",
        3,
    ),
    "a budget of hours at full power": (
        "time: {final: 2}\nstates: {x: {initial: 0}}\ncontrols: {u: {values: [0, 1, 2], hold: 0.5}}\n"
        "dynamics: {x: u}\nevents: [integral(where(u == 2, 1, 0)) <= 1]\nmaximize: final(x)",
        3,
    ),
    "a budget of energy at optimised times": (
        "time: {final: 2}\nstates: {x: {initial: 0}}\ncontrols: {u: {values: [0, 2]}}\n"
        "dynamics: {x: u}\nevents: [integral(u^2) <= 4]\nmaximize: {running: u*t}",
        3,
    ),
    "a hundred waypoints": (
        "time: {final: 100}\nstates: {x: {initial: 0}}\ncontrols: [u]\ndynamics: {x: u}\n"
        f"events: [x(k) == sin(k) for k in 1..100]\n{EFFORT}",
        (np.diff(np.sin(np.arange(101))) ** 2).sum(),
    ),
    "a gear at optimised times": (
        "time: {final: 2}\nstates: {x: {initial: 0, final: {min: 2}}}\ncontrols: {g: {values: [1, 2]}}\n"
        "dynamics: {x: where(g > 1, 2, 0.5)}\nminimize: {running: g*t}",
        20 / 9,
    ),
    "a delay that does not divide the horizon": (
        "time: {final: 3}\nstates: {x: {initial: 1}}\ncontrols: {u: {history: 0}}\ndynamics: {x: u(t - sqrt(0.5))}\n"
        "minimize: {running: x^2 + u^2}",
        np.sqrt(0.5) + np.tanh(3 - np.sqrt(0.5)),
    ),
    "a delayed state": (
        "time: {final: 3}\nstates: {x: {initial: 1, history: 1}}\ndynamics: {x: -x(t - 1)}\nminimize: final(x)",
        -1 / 6,
    ),
    "a nonlinear equation": (
        "time: {final: 1}\nstates: {x: {initial: 1}}\ncontrols: [u]\nalgebraic: [z]\ndynamics: {x: z}\n"
        "equations: [z^3 + z == u^3 + u]\nminimize: {running: x^2 + u^2}",
        np.tanh(1),
    ),
    "a rate in the cost": (
        "time: {final: 1}\nstates: {x: {initial: 0, final: 1}}\ncontrols: {u: {initial: 0, final: 0}}\n"
        "dynamics: {x: u}\nminimize: {running: rate(rate(x))^2}",
        12,
    ),
    "steps that a free end may cross": (
        "tables: {price: {x: [0, 1, 2, 3], values: [3, 1, 4, 2], kind: step}}\ntime: {final: {max: 6}}\n"
        f"{POINT}minimize: {{endpoint: tf, running: 4*price(t)*u^2}}",
        5,
    ),
    "values at optimised times": (
        f"time: {{final: 3}}\n{MOVE}controls: {{u: {{values: [-1, 0, 1]}}}}\n{EFFORT}",
        3 - np.sqrt(5),
    ),
    "pulses in place of a steady value": (
        "time: {final: 1}\nstates: {x: {initial: 0, final: 0.3}}\ncontrols: {u: {values: [0, 1]}}\ndynamics: {x: u}\n"
        "minimize: {running: 1 + (x - 0.3*t)^2/100}",
        1,
    ),
    "phases with a hold, a delay and a waypoint": (
        "phases:\n  a: {time: {duration: 1}, states: {x: {initial: 0}}, controls: {u: {hold: 0.5, history: 0}}, "
        "dynamics: {x: u(t - 0.5)}}\n  b: {follows: a, time: {duration: 2}, states: [x], controls: [u], "
        "dynamics: {x: u}}\n"
        f"events: [b.x(2) == 3]\n{EFFORT}",
        6,
    ),
}


def assert_survives_storage(problem, solution, folder):
    written = {each.name for phase in problem.written.phases for each in (*phase.variables, *phase.path)}
    written |= {"t", "hamiltonian", *(name for phase in problem.phases for name in phase.outputs)}
    assert {name.rpartition(".")[2] for name in solution.names} <= written
    assert list(solution.report["parameters"]) == [each.name for each in problem.written.parameters]
    solution.save(folder / "s.csv", folder / "s.h5")
    for name in ("s.csv", "s.h5"):
        report = bps_cli.verify(problem, stored := bps_cli.read_solution(folder / name))
        assert (report["status"], report["faults"]) == ("solved", [])
        assert report["cost"] == pytest.approx(solution.cost, rel=1e-6)
    return stored


@pytest.mark.parametrize("known", references(LANGUAGE), ids=lambda known: known.name)
def test_worked_problem_is_solved_verified_and_solved_again_from_its_file(known, tmp_path):
    problem = known.load()
    solution = solved(bps_cli.solve(problem))
    assert known.reached_by(solution.cost)
    assert known.reached_by(
        solved(bps_cli.solve(problem, guess=assert_survives_storage(problem, solution, tmp_path))).cost
    )


@pytest.mark.parametrize("name", CASES)
def test_closed_form(name, tmp_path):
    problem = bps_cli.parse_problem(CASES[name][0])
    solution = solved(bps_cli.solve(problem))
    assert solution.cost == pytest.approx(CASES[name][1], rel=2e-6)
    assert_survives_storage(problem, solution, tmp_path)


def test_a_constraint_differentiated_twice_gives_the_pendulum():
    common = f"time: {{final: 2}}\ncontrols: [u]\n{EFFORT}"
    by_angle = "states: {a: {initial: 0, final: pi/6}, w: {initial: 0}}\ndynamics: {a: w, w: -9.81*sin(a) + u}"
    in_plane = (
        "states: {r: {size: 2, initial: [0, -1], final: [0.5, free]}, v: {size: 2, initial: 0}}\nalgebraic: [pull]\n"
        'dynamics: {r: v, v: "-pull*r + u*[-r[2], r[1]] - [0, 9.81]"}\nequations: ["rate(rate(dot(r, r))) == 0"]'
    )
    solution = solved(solve_text(common + in_plane))
    assert solution.cost == pytest.approx(solved(solve_text(common + by_angle)).cost, rel=1e-6)
    assert solution["r"].shape == (len(solution["t"]), 2)
    assert np.linalg.norm(solution.evaluate([0.3, 1.7])["r"], axis=1) == pytest.approx([1, 1], abs=1e-6)


@pytest.mark.parametrize(
    ("running", "of_schedule"),
    [
        ("(2 + sin(3*t))*u", lambda u, x, t: (2 * u - u * np.diff(np.cos(3 * t)) / 0.75).sum() / 4),
        (
            "(x - 0.3)^2",
            lambda u, x, t: ((x[1:] - 0.3) ** 2 + (x[1:] - 0.3) * (x[:-1] - 0.3) + (x[:-1] - 0.3) ** 2).sum() / 12,
        ),
    ],
    ids=["linear", "quadratic"],
)
def test_the_best_of_all_schedules(running, of_schedule):
    costs = []
    for schedule in map(np.array, itertools.product([0, 1, 3], repeat=7)):
        x = np.append(0, np.cumsum(schedule - 0.6) / 4)
        costs += [of_schedule(schedule, x, np.arange(8) / 4)] * bool(x.min() > -0.22 and x[-1] > 0.12)
    text = "time: {final: 1.75}\nstates: {x: {initial: 0, min: -0.22, final: {min: 0.12}}}\n"
    text += "controls: {u: {values: [0, 1, 3], hold: 0.25}}\n"
    text += f"dynamics: {{x: u - 0.6}}\nminimize: {{running: {running}}}"
    solution = solved(solve_text(text))
    assert solution.cost == pytest.approx(min(costs), rel=1e-6)
    assert set(solution["u"]) | set(solution.sampled(50)["u"]) <= {0, 1, 3}
    assert solution.report["relaxed_cost"] < solution.cost and "gap" in solution.report["message"]


def test_the_best_of_all_sequences_of_gears():
    def distance(ratios):
        x = v = 0
        for r in ratios:
            decay = np.exp(-r * r / 6)
            x, v = x + 1.5 / r + (v - 3 / r) * (1 - decay) * 3 / r**2, 3 / r + (v - 3 / r) * decay
        return x

    text = "time: {final: 4}\nstates: {x: {initial: 0}, v: {initial: 0}}\ndynamics: {x: v, v: r*(1 - r*v/3)}\n"
    text += "controls: {g: {values: [1, 2, 3], hold: 0.5}}\ndefinitions: {r: where(g == 1, 3, where(g == 2, 2, 1))}\n"
    solution = solved(solve_text(text + "maximize: final(x)"))
    assert solution.cost == pytest.approx(max(map(distance, itertools.product([1, 2, 3], repeat=8))), rel=1e-6)
    assert "g =" not in str(solution.report)


def test_an_output_can_ask_which_value_a_control_has():
    text = CASES["a budget of hours at full power"][0] + "\noutputs: {hours: integral(where(u == 2, 1, 0))}"
    assert solved(solve_text(text)).report["outputs"] == {"hours": pytest.approx(1)}


def test_a_peak_without_a_limit_has_no_solution():
    text = "time: {final: 1}\nstates: {x: {initial: 0}}\ncontrols: [u]\ndynamics: {x: u}\nmaximize: highest(x)"
    assert solve_text(text).status in ("stalled", "unbounded")


def test_no_schedule_is_infeasible_though_the_relaxed_problem_is_not():
    solution = solve_text(
        f"time: {{final: 2}}\n{POINT}minimize: {{running: u}}".replace("[u]", "{u: {values: [-2, 0], hold: 1}}")
    )
    assert (solution.status, solution.report["relaxed_cost"]) == ("infeasible", pytest.approx(-1))


@pytest.mark.parametrize("root", [False, True])
def test_a_fit_to_many_observations_matches_least_squares_without_a_knot_for_each(root, tmp_path):
    random = np.random.default_rng(1)
    times = random.uniform(0, 4, 300).round(2)
    seen = 2 * np.exp(-0.7 * times) + random.normal(0, 0.05, len(times))
    np.savetxt(tmp_path / "lab.csv", np.column_stack([times, seen]), delimiter=",", header="time,y", comments="")
    text = "data: {lab: lab.csv}\nparameters: [k]\ntime: {final: 4}\nstates: [y]\ndynamics: {y: -k*y}\n"
    cost = "sqrt" * root + "(sum((y(lab.time) - lab.y)^2))"
    solution = solved(bps_cli.solve(bps_cli.parse_problem(f"{text}minimize: {cost}", folder=tmp_path)))
    fit = least_squares(lambda p: p[0] * np.exp(-p[1] * times) - seen, [1, 1], xtol=1e-14, ftol=1e-14)
    assert solution.cost == pytest.approx((2 * fit.cost) ** (0.5 if root else 1), rel=1e-6)
    assert solution.report["parameters"] == {"k": pytest.approx(fit.x[1], rel=1e-6)}
    assert solution.report["N"] < 100


def test_outputs_are_columns_after_the_others_or_numbers_in_the_report_and_a_sweep(bps, tmp_path):
    text = f"constants: {{T: 1}}\ntime: {{final: T}}\n{MOVE}controls: [u]\n{EFFORT}definitions: {{power: u*v}}\n"
    text += "outputs: [power, jerk: rate(u), fuel: integral(abs(u - 1)), top: highest(v), half: x(tf/2), share: v/top]"
    solution = solved(solve_text(text))
    assert solution.names[-3:] == ["power", "jerk", "share"]
    assert solution["jerk"] == pytest.approx(-12, rel=1e-6) and solution["share"] == pytest.approx(solution["v"] / 1.5)
    assert solution.report["outputs"] == pytest.approx({"fuel": 74 / 24, "top": 1.5, "half": 0.5})
    rows = csv.DictReader(io.StringIO(bps("sweep", "-", "--set", "T=1,2", stdin=text).out))
    assert [float(row["top"]) for row in rows] == pytest.approx([1.5, 0.75])


def test_constants_that_shape_the_problem_have_no_sensitivity_and_the_others_a_true_one():
    text = (
        CASES["a delay that does not divide the horizon"][0]
        .replace("sqrt(0.5)", "d")
        .replace("initial: 1", "initial: a")
    )
    report = solved(solve_text(f"constants: {{d: 1, a: 1}}\n{text}")).report
    assert report["sensitivities"] == {"d": None, "a": pytest.approx(2 * report["cost"])}
    assert "delay" in report["sensitivity_notes"]["d"]


@pytest.mark.parametrize(
    ("name", "old", "new", "cause"),
    [
        ("two-delays", "t - 1", "t - 0.9", "propagation error"),
        ("two-delays", "history: 0", "history: 0.1", "propagation error"),
        ("sampled-control", "0.25", "0.5", "the hold of u"),
        ("sampled-control", "hold: 0.25", "hold: 0.25, values: [-5, 5]", "the values of u"),
        ("waypoints", "x(2.5)", "x(2.6)", "event1"),
        ("jerk-limit", "rate(u) <= 1", "rate(u) <= 0.9", "path1"),
    ],
)
def test_a_solution_is_judged_by_the_problem_as_written(name, old, new, cause):
    text = (LANGUAGE / f"{name}.yaml").read_text().replace("x(t - 1)*u(t - 2)", "-x(t - 1) + u(t - 2)")
    report = bps_cli.verify(bps_cli.parse_problem(text.replace(old, new)), solved(solve_text(text)))
    assert report["status"] == "inaccurate" and cause in report["message"]


def test_the_check_solves_the_equations_and_does_not_trust_the_stored_unknowns():
    text = CASES["a nonlinear equation"][0]
    solution = solved(solve_text(text))
    (phase,) = solution.phases
    wrong = replace(solution, phases=[replace(phase, columns={**phase.columns, "u": 1.1 * phase.columns["u"]})])
    assert bps_cli.verify(bps_cli.parse_problem(text), wrong)["propagation"]["max_relative_error"] > 0.05


def test_a_peak_that_the_cost_pushes_the_other_way_is_not_called_solved():
    """Its square falls as the peak rises, since the peak is negative."""
    text = "time: {final: 1}\nstates: {x: {initial: -2}}\ncontrols: [u]\ndynamics: {x: u}\n"
    solution = solve_text(text + "minimize: {running: u^2, endpoint: highest(x)^2}")
    assert solution.status != "solved" or solution.cost == pytest.approx(2)


HELD = "time: {final: 4}\nstates: {x: {initial: 0}}\ncontrols: {u: {hold: 1%s}}\ndynamics: {x: u}\n"
TRACK = "minimize: {running: (u - 2)^2}\n"


@pytest.mark.parametrize(
    ("text", "cost"),
    [
        (HELD % ", initial: 0" + TRACK, 4),
        (HELD % "" + TRACK + "events: [u(2.5) == 1]", 1),
        (HELD % ", history: 0" + TRACK + "path: [u - u(t - 1) <= 1]", 1),
        (
            "time: {final: 1}\nparameters: [p]\nstates: {x: {initial: 0}}\nalgebraic: [z]\nequations: [z == 2*x]\n"
            "dynamics: {x: p}\nminimize: (z(0.5) - 1)^2 + (z(0.75) - 2)^2",
            1 / 13,
        ),
    ],
    ids=["first period", "one period", "ramp", "algebraic"],
)
def test_a_variable_that_answers_to_another_time_need_not_make_the_hamiltonian_stationary(text, cost):
    assert solved(solve_text(text)).cost == pytest.approx(cost, rel=1e-6)


@pytest.mark.parametrize("cost", ["minimize: highest(abs(x))", "parameters: [p]\npath: [x <= p, -x <= p]\nminimize: p"])
def test_a_peak_that_can_be_brought_to_nothing(cost):
    text = "time: {final: 4}\nstates: {x: {initial: 0}}\ncontrols: {u: {min: 0, max: 1}}\ndynamics: {x: u - 0.5}\n"
    assert solved(solve_text(text + cost, time_limit=20)).cost == pytest.approx(0, abs=1e-9)
