import tracemalloc

import numpy as np
import pytest
from reference import BUNDLED, references
from samples import SLIDE, example, solve_example, solve_text, solved

import bps_cli
from bps_cli.choices import GRIDS, METHODS
from bps_cli.diagnosis import footprint
from bps_cli.model.compiled import Model
from bps_cli.solvers.interface import Budget, Settings, Stop
from bps_cli.solvers.journal import Journal
from bps_cli.solvers.newton import kkt
from bps_cli.solvers.newton.gmres import gmres
from bps_cli.solvers.newton.kkt import KktSystem
from bps_cli.solvers.optimality import measure
from bps_cli.solvers.runner import Runner
from bps_cli.starts.first_meshes import FirstMeshes
from bps_cli.starts.guesses import Guesses
from bps_cli.transcription.layout import Layout
from bps_cli.transcription.mesh import Mesh
from bps_cli.transcription.program import Point

KNOWN = {each.name: each for each in references(BUNDLED)}
SOLVERS = ["newton", "trust-constr"]


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("name", ["brachistochrone", "lqr", "orbit-raising"])
def test_both_solvers_reach_the_optimum_at_degree_64(name, solver):
    solution = solve_example(name, mesh={"N": 64}, solver=solver)
    # One polynomial of degree 64 only just follows orbit-raising's quick turn of the thrust.
    assert solution.cost == pytest.approx(KNOWN[name].cost, rel=5e-6 if name == "orbit-raising" else 1e-7)
    assert {row["solver"] for row in solution.report["meshes"]} == {solver}


def test_the_solvers_agree_on_the_orbit_although_the_guess_for_tf_is_far_off():
    newton, other = (solve_example("orbit", {"A": 1e-2}, {"N": 128}, solver=solver).cost for solver in SOLVERS)
    assert newton == pytest.approx(70.121, abs=1e-3)
    assert other == pytest.approx(newton, rel=1e-6)


def test_a_fine_mesh_does_not_keep_a_thrust_that_a_coarse_one_turned_the_wrong_way():
    solution = solve_example("orbit", {"A": 1e-2}, {"N": 16384, "method": "birkhoff"})
    assert solved(solution).cost == pytest.approx(70.121, abs=1e-3)


@pytest.mark.parametrize(("name", "N"), [("obstacle", 16384), ("dynamic-soaring", 4096), ("delta-iii", 256)])
def test_a_far_finer_mesh_with_active_constraints_takes_few_iterations(name, N):
    solution = solve_example(name, mesh={"N": N})
    assert KNOWN[name].reached_by(solution.cost)
    last = solution.report["meshes"][-1]
    assert (last["purpose"], last["iterations"] <= 20) == ("refine", True)


def test_the_time_limit_ends_a_linear_solve_too(monkeypatch):
    budget, products = Budget(deadline=0), []
    monkeypatch.setattr(KktSystem, "_multiply", lambda system, vector: products.append(vector))
    runner = Runner(Model(bps_cli.parse_problem(SLIDE)), "newton", Journal(budget))
    with np.errstate(all="ignore"):
        assert (
            runner.solve(
                "late", Guesses(FirstMeshes(runner.model, stepped=False), runner.journal).line(), Settings()
            ).outcome.stop
            is Stop.BUDGET
        )
    assert not products


STEERING = {
    "an angle": ("controls: [a]\ndynamics: {x: cos(a), y: sin(a)}", lambda angle: [angle]),
    "a unit vector": (
        "controls: [a, b]\ndynamics: {x: a, y: b}\npath: [a^2 + b^2 == 1]",
        lambda angle: [np.cos(angle), np.sin(angle)],
    ),
}


@pytest.mark.parametrize("steering", STEERING)
def test_a_banded_solve_leaves_a_maximum_of_the_hamiltonian_at_one_node(steering):
    text, controls_at = STEERING[steering]
    text += "\ntime: {final: 1}\nstates: {x: {initial: 0}, y: {initial: 0}}\nmaximize: final(x + y)"
    runner = Runner(Model(bps_cli.parse_problem(text)), "newton", Journal())
    with np.errstate(all="ignore"):
        start = Guesses(FirstMeshes(runner.model, stepped=False), runner.journal).bent(0).trajectory
        start.phases[0].controls[:] = np.array(controls_at(0.7))[:, None]
        start = runner.solve("first", start, Settings()).trajectory.resampled([Mesh("cgl", "birkhoff", (256,))])
        angles = np.where(np.arange(257) == 100, 5 * np.pi / 4 - 1e-3, np.pi / 4 + 0.3)
        start.phases[0].controls[:] = controls_at(angles)
        start.phases[0].covectors.path[:, 100] *= -1
        result = runner.solve("fine", start, Settings(barrier=1e-6))
    assert result.cost == pytest.approx(-np.sqrt(2), rel=1e-8)


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("grid", [grid for grid in GRIDS if grid != "uniform"])
@pytest.mark.parametrize("method", METHODS)
def test_every_method_on_every_gauss_type_grid(method, grid, solver):
    solution = solve_example("brachistochrone", mesh={"N": 32, "grid": grid, "method": method}, solver=solver)
    assert solution.cost == pytest.approx(KNOWN["brachistochrone"].cost, rel=1e-5)
    assert [solution.report[key] for key in ("grid", "method", "N")] == [grid, method, 32]


