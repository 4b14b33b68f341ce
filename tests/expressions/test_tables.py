from itertools import product

import numpy as np
import pytest
from numpy.polynomial import Polynomial
from scipy.interpolate import CubicSpline, PchipInterpolator, PPoly, make_interp_spline

from bps_cli.expressions.tables import KINDS, build_table

X = np.array([0, 0.5, 2, 3, 4.5])
Y = np.array([-1, 0, 0.3, 2.0])
VALUES = np.array([1, -2, 0.5, 4, 4.0])
POINTS = np.linspace(-1.01, 6, 23)
REFERENCES = {
    "step": lambda x, y: PPoly(y[None], [*x, 99]),
    "spline": CubicSpline,
    "pchip": PchipInterpolator,
    "linear": lambda x, y: make_interp_spline(x, y, k=1),
}


@pytest.mark.parametrize(("kind", "order"), list(product(KINDS, range(4))))
def test_curve_and_its_derivatives_inside_and_beyond_the_data(kind, order):
    table = build_table("f", [X], VALUES, kind)
    np.testing.assert_allclose(table.evaluate((order,), POINTS), REFERENCES[kind](X, VALUES)(POINTS, order), atol=1e-11)
    assert np.isnan(table.evaluate((order,), np.nan))


@pytest.mark.parametrize("orders", list(product(range(4), repeat=2)))
def test_surface_reproduces_a_bicubic(orders):
    p, q = Polynomial([1, -2, 0.5, 0.3]), Polynomial([2, 1, -1, 0.7])
    table = build_table("f", [X, Y], np.outer(p(X), q(Y)))
    expected = np.outer(p.deriv(orders[0])(POINTS), q.deriv(orders[1])(POINTS[:7]))
    np.testing.assert_allclose(table.evaluate(orders, POINTS[:, None], POINTS[:7]), expected, rtol=1e-9, atol=1e-9)
    assert np.isnan(table.evaluate(orders, [np.nan, 1], [1, np.nan])).all()


def test_two_points_each_way_are_bilinear():
    table = build_table("f", [X[:2], Y[:2]], np.array([[0, 1], [2, 7.0]]))
    assert table.evaluate((0, 0), 0.25, -0.5) == pytest.approx(2.5)


@pytest.mark.filterwarnings("error")
def test_extreme_points_neither_raise_nor_warn():
    assert not np.isfinite(build_table("f", [X], VALUES).evaluate((0,), [np.inf, -np.inf, 1e300])).any()


def test_overflowing_slopes_are_refused():
    with pytest.raises(ValueError, match="overflow"):
        build_table("f", [np.array([0, 1e-300])], np.array([0, 1e300]), "linear")
