"""A block applies one small function at many places and adds its outputs into the program's rows.

The nodes of a phase are a block, and so are the endpoint function and a smoothing penalty. The cost counts as the
last row. A block owns both the indices and the values of its derivatives.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Iterator
from functools import lru_cache
from typing import Any

import numpy as np

from bps_cli.arrays import Array, Indices, some
from bps_cli.model.differentiable import Differentiable
from bps_cli.records import cached_property, record, replace
from bps_cli.transcription.defects import Defects
from bps_cli.transcription.local_matrix import Local
from bps_cli.transcription.schemes import Triplets

# Matrix entries are handed out in pieces of about this many, which bounds the memory that assembly needs.
_PIECE = 1 << 17
# With no more values than this, finding where their entries are is a fair share of a solve.
_FEW_VALUES = 8192

# The rows and columns of some entries, their flat places among a `Local`'s values, and the factors on those.
_Source = tuple[Indices, Indices, Indices, Array | float]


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
        return vector[self._spans[0]].reshape(self.states.shape)

    def of_rows(self, vector: Array) -> Array:
        return vector[self._spans[1]].reshape(self.rows.shape)

    @cached_property
    def _spans(self) -> list[slice]:
        return [slice(each.item(0), each.item(0) + each.size) for each in (self.states, self.rows)]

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

    def state_entries(self, reach: int | None, kept: dict[Hashable, Any]) -> Iterable[Triplets]:
        """They are constant, so a few are `kept`."""
        if self.states.size > _FEW_VALUES:
            yield from self._state_entries(reach)
        else:
            if (key := ("states", reach)) not in kept:
                kept[key] = [(*each[:2], each[2] * np.ones(each[0].shape)) for each in self._state_entries(reach)]
            yield from kept[key]
        if self.rescaling is not None:
            yield self.rows[:, self.defects.knots], self.states[:, self.defects.knots], -self.rescaling

    def _state_entries(self, reach: int | None) -> Iterator[Triplets]:
        rows, points, values = self.defects.state_entries(reach)
        for states, part in _pieces(np.arange(len(self.states)), len(rows)):
            yield self.rows[states, :1] + rows[part], self.states[states, :1] + points[part], values[None, part]


@record
class Wiring:
    """What has been `found` about where a block's entries are. Blocks that are wired alike share one."""

    found: dict[Hashable, Any]


