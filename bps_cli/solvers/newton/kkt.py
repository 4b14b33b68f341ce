"""The linear system of one Newton step.

Meshes of short segments are factorised exactly, which also shows the inertia. Long segments go to GMRES on the true
operator, preconditioned with the same matrix but for a banded local quadrature in place of the spectral one.
That stand-in has its dynamics rows summed by a matrix P, so the preconditioner applies P first and its transpose last.
P is near the identity on smooth multipliers, where alone the dual diagonal matters, so that diagonal is left as it is.
"""

from __future__ import annotations

import time
from collections.abc import Iterator

import numpy as np

from bps_cli.arrays import Array
from bps_cli.solvers.newton.factorisation import DenseMatrix, Matrix, Ordering
from bps_cli.solvers.newton.gmres import gmres
from bps_cli.solvers.newton.sparse import WIDEST_BAND, SparseMatrix, sparse_matrix
from bps_cli.transcription.program import Hessian, Jacobian, Program
from bps_cli.transcription.row_sums import RowSums
from bps_cli.transcription.schemes import Triplets

# Up to this order the exact matrix is cheap, however full.
_SMALL_ORDER = 400
# An exact matrix has a full block for each segment. It is used up to this many entries for each unknown, or in all.
# Far from a solution the inertia is worth more of them than near one.
_ENTRIES_EACH, _ENTRIES_WHEN_COLD, _ENTRIES_AS_LAST_RESORT = 45, 150_000, 3_000_000
# A local quadrature would be no narrower than a segment of this degree.
_SHORT = 6
# A matrix with this share of its entries filled would fill in altogether. Above this order, LAPACK is then the quicker.
_FULL, _LARGE_ORDER = 0.04, 1500
# The band alone can be singular where the whole matrix is not, as at a minimum-time solution.
_BAND_REGULARISATION = 1e-10
# From this degree on, a solution is so finely resolved that the trapezium rule preconditions well.
_OVER_RESOLVED = 50_000
_CACHE_BYTES, _MOST_BAND_BYTES = 2**21, 2**31
# Rows that all give way this freely, as in a restoration, cannot be used to eliminate the states.
_ELASTIC = 0.5
_GMRES_LIMIT, _STALE_ALLOWANCE = 40, 8


