import numpy as np
import pytest
from samples import SLIDE, solve_example, solve_text, solved

UNIT = "time: {final: 1}\nstates: {x: {initial: 1}}\n"
# Two valleys: a cost of about -0.25 near p = -1, and 0.25 near p = 1.
TWO_OPTIMA = (
    "parameters: {p: {min: -3, max: 3, guess: 1}}\n"
    + UNIT
    + "dynamics: {x: p}\nminimize: (p^2 - 1)^2 + (final(x) - 1)/4"
)


def test_multistart_lists_the_distinct_optima_and_repeats_exactly():
    first, second = (solved(solve_text(TWO_OPTIMA, starts=10)).report for _ in range(2))
    assert [each["cost"] for each in first["optima"]] == pytest.approx([-0.2538, 0.2460], abs=1e-3)
    assert sum(each["starts"] for each in first["optima"]) == 10
    assert first["cost"] == first["optima"][0]["cost"]
    assert first["optima"] == second["optima"]


def test_a_given_guess_picks_the_local_optimum():
    assert solved(solve_text(TWO_OPTIMA)).report["parameters"]["p"] == pytest.approx(0.967, abs=1e-3)


def test_a_stored_solution_is_the_first_start():
    other_valley = solve_text(TWO_OPTIMA.replace("guess: 1", "guess: -1"))
    solution = solved(solve_text(TWO_OPTIMA, guess=other_valley))
    assert solution.cost == pytest.approx(other_valley.cost)
    assert "same mesh" in solution.report["meshes"][0]["purpose"]
    solution = solved(solve_text(TWO_OPTIMA, guess=other_valley.sampled(50)))
    assert solution.cost == pytest.approx(other_valley.cost)
    assert "stored" in solution.report["meshes"][0]["purpose"]


def test_continuation_follows_one_valley_to_the_files_constant():
    text = (
        "constants: {c: 40}\nparameters: {p: {guess: 0}}\n" + UNIT + "dynamics: {x: p}\nminimize: -exp(-(p - c)^2/50)"
    )
    assert solved(solve_text(text, continuation={"c": 0})).report["parameters"]["p"] == pytest.approx(40, abs=1e-4)


@pytest.mark.parametrize(
    ("text", "named"),
    [
        (SLIDE.replace("limit: 100", "limit: 1"), ["final(x) == 1 by", "-1 <= u <= 1"]),
        (SLIDE + "events: {far: final(x) >= 2}", ["far (final(x) >= 2) by"]),
        (SLIDE + "path: {slow: v <= 0.5}", ["slow (v <= 0.5) by"]),
        (SLIDE + "path: {push: u >= 200}", ["push (u >= 200) by"]),
        (
            "time: {final: 2}\nstates: {h: {initial: 1, min: 0}}\ndynamics: {h: -1}\nminimize: final(h)",
            ["h >= 0 by 1 at t = 2"],
        ),
    ],
)
def test_an_infeasible_problem_names_what_cannot_be_met(text, named):
    solution = solve_text(text)
    assert (solution.status, solution.cost) == ("infeasible", None)
    assert all(part in solution.report["message"] for part in named), solution.report["message"]


@pytest.mark.parametrize(
    ("text", "culprit"),
    [
        (UNIT + "controls: [u]\ndynamics: {x: u}\nmaximize: final(x)", "u"),
        (UNIT.replace("l: 1}}", "l: 0}}") + "controls: [u]\ndynamics: {x: u}\nmaximize: {running: u^2}", "u"),
        (
            UNIT.replace("final: 1", "final: free")
            + "controls: {u: {min: 0, max: 1}}\ndynamics: {x: u}\nmaximize: final(x)",
            "tf",
        ),
    ],
)
def test_an_unbounded_problem_says_so(text, culprit):
    report = solve_text(text).report
    assert report["status"] == "unbounded"
    assert culprit in report["message"].split(" as ")[1].split(" diverge")[0]


@pytest.mark.parametrize(
    ("dynamics", "named"),
    [
        ("sqrt(0.5 - t) + u", ["sqrt(0.5 - t) is NaN", "dynamics of x", "at t = 0.5"]),
        ("log(-x^2) + u", ["log(", "is NaN", "at t = 0"]),
        ("u/t", ["u/t is", "at t = 0"]),
    ],
)
def test_an_undefined_expression_is_named_with_the_time(dynamics, named):
    report = solve_text(UNIT + f"controls: [u]\ndynamics:\n  x: {dynamics}\nminimize: {{running: u^2}}").report
    assert report["status"] == "stalled"
    assert all(part in report["message"] for part in named), report["message"]


def test_a_guess_outside_a_functions_domain_is_recovered_from():
    text = UNIT + "controls: [u]\ndynamics: {x: u}\nminimize: {running: u - log(u - 3)}"
    assert solved(solve_text(text))["u"] == pytest.approx(4)


def test_a_solution_that_blows_up_is_never_solved():
    solution = solve_text(
        "time: {final: 2}\nstates: {x: {initial: 1}}\ndynamics: {x: x^2}\nminimize: final(x)", time_limit=60
    )
    assert solution.status in ("infeasible", "stalled")


@pytest.mark.parametrize("limit", [{"max_iterations": 3}, {"time_limit": 0}], ids=str)
def test_a_limit_gives_the_last_iterate(limit):
    solution = solve_example("brachistochrone", **limit)
    assert (solution.status, solution.cost) == ("limit", None)
    assert solution.report["iterations"] <= 3
    assert np.isfinite(solution["x"]).all()
