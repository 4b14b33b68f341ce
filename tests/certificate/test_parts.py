"""Each part of the certificate alone catches a trajectory that is written down here, with no solver involved."""

from dataclasses import replace

import numpy as np
import pytest
from samples import SLIDE, solve_example, solve_text, solved

import bps_cli
from bps_cli.certificate import judgement, minimum_principle
from bps_cli.certificate.distance import Violation
from bps_cli.certificate.existence import never_ends, unbounded
from bps_cli.certificate.infeasibility import Approach, infeasible
from bps_cli.model.compiled import Model
from bps_cli.transcription.mesh import Mesh
from bps_cli.transcription.trajectory import Covectors, PhaseTrajectory, Trajectory

GO = "time: {final: 1}\nstates: {x: {initial: 0, final: 1}}\ncontrols: [u]\ndynamics: {x: u}\n"
STAY = GO.replace("0, final: 1}}", "0}}")


def written(text, x, u, costate, static=None, degree=16):
    """The model, and its trajectory from three functions of time. `static` is its free time or its parameter."""
    model, mesh = Model(bps_cli.parse_problem(text)), Mesh("lgl", "birkhoff", (degree,))
    statics = np.array([static] if static else [])
    t0, tf = model.horizons(statics)
    t = t0 + (tf - t0) * mesh.fractions
    x, u, costate = (np.array([each(t) + 0.0 * t]) for each in (x, u, costate))
    covectors = Covectors(costate, np.zeros((model.phases[0].path_count, len(t))), np.zeros((2, len(t))))
    values = PhaseTrajectory(mesh, t0, tf, x, u, covectors)
    return model, Trajectory([values], statics, 0 * statics, np.zeros(len(model.events)))


def straight(text):
    return written(text, lambda t: t, lambda t: 1, lambda t: -2)


def at_rest(text, costate=lambda t: 0):
    return written(text, lambda t: 0, lambda t: 0, costate)


EFFORT = "minimize: {running: u^2}\n"
FLAWED = {
    "_ends": lambda: straight(GO + EFFORT + "events: [final(x) + 5e6 >= 5e6 + 1.001]"),
    "_dynamics": lambda: straight(GO.replace("{x: u}", "{x: u + 1e-3*sin(2*pi*t)}") + EFFORT),
    "_limits": lambda: straight(GO + EFFORT + "path: [(x - 0.4321)^2 >= 1e-10]"),
    "_integrals": lambda: straight(GO + "minimize: {running: u^2 + exp(-((x - 0.4321)/1e-5)^2)}"),
    "_peaks": lambda: written(
        GO + "minimize: {running: u^2, endpoint: highest(x)}", lambda t: t, lambda t: 1, lambda t: -2, static=1.5
    ),
    "_cost": lambda: written(
        "time: {final: 20}\nstates: {x: {initial: 1}}\ncontrols: {u: {min: 0, max: 1}}\ndynamics: {x: -u*x}\n"
        "minimize: final(x)",
        lambda t: np.exp(-t) + 1e-10 * (t / 20) ** 2,
        lambda t: 1,
        lambda t: np.exp(t - 20),
        degree=40,
    ),
    "_least_hamiltonian": lambda: at_rest(STAY + "minimize: {running: 1 + u^2*((u - 2)^2 - 0.1)}"),
    "_curvature": lambda: at_rest(STAY + "minimize: {running: 1 + u^2 - 2.6*x^2}"),
    "_stationarity": lambda: written(
        GO.replace("time: {final: 1}", "time: {final: free}") + EFFORT,
        lambda t: t,
        lambda t: 1,
        lambda t: -2,
        static=1.0,
    ),
}


def test_every_part_has_a_case():
    assert {part.__name__ for part in (*judgement.FEASIBILITY, *judgement.OPTIMALITY)} == set(FLAWED)


@pytest.mark.parametrize("part", FLAWED)
def test_a_flaw_is_found_by_its_part_and_by_no_other(part, monkeypatch):
    assert judgement.certify(*FLAWED[part]()).faults
    if part in ("_integrals", "_peaks"):  # the costates show those errors too
        monkeypatch.setattr(judgement, "OPTIMALITY", [])
    for name in ("FEASIBILITY", "OPTIMALITY"):
        monkeypatch.setattr(judgement, name, [each for each in getattr(judgement, name) if each.__name__ != part])
    assert judgement.certify(*FLAWED[part]()).faults == []