@lru_cache(maxsize=16)
def _shared_wiring(*description: Hashable) -> Wiring:
    return Wiring({})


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

    @cached_property
    def rate_count(self) -> int:
        return len(self.dynamics.states) if self.dynamics else 0

    @cached_property
    def constant(self) -> bool:
        """As the endpoint's often is."""
        return not self.columns.size

    @property
    def output_rows(self) -> Indices:
        """The first row of each output."""
        return np.concatenate([self.dynamics.rows[:, 0], self.rows[:, 0]]) if self.dynamics else self.rows[:, 0]

    def scaled(self, variable_scales: Array, row_scales: Array, offsets: Array) -> Block:
        """A state's rates and dynamics rows share its scale, which may differ from segment to segment."""
        if self.idle:
            return self
        variables, dynamics = variable_scales[self.columns], self.dynamics
        outputs = np.concatenate([variables[: self.rate_count], row_scales[self.rows]])
        if dynamics and len(dynamics.defects.knots):
            before, after = (variable_scales[dynamics.states[:, dynamics.defects.knots + side]] for side in (0, 1))
            dynamics = replace(dynamics, rescaling=before / after - 1 if (before != after).any() else None)
        shifts = _narrowed(offsets[self.columns]) if np.count_nonzero(offsets) else None
        return replace(
            self,
            dynamics=dynamics,
            variable_scales=_narrowed(variables),
            output_scales=_narrowed(outputs),
            offsets=shifts if shifts is not None and shifts.any() else None,
        )

    def inputs(self, z: Array) -> Array:
        """The function's inputs in the user's units."""
        variables = z.take(self.columns) * self.variable_scales
        return np.concatenate([variables if self.offsets is None else variables + self.offsets, self.data])

    def outputs(self, z: Array) -> Array:
        return self.function.value(self.inputs(z)) / self.output_scales

    @cached_property
    def idle(self) -> bool:
        """Whether it adds nothing, like the endpoint's when the cost is all running and there are no events."""
        return self.constant and all(output.value == 0 for output in self.function.outputs)

    def collect(self, outputs: Array, z: Array, into: Array) -> None:
        """Add the rows that follow from the outputs and the variables. It is linear, so it serves for steps too."""
        if dynamics := self.dynamics:
            rows = dynamics.of_rows(into)
            rows += dynamics.times_states(dynamics.of_states(z)) - dynamics.defects.rates(outputs[: self.rate_count])
        np.add.at(into, self.rows.ravel(), (outputs[self.rate_count :] * self.factors).ravel())

    def spread(self, y: Array) -> Array:
        """The weight of each output in the sum of the rows times `y`."""
        weights = y.take(self.rows) * self.factors
        if self.dynamics is None:
            return weights
        return np.concatenate([-self.dynamics.defects.rates_transposed(self.dynamics.of_rows(y)), weights])

    def scatter(self, values: Array, into: Array) -> None:
        """Add a value for each of the function's variables at each place to its variable's entry."""
        np.add.at(into, self.columns.ravel(), values.ravel())

    def jacobian(self, z: Array) -> Local:
        pattern = self.function.jacobian
        values = pattern.function(self.inputs(z))
        values *= self._of_slopes
        return Local(pattern, values)

    def hessian(self, z: Array, weights: Array | None) -> Local:
        """The lower triangle, with the diagonal halved so that the whole is this plus its transpose. None is zeros."""
        pattern = self.function.hessian
        if weights is None:
            return Local(pattern, np.zeros((len(pattern.rows), self.columns.shape[1])))
        values = pattern.function(np.concatenate([self.inputs(z), weights / self.output_scales]))
        values *= self._of_curvatures
        return Local(pattern, values)

    @cached_property
    def _of_slopes(self) -> Array:
        pattern, of_outputs = self.function.jacobian, np.ones((len(self.function.outputs), 1)) * self.output_scales
        return self._of_variables.take(pattern.columns, 0) / of_outputs.take(pattern.rows, 0)

    @cached_property
    def _of_curvatures(self) -> Array:
        pattern = self.function.hessian
        halves = np.where(pattern.rows == pattern.columns, 0.5, 1.0)[:, None]
        return self._of_variables[pattern.rows] * self._of_variables[pattern.columns] * halves

    @cached_property
    def _of_variables(self) -> Array:
        return np.ones((len(self.columns), 1)) * self.variable_scales

    def output_entries(self, jacobian: Local) -> Iterator[Triplets]:
        """The Jacobian of the rows that take an output directly. The three arrays of a piece broadcast together."""
        return self._filled("outputs", self._output_sources(), jacobian)

    def rate_entries(self, jacobian: Local, reach: int | None) -> Iterator[Triplets]:
        """The Jacobian of -M F."""
        return self._filled(("rates", reach), self._rate_sources(reach), jacobian)

    def state_entries(self, reach: int | None) -> Iterable[Triplets]:
        """The Jacobian of A X."""
        return self.dynamics.state_entries(reach, self.wiring.found) if self.dynamics else ()

    def hessian_entries(self, hessian: Local) -> Iterator[Triplets]:
        return self._filled("hessian", self._hessian_sources(), hessian)

    def _filled(self, kind: Hashable, sources: Iterable[_Source], local: Local) -> Iterator[Triplets]:
        """Where the entries come from is kept if they are one piece, since then finding that is most of the work."""
        count = 0
        for count, source in enumerate(self.wiring.found.get(kind, sources), 1):  # noqa: B007
            rows, columns, places, factors = source
            yield rows, columns, local.values.take(places) * factors
        if count <= 1:
            self.wiring.found[kind] = [source] if count else []

    @cached_property
    def wiring(self) -> Wiring:
        if self.columns.size > _FEW_VALUES:
            return Wiring({})
        own = self.dynamics
        of_dynamics = own and (
            own.defects.key,
            own.states.shape,
            own.states.item(0),
            own.rows.item(0),
            own.rescaling is None,
        )
        return _shared_wiring(
            self.function.sparsity, of_dynamics, *(each.tobytes() for each in (self.columns, self.rows, self.factors))
        )

    def _output_sources(self) -> Iterator[_Source]:
        pattern, width = self.function.jacobian, self.columns.shape[1]
        for entries, part in _pieces(np.flatnonzero(pattern.rows >= self.rate_count), width):
            outputs, columns = pattern.rows[entries] - self.rate_count, self.columns[pattern.columns[entries], part]
            yield self.rows[outputs, part], columns, _places(entries, part, width), self.factors[outputs, part]

    def _rate_sources(self, reach: int | None) -> Iterator[_Source]:
        if self.dynamics is None:
            return
        pattern, (rows, nodes, weights) = self.function.jacobian, self.dynamics.defects.rate_entries(reach)
        for entries, part in _pieces(np.flatnonzero(pattern.rows < self.rate_count), len(rows)):
            flat = nodes[part] + self.columns.shape[1] * np.stack([pattern.columns[entries], entries])[..., None]
            own_rows = self.dynamics.rows[pattern.rows[entries], :1] + rows[part]
            yield own_rows, self.columns.take(flat[0]), flat[1], -weights[part]

    def _hessian_sources(self) -> Iterator[_Source]:
        pattern, width = self.function.hessian, self.columns.shape[1]
        for entries, part in _pieces(np.arange(len(pattern.rows)), width):
            rows, columns = self.columns[pattern.rows[entries], part], self.columns[pattern.columns[entries], part]
            yield rows, columns, _places(entries, part, width), 1.0


def _places(entries: Indices, part: slice, width: int) -> Indices:
    return width * entries[:, None] + np.arange(*part.indices(width))


def _narrowed(scales: Array) -> Array:
    return scales if some(scales != scales[:, :1]) else scales[:, :1].copy()
