"""The scaled nonlinear program, which is all that a solver sees:

minimise cost(z)  subject to  variables.lower <= z <= variables.upper,  rows.lower <= c(z) <= rows.upper.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from bps_cli.arrays import Array, Indices, every
from bps_cli.records import cached_property, record
from bps_cli.transcription.blocks import Block
from bps_cli.transcription.schemes import Triplets

BORDER = -1
_WITHOUT_COST, _WITH_COST = np.zeros(1), np.ones(1)
# For condensing: the fewest states, the highest degree, the most other unknowns, and the most of those times states.
_MANY_STATES, _CONDENSED_DEGREE, _MOST_LEFT, _MOST_RESPONSES = 32, 64, 2000, 100_000_000


@record
class Unknowns:
    """The variables, or the rows.

    `weights` are shares of the horizon (one for what is not spread over time). Sums and norms use them, which keeps
    a solver's behaviour independent of N. A row divided by its entry of `units` has a size that is independent of N.
    `positions` order things along the mesh so that the KKT matrix is banded; what fits nowhere is at `BORDER`.
    """

    lower: Array
    upper: Array
    weights: Array
    units: Array
    positions: Indices

    def __len__(self) -> int:
        return len(self.lower)

    @cached_property
    def total_weight(self) -> float:
        return float(self.weights.sum())


@record
class Point:
    """Variables and multipliers, for the Lagrangian cost + y c + bounds z: positive at an upper limit."""

    z: Array
    y: Array
    bounds: Array


@record
class Program:
    """`far_entries` counts those of the Jacobian that couple distant nodes."""

    blocks: Sequence[Block]
    variables: Unknowns
    rows: Unknowns
    far_entries: int = 0

    @cached_property
    def differenced(self) -> bool:
        return all(block.dynamics.defects.differenced for block in self.blocks if block.dynamics)

    @property
    def banded(self) -> bool:
        """Whether a banded matrix can stand in for the Jacobian."""
        return self.differenced and not self.far_entries

    @cached_property
    def condensable(self) -> bool:
        """Whether the states are so many, and all else so little, that eliminating them first is the cheapest way."""
        parts = [each for block in self.blocks if (each := block.dynamics)]
        if max(len(each.states) for each in parts) < _MANY_STATES or self.highest_degree > _CONDENSED_DEGREE:
            return False
        states, free = sum(each.states.size for each in parts), self.variables.lower < self.variables.upper
        rest = int(free.sum()) + len(self.rows) - 2 * sum(int(free[each.states[:, 1:]].sum()) for each in parts)
        return self.differenced and 0 < rest <= min(_MOST_LEFT, states / 10, _MOST_RESPONSES / states)

    @cached_property
    def highest_degree(self) -> int:
        return max(max(block.dynamics.defects.mesh.degrees) for block in self.blocks if block.dynamics)

    @cached_property
    def exact_entries(self) -> int:
        """About how many entries the dynamics rows have: a full block on each segment for each slope of a rate."""
        return self.far_entries + sum(
            int(
                np.count_nonzero(block.function.jacobian.rows < block.rate_count)
                + block.rate_count * (not self.differenced)
            )
            * sum((degree + 1) ** 2 for degree in block.dynamics.defects.mesh.degrees)
            for block in self.blocks
            if block.dynamics
        )

    def weights_with_states_at(self, share: float) -> Array:
        """The variables' weights, with those of the states multiplied by `share`."""
        weights = self.variables.weights.copy()
        for block in self.blocks:
            if block.dynamics:
                block.dynamics.of_states(weights)[:] *= share
        return weights

    def evaluate(self, z: Array) -> tuple[float, Array]:
        """The cost and c(z)."""
        rows = np.zeros(len(self.rows) + 1)
        for block in self.blocks:
            if not block.idle:
                block.collect(block.outputs(z), z, rows)
        return float(rows[-1]), rows[:-1]

    def cost(self, z: Array) -> float:
        """Alone, it takes no product with the Birkhoff matrix."""
        terms = (
            (block, block.outputs(z)[block.rate_count :] * block.factors) for block in self.blocks if not block.idle
        )
        return sum((float(each[block.rows == len(self.rows)].sum()) for block, each in terms), 0.0)