@pytest.mark.parametrize("stiffness", [0, 2.4])
def test_a_minimum_passes_right_up_to_the_conjugate_point(stiffness):
    """That is at a stiffness of (pi/2)^2 = 2.467."""
    assert judgement.certify(*at_rest(STAY + f"minimize: {{running: 1 + u^2 - {stiffness}*x^2}}")).faults == []


@pytest.mark.parametrize(
    ("costate", "text"),
    [(lambda t: -1, "not stationary in the controls"), (lambda t: -2, "not constant")],
)
def test_each_first_order_condition_counts(costate, text):
    cost = "minimize: {running: u^2 + x}" if "constant" in text else EFFORT
    (fault,) = judgement.certify(*written(GO + cost, lambda t: t, lambda t: 1, costate)).faults
    assert text in fault.text


@pytest.mark.parametrize(
    "form",
    ["x <= 0.9", "x + 5e6 <= 5e6 + 0.9", "(x - 0.9)^5 <= 0", "exp(50*x) <= exp(45)", "1/(1.0001 - x) <= 1/0.1001"],
)
def test_a_violation_is_a_distance_however_the_constraint_is_written(form):
    check = judgement.certify(*straight(GO + EFFORT + f"path:\n  - {form}")).check
    assert 0.02 < check.phases[0].violation <= 0.4


def test_the_cost_error_is_that_against_the_closed_form():
    text = "time: {final: 1}\nstates: {x: {initial: 1}}\ncontrols: [u]\ndynamics: {x: 3*x + u}\n"
    text += "minimize: {running: u^2, endpoint: final(x)}"
    report = solve_text(text, mesh={"N": 5}).report
    optimum = np.exp(3) - (np.exp(6) - 1) / 24
    assert 0.5 < report["cost_error"] / abs(report["cost"] - optimum) < 2


def test_a_runaway_counts_only_on_a_true_trajectory_that_is_cheaper():
    text = STAY + "maximize: final(x)"
    near, far, false, worse = (
        written(text, lambda t, x=x: x * t, lambda t, u=u: u, lambda t: -1)
        for x, u in ((1, 1), (1e9, 1e9), (1e9, 1e8), (-1e9, -1e9))
    )
    assert "x, u diverge" in unbounded(*near, far[1]).message
    assert [unbounded(*near, each[1]) for each in (near, false, worse)] == [None] * 3


@pytest.mark.parametrize(
    ("place", "endless"),
    [(lambda rise: -np.log(rise), True), (lambda rise: 1 / rise, True), (lambda rise: -(rise ** (1 / 4)), False)],
)
def test_a_tail_is_told_from_a_slope_that_ends(place, endless):
    assert never_ends([place(1e-12) - place(rise) for rise in (3e-8, 3e-6, 3e-4)], 0) == endless


def test_infeasibility_needs_evidence_that_agrees():
    model, trajectory = straight(GO + EFFORT)
    one, same, other, slight = (Approach(trajectory, [Violation("far", x, x)], 1) for x in (0.5, 0.52, 0.1, 1e-6))
    assert "misses far by 0.52" in infeasible(model, [[one, same]], one, same, [], 1).message
    assert infeasible(model, [[one]], one, same, [], 1) is None
    assert infeasible(model, [[one, other]], one, same, [], 1) is None
    assert infeasible(model, [[one, same], []], one, same, [], 1) is None
    assert infeasible(model, [[one, same]], one, other, [], 1) is None
    assert infeasible(model, [[slight, replace(slight)]], slight, slight, [], 1) is None
    assert infeasible(model, [[one, same]], one, same, [], 100) is None
    assert infeasible(model, [[one, replace(same, longest=30)]], one, same, [], 100).status == "infeasible"


