"""Theorem 1 and Propositions 1 to 3 of Koeppen, Ross, Wilcox and Proulx (2019), for cases a and b."""

import numpy as np
import pytest

from bps_cli.choices import GRIDS
from bps_cli.spectral import grids, matrices
from bps_cli.transcription.schemes import scheme

N = 10


def random_grid(seed):
    """Chebyshev nodes, each moved by up to a third of the way to a neighbour."""
    angles = (np.arange(N + 1) + 0.5 + np.random.default_rng(seed).uniform(-1, 1, N + 1) / 3) * np.pi / (N + 1)
    return tuple(-np.cos(angles))


pytestmark = [
    pytest.mark.parametrize(
        "grid", [*GRIDS, *(pytest.param(random_grid(seed), id=f"random{seed}") for seed in range(4))]
    ),
    pytest.mark.parametrize("case", "ab"),
]


def partition(grid, case):
    """The nodes, D, B, the anchor node and the others."""
    tau, anchor = grids.nodes(grid, N), 0 if case == "a" else N
    others = np.delete(np.arange(N + 1), anchor)
    return tau, matrices.differentiation_matrix(tau), matrices.birkhoff_matrix(tau, case), anchor, others


def test_theorem_1_the_birkhoff_matrix_inverts_the_differentiation_matrix(grid, case):
    _, D, B, _, others = partition(grid, case)
    assert D[np.ix_(others, others)] @ B == pytest.approx(np.eye(N), abs=1e-11)


def test_proposition_1_both_interpolants_have_the_same_slope_at_the_anchor(grid, case):
    tau, D, B, anchor, others = partition(grid, case)
    V = np.random.default_rng(1).normal(size=N)
    X = np.insert(0.3 + B @ V, anchor, 0.3)
    assert D[anchor] @ X == pytest.approx((matrices.interpolation_matrix(tau[others], tau[[anchor]]) @ V)[0], abs=1e-9)


def test_proposition_2_the_anchors_column_is_minus_the_sum_of_the_others(grid, case):
    _, D, B, anchor, others = partition(grid, case)
    assert B @ D[others, anchor] == pytest.approx(-np.ones(N), abs=1e-11)


def test_proposition_3_every_form_has_the_same_solutions(grid, case):
    def rows(method, literal):
        own = scheme(grid, method, N, literal)
        return np.hstack([own.states(np.eye(len(grids.points(grid, N)))).T, -own.rates(np.eye(N + 1)).T])

    forms = [
        rows(f"birkhoff-{case}", True),
        rows(f"birkhoff-{case}", False),
        rows(f"left-{case}", True),
        rows("lagrange", True),
    ]
    assert {np.linalg.matrix_rank(each, 1e-9) for each in (*forms, np.vstack(forms))} == {len(forms[0])}
    polynomial = np.polynomial.Polynomial(np.random.default_rng(2).normal(size=N + 1))
    exact = np.append(polynomial(grids.points(grid, N)), polynomial.deriv()(grids.nodes(grid, N)))
    assert np.vstack(forms) @ exact == pytest.approx(0, abs=1e-9)
