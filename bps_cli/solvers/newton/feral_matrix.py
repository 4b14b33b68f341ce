"""The sparse L D Lᵀ product by FERAL: the reference for the kernel's, and its stand-in where that is missing."""

from __future__ import annotations

import feral
import numpy as np

from bps_cli.arrays import Array
from bps_cli.solvers.newton.factorisation import Ordering, Pieces

# A pivot is at least 1e-3 of its column: with FERAL's own 1e-8 a solve can lose every digit. Where half of a front
# fails that test it is perturbed instead, or the pivots put off would pile up into one dense block.
_PIVOTING = {"pivot_threshold": 1e-3, "cascade_break_ratio": 0.5, "cascade_break_eps": 1e-10}


class FeralMatrix:
    """Used as a `FrontalMatrix` is."""

    def __init__(self, ordering: Ordering, pieces: Pieces) -> None:
        self._order, size = ordering.order, ordering.size
        ranks = list(map(ordering.ranks, pieces()))
        rows, columns = (np.concatenate([part.ravel() for part in side]) for side in zip(*ranks))
        self._entries = np.empty(len(rows))
        parts = np.split(self._entries, np.cumsum([each.size for each, _ in ranks[:-1]]))
        self._parts = [part.reshape(each.shape) for part, (each, _) in zip(parts, ranks)]
        # An entry of a fixed variable or of the cost goes to one place past the end.
        keys = np.append(np.arange(size) * (size + 1), np.where(rows < size, columns * size + rows, size * size))
        pattern, places = np.unique(keys, return_inverse=True)
        self._diagonal, self._places, pattern = places[:size], places[size:], pattern[pattern < size * size]
        starts = np.searchsorted(pattern, size * np.arange(size + 1))
        self._matrix = feral.CscMatrix(size, starts, pattern % size, np.zeros(len(pattern)))
        self._solver = feral.Solver(parallel=False, ordering="amd", scaling="infnorm", **_PIVOTING)
        self._usable = False

    def assemble(self, pieces: Pieces) -> FeralMatrix:
        """The sum of the pieces and their transposes. They must have the pattern of the first ones."""
        for part, (_, _, values) in zip(self._parts, pieces()):
            part[...] = values
        count = self._matrix.nnz
        self._values = np.bincount(self._places, self._entries, count)[:count].astype(float, copy=False)
        self._values[self._diagonal] *= 2
        return self

    def factorise(self, diagonal: Array) -> range:
        """The numbers of negative eigenvalues that it may have: several if some are zero, and none if it failed."""
        values, self._usable = self._values.copy(), False
        values[self._diagonal] += diagonal[self._order]
        if not np.isfinite(values).all():
            return range(0)
        try:
            status, inertia = self._solver.factor(self._matrix.set_values(values))
        except feral.FactorError:
            return range(0)
        self._usable = status == feral.FactorStatus.SUCCESS
        return range(inertia.n_neg, inertia.n_neg + inertia.n_zero + 1) if self._usable else range(0)

    def times(self, vector: Array) -> Array:
        """With the diagonal that was last factorised."""
        result = np.zeros_like(vector)
        result[self._order] = self._matrix.symv(vector[self._order])
        return result

    def solve(self, rhs: Array) -> Array:
        """NaN if the last factorisation failed."""
        if not self._usable:
            return np.full_like(rhs, np.nan)
        result = np.zeros_like(rhs)
        result[self._order] = self._solver.solve(rhs[self._order])
        return result
