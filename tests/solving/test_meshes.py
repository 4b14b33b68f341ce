"""Refinement, knots and infinite horizons."""

import numpy as np
import pytest
from samples import SLIDE, lqr_optimum, solve_example, solve_text, solved


def test_lqr_matches_its_closed_form_at_every_row_with_one_polynomial():
    solution = solved(solve_example("lqr"))
    for name, expected in zip(("x", "costate.x", "u"), lqr_optimum(solution["t"])):
        assert solution[name] == pytest.approx(expected, abs=1e-9)
    assert solution.report["phases"][0]["knots"] == []


@pytest.mark.parametrize("method", ["birkhoff", "birkhoff-a"])
def test_a_very_fine_mesh_needs_no_newton_step_if_the_solution_is_smooth(method):
    solution = solved(solve_example("hypersensitive-mild", mesh={"N": 2**17, "grid": "cgl", "method": method}))
    last = solution.report["meshes"][-1]
    assert (last["N"], last["method"], last["iterations"]) == (2**17, method, 0)
    assert solution.report["optimality"]["stationarity"] < 1e-8
    assert solution.cost == pytest.approx(1.33080690, rel=1e-8)


@pytest.mark.parametrize(
    ("grid", "error"), [("lgl", 1e-9), ("lgr", 1e-9), ("lg", 1e-9), ("cgl", 1e-6), ("cgr", 1e-5), ("cg", 1e-5)]
)
@pytest.mark.parametrize("method", ["birkhoff", "birkhoff-a", "lagrange"])
def test_costates_on_every_grid(grid, method, error):
    solution = solve_example("lqr", mesh={"N": 32, "grid": grid, "method": method})
    assert solution["t"][[0, -1]].tolist() == [0, 1]
    assert solution["costate.x"] == pytest.approx(lqr_optimum(solution["t"])[1], abs=error)


def test_the_error_falls_geometrically_with_the_degree():
    errors = [abs(solve_example("lqr", mesh={"N": N}).cost - np.tanh(1) / 2) for N in (2, 3, 4, 5)]
    assert (np.diff(np.log10(errors)) < -2).all()


@pytest.mark.parametrize(
    ("name", "cost", "control"), [("double-integrator", 1 + np.sqrt(6), "u"), ("moon-lander", 1.42031259905, "thrust")]
)
def test_a_bang_bang_control_gets_one_clean_switch(name, cost, control):
    solution = solved(solve_example(name))
    assert solution.cost == pytest.approx(cost, rel=1e-9)
    assert len(solution["t"]) < 200
    (switch,) = np.flatnonzero(np.diff(solution[control]))
    assert solution["t"][switch] == solution["t"][switch + 1]


def test_a_singular_arc_is_found_and_obeys_its_known_law():
    solution = solved(solve_example("goddard"))
    T, h, v, m = (solution[name] for name in ("T", "h", "v", "m"))
    singular = (T > 1) & (T < 192)
    drag = 5.4915348492338101e-5 * v**2 * np.exp(-h / 23800)
    assert len(solution.report["phases"][0]["knots"]) == 2
    assert ((1 + v / 1580.9425279876559) * drag)[singular] == pytest.approx(32.174 * m[singular], rel=1e-4)


def test_chatter_on_a_fixed_mesh_is_flagged():
    solution = solve_example("goddard", mesh={"N": 64})
    assert solution.status == "inaccurate"
    assert any("control T" in text for text in solution.report["warnings"])


def test_the_users_knots_stay_where_they_are_put():
    solution = solved(solve_example("bryson-denham", mesh={"knots": f"{1 / 3},{2 / 3}", "N": 12}))
    assert solution.cost == pytest.approx(4, rel=1e-7)
    assert solution.report["phases"][0]["knots"] == [1 / 3, 2 / 3]
    assert solution.report["N"] == 12


def test_automatic_knots_share_out_a_given_degree():
    solution = solved(solve_example("double-integrator", mesh={"knots": "auto", "N": 21}))
    assert (solution.report["N"], len(solution.report["phases"][0]["knots"])) == (21, 1)


def test_refinement_says_when_it_gives_up():
    solution = solve_example("double-integrator", mesh={"knots": "none", "tolerance": 1e-12})
    assert solution.status == "inaccurate"
    assert "gave up" in solution.report["message"]


def test_a_tighter_tolerance_is_met():
    report = solved(solve_example("van-der-pol", mesh={"tolerance": 1e-8})).report
    assert report["propagation"]["max_relative_error"] < 1e-8
    assert [row["N"] for row in report["meshes"]][-1] == report["N"]


def test_an_angle_passes_through_the_seam_of_its_limits():
    text = "time: {final: 1}\nstates: {x: {initial: 0}}\ncontrols: {a: {min: -pi, max: pi}}\n"
    solution = solved(solve_text(text + "dynamics: {x: cos(a - 9*t)}\nmaximize: final(x)"))
    assert solution.cost == pytest.approx(1, rel=1e-9)
    assert np.abs(solution["a"]).max() <= np.pi
    times = np.linspace(0, 1, 50)
    assert np.cos(solution.evaluate(times)["a"] - 9 * times) == pytest.approx(1)


@pytest.mark.parametrize(("drift", "gain"), [(0, 1), (0, 0.01), (0, 50), (1, 1), (-1, 1)])
def test_an_infinite_horizon_regulator_at_any_time_scale(drift, gain):
    text = (
        f"time: {{final: inf}}\nstates: {{x: {{initial: 1}}}}\ncontrols: [u]\ndynamics: {{x: {drift}*x + {gain}*u}}\n"
    )
    solution = solved(solve_text(text + "minimize: {running: (x^2 + u^2)/2}"))
    riccati = (drift + np.hypot(drift, gain)) / gain**2
    assert solution.cost == pytest.approx(riccati / 2, rel=1e-6)
    assert solution["costate.x"][0] == pytest.approx(riccati, rel=1e-5)
    assert (solution.report["tf"], solution.report["grid"]) == (None, "lgr")
    assert np.isfinite(solution["t"]).all()


def test_a_bound_on_an_end_control_holds_where_no_node_is():
    solution = solve_text(SLIDE.replace("u: {", "u: {final: 0, "), mesh={"grid": "lg", "N": 8})
    assert solution["u"][-1] == pytest.approx(0, abs=1e-7)
