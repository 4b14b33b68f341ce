"""Solve a phase's equations for its algebraic variables, wherever its rates are wanted away from the nodes."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from bps_cli.arrays import Array, cleaned
from bps_cli.expressions import derivatives
from bps_cli.expressions.function import Function
from bps_cli.expressions.graph import Expr, fold_constants, symbols_in

_ITERATIONS = 20
# Of the unknowns' values. A step below the first leaves round-off, and one that stays above the second has failed.
_CONVERGED, _LOST = 1e-8, 1e-5
# Above this order a dense matrix for every column takes more time and memory than one sparse matrix for them all.
_LARGEST_DENSE = 24


class Equations:
    """The `residuals` are functions of `inputs`, and are made zero by those in `rows`."""

    def __init__(self, residuals: Sequence[Expr], inputs: Sequence[Expr], rows: Sequence[int]) -> None:
        residuals, unknowns = fold_constants(residuals), [inputs[row] for row in rows]
        slopes = derivatives.jacobian(residuals, unknowns)
        self._rows, self._pattern, self._count = list(rows), np.array(list(slopes)).T, len(inputs)
        self._function = Function(inputs, [*residuals, *slopes.values()])
        self._linear = set(unknowns).isdisjoint(symbols_in(*slopes.values()))

    def solved(self, inputs: Array) -> Array:
        """By Newton's method from the values that are there, and NaN where it fails. Further rows are passed on."""
        flat, count, first = inputs.reshape(len(inputs), -1).astype(float), len(self._rows), None
        for _ in range(_ITERATIONS):
            found = self._function(flat[: self._count])
            step = self._newton_step(found[:count], found[count:])
            flat[self._rows] -= step
            first = np.abs(step) if first is None else first
            sizes = (
                np.abs(flat[self._rows])
                + _CONVERGED * first
                + 1e-3 * np.abs(cleaned(flat[self._rows])).max(axis=1, keepdims=True)
            )
            if self._linear or not (np.abs(step) > _CONVERGED * sizes).any():
                break
        else:
            flat[self._rows] = np.where((np.abs(step) > _LOST * sizes).any(axis=0), np.nan, flat[self._rows])
        return flat.reshape(inputs.shape)

    def _newton_step(self, residuals: Array, slopes: Array) -> Array:
        (count, columns), (rows, unknowns) = residuals.shape, self._pattern
        if (rows == unknowns).all():
            return residuals / slopes
        usable, step = np.isfinite(slopes).all(axis=0), np.full(residuals.shape, np.nan)
        residuals, slopes, columns = residuals[:, usable], slopes[:, usable], int(usable.sum())
        try:
            if count <= _LARGEST_DENSE:
                matrices = np.zeros((columns, count, count))
                matrices[:, rows, unknowns] = slopes.T
                step[:, usable] = np.linalg.solve(matrices, residuals.T[..., None])[..., 0].T
            elif columns:
                from scipy.sparse import csc_array, linalg  # slow to import and seldom needed

                at = [(each + count * np.arange(columns)[:, None]).ravel() for each in (rows, unknowns)]
                factors = linalg.splu(csc_array((slopes.T.ravel(), at)))
                step[:, usable] = factors.solve(residuals.T.ravel()).reshape(columns, count).T
        except (np.linalg.LinAlgError, RuntimeError):  # singular
            pass
        return step


class Determined(Function):
    """A function whose algebraic inputs are first solved for."""

    def __init__(self, inputs: Sequence[Expr], outputs: Sequence[Expr], equations: Equations) -> None:
        self._plain, self._equations, self.tape = Function(inputs, outputs), equations, None

    def values(self, inputs: Sequence[Any] | Array) -> list[Any]:
        return list(self(np.array(np.broadcast_arrays(*inputs))))

    def __call__(self, inputs: Array) -> Array:
        return self._plain(self._equations.solved(inputs))