@pytest.mark.parametrize(
    ("grid", "warned"),
    [("uniform", True), ("-1,-0.9,-0.5,0,0.5,0.9,1", False), (",".join(map(str, np.linspace(-1, 1, 17))), True)],
)
def test_other_grids_solve_and_those_that_diverge_are_flagged(grid, warned):
    solution = solve_text(SLIDE, mesh={"grid": grid, "N": 6 if grid == "uniform" else None})
    assert solution.cost == pytest.approx(6, rel=1e-6)
    assert any("diverge" in text for text in solution.report["warnings"]) == warned


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_redundant_surplus_row_and_repeated_constraints_are_harmless(solver):
    text = SLIDE.replace("{x: v, v: u}", "{x: v, v: u, clock: 1}").replace(
        "states:", "states:\n  clock: {initial: 0, final: 1}"
    )
    text += "events: [final(x) == d, 2*final(x) == 2*d, final(v)^2 <= 1]\npath: [u <= limit, u <= limit]"
    assert solved(solve_text(text, mesh={"N": 8, "method": "birkhoff-a"}, solver=solver)).cost == pytest.approx(
        6, rel=1e-6
    )


def test_the_optimality_test_rejects_a_multiplier_of_the_wrong_sign():
    text = (
        "parameters: {p: {min: 0, max: 1}}\ntime: {final: 1}\nstates: {x: {initial: 0}}\ndynamics: {x: 0}\nmaximize: p"
    )
    layout = Layout(Model(bps_cli.parse_problem(text)), [Mesh("lgl", "birkhoff", (2,))])

    def at(p):
        z, bounds = np.zeros((2, len(layout.program.variables)))
        z[layout.statics], bounds[layout.statics] = p, 1
        return measure(layout.program, Point(z, np.zeros(len(layout.program.rows)), bounds))

    assert at(1).holds
    assert at(0).stationarity == 0
    assert not at(0).holds


def test_a_singular_band_is_a_failed_solve_and_no_crash():
    nodes = -np.cos(np.pi * np.arange(161) / 160)
    twins = ",".join(map(repr, np.sort(np.append(nodes, nodes[80] + 1e-12)).tolist()))
    assert solve_example("brachistochrone", mesh={"grid": twins}, max_iterations=60).status != "solved"


def test_no_square_matrix_exists_on_the_chebyshev_path():
    tracemalloc.start()
    solution = solve_example("lqr", mesh={"N": 16384})
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert solved(solution).report["grid"] == "cgl"
    assert peak < 8 * 16384**2 / 10


def test_trust_constr_warns_of_a_slow_mesh_before_it_starts():
    heard = []
    solve_example(
        "orbit", solver="trust-constr", max_iterations=0, time_limit=0, progress=lambda *event: heard.append(event)
    )
    assert heard[0][0] == "warning"
    assert "minutes" in heard[0][1]
    assert footprint.slowness(bps_cli.load_problem(example("orbit"), mesh={"N": 128}), "trust-constr") is None


@pytest.mark.parametrize("mesh", [{"N": 1_000_000, "grid": "lgl"}, {"N": 100_000, "method": "lagrange"}])
def test_a_mesh_that_cannot_fit_is_refused_with_the_estimate(mesh):
    with pytest.raises(bps_cli.InputError, match=r"needs about [\d,.]+ GB"):
        solve_example("orbit", mesh=mesh)


@pytest.mark.parametrize(
    ("name", "mesh"),
    [
        ("orbit", {}),
        ("shuttle-reentry", {"N": 512, "grid": "cgl", "method": "birkhoff-b"}),
        ("delta-iii", {"N": 128, "grid": "lgr", "method": "birkhoff-a"}),
        ("cart-pole", {"N": 512, "grid": "lg", "method": "birkhoff-a", "knots": [0.3, 0.5]}),
    ],
)
def test_surplus_rows_cost_gmres_few_iterations(name, mesh, monkeypatch):
    counts = []

    def counting(multiply, precondition, *rest):
        products = []
        found = gmres(lambda vector: products.append(None) or multiply(vector), precondition, *rest)
        counts.append(len(products))
        return found

    monkeypatch.setattr(kkt, "gmres", counting)
    solution = solved(solve_example(name, mesh=mesh))
    last = solution.report["meshes"][-1]
    assert last["purpose"] == "change method" and last["iterations"] > 0
    assert max(counts[-last["iterations"] :]) <= 9
