"""Where a phase's nodes are."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from bps_cli.arrays import Array, Indices
from bps_cli.records import cached_property, replace
from bps_cli.spectral import grids
from bps_cli.spectral.interpolation import extension, series_through


@dataclass(frozen=True)
class Mesh:
    """Segments of the given degrees between `breaks`, which are fractions of the horizon from 0 to 1.

    A segment's *points* are its nodes and its two ends, so a knot is two points. States live on points and equations
    on nodes. With `stretch`, the horizon is infinite: t = t0 - stretch log(1 - fraction).
    On a `stepped` mesh a control has one value on each segment, so it can hide nothing between the nodes.
    """

    grid: grids.Grid
    method: str
    degrees: tuple[int, ...]
    breaks: tuple[float, ...] = (0.0, 1.0)
    stretch: float = 0.0
    stepped: bool = False

    @cached_property
    def N(self) -> int:
        return sum(self.degrees)

    def by(self, method: str) -> Mesh:
        """Itself if it has that method, which keeps what it has worked out."""
        return self if method == self.method else replace(self, method=method)

    @cached_property
    def lengths(self) -> Array:
        return np.diff(self.breaks)

    @cached_property
    def starts(self) -> Indices:
        """Each segment's first point, and then the number of points."""
        return np.append(0, np.cumsum(np.array(self.degrees) + len(self._points[self.degrees[0]]) - self.degrees[0]))

    @cached_property
    def _points(self) -> dict[int, Array]:
        return {degree: grids.points(self.grid, degree) for degree in set(self.degrees)}

    @cached_property
    def slices(self) -> list[slice]:
        """Each segment's points."""
        return [slice(start, stop) for start, stop in pairwise(self.starts.tolist())]

    @cached_property
    def fractions(self) -> Array:
        """The place of every point."""
        shares, breaks = (
            (np.concatenate([self._points[degree] for degree in self.degrees]) + 1) / 2,
            np.array(self.breaks),
        )
        return breaks[self.segments] * (1 - shares) + breaks[self.segments + 1] * shares

    @cached_property
    def segments(self) -> Indices:
        """The segment of every point."""
        return np.repeat(np.arange(len(self.degrees)), np.diff(self.starts))

    @property
    def middles(self) -> Array:
        """The middle of every point's segment."""
        return (np.array(self.breaks[:-1]) + self.lengths / 2)[self.segments]

    def periods(self, length: float) -> Indices:
        """Which period of this length each point lies in. On a knot, its own segment decides."""
        return ((self.fractions + 1e-3 * (self.middles - self.fractions)) // length).astype(np.intp)

    @cached_property
    def nodes(self) -> Indices:
        """The points that are nodes."""
        skipped = int(grids.nodes(self.grid, self.degrees[0])[0] > -1)
        within = np.arange(self.starts[-1]) - self.starts[self.segments] - skipped
        return np.flatnonzero((within >= 0) & (within <= np.array(self.degrees)[self.segments]))

    @property
    def node_paces(self) -> Array | float:
        return self.pace(self.fractions[self.nodes]) if self.stretch else 1.0

    @cached_property
    def first_nodes(self) -> Indices:
        """Each segment's first, among the nodes."""
        return self.nodes.searchsorted(self.starts[:-1])

    @cached_property
    def nearest_nodes(self) -> Indices:
        """For every point, its place among the nodes, or that of the nearest node of its segment."""
        first = np.searchsorted(self.nodes, self.starts)
        return np.minimum(np.searchsorted(self.nodes, np.arange(self.starts[-1])), first[self.segments + 1] - 1)

    @cached_property
    def widths(self) -> Array:
        """The share of the horizon around every point: like a quadrature weight, but positive on any grid."""
        gaps = np.diff(self.fractions)
        return (np.append(gaps, 0) + np.append(0, gaps)) / 2

    def between_points(self, density: int, least: int = 4) -> tuple[Array, Indices]:
        """Rising places, and their segments: `least` in each interval, and `density` or more in all."""
        gaps = np.diff(self.fractions)[: -1 if self.stretch else None]
        counts = np.maximum(np.ceil(density * gaps), least).astype(np.intp)
        points = np.repeat(np.arange(len(gaps)), counts)
        shares = (np.arange(len(points)) - (np.cumsum(counts) - counts)[points]) / counts[points]
        return self.fractions[points] + shares * gaps[points], self.segments[points]

    def place(self, fractions: Array) -> Array:
        """Time since t0, in units of the duration if that is finite."""
        if not self.stretch:
            return fractions
        with np.errstate(divide="ignore"):
            return -self.stretch * np.log1p(-fractions)

    def pace(self, fractions: Array) -> Array:
        """The derivative of `place`."""
        return self.stretch / (1 - fractions) if self.stretch else np.full(np.shape(fractions), 1.0)

    def series(self, values: Array) -> list[Array]:
        """Each segment's Chebyshev series through values (rows, points)."""
        if self.stepped:  # many segments, all of one degree
            stacked = values.reshape(len(values), len(self.degrees), self.starts[1])
            return list(series_through(stacked, self.grid, self.degrees[0]).swapaxes(0, 1))
        return [series_through(values[:, part], self.grid, degree) for part, degree in zip(self.slices, self.degrees)]

    def segment_at(self, fractions: Array) -> Indices:
        """At a knot, the later segment."""
        return np.searchsorted(self.breaks[1:-1], fractions, side="right")

    def to_points(self, values: Array) -> Array:
        """Extend values (rows, nodes) by their interpolant to the ends that are not nodes."""
        if len(self.nodes) == len(self.fractions):
            return values
        if len(self._points) == 1:
            stacked = values.reshape(len(values), len(self.degrees), self.degrees[0] + 1)
            return (stacked @ extension(self.grid, self.degrees[0]).T).reshape(len(values), self.starts[-1])
        parts = np.split(values, np.cumsum([degree + 1 for degree in self.degrees[:-1]]), axis=1)
        return np.hstack([part @ extension(self.grid, degree).T for part, degree in zip(parts, self.degrees)])
