"""Tabulated functions of one or two variables, as piecewise polynomials with exact derivatives."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

KINDS = ("spline", "pchip", "linear")


@dataclass(frozen=True, eq=False)
class Table:
    """`coefficients` has a power axis (highest first) for each variable, then a piece axis for each."""

    name: str
    axes: tuple[np.ndarray, ...]
    kind: str
    coefficients: np.ndarray = field(repr=False)

    def evaluate(self, orders: tuple[int, ...], *points: Any) -> Any:
        """The partial derivative of these orders at points that broadcast together. The end pieces extend."""
        coordinates = np.broadcast_arrays(*(np.asarray(point, dtype=float) for point in points))
        pieces = [np.searchsorted(axis[1:-1], x, side="right") for axis, x in zip(self.axes, coordinates)]
        index: tuple[Any, ...] = (..., *pieces)
        result = self.coefficients[index]
        with np.errstate(all="ignore"):
            for axis, x, piece, order in zip(self.axes, coordinates, pieces, orders):
                result = _differentiated_polynomial(result, x - axis[piece], order)
        return result[()]


def _differentiated_polynomial(coefficients: np.ndarray, offset: np.ndarray, order: int) -> np.ndarray:
    """Horner's rule along the first axis."""
    degree = len(coefficients) - 1
    result = math.perm(degree, order) * coefficients[0]
    if order >= degree:  # no product with the offset will carry its NaN
        return np.where(np.isnan(offset), np.nan, result)
    for power in range(degree - 1, order - 1, -1):
        result = result * offset + math.perm(power, order) * coefficients[degree - power]
    return np.asarray(result)


def build_table(name: str, axes: Sequence[np.ndarray], values: np.ndarray, kind: str = "spline") -> Table:
    """Interpolate finite `values` on rising axes of two or more points. Two axes always give a spline.

    Raises `ValueError` if the slopes between the points overflow.
    """
    with np.errstate(all="ignore"):
        coefficients = _curve(axes[0], values, kind) if len(axes) == 1 else _surface(axes[0], axes[1], values)
    if not np.isfinite(coefficients).all():
        raise ValueError("the slopes between the points overflow")
    return Table(name, tuple(axes), kind, np.ascontiguousarray(coefficients))


def _curve(x: np.ndarray, values: np.ndarray, kind: str) -> np.ndarray:
    if kind == "linear":
        return np.array([np.diff(values) / np.diff(x), values[:-1]])
    from scipy.interpolate import CubicSpline, PchipInterpolator  # slow to import

    return (PchipInterpolator if kind == "pchip" else CubicSpline)(x, values).c


def _surface(x: np.ndarray, y: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Splining is linear in the data, so the spline in y of the coefficients in x is the tensor product."""
    along_x = _curve(x, values, "spline")  # (x power, x piece, y)
    along_both = _curve(y, np.moveaxis(along_x, 2, 0), "spline")  # (y power, y piece, x power, x piece)
    return along_both.transpose(2, 0, 3, 1)
