"""Direct solvers for the KKT matrix, dense or banded with a border.

    | H + diag   J^T  |      ordered along the mesh:      | band   C^T |
    | J         -diag |                                   | C      E   |

Fixed variables are left out. Entries go straight into LAPACK's storage.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from typing import Protocol

import numpy as np

from bps_cli.arrays import Array, Indices
from bps_cli.lapack import lapack
from bps_cli.transcription.program import BORDER, Program
from bps_cli.transcription.schemes import Triplets

# Up to this order, where each entry goes is worked out once; beyond it that would take too much memory.
_REMEMBERED_SIZE = 150_000
_COLUMNS_IN_CACHE = 2048

Pieces = Callable[[], Iterable[Triplets]]


class Matrix(Protocol):
    def factorise(self, diagonal: Array) -> range:
        """With that diagonal added. The numbers of negative eigenvalues that it may have; none if it is singular."""

    def solve(self, rhs: Array) -> Array: ...


class Ordering:
    """`order` lists the KKT indices (variables, then rows) that take part, the `band` banded ones first.

    `rank` is its inverse, and `size` for a fixed variable and for the cost row.
    """

    def __init__(self, program: Program, banded: bool) -> None:
        variables, rows = program.variables, program.rows
        positions = np.concatenate([variables.positions, rows.positions])
        taking_part = np.flatnonzero(np.append(variables.lower < variables.upper, np.ones(len(rows), dtype=bool)))
        keys = positions[taking_part]
        self.band = int(np.count_nonzero(keys != BORDER)) if banded else 0
        self.order = taking_part[np.argsort(np.where(keys == BORDER, keys.max() + 1, keys), kind="stable")]
        self.size = len(self.order)
        self.rank = np.full(len(positions) + 1, self.size, np.int32)
        self.rank[self.order] = np.arange(self.size)
        self.width = 0
        self._destinations: list[Indices] = []
        self._storage = np.empty(0)

    def ranks(self, piece: Triplets) -> tuple[Indices, Indices]:
        """The row and column of each entry in the lower triangle."""
        first, second = (self.rank[each].astype(np.intp) for each in piece[:2])
        return np.maximum(first, second), np.minimum(first, second)

    def _widest(self, ranks: Iterable[tuple[Indices, Indices]]) -> int:
        return max(int((rows - columns)[rows < self.band].max(initial=1)) for rows, columns in ranks)

    def _placed(self, pieces: Pieces) -> Iterator[tuple[Triplets, Indices]]:
        """Each piece with where its entries go. The band's width is known once this returns."""
        if self.size >= _REMEMBERED_SIZE:
            self.width = self.width or self._widest(map(self.ranks, pieces()))
            return ((piece, self._destinations_of(*self.ranks(piece))) for piece in pieces())
        listed = list(pieces())
        if not self._destinations:
            ranks = [self.ranks(piece) for piece in listed]
            self.width = self._widest(ranks)
            self._destinations = [self._destinations_of(*each) for each in ranks]
        return zip(listed, self._destinations)

    def assemble(self, pieces: Pieces) -> tuple[Array, Array]:
        """The sum of the pieces and their transposes: the band in LAPACK's storage, and the rows below it.

        Of the square at the end of those rows, only the lower triangle is filled. Both last until the next call.
        """
        placed = self._placed(pieces)
        height, below = 3 * self.width + 1, self.size - self.band
        storage = self._cleared_storage(height * self.band + below * self.size + 1)  # the last is for stray entries
        for (_, _, values), destinations in placed:
            values = values if values.shape == destinations.shape else np.broadcast_to(values, destinations.shape)
            np.add.at(storage, destinations.ravel(), values.ravel())
        columns = storage[: height * self.band].reshape(-1, height)
        _add_transpose(columns, self.width)
        border = storage[height * self.band : -1].reshape((below, self.size), order="C" if self.band else "F")
        border[np.arange(below), self.band + np.arange(below)] *= 2
        return columns.T, border

    def _cleared_storage(self, length: int) -> Array:
        """A band's is reused, since fresh pages cost more than clearing old ones. A dense matrix keeps its own."""
        if not self.band:
            return np.zeros(length)
        if len(self._storage):
            self._storage.fill(0)
        else:
            self._storage = np.zeros(length)
        return self._storage

    def _destinations_of(self, rows: Indices, columns: Indices) -> Indices:
        destinations = rows + 3 * self.width * columns + 2 * self.width
        outside = rows >= self.band
        rows, columns = rows[outside], columns[outside]
        within = (rows - self.band) * self.size + columns if self.band else rows + self.size * columns
        below = (3 * self.width + 1) * self.band + within
        destinations[outside] = np.where(rows < self.size, below, -1)
        return destinations


def _add_transpose(columns: Array, width: int) -> None:
    """To a lower triangle in LAPACK's band storage, of which each row of `columns` is one column."""
    columns[:, 2 * width] *= 2
    for start in range(0, len(columns), _COLUMNS_IN_CACHE):
        part = columns[start : start + _COLUMNS_IN_CACHE + width]
        for offset in range(1, width + 1):
            part[offset:, 2 * width - offset] = part[:-offset, 2 * width + offset]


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
        self._order, self._matrix = ordering.order, ordering.assemble(pieces)[1]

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


class BandedMatrix:
    """LU of the band, and of the border's Schur complement. To save memory it can be factorised only once."""

    def __init__(self, ordering: Ordering, pieces: Pieces) -> None:
        self._band, border = ordering.assemble(pieces)
        self._order, self._size, self._width = ordering.order, ordering.band, ordering.width
        self._coupling, corner = border[:, : ordering.band], border[:, ordering.band :]
        self._corner = corner + np.tril(corner, -1).T

    def factorise(self, diagonal: Array) -> range:
        """Any number of negative eigenvalues, since LU does not show the inertia; none if the matrix is singular."""
        diagonal, width = diagonal[self._order], self._width
        self._band[2 * width] += diagonal[: self._size]
        self._band, self._pivots, info = lapack.dgbtrf(self._band, width, width, overwrite_ab=1)
        if not info and len(self._corner):
            self._solved_coupling = self._solve_band(self._coupling.T)
            schur = self._corner + np.diag(diagonal[self._size :]) - self._coupling @ self._solved_coupling
            *self._schur, info = lapack.dgetrf(schur)
        self._singular = bool(info)
        return range(0 if info else len(diagonal))

    def _solve_band(self, rhs: Array) -> Array:
        return lapack.dgbtrs(self._band, self._width, self._width, rhs, self._pivots)[0]

    def solve(self, rhs: Array) -> Array:
        """NaN if the matrix is singular, as from the dense one."""
        if self._singular:
            return np.full_like(rhs, np.nan)
        banded, bordering = self._order[: self._size], self._order[self._size :]
        result, inner = np.zeros_like(rhs), self._solve_band(rhs[banded])
        if len(bordering):
            result[bordering] = outer = lapack.dgetrs(*self._schur, rhs[bordering] - self._coupling @ inner)[0]
            inner -= self._solved_coupling @ outer
        result[banded] = inner
        return result
