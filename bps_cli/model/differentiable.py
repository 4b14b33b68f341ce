"""A vector function with its sparse first and second derivatives, each compiled on first use."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from bps_cli.arrays import Array, Indices, cleaned, distinct
from bps_cli.expressions import derivatives
from bps_cli.expressions.function import Function
from bps_cli.expressions.graph import Expr, fold_constants, symbol, symbols_in, total, walk
from bps_cli.expressions.sharing import shared
from bps_cli.expressions.slots import with_slots
from bps_cli.model.structure import corners
from bps_cli.records import cached_property, record, replace

# Knowing that a larger Hessian is positive would cost more than the second start that it saves.
_MOST_COUPLED = 500
# Up to this many entries a dense product is quicker than a sparse one.
_LARGEST_DENSE_SUM = 20_000


@record
class SparseFunction:
    """The non-zero entries of a matrix: output e of `function` belongs at (rows[e], columns[e]).

    `entries` are their formulas, which may have slots.
    """

    entries: derivatives.Entries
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

    def filled(self, values: Sequence[float]) -> SparseFunction | None:
        function = self.function.filled(values)
        return replace(self, function=function) if function else None


class _Form:
    """What is compiled for all the `Differentiable`s that differ only in the values of their slots."""

    def __init__(self, variables: Sequence[Expr], data: Sequence[Expr], outputs: Sequence[Expr]) -> None:
        self._variables, self._inputs, self._outputs = variables, [*variables, *data], outputs

    @cached_property
    def value(self) -> Function:
        return Function(self._inputs, self._outputs)

    @cached_property
    def jacobian(self) -> SparseFunction:
        slopes = derivatives.jacobian(self._outputs, self._variables)
        return _compile(slopes, self._inputs, (len(self._outputs), len(self._variables)))

    @cached_property
    def hessian(self) -> SparseFunction:
        weights, weighted = _weighted(self._outputs)
        curvatures = derivatives.hessian(weighted, self._variables)
        return _compile(curvatures, [*self._inputs, *weights], (len(self._variables), len(self._variables)))


class Differentiable:
    """`outputs` as a function of `variables` and then `data`; only the variables are differentiated by."""

    def __init__(self, variables: Sequence[Expr], data: Sequence[Expr], outputs: Sequence[Expr]) -> None:
        self.variables, self.outputs = list(variables), list(outputs)
        self.inputs = [*variables, *data]
        slotted, self._values = with_slots(outputs)
        self._form = shared(_Form, variables, data, slotted)

    @cached_property
    def _own_form(self) -> _Form:
        """Without slots, so that terms which cancel at these very values leave no entry."""
        return _Form(self.variables, self.inputs[len(self.variables) :], fold_constants(self.outputs))

    @cached_property
    def value(self) -> Function:
        return self._form.value.filled(self._values) or self._own_form.value

    @cached_property
    def jacobian(self) -> SparseFunction:
        return self._form.jacobian.filled(self._values) or self._own_form.jacobian

    @cached_property
    def hessian(self) -> SparseFunction:
        """The lower triangle for a weighted sum of the outputs. The weights follow the other inputs."""
        return self._form.hessian.filled(self._values) or self._own_form.hessian

    @cached_property
    def sparsity(self) -> Hashable:
        """It is equal for functions whose derivatives have their entries in the same places."""
        return tuple(
            (each.shape, each.rows.tobytes(), each.columns.tobytes()) for each in (self.jacobian, self.hessian)
        )

    def is_convex_quadratic(self, cost: int) -> bool:
        """Whether output `cost` is, for data between zero and one, and all the others are linear."""
        others, pattern = [slope for (row, _), slope in self.jacobian.entries.items() if row != cost], self.hessian
        varying = symbols_in(*others, *corners(fold_constants(self.outputs)), *pattern.entries.values())
        if not set(self.variables).isdisjoint(varying):
            return False
        inputs = np.vstack(
            [np.tile(np.linspace(0.01, 1, 16), (len(self.inputs), 1)), np.zeros((len(self.outputs), 16))]
        )
        inputs[len(self.inputs) + cost] = 1
        return _is_positive(pattern.rows, pattern.columns, cleaned(pattern.function(inputs)))

    def is_parabolic_in(self, positions: range) -> bool:
        """Whether every output is a sum of quadratics, each in one of those variables alone."""
        own = {place: each for place, each in self.hessian.entries.items() if all(at in positions for at in place)}
        variables = {self.variables[at] for at in positions}
        return all(row == column for row, column in own) and variables.isdisjoint(symbols_in(*own.values()))

    def by_constants(self, constants: Sequence[Expr], inputs: Array, weights: Array) -> Array:
        """The derivative of the weighted sum of outputs by each named constant, at each column."""
        if self.constants.isdisjoint(constants):
            return np.zeros((len(constants), inputs.shape[1]))
        symbols, weighted = _weighted(self.outputs)
        gradient = derivatives.gradient(weighted, constants)
        return Function([*self.inputs, *symbols], gradient)(np.vstack([inputs, weights]))

    @cached_property
    def constants(self) -> set[Expr]:
        return {node for node in walk(self.outputs) if node.op == "constant"}


def _weighted(outputs: Sequence[Expr]) -> tuple[list[Expr], Expr]:
    """A symbol for each output's weight, and the weighted sum."""
    weights = [symbol(("weight", index)) for index in range(len(outputs))]
    return weights, total(weight * output for weight, output in zip(weights, outputs))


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
    return SparseFunction(entries, rows, columns, Function(inputs, list(entries.values())), shape)


def _summing(owners: Indices, count: int) -> Any:
    if count * len(owners) <= _LARGEST_DENSE_SUM:
        return np.eye(count)[:, owners]
    from scipy.sparse import csc_array  # slow to import, and not needed for a small model

    return csc_array((np.ones(len(owners)), owners, np.arange(len(owners) + 1)), shape=(count, len(owners)))
