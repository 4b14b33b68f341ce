"""A vector function with its sparse first and second derivatives, each compiled on first use."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bps_cli.arrays import Array, Indices
from bps_cli.expressions import derivatives
from bps_cli.expressions.function import Function
from bps_cli.expressions.graph import Expr, fold_constants, symbol, total


@dataclass(frozen=True)
class SparseFunction:
    """The non-zero entries of a matrix: output e of `function` belongs at (rows[e], columns[e])."""

    rows: Indices
    columns: Indices
    function: Function


class Differentiable:
    """`outputs` as a function of `variables` and then `data`; only the variables are differentiated by."""

    def __init__(self, variables: Sequence[Expr], data: Sequence[Expr], outputs: Sequence[Expr]) -> None:
        self.variables, self.outputs = list(variables), list(outputs)
        self.inputs = [*variables, *data]
        self._folded = fold_constants(outputs)
        self._weights = [symbol(("weight", index)) for index in range(len(outputs))]

    @cached_property
    def value(self) -> Function:
        return Function(self.inputs, self._folded)

    @cached_property
    def jacobian(self) -> SparseFunction:
        return _compile(derivatives.jacobian(self._folded, self.variables), self.inputs)

    @cached_property
    def hessian(self) -> SparseFunction:
        """The lower triangle for a weighted sum of the outputs. The weights follow the other inputs."""
        return _compile(
            derivatives.hessian(self._weighted(self._folded), self.variables), [*self.inputs, *self._weights]
        )

    def by_constants(self, constants: Sequence[Expr], inputs: Array, weights: Array) -> Array:
        """The derivative of the weighted sum of outputs by each named constant, summed over the columns."""
        gradient = derivatives.gradient(self._weighted(self.outputs), constants)
        return Function([*self.inputs, *self._weights], gradient)(np.vstack([inputs, weights])).sum(axis=1)

    def _weighted(self, outputs: Sequence[Expr]) -> Expr:
        return total(weight * output for weight, output in zip(self._weights, outputs))


def _compile(entries: derivatives.Entries, inputs: Sequence[Expr]) -> SparseFunction:
    rows, columns = np.array(list(entries), dtype=np.intp).reshape(-1, 2).T
    return SparseFunction(rows, columns, Function(inputs, list(entries.values())))