@pytest.mark.parametrize("stored", ["a.csv", "a.h5"])
def test_verify_agrees_with_solve_on_every_figure(stored, tmp_path):
    problem = bps_cli.parse_problem(SLIDE + "path: [v^3 <= 1.3^3]\nevents: [integral(x^2)^3 <= 0.35^3]")
    solution = solved(bps_cli.solve(problem))
    solution.save(tmp_path / stored)
    report = bps_cli.verify(problem, bps_cli.read_solution(tmp_path / stored))
    assert (report["status"], report["faults"], report["cost"]) == ("solved", [], pytest.approx(solution.cost))
    assert report["event_multipliers"] == pytest.approx(solution.report["event_multipliers"])
    assert report["propagation"] | {"states": 0, "relative_states": 0} == pytest.approx(
        solution.report["propagation"] | {"states": 0, "relative_states": 0}, abs=1e-9
    )
    assert report["optimality"].items() and max(filter(None, report["optimality"].values())) < 1e-3


def test_verify_reports_a_true_trajectory_that_is_not_optimal_and_still_exits_with_zero(bps, tmp_path):
    (tmp_path / "p.yaml").write_text("constants: {k: 0}\n" + STAY + "minimize: {running: 1 + u^2 - k*x^2}")
    bps("solve", "p.yaml", "-o", "a.csv")
    finished = bps("verify", "p.yaml", "a.csv", "--set", "k=5", "--json")
    assert (finished.code, [fault["part"] for fault in finished.json["faults"]]) == (0, ["curvature"])
    assert finished.json["optimality"]["negative_curvature"] > 0.1
    assert "not the optimum" in finished.json["message"]


def test_a_loop_that_grazes_the_ground_at_its_ends_is_no_saddle():
    """Starting it a little later would take it underground."""
    meshes = solved(solve_example("dynamic-soaring")).report["meshes"]
    assert not any("better point" in row["purpose"] for row in meshes)


def gap_of(text, u):
    """With a costate of -2, so that H is the running cost less 2u."""
    certificate = judgement.certify(*written(text, lambda t: u * t, lambda t: u, lambda t: -2))
    return certificate.optimality.hamiltonians[0], certificate.optimality.gaps[0]


@pytest.mark.parametrize(
    ("control", "running", "u", "best", "gain"),
    [
        ("[u]", "u^2", 1, 1, 0),
        ("[u]", "u^2", 1 + 3e-5, 1, 9e-10),
        ("{u: {min: 0, max: 1}}", "u", 1, 1, 0),
        ("{u: {min: 0, max: 1}}", "u", 1 - 2e-5, 1, 2e-5 * (1 - 2 * 0.4)),  # 0.4 of a step of 5e-5 is left
    ],
)
def test_a_parabola_or_a_line_is_minimised_exactly(control, running, u, best, gain):
    hamiltonian, gap = gap_of(STAY.replace("[u]", control) + f"minimize: {{running: {running}}}", u)
    assert gap.total == pytest.approx(gain, rel=1e-3, abs=1e-15)
    assert gap.controls == pytest.approx(best, abs=1e-9)
    assert minimum_principle._searched_at_nodes(hamiltonian)[1].max() <= 1.001 * gain + 1e-15


@pytest.mark.parametrize(
    "rest",
    [
        "minimize: {running: 3*u - 0.5*u^2}",
        "minimize: {running: u^4}",
        "minimize: {running: abs(u)}",
        EFFORT + "path: [u^2 >= 1]",
    ],
)
def test_any_other_hamiltonian_is_searched(rest):
    assert minimum_principle._least_of_parabolas(gap_of(STAY + rest, 1)[0]) is None


@pytest.mark.parametrize("varying", ["u", "u^2"])
def test_a_huge_constant_does_not_hide_a_better_control(varying):
    text = STAY.replace("[u]", "{u: {min: -1, max: 1}}") + f"minimize: {{running: 1e13 + {varying}}}"
    assert gap_of(text, -1)[1].total == pytest.approx(2 if varying == "u" else 4, rel=0.02)


def test_controls_that_multiply_each_other_are_no_parabolas():
    text = STAY.replace("[u]", "[u, w]") + "minimize: {running: u^2 + w^2 + x*u%s}"
    apart, coupled = (Model(bps_cli.parse_problem(text % each)).phases[0] for each in ("", " - 3*u*w"))
    assert apart.parabolic_in_controls and not coupled.parabolic_in_controls
