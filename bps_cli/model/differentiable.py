"""A vector function with its sparse first and second derivatives, each compiled on first use."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from bps_cli.arrays import Array, Indices, cleaned, distinct
from bps_cli.expressions import derivatives
from bps_cli.expressions.function import Function
from bps_cli.expressions.graph import Expr, fold_constants, symbol, symbols_in, total, walk
from bps_cli.model.structure import corners
from bps_cli.records import cached_property, record

# Knowing that a larger Hessian is positive would cost more than the second start that it saves.
_MOST_COUPLED = 500
# Up to this many entries a dense product is quicker than a sparse one.
_LARGEST_DENSE_SUM = 20_000


@record
class SparseFunction:
    """The non-zero entries of a matrix: output e of `function` belongs at (rows[e], columns[e])."""

    rows: Indices
    columns: Indices
    function: Function
    shape: tuple[int, int]

    @cached_property
    def row_sums(self) -> Any:
        """A matrix of ones that adds up the entries of each row."""
        return _summing(self.rows, self.shape[0])

    @cached_property
    def column_sums(self) -> Any:
        return _summing(self.columns, self.shape[1])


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
        return _compile(self._slopes, self.inputs, (len(self.outputs), len(self.variables)))

    @cached_property
    def _slopes(self) -> derivatives.Entries:
        return derivatives.jacobian(self._folded, self.variables)

    @cached_property
    def hessian(self) -> SparseFunction:
        """The lower triangle for a weighted sum of the outputs. The weights follow the other inputs."""
        return _compile(self._curvatures, [*self.inputs, *self._weights], (len(self.variables), len(self.variables)))

    @cached_property
    def _curvatures(self) -> derivatives.Entries:
        return derivatives.hessian(self._weighted(self._folded), self.variables)

    def is_convex_quadratic(self, cost: int) -> bool:
        """Whether output `cost` is, for data between zero and one, and all the others are linear."""
        variables, others = set(self.variables), [slope for (row, _), slope in self._slopes.items() if row != cost]
        if not variables.isdisjoint(symbols_in(*others, *corners(self._folded), *self._curvatures.values())):
            return False
        inputs = np.vstack(
            [np.tile(np.linspace(0.01, 1, 16), (len(self.inputs), 1)), np.zeros((len(self._weights), 16))]
        )
        inputs[len(self.inputs) + cost], pattern = 1, self.hessian
        values = pattern.function(inputs)
        return _is_positive(pattern.rows, pattern.columns, cleaned(values))

    def is_parabolic_in(self, positions: range) -> bool:
        """Whether every output is a sum of quadratics, each in one of those variables alone."""
        own = {place: each for place, each in self._curvatures.items() if all(at in positions for at in place)}
        variables = {self.variables[at] for at in positions}
        return all(row == column for row, column in own) and variables.isdisjoint(symbols_in(*own.values()))

    def by_constants(self, constants: Sequence[Expr], inputs: Array, weights: Array) -> Array:
        """The derivative of the weighted sum of outputs by each named constant, at each column."""
        if self.constants.isdisjoint(constants):
            return np.zeros((len(constants), inputs.shape[1]))
        gradient = derivatives.gradient(self._weighted(self.outputs), constants)
        return Function([*self.inputs, *self._weights], gradient)(np.vstack([inputs, weights]))

    @cached_property
    def constants(self) -> set[Expr]:
        return {node for node in walk(self.outputs) if node.op == "constant"}

    def _weighted(self, outputs: Sequence[Expr]) -> Expr:
        return total(weight * output for weight, output in zip(self._weights, outputs))


def _is_positive(rows: Indices, columns: Indices, values: Array) -> bool:
    """Of the symmetric matrices whose lower triangles have these entries, one for each column of `values`."""
    round_off, off = 1e-12 * np.abs(values).max(initial=0), rows != columns
    if (values[~off] < -round_off).any():
        return False
    coupled = distinct(rows[off], columns[off])
    own = np.isin(rows, coupled)
    if not 0 < len(coupled) <= _MOST_COUPLED:
        return not len(coupled)
    matrices = np.zeros((values.shape[1], len(coupled), len(coupled)))
    matrices[:, coupled.searchsorted(rows[own]), coupled.searchsorted(columns[own])] = values[own].T
    return bool(np.linalg.eigvalsh(matrices).min() >= -round_off)


def _compile(entries: derivatives.Entries, inputs: Sequence[Expr], shape: tuple[int, int]) -> SparseFunction:
    rows, columns = np.array(list(entries), dtype=np.intp).reshape(-1, 2).T
    return SparseFunction(rows, columns, Function(inputs, list(entries.values())), shape)


def _summing(owners: Indices, count: int) -> Any:
    if count * len(owners) <= _LARGEST_DENSE_SUM:
        return np.eye(count)[:, owners]
    from scipy.sparse import csc_array  # slow to import, and not needed for a small model

    return csc_array((np.ones(len(owners)), owners, np.arange(len(owners) + 1)), shape=(count, len(owners)))
