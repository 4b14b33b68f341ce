"""The linear system of one Newton step.

Small systems are factorised densely, which also shows their inertia. Large ones are solved by GMRES on the true
operator, preconditioned with the same matrix but for a banded local quadrature in place of the spectral one.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from bps_cli.arrays import Array
from bps_cli.solvers.newton.factorisation import BandedMatrix, DenseMatrix, Ordering
from bps_cli.solvers.newton.gmres import gmres
from bps_cli.transcription.program import Hessian, Jacobian, Program
from bps_cli.transcription.schemes import Triplets

# Far from a solution the inertia is worth a dense factorisation of a larger matrix than near one.
DENSE_WHEN_COLD, DENSE_WHEN_WARM, DENSE_AS_LAST_RESORT = 900, 400, 3000
# The band alone can be singular where the whole matrix is not, as at a minimum-time solution.
_BAND_REGULARISATION = 1e-10
# From this degree on, a solution is so finely resolved that the trapezium rule preconditions well.
_OVER_RESOLVED = 50_000
_BAND_BYTES = 2**31
_GMRES_LIMIT, _STALE_ALLOWANCE = 40, 8


class KktSystem:
    def __init__(self, program: Program, cold: bool) -> None:
        self._program, self._split = program, len(program.variables)
        variables, rows = program.variables, program.rows
        self._free = np.append(variables.lower < variables.upper, np.ones(len(rows), dtype=bool))
        self._size = int(self._free.sum())
        # The size of a diagonal entry that weighs as much as the rest of its row.
        self._natural = np.concatenate([variables.weights, -(rows.units**2) / rows.weights])
        self._factorised_diagonal = self._natural
        self._matrix: DenseMatrix | BandedMatrix | None = None
        dense = not program.banded or self._size <= (DENSE_WHEN_COLD if cold else DENSE_WHEN_WARM)
        self._use(None if dense else self._first_reach())
        self._stale, self._fresh_iterations = False, 0

    def _first_reach(self) -> int:
        """A factorisation costs the square of the band's width, and a GMRES iteration only the width."""
        degree, per_point = self._program.highest_degree, 2 * self._size / self._program.variables.positions.max()
        return 1 if degree >= _OVER_RESOLVED else 2 if per_point > 40 else 4 if degree > 500 and per_point < 12 else 3

    def _use(self, reach: int | None) -> None:
        self._reach, self._matrix = reach, None
        self._ordering = Ordering(self._program, banded=reach is not None)

    @property
    def shows_inertia(self) -> bool:
        return self._reach is None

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
        self._row_scale = self._free / np.sqrt(np.abs(self._natural + self._diagonal))
        self._stale = isinstance(self._matrix, BandedMatrix) and self._diagonal_is_alike()
        return self._stale or self._factorise()

    def _diagonal_is_alike(self) -> bool:
        change = np.abs(self._diagonal - self._factorised_diagonal)
        return bool((change <= 0.2 * np.abs(self._factorised_diagonal) + 1e-3 * np.abs(self._natural)).all())

    def _factorise(self) -> bool:
        self._factorised_diagonal, self._stale = self._diagonal, False
        if self._reach is None:
            self._matrix = self._matrix or DenseMatrix(self._ordering, self._pieces)
            return self._matrix.factorise(self._diagonal) == len(self._program.rows)
        self._matrix = None  # free the last band first
        self._matrix = BandedMatrix(self._ordering, self._pieces)
        return self._matrix.factorise(self._diagonal + _BAND_REGULARISATION * self._natural) is None

    def _multiply(self, vector: Array) -> Array:
        step, multipliers = vector[: self._split], vector[self._split :]
        result = self._diagonal * vector
        result[: self._split] += self._hessian.times(step) + self._jacobian.transposed_times(multipliers)
        result[self._split :] += self._jacobian.times(step)
        result *= self._row_scale
        return result

    def _precondition(self, vector: Array) -> Array:
        assert self._matrix
        return self._matrix.solve(vector / np.where(self._free, self._row_scale, 1))

    def solve(self, top: Array, bottom: Array, tolerance: float) -> tuple[Array, Array] | None:
        """The step in the variables and in the multipliers, or None if no useful one was found."""
        rhs = np.concatenate([top, bottom]) * self._row_scale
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
        degree = self._program.highest_degree
        reach = degree if degree <= 5 * self._reach else 2 * self._reach
        width = self._ordering.width * reach / self._reach
        if self._reach < degree and 24 * width * self._size <= _BAND_BYTES and 4 * width < self._size:
            self._use(reach)
        elif self._size <= DENSE_AS_LAST_RESORT:
            self._use(None)
        else:
            return False
        self._factorise()
        return True
