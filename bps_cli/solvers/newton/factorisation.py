"""Direct solvers for the KKT matrix, dense or banded with a border.

    | H + diag   J^T  |      ordered along the mesh:      | band   C^T |
    | J         -diag |                                   | C      E   |

Fixed variables are left out. Entries go straight into LAPACK's storage.
"""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
from scipy.linalg import lapack

from bps_cli.arrays import Array, Indices
from bps_cli.transcription.program import BORDER, Program
from bps_cli.transcription.schemes import Triplets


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
        self.rank = np.full(len(positions) + 1, self.size)
        self.rank[self.order] = np.arange(self.size)

    def lower_triangle(self, piece: Triplets) -> Triplets:
        first, second = self.rank[piece[0]], self.rank[piece[1]]
        # A piece stands for itself plus its transpose, which doubles what is on the diagonal.
        values = np.where(first == second, 2 * piece[2], piece[2])
        return np.maximum(first, second).ravel(), np.minimum(first, second).ravel(), values.ravel()

    def bandwidth(self, pieces: Iterable[Triplets]) -> int:
        lower = (self.lower_triangle(piece) for piece in pieces)
        return max(int((rows - columns)[rows < self.band].max(initial=1)) for rows, columns, _ in lower)


class DenseMatrix:
    """Assembled once, and factorised for as many diagonals as it takes to get the inertia right."""

    def __init__(self, ordering: Ordering, pieces: Iterable[Triplets]) -> None:
        self._order, stride = ordering.order, ordering.size + 1
        flat = np.zeros(stride * stride)
        for piece in pieces:
            rows, columns, values = ordering.lower_triangle(piece)
            np.add.at(flat, rows + stride * columns, values)
        self._matrix = flat.reshape(stride, stride).T[:-1, :-1]

    def factorise(self, diagonal: Array) -> int | None:
        """The number of negative eigenvalues, or -1 if the matrix is singular."""
        matrix = self._matrix.copy(order="F")
        matrix[np.diag_indices_from(matrix)] += diagonal[self._order]
        self._factors, self._pivots, info = lapack.dsytrf(matrix, lower=1, lwork=64 * len(matrix), overwrite_a=1)
        pivots, single = self._factors.diagonal(), self._pivots > 0
        if info or not np.isfinite(pivots).all():
            return -1
        # Each two-by-two pivot has one eigenvalue of each sign.
        return int(np.count_nonzero(pivots[single] < 0) + np.count_nonzero(~single) // 2)

    def solve(self, rhs: Array) -> Array:
        result = np.zeros_like(rhs)
        result[self._order] = lapack.dsytrs(self._factors, self._pivots, rhs[self._order], lower=1)[0]
        return result


class BandedMatrix:
    """LU of the band, and of the border's Schur complement. To save memory it can be factorised only once."""

    def __init__(self, ordering: Ordering, pieces: Iterable[Triplets], width: int) -> None:
        self._order, self._size, self._width = ordering.order, ordering.band, width
        height = 3 * width + 1
        band, border = np.zeros(height * ordering.band), np.zeros((ordering.size - ordering.band, ordering.size))
        for piece in pieces:
            rows, columns, values = ordering.lower_triangle(piece)
            inside = rows < ordering.band
            if not inside.all():
                edge = ~inside & (rows < ordering.size)
                np.add.at(border.ravel(), (rows[edge] - ordering.band) * ordering.size + columns[edge], values[edge])
                rows, columns, values = rows[inside], columns[inside], values[inside]
            np.add.at(band, _band_index(rows, columns, width), values)
            np.add.at(band, _band_index(columns, rows, width), values)
        self._band = band.reshape(-1, height).T
        self._band[2 * width] /= 2
        self._coupling, corner = border[:, : ordering.band], border[:, ordering.band :]
        self._corner = corner + np.tril(corner, -1).T

    def factorise(self, diagonal: Array) -> int | None:
        """None, since LU does not show the inertia, or -1 if the matrix is singular."""
        diagonal, width = diagonal[self._order], self._width
        self._band[2 * width] += diagonal[: self._size]
        self._band, self._pivots, info = lapack.dgbtrf(self._band, width, width, overwrite_ab=1)
        if not info and len(self._corner):
            self._solved_coupling = self._solve_band(self._coupling.T)
            schur = self._corner + np.diag(diagonal[self._size :]) - self._coupling @ self._solved_coupling
            *self._schur, info = lapack.dgetrf(schur)
        return -1 if info else None

    def _solve_band(self, rhs: Array) -> Array:
        return lapack.dgbtrs(self._band, self._width, self._width, rhs, self._pivots)[0]

    def solve(self, rhs: Array) -> Array:
        banded, bordering = self._order[: self._size], self._order[self._size :]
        result, inner = np.zeros_like(rhs), self._solve_band(rhs[banded])
        if len(bordering):
            result[bordering] = outer = lapack.dgetrs(*self._schur, rhs[bordering] - self._coupling @ inner)[0]
            inner -= self._solved_coupling @ outer
        result[banded] = inner
        return result


def _band_index(rows: Indices, columns: Indices, width: int) -> Indices:
    return rows + 3 * width * columns + 2 * width
