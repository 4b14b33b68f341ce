"""Solving again after a change of the constants."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from samples import SLIDE, solved

import bps_cli
from bps_cli.expressions import derivatives
from bps_cli.kernel.library import LIBRARY
from bps_cli.model.compiled import Model
from bps_cli.transcription.layout import Layout

# With |u| <= 1 and from rest, the least time to go a distance d is 2 sqrt(d).
DASH = SLIDE.replace("{final: 1}", "{final: free}").replace("100", "1").replace("{running: u^2/2}", "tf")
HEAVY = SLIDE.replace("{d: 1,", "{d: 1, mass: 2, w: 3,").replace("v: u}", "v: u/mass}").replace("u^2/2", "w*u^2")


def heavy_cost(d=1, mass=2, w=3):
    return 12 * w * (mass * d) ** 2


def purposes(solution):
    return [row["purpose"] for row in solution.report["meshes"]]


def test_a_changed_problem_keeps_its_other_overrides_and_leaves_the_old_one_alone():
    problem = bps_cli.parse_problem(SLIDE, constants={"limit": 50}, mesh={"N": 10})
    changed = problem.with_constants({"d": "limit/25"})
    assert (solved(bps_cli.solve(changed)).cost, bps_cli.solve(problem).cost) == pytest.approx((24, 6))
    assert bps_cli.solve(changed.with_constants({"limit": np.float64(75)})).cost == pytest.approx(54)
    assert bps_cli.solve(changed).report["N"] == 10


@pytest.mark.parametrize(("constants", "cause"), [({"dd": 1}, "'d'"), ({"limit": -1}, "u"), ({"d": np.nan}, "d")])
def test_a_bad_change_is_refused(constants, cause):
    with pytest.raises(bps_cli.InputError, match=cause):
        bps_cli.parse_problem(SLIDE).with_constants(constants)


@pytest.mark.parametrize(("text", "cost"), [(SLIDE, lambda d: 6 * d**2), (DASH, lambda d: 2 * np.sqrt(d))])
def test_each_small_change_takes_one_short_solve(text, cost):
    problem = bps_cli.parse_problem(text)
    solution = bps_cli.solve(problem)
    for d in (1.1, 1.2, 1.3):
        solution = solved(bps_cli.solve(problem.with_constants({"d": d}), guess=solution))
        assert solution.cost == pytest.approx(cost(d), rel=1e-6)
        assert len(purposes(solution)) == 1 and solution.report["iterations"] <= 8


@pytest.mark.skipif(not LIBRARY, reason="the kernel is not in use")
@pytest.mark.parametrize("change", [{"d": 2}, {"mass": 4, "w": 8}])
def test_the_pattern_of_a_factorisation_is_analysed_once_and_serves_any_thread(monkeypatch, change):
    problem = bps_cli.parse_problem(HEAVY, mesh={"N": 120, "knots": "0.25,0.5,0.75"})
    first = bps_cli.solve(problem)
    monkeypatch.setattr(LIBRARY, "minimum_degree", lambda *arguments: pytest.fail("it was analysed again"))

    def again():
        return solved(bps_cli.solve(problem.with_constants(change), guess=first)).cost

    cost = again()
    assert cost == pytest.approx(heavy_cost(**change))
    with ThreadPoolExecutor(1) as pool:
        assert pool.submit(again).result() == cost


def test_other_constants_in_the_dynamics_and_the_cost_are_not_differentiated_again(monkeypatch):
    problem = bps_cli.parse_problem(HEAVY)
    solution = bps_cli.solve(problem)
    monkeypatch.setattr(derivatives, "jacobian", lambda *arguments: pytest.fail("it was differentiated again"))
    for change in ({"mass": 2.5}, {"w": 7}, {"mass": 0.3, "w": 0.2, "d": 1.5}):
        solution = solved(bps_cli.solve(problem.with_constants(change), guess=solution))
        assert solution.cost == pytest.approx(heavy_cost(**change))


@pytest.mark.parametrize(
    ("call", "reader"),
    [
        (lambda problem: bps_cli.solve("slide.yaml"), "load_problem"),
        (lambda problem: bps_cli.solve(problem, guess="a.csv"), "read_solution"),
        (lambda problem: bps_cli.verify(problem, "a.csv"), "read_solution"),
        (lambda problem: bps_cli.simulate(problem, solution="a.csv"), "read_solution"),
    ],
)
def test_a_path_in_place_of_what_it_holds_is_refused(call, reader):
    with pytest.raises(bps_cli.InputError, match=reader):
        call(bps_cli.parse_problem(SLIDE))


def test_a_stored_solution_gives_its_mesh_too(tmp_path):
    problem = bps_cli.parse_problem(SLIDE)
    bps_cli.solve(problem).save(tmp_path / "a.h5")
    solution = bps_cli.solve(problem.with_constants({"d": 2}), guess=bps_cli.read_solution(tmp_path / "a.h5"))
    assert (solved(solution).cost, purposes(solution)) == (pytest.approx(24), ["start from the same mesh"])


def test_a_change_that_brings_in_a_limit_gets_the_answer_of_a_cold_solve():
    problem = bps_cli.parse_problem(SLIDE)
    tight = problem.with_constants({"limit": 4.5})
    warm = solved(bps_cli.solve(tight, guess=bps_cli.solve(problem)))
    ramp = np.sqrt(3 * (1 - 4 / 4.5))  # the time between the limits
    assert warm.cost == pytest.approx(4.5**2 / 2 * (1 - 2 * ramp / 3), rel=1e-6)


def test_a_change_that_leaves_no_solution_is_not_called_solved():
    problem = bps_cli.parse_problem(SLIDE)
    assert bps_cli.solve(problem.with_constants({"limit": 3}), guess=bps_cli.solve(problem)).status == "infeasible"


def test_a_guess_with_a_corner_at_every_hold_does_not_inflate_the_mesh():
    problem = bps_cli.parse_problem(SLIDE.replace("max: limit}", "max: limit, hold: 0.02}"))
    run = bps_cli.simulate(problem, controls={"u": "20*sin(150*t)"})
    warm, cold = solved(bps_cli.solve(problem, guess=run)), solved(bps_cli.solve(problem))
    assert warm.cost == pytest.approx(cold.cost) and warm.report["N"] <= 2 * cold.report["N"]


def test_a_mistake_in_the_yaml_is_reported_at_every_reading():
    for label in ("first.yaml", "second.yaml"):
        with pytest.raises(bps_cli.InputError, match=rf"(?s){label}.*duplicate key"):
            bps_cli.parse_problem(f"{SLIDE}\nname: a\nname: b\n", label=label)


@pytest.mark.parametrize("constants", [{"d": 1.1}, {"limit": 7}, {"d": 0.5, "top": 0.5}, {"top": 1.1}])
def test_a_layout_that_follows_another_is_what_it_would_have_been_alone(constants):
    problem = bps_cli.parse_problem(SLIDE.replace("{d: 1,", "{d: 1, top: 1.05,") + "path: [x <= top]")
    trajectory = bps_cli.solve(problem).memory.trajectory
    first = Layout.of(Model(problem), trajectory)
    limits = first.program.variables.upper.copy()
    model = Model(problem.with_constants(constants))
    following, alone = Layout.of(model, trajectory), Layout(model, trajectory.meshes)
    for kind in ("variables", "rows"):
        for field in ("lower", "upper", "weights"):
            assert np.array_equal(*(getattr(getattr(each.program, kind), field) for each in (following, alone)))
    assert following.phases[0].model is model.phases[0] and np.array_equal(first.program.variables.upper, limits)


@pytest.mark.parametrize(
    ("constants", "fits"), [({"d": 1.1}, True), ({"d": 3}, False), ({"limit": 10}, False), ({"w": 1e-6}, False)]
)
def test_scales_are_kept_only_over_a_small_move_of_the_limits(constants, fits):
    problem = bps_cli.parse_problem(SLIDE.replace("{d: 1,", "{d: 1, w: 1,").replace("u^2/2", "w*u^2/2"))
    memory = bps_cli.solve(problem).memory
    assert memory.scales.fit(Layout.of(Model(problem.with_constants(constants)), memory.trajectory)) == fits


def test_scales_follow_a_solution_that_shrinks_by_small_steps():
    problem = bps_cli.parse_problem(SLIDE.replace("{min: -limit, max: limit}", "{}"))
    solution = bps_cli.solve(problem)
    for d in 0.8 ** np.arange(1, 60):
        solution = solved(bps_cli.solve(problem.with_constants({"d": d}), guess=solution))
        assert solution.cost == pytest.approx(6 * d**2, rel=1e-8) and len(purposes(solution)) == 1


def test_a_pickled_solution_is_still_a_warm_start():
    problem = bps_cli.parse_problem(SLIDE)
    first = bps_cli.solve(problem)
    first.evaluate(0.5)
    solution = bps_cli.solve(problem.with_constants({"d": 1.1}), guess=pickle.loads(pickle.dumps(first)))
    assert purposes(solved(solution)) == ["start from the same mesh"]


def test_a_mesh_follows_moving_junctions_without_growing_for_ever():
    problem = bps_cli.parse_problem(SLIDE, constants={"limit": 5})
    solutions = [bps_cli.solve(problem)]
    for limit in np.linspace(5, 4.2, 25)[1:]:
        solutions.append(solved(bps_cli.solve(problem.with_constants({"limit": limit}), guess=solutions[-1])))
        assert solutions[-1].cost == pytest.approx(limit**2 / 2 * (1 - 2 * np.sqrt(3 - 12 / limit) / 3), rel=1e-6)
    afresh = ["start from the stored solution" in purposes(each) for each in solutions]
    assert 0 < sum(afresh) < len(solutions) / 2
    assert max(each.report["N"] for each in solutions) < 4 * solutions[0].report["N"]
