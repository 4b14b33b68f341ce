"""A block applies one small function at many places and adds its outputs into the program's rows.

The nodes of a phase are a block, and so are the endpoint function and a smoothing penalty. The cost counts as the
last row. A block owns both the indices and the values of its derivatives.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from bps_cli.arrays import Array, Indices
from bps_cli.expressions.function import Function
from bps_cli.model.differentiable import Differentiable
from bps_cli.records import record
from bps_cli.transcription.defects import Defects
from bps_cli.transcription.schemes import Triplets

# Matrix entries are handed out in pieces of about this many, which bounds the memory that assembly needs.
_PIECE = 1 << 17
# Up to this many entries a dense product is quicker than a sparse one.
_LARGEST_DENSE_SUM = 20_000


@record
class Dynamics:
    """A phase's dynamics rows. `states` (states, points) and `rows` (states, rows of `defects`) are contiguous.

    In the phase's block the controls follow the states, and the path constraints follow the rates.
    `rescaling` (states, knots) is how much larger a state's scale is before each knot than after it, less one.
    """

    defects: Defects
    states: Indices
    rows: Indices
    control_count: int
    path_count: int
    rescaling: Array | None = None

    def of_states(self, vector: Array) -> Array:
        return _view(vector, self.states)

    def of_rows(self, vector: Array) -> Array:
        return _view(vector, self.rows)

    def times_states(self, X: Array) -> Array:
        """A X."""
        rows, knots = self.defects.states(X), self.defects.knots
        if self.rescaling is not None:
            rows[:, knots] -= self.rescaling * X[:, knots]
        return rows

    def times_rows(self, y: Array) -> Array:
        """Aᵀ y."""
        states, knots = self.defects.states_transposed(y), self.defects.knots
        if self.rescaling is not None:
            states[:, knots] -= self.rescaling * y[:, knots]
        return states

    def state_entries(self, reach: int | None) -> Iterator[Triplets]:
        rows, points, values = self.defects.state_entries(reach)
        for states, part in _pieces(np.arange(len(self.states)), len(rows)):
            yield self.rows[states, :1] + rows[part], self.states[states, :1] + points[part], values[None, part]
        if self.rescaling is not None:
            yield self.rows[:, self.defects.knots], self.states[:, self.defects.knots], -self.rescaling


def _view(vector: Array, indices: Indices) -> Array:
    return vector[indices[0, 0] : indices[-1, -1] + 1].reshape(indices.shape)


def _pieces(items: Indices, width: int) -> Iterator[tuple[Indices, slice]]:
    """Cover a table with a row for each item by rectangles of at most `_PIECE` cells."""
    height = max(1, _PIECE // max(width, 1))
    for top in range(0, len(items), height):
        for left in range(0, width, _PIECE):
            yield items[top : top + height], slice(left, left + _PIECE)


@record
class Block:
    """At place j the function reads the variables `columns[:, j]` and `data[:, j]`.

    With `dynamics`, its first outputs are the rates F. Each later output k is added to row `rows[k, j]` with the
    factor `factors[k, j]`. The scales and offsets are those of the function's variables and outputs: a column, or one
    for each place.
    """

    function: Differentiable
    columns: Indices
    data: Array
    rows: Indices
    factors: Array
    dynamics: Dynamics | None = None
    variable_scales: Array | float = 1.0
    output_scales: Array | float = 1.0
    offsets: Array | None = None

    @property
    def rate_count(self) -> int:
        return len(self.dynamics.states) if self.dynamics else 0

    @property
    def output_rows(self) -> Indices:
        """The first row of each output."""
        return np.concatenate([self.dynamics.rows[:, 0], self.rows[:, 0]]) if self.dynamics else self.rows[:, 0]

    def scaled(self, variable_scales: Array, row_scales: Array, offsets: Array) -> Block:
        """A state's rates and dynamics rows share its scale, which may differ from segment to segment."""
        variables, dynamics = variable_scales[self.columns], self.dynamics
        outputs = np.concatenate([variables[: self.rate_count], row_scales[self.rows]])
        if dynamics:
            before, after = (variable_scales[dynamics.states[:, dynamics.defects.knots + side]] for side in (0, 1))
            dynamics = replace(dynamics, rescaling=before / after - 1 if (before != after).any() else None)
        shifts = _narrowed(offsets[self.columns]) if offsets.any() else np.zeros(1)
        return replace(
            self,
            dynamics=dynamics,
            variable_scales=_narrowed(variables),
            output_scales=_narrowed(outputs),
            offsets=shifts if shifts.any() else None,
        )

    def inputs(self, z: Array) -> Array:
        """The function's inputs in the user's units."""
        variables = z[self.columns] * self.variable_scales
        return np.concatenate([variables if self.offsets is None else variables + self.offsets, self.data])

    def outputs(self, z: Array) -> Array:
        return _call(self.function.value, self.inputs(z)) / self.output_scales

    def collect(self, outputs: Array, z: Array, into: Array) -> None:
        """Add the rows that follow from the outputs and the variables. It is linear, so it serves for steps too."""
        if dynamics := self.dynamics:
            rows = dynamics.of_rows(into)
            rows += dynamics.times_states(dynamics.of_states(z)) - dynamics.defects.rates(outputs[: self.rate_count])
        np.add.at(into, self.rows.ravel(), (outputs[self.rate_count :] * self.factors).ravel())

    def spread(self, y: Array) -> Array:
        """The weight of each output in the sum of the rows times `y`."""
        weights = y[self.rows] * self.factors
        if self.dynamics is None:
            return weights
        return np.concatenate([-self.dynamics.defects.rates_transposed(self.dynamics.of_rows(y)), weights])

    def scatter(self, values: Array, into: Array) -> None:
        """Add a value for each of the function's variables at each place to its variable's entry."""
        np.add.at(into, self.columns.ravel(), values.ravel())

    def jacobian(self, z: Array) -> Local:
        pattern = self.function.jacobian
        values = _call(pattern.function, self.inputs(z))
        values *= self._of_variables[pattern.columns] / self._of_outputs[pattern.rows]
        return Local(pattern.rows, pattern.columns, values, (len(self._of_outputs), len(self.columns)))

    def hessian(self, z: Array, weights: Array) -> Local:
        """The lower triangle, with the diagonal halved so that the whole is this plus its transpose."""
        pattern = self.function.hessian
        values = _call(pattern.function, np.concatenate([self.inputs(z), weights / self.output_scales]))
        halves = np.where(pattern.rows == pattern.columns, 0.5, 1.0)[:, None]
        values *= self._of_variables[pattern.rows] * self._of_variables[pattern.columns] * halves
        return Local(pattern.rows, pattern.columns, values, (len(self.columns), len(self.columns)))

    @cached_property
    def _of_variables(self) -> Array:
        return np.ones((len(self.columns), 1)) * self.variable_scales

    @cached_property
    def _of_outputs(self) -> Array:
        return np.ones((len(self.function.outputs), 1)) * self.output_scales

    def output_entries(self, jacobian: Local) -> Iterator[Triplets]:
        """The Jacobian of the rows that take an output directly. The three arrays of a piece broadcast together."""
        for entries, part in _pieces(np.flatnonzero(jacobian.rows >= self.rate_count), self.columns.shape[1]):
            outputs = jacobian.rows[entries] - self.rate_count
            values = jacobian.values[entries, part] * self.factors[outputs, part]
            yield self.rows[outputs, part], self.columns[jacobian.columns[entries], part], values

    def rate_entries(self, jacobian: Local, reach: int | None) -> Iterator[Triplets]:
        """The Jacobian of -M F."""
        if self.dynamics is None:
            return
        rows, nodes, weights = self.dynamics.defects.rate_entries(reach)
        for entries, part in _pieces(np.flatnonzero(jacobian.rows < self.rate_count), len(rows)):
            flat = nodes[part] + self.columns.shape[1] * np.stack([jacobian.columns[entries], entries])[..., None]
            values = jacobian.values.take(flat[1]) * -weights[part]
            yield self.dynamics.rows[jacobian.rows[entries], :1] + rows[part], self.columns.take(flat[0]), values

    def hessian_entries(self, hessian: Local) -> Iterator[Triplets]:
        for entries, part in _pieces(np.arange(len(hessian.rows)), self.columns.shape[1]):
            rows, columns = hessian.rows[entries], hessian.columns[entries]
            yield self.columns[rows, part], self.columns[columns, part], hessian.values[entries, part]