class Jacobian:
    """First derivatives at z."""

    def __init__(self, program: Program, z: Array) -> None:
        self._program = program
        self.parts = [(block, block.jacobian(z)) for block in program.blocks if not block.constant]

    @property
    def finite(self) -> bool:
        return all(every(np.isfinite(local.values)) for _, local in self.parts)

    @cached_property
    def gradient(self) -> Array:
        """Of the cost."""
        result = np.zeros(len(self._program.variables))
        for block, local in self.parts:
            weights = np.zeros((local.pattern.shape[0], block.columns.shape[1]))
            np.multiply(block.factors, block.rows == len(self._program.rows), out=weights[block.rate_count :])
            block.scatter(local.transposed_times(weights), result)
        return result

    def times(self, step: Array) -> Array:
        rows = np.zeros(len(self._program.rows) + 1)
        for block, local in self.parts:
            block.collect(local.times(step.take(block.columns)), step, rows)
        return rows[:-1]

    def transposed_times(self, y: Array) -> Array:
        return self._weighted_sum(np.concatenate([y, _WITHOUT_COST]))

    def lagrangian_gradient(self, y: Array) -> Array:
        """Of cost + y c."""
        return self._weighted_sum(np.concatenate([y, _WITH_COST]))

    def _weighted_sum(self, y: Array) -> Array:
        result = np.zeros(len(self._program.variables))
        for block, local in self.parts:
            block.scatter(local.transposed_times(block.spread(y)), result)
            if dynamics := block.dynamics:
                dynamics.of_states(result)[:] += dynamics.times_rows(dynamics.of_rows(y))
        return result

    def entries(self, reach: int | None = None) -> Iterator[Triplets]:
        """Pieces of (row, variable, value) to be summed; the cost is the last row.

        With `reach` they are those of a banded stand-in for `RowSums` times the Jacobian.
        """
        for block, local in self.parts:
            yield from block.output_entries(local)
            yield from block.rate_entries(local, reach)
            yield from block.state_entries(reach)


class Hessian:
    """Second derivatives at z of the sum of each block's outputs times its `weights`."""

    def __init__(self, program: Program, z: Array, weights: Sequence[Array | None]) -> None:
        self._size = len(program.variables)
        curved = [(block, part) for block, part in zip(program.blocks, weights) if len(block.function.hessian.rows)]
        self.parts = [(block, block.hessian(z, part)) for block, part in curved]
        for _, local in self.parts:  # x^1.5 at zero: the first derivatives are enough to go on
            if not every(finite := np.isfinite(local.values)):
                local.values[~finite] = 0

    @classmethod
    def of_lagrangian(cls, program: Program, z: Array, y: Array) -> Hessian:
        """Of cost + y c."""
        y = np.concatenate([y, _WITH_COST])
        return cls(
            program, z, [block.spread(y) if len(block.function.hessian.rows) else None for block in program.blocks]
        )

    @classmethod
    def zero(cls, program: Program, z: Array) -> Hessian:
        """Zeros, but with every entry that a Hessian has."""
        return cls(program, z, [None] * len(program.blocks))

    def diagonal(self) -> Array:
        result = np.zeros(self._size)
        for block, local in self.parts:
            own = local.rows == local.columns
            np.add.at(result, block.columns[local.rows[own]].ravel(), 2 * local.values[own].ravel())
        return result

    def absolute_sums(self) -> Array:
        """Of each row's entries."""
        result = np.zeros(self._size)
        for block, local in self.parts:
            for side in (local.rows, local.columns):
                np.add.at(result, block.columns[side].ravel(), np.abs(local.values).ravel())
        return result

    @cached_property
    def lack_of_dominance(self) -> Array:
        """By how much each diagonal entry falls short of the rest of its row."""
        own = self.diagonal()
        return np.maximum(self.absolute_sums() - np.abs(own) - own, 0)

    def times(self, step: Array) -> Array:
        result = np.zeros(self._size)
        for block, local in self.parts:
            gathered = step.take(block.columns)
            block.scatter(local.times(gathered) + local.transposed_times(gathered), result)
        return result

    def entries(self) -> Iterator[Triplets]:
        """Pieces of (variable, variable, value); the matrix is their sum plus its transpose."""
        for block, local in self.parts:
            yield from block.hessian_entries(local)
