"""The ways that make a model with many states cheap must agree with the plain ones."""

import numpy as np
import pytest
from samples import solve_text, solved
from scipy import linalg

import bps_cli
from bps_cli.certificate.check import flows_of
from bps_cli.certificate.sparse_transitions import sparse_transitions
from bps_cli.lapack import lapack
from bps_cli.model.compiled import Model
from bps_cli.solvers.newton.condensed import CondensedMatrix
from bps_cli.solvers.newton.factorisation import DenseMatrix, Ordering
from bps_cli.transcription.layout import Layout
from bps_cli.transcription.mesh import Mesh
from bps_cli.transcription.program import Hessian, Jacobian

CELLS = 40
ROD = """
constants: {n: 40, gain: 0}
time: {final: 1}
states: {x: {size: n, initial: 1}}
controls: [u]
dynamics:
  x[1]: 50*(u - 2*x[1] + x[2]) + gain*x[1]
  x[i] for i in 2..n-1: 50*(x[i-1] - 2*x[i] + x[i+1]) + gain*x[i]
  x[n]: 50*(x[n-1] - 2*x[n]) + gain*x[n]
minimize: {running: u^2 + dot(x, x)}
"""
A = 50 * (np.eye(CELLS, k=1) + np.eye(CELLS, k=-1) - 2 * np.eye(CELLS))


def riccati_cost(gain):
    """By the exponential of the Hamiltonian matrix, in steps short enough to keep its digits."""
    drift, pushed = A + gain * np.eye(CELLS), np.zeros((CELLS, CELLS))
    pushed[0, 0] = 50**2
    back, P = linalg.expm(-np.block([[drift, -pushed], [-np.eye(CELLS), -drift.T]]) / 200), np.zeros((CELLS, CELLS))
    for _ in range(200):
        states, costates = np.split(back @ np.vstack([np.eye(CELLS), P]), 2)
        P = costates @ np.linalg.inv(states)
    return P.sum()


@pytest.mark.parametrize("gain", [0, 3])
def test_a_rod_has_the_cost_of_its_riccati_equation(gain):
    assert solved(solve_text(ROD, {"gain": gain})).cost == pytest.approx(riccati_cost(gain), rel=1e-6)


def test_too_coarse_a_mesh_is_still_caught():
    assert solve_text(ROD, mesh={"N": 10}).status == "inaccurate"


@pytest.mark.parametrize("curvature", [1.0, -300.0])
def test_condensing_gives_the_step_and_the_inertia_of_the_whole_matrix(curvature):
    random, mesh = np.random.default_rng(0), Mesh("lgl", "birkhoff", (3, 4), (0.0, 0.3, 1.0))
    program = Layout(Model(bps_cli.parse_problem(ROD)), [mesh]).program
    count, rows = len(program.variables), len(program.rows)
    z, y = random.normal(size=count), random.normal(size=rows)

    def pieces():
        yield from Hessian.of_lagrangian(program, z, y).entries()
        yield from ((row + count, column, value) for row, column, value in Jacobian(program, z).entries())

    condensed, dense = CondensedMatrix(program, pieces), DenseMatrix(Ordering(program), pieces)
    diagonal, rhs = np.append(curvature * program.variables.weights, np.zeros(rows)), random.normal(size=count + rows)
    negative = condensed.factorise(diagonal)
    assert negative == dense.factorise(diagonal) and (rows in negative) == (curvature > 0)
    assert condensed.solve(rhs) == pytest.approx(dense.solve(rhs), rel=1e-6, abs=1e-8)


def test_sparse_transitions_are_near_the_matrix_exponential():
    problem = bps_cli.parse_problem(ROD)
    (flow,) = flows_of(Model(problem), bps_cli.solve(problem).memory.trajectory)
    windows, sizes = np.arange(flow.window_count), flow.state_sizes
    error = np.random.default_rng(0).normal(size=CELLS)
    for transition, length in zip(sparse_transitions(flow, windows), np.diff(flow.values.mesh.fractions)):
        assert transition @ (error / sizes) * sizes == pytest.approx(linalg.expm(A * length) @ error, abs=1e-2)


def test_lapack_is_scipys():
    assert lapack.dgesv(A, np.ones(CELLS))[2] == pytest.approx(np.linalg.solve(A, np.ones(CELLS)))