class KktSystem:
    """One solve can take long on a large mesh, so it raises `TimeoutError` once `deadline` has passed."""

    def __init__(self, program: Program, cold: bool, deadline: float = np.inf) -> None:
        self._program, self._split, self._deadline = program, len(program.variables), deadline
        variables, rows, self._cold = program.variables, program.rows, cold
        self._fixed = np.flatnonzero(~(variables.lower < variables.upper))
        self._size = len(variables) + len(rows) - len(self._fixed)
        # The size of a diagonal entry that weighs as much as the rest of its row.
        self._natural = np.concatenate([variables.weights, -(rows.units**2) / rows.weights])
        self._factorised_diagonal = self._natural
        self._matrix: Matrix | None = None
        self._condenses = program.condensable
        self._entries = program.exact_entries
        affordable = max(_ENTRIES_EACH * self._size, _ENTRIES_WHEN_COLD * cold)
        exact = (
            not program.banded
            or program.condensable
            or program.highest_degree <= _SHORT
            or self._size <= _SMALL_ORDER
            or self._entries <= affordable
        )
        self._per_point = 2 * self._size / variables.positions.max()
        self._use(None if exact else self._first_reach())
        self._stale, self._fresh_iterations = False, 0

    def _first_reach(self) -> int:
        """A wider band saves GMRES iterations, but pays only while it fits in the processor's cache."""
        if self._program.highest_degree >= _OVER_RESOLVED:
            return 1
        return 3 if _band_bytes(self._size, 3 * self._per_point) <= _CACHE_BYTES else 2

    def _use(self, reach: int | None) -> None:
        self._reach, self._matrix = reach, None
        self._sparse: SparseMatrix | None = None
        self._row_sums = RowSums(self._program, reach)

    @property
    def shows_inertia(self) -> bool:
        """Near a solution it is ignored on long segments, whose unresolved modes can make a minimum look a saddle."""
        return self._reach is None and (
            self._cold or self._size <= _SMALL_ORDER or self._program.highest_degree <= _SHORT
        )

    def linearise(self, jacobian: Jacobian, hessian: Hessian, little_changed: bool = False) -> None:
        """If `little_changed`, a banded factorisation may be kept: it only preconditions."""
        self._jacobian, self._hessian = jacobian, hessian
        if self._reach is None or not little_changed:
            self._matrix = None

    def _pieces(self) -> Iterator[Triplets]:
        yield from self._hessian.entries()
        for rows, columns, values in self._jacobian.entries(self._reach):
            yield rows + self._split, columns, values

    def factorise(self, primal: Array, dual: Array) -> bool:
        """With the diagonals `primal` and `-dual`. False if it is singular or known to have the wrong inertia."""
        self._diagonal = np.concatenate([primal, -dual])
        self._elastic = bool((dual > -_ELASTIC * self._natural[self._split :]).all())
        self._row_scale = 1 / np.sqrt(np.abs(self._natural + self._diagonal))
        self._stale = self._reach is not None and self._matrix is not None and self._diagonal_is_alike()
        return self._stale or self._factorise()

    def _diagonal_is_alike(self) -> bool:
        change = np.abs(self._diagonal - self._factorised_diagonal)
        return bool((change <= 0.2 * np.abs(self._factorised_diagonal) + 1e-3 * np.abs(self._natural)).all())

    def _factorise(self) -> bool:
        self._factorised_diagonal, self._stale = self._diagonal, False
        if self._reach is None:
            self._matrix = self._matrix or self._exact_matrix()
            self._diagonal[getattr(self._matrix, "dynamics_rows", [])] = 0
            negative = self._matrix.factorise(self._diagonal)
            return len(self._program.rows) in negative if self.shows_inertia else bool(negative)
        self._matrix = self._sparse_matrix()
        return bool(self._matrix.factorise(self._diagonal + _BAND_REGULARISATION * self._natural))

    def _exact_matrix(self) -> Matrix:
        if self._condenses and not self._elastic:
            from bps_cli.solvers.newton.condensed import CondensedMatrix  # scipy.sparse is slow to import

            if (condensed := CondensedMatrix(self._program, self._pieces)).usable:
                return condensed
            self._condenses = False
        if self._size > _LARGE_ORDER and self._entries > _FULL * self._size**2:
            return DenseMatrix(Ordering(self._program), self._pieces)
        return self._sparse_matrix()

    def _sparse_matrix(self) -> SparseMatrix:
        self._sparse = self._sparse or sparse_matrix(self._program, self._pieces, self._reach is not None)
        return self._sparse.assemble(self._pieces)

    def _multiply(self, vector: Array) -> Array:
        if self._reach is None and (times := getattr(self._matrix, "times", None)):
            return times(vector) * self._row_scale
        step, multipliers = vector[: self._split], vector[self._split :]
        result = self._diagonal * vector
        result[: self._split] += self._hessian.times(step) + self._jacobian.transposed_times(multipliers)
        result[self._split :] += self._jacobian.times(step)
        result *= self._row_scale
        result[self._fixed] = 0
        return result

    def _precondition(self, vector: Array) -> Array:
        assert self._matrix
        if time.monotonic() > self._deadline:
            raise TimeoutError
        rhs = vector / self._row_scale
        self._row_sums.apply(rhs[self._split :])
        result = self._matrix.solve(rhs)
        self._row_sums.apply(result[self._split :], transposed=True)
        return result

    def solve(self, top: Array, bottom: Array, tolerance: float) -> tuple[Array, Array] | None:
        """The step in the variables and in the multipliers, or None if no useful one was found."""
        rhs = np.concatenate([top, bottom]) * self._row_scale
        rhs[self._fixed] = 0
        while True:
            limit = (
                4 if self._reach is None else self._fresh_iterations + _STALE_ALLOWANCE if self._stale else _GMRES_LIMIT
            )
            solution, residual, count = gmres(self._multiply, self._precondition, rhs, tolerance, limit)
            self._fresh_iterations = self._fresh_iterations if self._stale else count
            if self._stale and residual > 10 * tolerance:
                self._factorise()
                continue
            if residual <= max(tolerance, 1e-3) or not self._strengthen():
                break
        return (solution[: self._split], solution[self._split :]) if residual < 0.1 else None

    def _strengthen(self) -> bool:
        """Move to a closer and dearer preconditioner, if one is affordable."""
        if self._reach is None:
            return False
        reach = 2 * self._reach
        width = min(self._per_point * reach, 2 * WIDEST_BAND)
        if self._entries <= _ENTRIES_AS_LAST_RESORT and self._entries < 4 * width * self._size:
            self._use(None)
        elif self._reach < self._program.highest_degree and _band_bytes(self._size, width) <= _MOST_BAND_BYTES:
            self._use(reach)
        else:
            return False
        self._factorise()
        return True


def _band_bytes(size: int, width: float) -> float:
    """LAPACK keeps `width` diagonals on each side, and as many again for pivoting."""
    return 8 * 3 * width * size
