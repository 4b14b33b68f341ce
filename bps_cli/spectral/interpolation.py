"""Piecewise polynomials of any degree, evaluated anywhere at a fixed cost per point."""

import ctypes
from collections.abc import Sequence
from functools import lru_cache
from itertools import accumulate
from math import comb

import numpy as np

from bps_cli.arrays import Array, Indices
from bps_cli.kernel.library import LIBRARY, address
from bps_cli.spectral import chebyshev, grids, matrices

# Each polynomial is tabulated evenly in the angle, OVERSAMPLING times finer than its degree, and read by local
# interpolation through STENCIL entries. The error is below 1e-9 times the highest coefficient.
OVERSAMPLING = 8
STENCIL = 12
_SMALLEST_TABLE = 128
_CHUNK = 4096
# Up to this many terms a product with the tabulated basis is quicker than a transform.
_FEW_TERMS = 33
_OFFSETS = np.arange(STENCIL)
_BARYCENTRIC = np.array([(-1.0) ** k * comb(STENCIL - 1, k) for k in range(STENCIL)])


@lru_cache(maxsize=32)
def _basis_series(grid: grids.Grid, N: int) -> Array:
    return matrices.basis_series(grids.points(grid, N))


@lru_cache(maxsize=32)
def extension(grid: grids.Grid, N: int) -> Array:
    """The matrix from values at the nodes to their interpolant's at `grids.points(grid, N)`."""
    return matrices.interpolation_matrix(grids.nodes(grid, N), grids.points(grid, N))


def series_through(values: Array, grid: grids.Grid, N: int) -> Array:
    """The Chebyshev series through values (..., points) at `grids.points(grid, N)`."""
    return chebyshev.coefficients(values) if grid == "cgl" else values @ _basis_series(grid, N)


def _without_round_off(series: Array) -> Array:
    """Drop the trailing coefficients that are round-off in every row, so over-resolved data needs no huge table."""
    magnitudes = np.abs(series)
    significant = ~(magnitudes <= 2e-16 * magnitudes.max(axis=1, keepdims=True)).all(axis=0)
    return series[:, : np.flatnonzero(significant).max(initial=0) + 1]


def _tabulated(series: Array, size: int) -> Array:
    """At `size` even steps of the angle, and half a stencil past each end."""
    mirrored = size - np.abs(size - np.abs(np.arange(-STENCIL // 2, size + 1 + STENCIL // 2)))
    return chebyshev.node_values(series, size).take(mirrored, -1)


@lru_cache(maxsize=32)
def _tabulated_basis(terms: int, size: int) -> Array:
    return _tabulated(np.eye(terms), size)


class _Polynomials(ctypes.Structure):
    """As in `kernel/interpolate.h`. It keeps its arrays alive, since another thread may drop their polynomial."""

    _fields_ = (("arrays", ctypes.c_void_p * 4), ("counts", ctypes.c_int64 * 2))

    def __init__(self, table: Array, breaks: Array, starts: Indices) -> None:
        self._alive = table, breaks, _BARYCENTRIC, starts
        super().__init__(tuple(map(address, self._alive)), (len(table), len(starts) - 1))


class PiecewisePolynomial:
    """One Chebyshev series (rows, degree + 1) between each pair of `breaks`."""

    def __init__(self, breaks: Array, series: Sequence[Array]) -> None:
        self.breaks = np.ascontiguousarray(breaks, float).reshape(len(series) + 1)
        trimmed = [part if part.shape[1] <= _FEW_TERMS else _without_round_off(part) for part in series]
        groups: dict[int, list[int]] = {}
        for segment, part in enumerate(trimmed):
            groups.setdefault(part.shape[1], []).append(segment)
        sizes = [max(_SMALLEST_TABLE, 1 << (OVERSAMPLING * (part.shape[1] - 1) - 1).bit_length()) for part in trimmed]
        starts = [0, *accumulate(size + 1 + STENCIL for size in sizes)]
        self._sizes, self._starts = np.array(sizes), np.array(starts, np.int64)
        self._table = np.empty((len(series[0]), starts[-1]))
        for terms, segments in groups.items():
            size, alike = sizes[segments[0]], np.array([trimmed[segment] for segment in segments])
            height = len(self._table) + 1 if terms <= _FEW_TERMS else 1 + _CHUNK // size
            for top in range(0, len(self._table), height):  # rows of a long table go one by one, to save memory
                rows = slice(top, top + height)
                found = (
                    alike @ _tabulated_basis(terms, size) if terms <= _FEW_TERMS else _tabulated(alike[:, rows], size)
                )
                for segment, part in zip(segments, found):
                    self._table[rows, starts[segment] : starts[segment + 1]] = part

    def __call__(self, where: Array, segments: Indices) -> Array:
        """Shape (rows, len(where)), each place read from its entry of `segments`."""
        return self._by_kernel(where, segments) if LIBRARY else self.by_numpy(where, segments)

    def for_kernel(self) -> ctypes.Structure:
        return _Polynomials(self._table, self.breaks, self._starts)

    def _by_kernel(self, where: Array, segments: Indices) -> Array:
        where, segments = np.ascontiguousarray(where, float), np.ascontiguousarray(segments, np.int64)
        result = np.empty((len(self._table), len(where)))
        arrays = where, segments.reshape(len(where)), result
        if LIBRARY.interpolate(ctypes.byref(self.for_kernel()), *map(address, arrays), len(where)):
            raise IndexError("there is no such segment")
        return result

    def by_numpy(self, where: Array, segments: Indices) -> Array:
        result = np.empty((len(self._table), len(where)))
        for start in range(0, len(where) if len(result) else 0, _CHUNK):
            part = slice(start, start + _CHUNK)
            result[:, part] = self._evaluate(where[part], segments[part])
        return result

    def _evaluate(self, where: Array, segments: Indices) -> Array:
        left, right = self.breaks[segments], self.breaks[segments + 1]
        # The half-angle form keeps its accuracy next to the ends, where arccos loses half the digits.
        angle = 2 * np.arctan2(np.sqrt(np.maximum(where - left, 0)), np.sqrt(np.maximum(right - where, 0)))
        position = angle * (self._sizes[segments] / np.pi)
        cell = position.astype(np.intp)
        within = np.clip(position - cell, 1e-15, 1 - 1e-15) + (STENCIL // 2 - 1)
        weights = _BARYCENTRIC[:, None] / (within - _OFFSETS[:, None])
        entries = (self._starts[segments] + cell + 1) + _OFFSETS[:, None]
        return np.array([np.einsum("kn,kn->n", row[entries], weights) for row in self._table]) / weights.sum(axis=0)
