"""What the direct solvers for the KKT matrix share, and the dense one. Fixed variables are left out.

| H + diag   J^T  |
| J         -diag |
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import Protocol

import numpy as np

from bps_cli.arrays import Array, Indices
from bps_cli.lapack import lapack
from bps_cli.transcription.program import BORDER, Program
from bps_cli.transcription.schemes import Triplets

Pieces = Callable[[], Iterable[Triplets]]


class Matrix(Protocol):
    def factorise(self, diagonal: Array) -> range:
        """With that diagonal added. The numbers of negative eigenvalues that it may have; none if it is singular."""

    def solve(self, rhs: Array) -> Array: ...


class Ordering:
    """`order` lists the KKT indices (variables, then rows) that take part, along the mesh and then the border.

    `rank` is its inverse, and `size` for a fixed variable and for the cost row. `points` has each one's place.
    """

    def __init__(self, program: Program) -> None:
        variables, rows = program.variables, program.rows
        positions = np.concatenate([variables.positions, rows.positions])
        taking_part = np.concatenate([variables.lower < variables.upper, np.ones(len(rows), dtype=bool)]).nonzero()[0]
        positions[positions == BORDER] = positions.max() + 3
        self.order = taking_part[positions[taking_part].argsort(kind="stable")].astype(np.int32)
        self.size = len(self.order)
        self.points = (positions[self.order] + 1) // 2  # the rows of an interval go with the point after it
        self.rank = np.full(len(positions) + 1, self.size, np.int32)
        self.rank[self.order] = np.arange(self.size)

    def ranks(self, piece: Triplets) -> tuple[Indices, Indices]:
        """The row and column of each entry in the lower triangle."""
        first, second = (self.rank[each].astype(np.intp) for each in piece[:2])
        return np.maximum(first, second), np.minimum(first, second)


class SymmetricFactors:
    """Of a lower triangle, which is overwritten. `negative` is the number of such eigenvalues; empty if singular."""

    def __init__(self, matrix: Array) -> None:
        self._factors, self._pivots, info = lapack.dsytrf(matrix, lower=1, lwork=64 * len(matrix), overwrite_a=1)
        pivots, single = self._factors.diagonal(), self._pivots > 0
        # Each two-by-two pivot has one eigenvalue of each sign.
        negative = np.count_nonzero(pivots[single] < 0) + np.count_nonzero(~single) // 2
        self.negative = range(0) if info or not np.isfinite(pivots).all() else range(negative, negative + 1)

    def solve(self, rhs: Array) -> Array:
        return lapack.dsytrs(self._factors, self._pivots, rhs, lower=1)[0]


class DenseMatrix:
    """Assembled once, and factorised for as many diagonals as it takes to get the inertia right."""

    def __init__(self, ordering: Ordering, pieces: Pieces) -> None:
        self._order, size = ordering.order, ordering.size
        storage = np.zeros(size * size + 1)  # the last is for entries that are left out
        for piece in pieces():
            rows, columns = ordering.ranks(piece)
            places = np.where(rows < size, rows + size * columns, -1)
            np.add.at(storage, places.ravel(), np.broadcast_to(piece[2], places.shape).ravel())
        storage[: -1 : size + 1] *= 2
        self._matrix = storage[:-1].reshape((size, size), order="F")

    def factorise(self, diagonal: Array) -> range:
        """The number of negative eigenvalues, in a range that is empty if the matrix is singular."""
        matrix = self._matrix.copy(order="F")
        matrix.ravel(order="F")[:: len(matrix) + 1] += diagonal[self._order]
        self._factors, self._correction = SymmetricFactors(matrix), diagonal[self._order] - self._matrix.diagonal()
        return self._factors.negative

    def times(self, vector: Array) -> Array:
        """With the diagonal that was last factorised."""
        result, own = np.zeros_like(vector), vector[self._order]
        result[self._order] = self._matrix @ own + own @ self._matrix + self._correction * own
        return result

    def solve(self, rhs: Array) -> Array:
        result = np.zeros_like(rhs)
        result[self._order] = self._factors.solve(rhs[self._order])
        return result
