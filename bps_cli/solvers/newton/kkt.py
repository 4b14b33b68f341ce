"""The linear system of one Newton step.

Meshes of short segments are factorised exactly, which also shows the inertia. Long segments go to GMRES on the true
operator, preconditioned with the same matrix but for a banded local quadrature in place of the spectral one.
That stand-in has its dynamics rows summed by a matrix P, so the preconditioner applies P first and its transpose last.
P is near the identity on smooth multipliers, where alone the dual diagonal matters, so that diagonal is left as it is.
"""

from __future__ import annotations

import time
from collections.abc import Iterator
from itertools import chain

import numpy as np

from bps_cli.arrays import Array, every
from bps_cli.solvers.newton.factorisation import DenseMatrix, Matrix, Ordering
from bps_cli.solvers.newton.gmres import gmres
from bps_cli.solvers.newton.sparse import WIDEST_BAND, SparseMatrix, sparse_matrix
from bps_cli.transcription.program import Hessian, Jacobian, Program
from bps_cli.transcription.row_sums import RowSums
from bps_cli.transcription.schemes import Triplets
from bps_cli.transcription.surplus import SurplusSums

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
# The nodes on each side of an interval in the local quadrature. More would save about what they cost.
_REACH = 2
# From this degree on, a solution is so finely resolved that the trapezium rule preconditions well.
_OVER_RESOLVED = 50_000
# A band is widened up to this many entries, about 2 GB.
_MOST_BAND_ENTRIES = 90_000_000
# Rows that all give way this freely, as in a restoration, cannot be used to eliminate the states.
_ELASTIC = 0.5
_GMRES_LIMIT, _REFINEMENTS = 40, 4


class KktSystem:
    """One solve can take long on a large mesh, so it raises `TimeoutError` once `deadline` has passed."""

    def __init__(self, program: Program, cold: bool, deadline: float = np.inf) -> None:
        self._program, self._split, self._deadline = program, len(program.variables), deadline
        variables, rows, self._cold = program.variables, program.rows, cold
        self._fixed = (~(variables.lower < variables.upper)).nonzero()[0]
        self._size = len(variables) + len(rows) - len(self._fixed)
        # The size of a diagonal entry that weighs as much as the rest of its row.
        self._natural = np.concatenate([variables.weights, -(rows.units**2) / rows.weights])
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
        self._use(None if exact else 1 if program.highest_degree >= _OVER_RESOLVED else _REACH)

    def _use(self, reach: int | None) -> None:
        self._reach, self._matrix = reach, None
        self._sparse: SparseMatrix | None = None
        self._row_sums, self._surplus_sums = RowSums(self._program, reach), SurplusSums(None)

    @property
    def shows_inertia(self) -> bool:
        """Near a solution it is ignored on long segments, whose unresolved modes can make a minimum look a saddle."""
        return self._reach is None and (
            self._cold or self._size <= _SMALL_ORDER or self._program.highest_degree <= _SHORT
        )

    def linearise(self, jacobian: Jacobian, hessian: Hessian) -> None:
        self._jacobian, self._hessian, self._matrix = jacobian, hessian, None

    def _pieces(self) -> Iterator[Triplets]:
        yield from self._hessian.entries()
        for rows, columns, values in chain(
            self._jacobian.entries(self._reach), self._surplus_sums.entries(self._jacobian)
        ):
            yield rows + self._split, columns, values

    def factorise(self, primal: Array, dual: Array) -> bool:
        """With the diagonals `primal` and `-dual`. False if it is singular or known to have the wrong inertia."""
        self._diagonal = np.concatenate([primal, -dual])
        self._elastic = self._condenses and every(dual > -_ELASTIC * self._natural[self._split :])
        self._row_scale = 1 / np.sqrt(np.abs(self._natural + self._diagonal))
        return self._factorise()

    def _factorise(self) -> bool:
        if self._reach is not None:
            self._matrix = self._matrix or self._sparse_matrix()
            return bool(self._matrix.factorise(self._diagonal + _BAND_REGULARISATION * self._natural))
        self._matrix = self._matrix or self._exact_matrix()
        if (eliminated := getattr(self._matrix, "dynamics_rows", None)) is not None:
            self._diagonal[eliminated] = 0
        negative = self._matrix.factorise(self._diagonal)
        return len(self._program.rows) in negative if self.shows_inertia else bool(negative)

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
        if self._sparse is None:
            self._surplus_sums = SurplusSums(self._jacobian if self._reach else None)
            self._sparse = sparse_matrix(self._program, self._pieces, self._reach is not None)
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
        if self._reach is None:
            return self._matrix.solve(rhs)
        self._surplus_sums.apply(rhs[self._split :])
        self._row_sums.apply(rhs[self._split :])
        result = self._matrix.solve(rhs)
        self._row_sums.apply(result[self._split :], transposed=True)
        self._surplus_sums.apply(result[self._split :], transposed=True)
        return result

    def solve(self, top: Array, bottom: Array, tolerance: float) -> tuple[Array, Array] | None:
        """The step in the variables and in the multipliers, or None if no useful one was found."""
        rhs = np.concatenate([top, bottom]) * self._row_scale
        rhs[self._fixed] = 0
        while True:
            limit = _REFINEMENTS if self._reach is None else _GMRES_LIMIT
            solution, residual = gmres(self._multiply, self._precondition, rhs, tolerance, limit)
            if residual <= max(tolerance, 1e-3) or not self._strengthen():
                break
        return (solution[: self._split], solution[self._split :]) if residual < 0.1 else None

    def _strengthen(self) -> bool:
        """Move to a closer and dearer preconditioner, if one is affordable."""
        if self._reach is None:
            return False
        reach, per_point = 2 * self._reach, 2 * self._size / self._program.variables.positions.max()
        entries = self._size * min(per_point * reach, 2 * WIDEST_BAND)
        if self._entries <= _ENTRIES_AS_LAST_RESORT and self._entries < 4 * entries:
            self._use(None)
        elif self._reach < self._program.highest_degree and entries <= _MOST_BAND_ENTRIES:
            self._use(reach)
        else:
            return False
        self._factorise()
        return True
