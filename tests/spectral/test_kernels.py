import csv
from pathlib import Path

import numpy as np
import pytest
from scipy.special import roots_jacobi, roots_legendre

from bps_cli.choices import GRIDS
from bps_cli.spectral import chebyshev, conditioning, grids, matrices
from bps_cli.spectral.interpolation import PiecewisePolynomial, series_through
from bps_cli.spectral.local_quadrature import local_quadrature
from bps_cli.transcription.schemes import Differenced

GAUSS_TYPE = [grid for grid in GRIDS if grid != "uniform"]


@pytest.mark.parametrize("N", [2, 7, 4096])
def test_legendre_nodes_against_scipy(N):
    assert grids.nodes("lg", N) == pytest.approx(roots_legendre(N + 1)[0], abs=2e-15)
    assert grids.nodes("lgr", N) == pytest.approx([-1, *roots_jacobi(N, 0, 1)[0]], abs=2e-15)
    assert grids.nodes("lgl", N) == pytest.approx([-1, *roots_jacobi(N - 1, 1, 1)[0], 1], abs=2e-15)


@pytest.mark.parametrize(
    ("grid", "N", "exact_to"),
    [("lg", 6, 13), ("lgr", 6, 12), ("lgl", 6, 11), ("cg", 6, 7), ("cgr", 6, 6), ("cgl", 6, 7)],
)
def test_weights_have_their_known_degree_of_exactness(grid, N, exact_to):
    tau, weights = grids.nodes(grid, N), Differenced(grid, N, surplus=False).weights
    errors = [abs(weights @ tau**k - (1 + (-1) ** k) / (k + 1)) for k in range(exact_to + 2)]
    assert max(errors[:-1]) < 1e-14 < 1e-6 < errors[-1]


@pytest.mark.parametrize("grid", ["cgl", "lgl"])
def test_weights_at_degree_4096_integrate_a_fast_oscillation(grid):
    weights = Differenced(grid, 4096, surplus=False).weights
    assert weights @ np.cos(3000 * grids.nodes(grid, 4096)) == pytest.approx(2 * np.sin(3000) / 3000, abs=1e-12)


@pytest.mark.parametrize("N", [2, 3, 8, 33])
def test_transform_products_equal_the_dense_matrix(N):
    tau = grids.nodes("cgl", N)
    M = np.diff(matrices.integration_matrix(tau, -1, tau), axis=0)
    assert pytest.approx(M, abs=1e-14) == chebyshev.interval_integrals(np.eye(N + 1)).T
    assert chebyshev.interval_integrals_transposed(np.eye(N)) == pytest.approx(M, abs=1e-14)


@pytest.mark.parametrize("N", [6001, 6002, 10240, 2**15])
def test_long_transforms_integrate_exactly(N):
    tau, random = grids.nodes("cgl", N), np.random.default_rng(N)
    integrals = chebyshev.interval_integrals(np.cos(N / 2 * tau))
    assert np.abs(integrals - np.diff(np.sin(N / 2 * tau)) / (N / 2)).max() < 1e-14
    F, y = random.normal(size=(2, N + 1)), random.normal(size=(2, N))
    forward, backward = chebyshev.interval_integrals(F), chebyshev.interval_integrals_transposed(y)
    assert (forward * y).sum(axis=1) == pytest.approx((F * backward).sum(axis=1), abs=1e-13)


def local_quadrature_error(grid, N, reach, frequency):
    """For the integrals of cos(frequency tau), summed over the rows."""
    tau, points = grids.nodes(grid, N), grids.points(grid, N)
    rule, exact = local_quadrature(tau, points, reach), np.diff(np.sin(frequency * points)) / frequency
    sums = sum(share * np.roll(exact, len(rule.shares) // 2 - k) for k, share in enumerate(rule.shares))
    return np.abs((np.cos(frequency * tau)[rule.nodes] * rule.weights).sum(axis=1) - sums).sum()


@pytest.mark.parametrize("grid", ["cgl", "lgl", "lgr", "lg"])
@pytest.mark.parametrize(("reach", "order"), [(1, 2), (2, 6), (3, 10), (4, 12)])
def test_local_quadrature_converges_at_its_order(grid, reach, order):
    """The frequency is high enough to keep the finer error a hundred times above round-off."""
    coarse, fine = (local_quadrature_error(grid, N, reach, frequency=64) for N in (256, 512))
    assert np.log2(coarse / fine) == pytest.approx(order, abs=0.2)


@pytest.mark.parametrize("grid", ["cgl", "lgr"])
def test_a_very_wide_local_quadrature_does_not_overflow(grid):
    assert local_quadrature_error(grid, 256, 160, frequency=20) < 1e-10


def test_local_quadrature_copes_with_nodes_that_all_but_coincide():
    for gap in np.logspace(-17, -13, 40):
        tau = np.unique(np.append(grids.nodes("cgl", 20), 0.3 + gap * np.arange(6)))
        with np.errstate(all="ignore"):
            assert local_quadrature(tau, tau, 3).weights[0].sum() == pytest.approx(tau[1] - tau[0])


@pytest.mark.parametrize("grid", GAUSS_TYPE)
def test_interpolation_is_spectrally_accurate_up_to_the_ends(grid):
    where = np.concatenate([np.linspace(-1, 1, 501), 1 - np.logspace(-15, -2)])
    series = series_through(np.sin(60 * grids.points(grid, 120))[None], grid, 120)
    found = PiecewisePolynomial(np.array([-1.0, 1.0]), [series])(where, np.zeros(len(where), dtype=int))
    assert found[0] == pytest.approx(np.sin(60 * where), abs=1e-11)


def reference_condition_numbers():
    with (Path(__file__).parent / "condition.tsv").open() as stream:
        return list(csv.DictReader(stream, delimiter="\t"))


@pytest.mark.parametrize("row", reference_condition_numbers(), ids=lambda row: row["grid"] + row["N"])
def test_condition_numbers_against_the_reference(row):
    expected = {name: float(row[name]) for name in conditioning.MATRICES}
    assert conditioning.condition_numbers(row["grid"], int(row["N"])) == pytest.approx(expected, rel=2e-5)
