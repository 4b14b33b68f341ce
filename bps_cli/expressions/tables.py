"""Tabulated functions of one or two variables, as piecewise polynomials with exact derivatives."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from bps_cli.records import cached_property

KINDS = ("spline", "pchip", "linear", "step")


@dataclass(frozen=True, eq=False)
class Table:
    """`coefficients` has a power axis (highest first) for each variable, then a piece axis for each.

    `constants` are the names of those that its entries were worked out from. The axis of a `step` table has one
    more point, at infinity, so that its last value is a piece too.
    """

    name: str
    axes: tuple[np.ndarray, ...]
    kind: str
    coefficients: np.ndarray = field(repr=False)
    constants: frozenset[str] = frozenset()
    _derivatives: dict[tuple[int, ...], np.ndarray] = field(default_factory=dict, repr=False)

    def evaluate(self, orders: tuple[int, ...], *points: Any) -> Any:
        """The partial derivative of these orders at points that broadcast together. The end pieces extend."""
        if len(points) == 1:
            piece = self._inner_points[0].searchsorted(points[0], "right")
            return _horner(self.derivative(orders).take(piece, 1), points[0] - self.axes[0].take(piece))
        pieces = [inner.searchsorted(x, "right") for inner, x in zip(self._inner_points, points)]
        result = self.derivative(orders).take(pieces[0] * (len(self.axes[1]) - 1) + pieces[1], 2)
        for axis, x, piece in zip(self.axes, points, pieces):
            result = _horner(result, x - axis.take(piece))
        return result

    @cached_property
    def _inner_points(self) -> list[np.ndarray]:
        return [axis[1:-1] for axis in self.axes]

    def derivative(self, orders: tuple[int, ...]) -> np.ndarray:
        """Its coefficients, with the pieces along one last axis."""
        if orders not in self._derivatives:
            result = self.coefficients.reshape(*self.coefficients.shape[: len(orders)], -1)
            for axis, order in enumerate(orders):
                result = np.flip(np.polynomial.polynomial.polyder(np.flip(result, axis), order, axis=axis), axis)
            self._derivatives[orders] = np.ascontiguousarray(result)
        return self._derivatives[orders]


def _horner(coefficients: np.ndarray, offset: Any) -> Any:
    """Along the first axis. Even a constant gives NaN for NaN."""
    result = coefficients[0] if len(coefficients) > 1 else coefficients[0] + 0 * np.sign(offset)
    for power in range(1, len(coefficients)):
        result = result * offset + coefficients[power]
    return result


def build_table(name: str, axes: Sequence[np.ndarray], values: np.ndarray, kind: str = "spline") -> Table:
    """Interpolate finite `values` on rising axes of two or more points. Two axes always give a spline.

    Raises `ValueError` if the slopes between the points overflow.
    """
    if kind == "step":
        return Table(name, (np.append(axes[0], np.inf),), kind, values[None].copy())
    with np.errstate(all="ignore"):
        coefficients = _curve(axes[0], values, kind) if len(axes) == 1 else _surface(axes[0], axes[1], values)
    if not np.isfinite(coefficients).all():
        raise ValueError("the slopes between the points overflow")
    return Table(name, tuple(axes), kind, np.ascontiguousarray(coefficients))


def _curve(x: np.ndarray, values: np.ndarray, kind: str) -> np.ndarray:
    if kind == "linear":
        return np.array([np.diff(values) / np.diff(x), values[:-1]])
    if kind == "spline" and len(x) > 3:
        return _not_a_knot(x, values)
    from scipy.interpolate import CubicSpline, PchipInterpolator  # takes as long to import as a solve takes to run

    return (PchipInterpolator if kind == "pchip" else CubicSpline)(x, values).c


def _not_a_knot(x: np.ndarray, values: np.ndarray) -> np.ndarray:
    """The cubic spline along the first axis, from its second derivatives at the points."""
    from bps_cli.lapack import lapack

    h = np.diff(x)
    widths = h.reshape(-1, *[1] * (values.ndim - 1))
    slopes = np.diff(values, axis=0) / widths
    # Row i is in column j at band[2 + i - j, j]. The end rows make the third derivative continuous next to them.
    band, kinks = np.zeros((5, len(x))), np.zeros(values.shape)
    band[3, :-2], band[2, 1:-1], band[1, 2:] = h[:-1], 2 * (h[:-1] + h[1:]), h[1:]
    band[[2, 1, 0], [0, 1, 2]] = h[1], -h[0] - h[1], h[0]
    band[[2, 3, 4], [-1, -2, -3]] = h[-2], -h[-1] - h[-2], h[-1]
    kinks[1:-1] = 6 * np.diff(slopes, axis=0)
    second = lapack.dgbsv(2, 2, np.pad(band, ((2, 0), (0, 0))), kinks.reshape(len(x), -1))[2].reshape(values.shape)
    left, right = second[:-1], second[1:]
    return np.array([(right - left) / (6 * widths), left / 2, slopes - widths * (2 * left + right) / 6, values[:-1]])


def _surface(x: np.ndarray, y: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Splining is linear in the data, so the spline in y of the coefficients in x is the tensor product."""
    along_x = _curve(x, values, "spline")  # (x power, x piece, y)
    along_both = _curve(y, np.moveaxis(along_x, 2, 0), "spline")  # (y power, y piece, x power, x piece)
    return along_both.transpose(2, 0, 3, 1)
