"""The parts of an interior-point iteration that decide whether it creeps."""

import numpy as np
import pytest
from reference import BUNDLED, HARD, references
from samples import solve_text, solved

import bps_cli
from bps_cli.model.compiled import Model
from bps_cli.solvers.interface import Settings
from bps_cli.solvers.journal import Journal
from bps_cli.solvers.newton.barrier import Trial
from bps_cli.solvers.newton.line_search import Filter
from bps_cli.solvers.runner import Runner

# The path is pressed onto the circle, and only the slight price of speed says how to go along it.
ROUND = """
time: {final: 1}
states: {x: {initial: 1, final: 0}, y: {initial: 0, final: 1}}
controls: [u, w]
dynamics: {x: u, y: w}
path: [x^2 + y^2 >= 1]
minimize: {running: 1e4*(x^2 + y^2) + u^2 + w^2}
"""
# s falls at once from 1 to about 1e-4, a level that is far from zero in all but its scale.
STARVED = """
time: {final: 1}
states: {s: {initial: 1, min: 0}, made: {initial: 0}}
controls: {feed: {min: 0, max: 10}}
dynamics: {s: feed - 20*s/(1e-3 + s), made: s/(1e-3 + s)}
maximize: {endpoint: final(made), running: -feed^2/80}
"""


def at(cost, violation):
    return Trial(np.zeros(1), cost, np.zeros(1), violation, np.ones(0), 0.0, np.zeros(0))


def test_noise_in_the_violation_does_not_excuse_a_higher_cost():
    assert not Filter(1).accepts(at(1, 3e-14), at(1.1, 2e-14), 0, 1, 1)
    assert Filter(1).accepts(at(1, 3e-6), at(1.1, 2e-6), 0, 1, 1)


def test_a_boundary_that_curves_away_is_followed_in_few_iterations():
    solution = solved(solve_text(ROUND))
    assert solution.cost == pytest.approx(1e4 + (np.pi / 2) ** 2, rel=1e-7)
    assert solution.report["iterations"] < 70


def test_a_warm_start_leaves_a_stiff_state_near_its_bound():
    problem, lines = bps_cli.parse_problem(STARVED), []
    known = solved(bps_cli.solve(problem))
    assert known.evaluate(0.5)["feed"] == pytest.approx(2, rel=1e-2)
    runner = Runner(Model(problem), "newton", Journal(listener=lambda kind, text: lines.append(text)))
    with np.errstate(all="ignore"):
        result = runner.solve("again", known.memory.trajectory, Settings(barrier=1e-4))
    assert result.converged
    assert float(lines[1].split()[2]) < 1e-2  # the violation after one step


def test_a_fermenter_that_runs_out_of_substrate_is_solved():
    known = next(each for each in references(HARD) if each.name == "penicillin")
    assert known.reached_by(solved(bps_cli.solve(known.load())).cost)


def test_a_start_that_is_arriving_at_the_known_solution_stops_early():
    report = solved(bps_cli.solve(bps_cli.load_problem(BUNDLED / "brachistochrone.yaml"))).report
    first, second = report["meshes"]
    assert (first["outcome"], second["outcome"]) == ("converged", "known")
    assert report["cost"] == first["cost"] == pytest.approx(second["cost"], rel=1e-2)
