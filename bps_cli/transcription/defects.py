"""The dynamics rows A X - M F of a whole phase, with F per unit of the horizon.

Row i belongs to the interval after point i. At a knot that interval is empty, and its row makes the state
continuous. Surplus rows come last, one for each segment.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from bps_cli.arrays import Array, Indices
from bps_cli.records import cached_property, record
from bps_cli.transcription.mesh import Mesh
from bps_cli.transcription.schemes import Scheme, Triplets, differenced_scheme, join, scheme

# Up to this degree, setting the rows up is a fair share of a solve, and keeping them costs little memory.
LARGEST_KEPT = 256
# With more rows a solve takes a step or two, and its memory counts for more than listing the entries again.
_MOST_REMEMBERED_ROWS = 100_000


def defects_on(mesh: Mesh, method: str, literal: bool = False) -> Defects:
    """A small mesh's are shared by its solves, their checks, and the solves that follow on the same mesh."""
    return (_kept if mesh.N <= LARGEST_KEPT else Defects)(mesh, method, literal)


@lru_cache(maxsize=16)
def _kept(mesh: Mesh, method: str, literal: bool) -> Defects:
    return Defects(mesh, method, literal)


@record
class _Group:
    """Segments of one degree, multiplied together. The index arrays have a row for each."""

    scheme: Scheme
    points: Indices
    nodes: Indices
    rows: Indices
    half_lengths: Array


class Defects:
    def __init__(self, mesh: Mesh, method: str, literal: bool = False) -> None:
        self.mesh, self.key = mesh, (mesh, method, literal)
        self.intervals = len(mesh.fractions) - 1
        self.knots = mesh.starts[1:-1] - 1
        self._groups = [self._group(scheme(mesh.grid, method, n, literal), n) for n in sorted(set(mesh.degrees))]
        self.differenced = self._groups[0].scheme.differenced
        self.row_count = self.intervals + self._groups[0].scheme.surplus * len(mesh.degrees)
        self._single = self._groups[0].scheme if len(mesh.degrees) == 1 else None
        self._differences_only = self.differenced and self.row_count == self.intervals
        self._entries: dict[tuple[str, int | None], Triplets] = {}

    def _group(self, scheme: Scheme, degree: int) -> _Group:
        mesh = self.mesh
        segments = np.flatnonzero(np.array(mesh.degrees) == degree)
        points = mesh.starts[segments, None] + np.arange(mesh.starts[segments[0] + 1] - mesh.starts[segments[0]])
        nodes = np.searchsorted(mesh.nodes, points[:, :1]) + np.arange(degree + 1)
        rows = np.hstack([points[:, :-1], self.intervals + np.tile(segments[:, None], scheme.surplus)])
        return _Group(scheme, points, nodes, rows, mesh.lengths[segments, None] / 2)

    @cached_property
    def quadrature_weights(self) -> Array:
        """At the nodes; they sum to one."""
        mesh = self.mesh
        weights = {degree: differenced_scheme(mesh.grid, degree, False).weights for degree in set(mesh.degrees)}
        return (
            np.concatenate([weights[degree] for degree in mesh.degrees]) * mesh.lengths[mesh.segments[mesh.nodes]] / 2
        )

    @cached_property
    def row_widths(self) -> Array:
        """The share of the horizon that each row speaks for."""
        widths = np.append(np.diff(self.mesh.fractions), np.ones(self.row_count - self.intervals))
        widths[self.knots] = (widths[self.knots - 1] + widths[self.knots + 1]) / 2
        return widths

    @cached_property
    def row_segments(self) -> Indices:
        """A knot's row belongs to the later segment."""
        return np.append(self.mesh.segments[1:], np.arange(self.row_count - self.intervals))

    def states(self, X: Array) -> Array:
        if self._single:
            return self._single.states(X)
        if self._differences_only:
            return X[:, 1:] - X[:, :-1]
        result = np.empty((len(X), self.row_count))
        result[:, self.knots] = X[:, self.knots + 1] - X[:, self.knots]
        for group in self._groups:
            result[:, group.rows] = group.scheme.states(X[:, group.points])
        return result

    def states_transposed(self, y: Array) -> Array:
        if self._single:
            return self._single.states_transposed(y)
        if self._differences_only:
            result = np.zeros((len(y), self.intervals + 1))
            result[:, 1:] = y
            result[:, :-1] -= y
            return result
        result = np.empty((len(y), self.intervals + 1))
        for group in self._groups:
            result[:, group.points] = group.scheme.states_transposed(y[:, group.rows])
        result[:, self.knots + 1] += y[:, self.knots]
        result[:, self.knots] -= y[:, self.knots]
        return result

    def rates(self, F: Array) -> Array:
        if self._single:
            return self._single.rates(F) / 2
        result = np.zeros((len(F), self.row_count))
        for group in self._groups:
            found = group.scheme.rates(F.take(group.nodes, 1).reshape(-1, group.nodes.shape[1]))
            result[:, group.rows] = found.reshape(len(F), *group.rows.shape) * group.half_lengths
        return result

    def rates_transposed(self, y: Array) -> Array:
        if self._single:
            return self._single.rates_transposed(y) / 2
        result = np.empty((len(y), len(self.mesh.nodes)))
        for group in self._groups:
            found = group.scheme.rates_transposed(y.take(group.rows, 1).reshape(-1, group.rows.shape[1]))
            result[:, group.nodes] = found.reshape(len(y), *group.nodes.shape) * group.half_lengths
        return result

    def shares(self, reach: int | None) -> Array:
        """The diagonals of the row sums P that go with the entries for `reach`. Knots and surplus rows stay alone."""
        parts = [group.scheme.shares(reach) for group in self._groups]
        middle = max(map(len, parts)) // 2
        result = np.zeros((2 * middle + 1, self.row_count))
        result[middle] = 1
        for group, part in zip(self._groups, parts):
            spread = len(part) // 2
            result[middle - spread : middle + spread + 1, group.rows[:, : part.shape[1]]] = part[:, None]
        return result

    def state_entries(self, reach: int | None) -> Triplets:
        """Of A, or with `reach` of its banded stand-in."""
        return self._remembered(self._state_entries, reach)

    def rate_entries(self, reach: int | None) -> Triplets:
        """The same of M."""
        return self._remembered(self._rate_entries, reach)

    def _remembered(self, entries: Callable[[int | None], Triplets], reach: int | None) -> Triplets:
        key = entries.__name__, reach
        found = self._entries.get(key) or entries(reach)
        if self.row_count <= _MOST_REMEMBERED_ROWS:
            self._entries[key] = found
        return found

    def _state_entries(self, reach: int | None) -> Triplets:
        ones = np.ones(len(self.knots))
        parts = [(self.knots, self.knots, -ones), (self.knots, self.knots + 1, ones)]
        for group in self._groups:
            rows, points, values = group.scheme.state_entries(reach)
            parts.append(
                (group.rows[:, rows].ravel(), group.points[:, points].ravel(), np.tile(values, len(group.rows)))
            )
        return join(parts)

    def _rate_entries(self, reach: int | None) -> Triplets:
        parts = []
        for group in self._groups:
            rows, nodes, values = group.scheme.rate_entries(reach)
            parts.append(
                (group.rows[:, rows].ravel(), group.nodes[:, nodes].ravel(), (group.half_lengths * values).ravel())
            )
        return join(parts)
