"""Each strategy of the search, alone on a small problem of the kind that it is for."""

import time

import numpy as np
import pytest
from reference import FURTHER
from samples import SLIDE, solve_text, solved

import bps_cli
from bps_cli.driver.run import Run
from bps_cli.model.compiled import Model
from bps_cli.solvers.journal import Journal
from bps_cli.solvers.runner import Runner
from bps_cli.strategies import cold, given, many_starts, relaxation, runaway, spurious, steering, turns
from bps_cli.strategies.trials import Plan

UNIT = "time: {final: 1}\nstates: {x: {initial: 0}}\ncontrols: [u]\ndynamics: {x: u}\n"
# The best push is always along the motion, which adds the same amplitude in every half swing.
PUMPED = """
time: {final: free}
states: {a: {initial: 1, final: 2.9}, angle: {initial: 0}}
controls: {u: {min: -1, max: 1}}
dynamics: {a: u*sin(angle)/10, angle: 1}
minimize: tf
"""
# The amplitude is best raised where the angle gives the most leverage, at a price that makes that smooth.
SPIRAL = """
time: {final: free}
states: {a: {initial: 1, final: 3}, angle: {initial: 0}}
controls: [u, w]
dynamics: {a: (u*cos(angle) + w*sin(angle))/20, angle: 1/sqrt(a)}
path: [u^2 + w^2 <= 1]
minimize: tf
"""


def searched(text, *strategies, **plan):
    run = Run(Runner(Model(bps_cli.parse_problem(text)), "newton", Journal()), Plan(**plan), strategies)
    with np.errstate(all="ignore"):
        return run.solution(run.verdict(), time.perf_counter())


def purposes(solution):
    return [row["purpose"] for row in solution.report["meshes"]]


@pytest.mark.parametrize(
    "strategy",
    [
        cold.one_polynomial,
        cold.in_steps,
        relaxation.by_way_of_elastic,
        relaxation.nearest_feasible,
    ],
    ids=lambda strategy: strategy.__name__,
)
def test_a_cold_strategy_alone_solves_a_plain_problem(strategy):
    assert solved(searched(SLIDE, strategy)).cost == pytest.approx(6, rel=1e-6)


def test_pieces_are_for_a_smooth_control_on_a_constraint_of_the_states():
    text = SLIDE.replace("final: d", "final: 0").replace("{initial: 0, final: 0}\nc", "{initial: 1, final: -1}\nc")
    solution = solved(searched(text + "path: [x + x^3 <= 0.101]", cold.in_pieces))
    assert solution.cost == pytest.approx(4 / (9 * 0.1), rel=1e-5)  # Bryson and Denham
    assert solution.report["meshes"][0]["segments"] > 10
    assert purposes(searched(text, cold.in_pieces)) == []


def test_a_convex_problem_gets_one_start():
    assert [each for each in purposes(solve_text(SLIDE)) if each.startswith("start")] == ["start from straight lines"]


def test_what_the_user_gave_is_a_start():
    known = solve_text(SLIDE, {"d": 1.1})
    assert solved(searched(SLIDE, given.stored_guess, guess=known)).cost == pytest.approx(6)
    assert solved(searched(SLIDE, given.neighbour, hint=known)).cost == pytest.approx(6)
    assert solved(searched(SLIDE.replace("unit: m", "guess: t"), given.guess_in_file)).cost == pytest.approx(6)


def test_many_starts_include_switched_controls():
    solution = solved(searched(SLIDE, many_starts.many_starts, starts=8))
    assert "start from switched controls" in purposes(solution)
    assert [each["cost"] for each in solution.report["optima"]] == pytest.approx([6])


def test_feedback_finds_a_way_that_no_constant_control_does():
    solution = solved(searched(PUMPED, steering.by_feedback))
    assert solution.cost == pytest.approx(9.5 * np.pi, rel=1e-6)


def test_turns_are_searched_by_angle_and_the_answer_is_in_time():
    solution = solved(searched(SPIRAL, turns.by_turns))
    assert solution.cost == pytest.approx(40, rel=1e-6)
    assert solution["angle"][-1] == pytest.approx(40 * (np.sqrt(3) - 1), rel=1e-6)
    assert sum(each.endswith("turns") for each in purposes(solution)) > 2


def test_many_swings_start_on_a_mesh_that_follows_them():
    text = "time: {final: 60*pi}\nstates: {x: {initial: 1}, v: {initial: 0}}\ncontrols: [u]\n"
    solution = searched(
        text + "dynamics: {x: v, v: u - x}\nminimize: {running: u^2, endpoint: final(x)}", cold.many_swings
    )
    assert solved(solution).cost == pytest.approx(1 - 30 * np.pi / 4, rel=1e-6)
    assert solution.report["meshes"][0]["N"] > 100


def test_too_coarse_a_mesh_of_the_users_still_gets_its_solution():
    text = (FURTHER / "hang-glider.yaml").read_text() + "mesh: {N: 24}"
    assert searched(text, cold.one_polynomial).status == "stalled"
    assert searched(text, cold.one_polynomial, spurious.spurious_solution).status == "inaccurate"


def test_a_divergence_becomes_a_verdict_only_through_runaway():
    text = UNIT + "maximize: final(x)"
    assert searched(text, cold.in_steps).status == "stalled"
    assert searched(text, cold.in_steps, runaway.runaway).status == "unbounded"


def test_a_run_that_is_cut_short_keeps_its_best_checked_trajectory():
    text = SLIDE.replace("unit: m", "max: 1.2").replace("v: {initial: 0,", "v: {initial: 9,")
    first, *_ = solved(solve_text(text)).report["meshes"]
    cut = solve_text(text, max_iterations=first["iterations"] + 1)
    assert cut.status == "limit"
    assert f"a cost of {first['cost']:.10g} and a relative error of" in cut.report["message"]
    assert cut["x"][-1] == pytest.approx(1)