def _narrowed(scales: Array) -> Array:
    return scales[:, :1].copy() if (scales == scales[:, :1]).all() else scales


def _summing(owners: Indices, count: int) -> Any:
    if count * len(owners) <= _LARGEST_DENSE_SUM:
        return np.eye(count)[:, owners]
    from scipy.sparse import csc_array  # slow to import, and not needed for a small model

    return csc_array((np.ones(len(owners)), owners, np.arange(len(owners) + 1)), shape=(count, len(owners)))


def _call(function: Function, inputs: Array) -> Array:
    return function(inputs[:, 0])[:, None] if inputs.shape[1] == 1 else function(inputs)


@record
class Local:
    """A small sparse matrix at every place: entry e is at (rows[e], columns[e]) and has `values[e]` (places,)."""

    rows: Indices
    columns: Indices
    values: Array
    shape: tuple[int, int]

    @cached_property
    def _sums(self) -> tuple[Any, Any]:
        """Matrices of ones that add up the entries of each row, and of each column."""
        return _summing(self.rows, self.shape[0]), _summing(self.columns, self.shape[1])

    def dense(self, rows: Indices, columns: Indices) -> Array:
        """The part in these rising rows and columns: shape (places, rows, columns)."""
        result = np.zeros((self.values.shape[1], len(rows), len(columns)))
        inside = np.isin(self.rows, rows) & np.isin(self.columns, columns)
        at = rows.searchsorted(self.rows[inside]), columns.searchsorted(self.columns[inside])
        result[:, at[0], at[1]] = self.values[inside].T
        return result

    def times(self, vectors: Array) -> Array:
        terms = vectors[self.columns]
        terms *= self.values
        return self._sums[0] @ terms

    def transposed_times(self, vectors: Array) -> Array:
        terms = vectors[self.rows]
        terms *= self.values
        return self._sums[1] @ terms
