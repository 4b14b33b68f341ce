"""The models that propose a schedule: a mixed-integer linear program, and a quadratic for changes near a known one.

The program's rows are the transcribed constraints, linearised, and each part of its cost lies above every tangent met
so far. So it is the problem itself if that is linear, and an outer approximation (Duran and Grossmann, 1986) if that
is convex.
"""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
from scipy import sparse

from bps_cli.arrays import Array, Indices
from bps_cli.discrete.exchanges import Exchanges
from bps_cli.discrete.milp import Effort, Milp, Result, Rows, solved_for
from bps_cli.model.compiled import Model
from bps_cli.transcription.layout import Layout
from bps_cli.transcription.mapping import pack_multipliers, pack_variables, unpack
from bps_cli.transcription.program import Hessian, Jacobian, Point
from bps_cli.transcription.scaling import estimate_scales, scaled_program
from bps_cli.transcription.schemes import Triplets
from bps_cli.transcription.trajectory import Trajectory

# Of a nonlinear problem's scaled variables: how far tangents are believed.
_REACH = 10.0
# The cost is about this in HiGHS's units, so that its absolute gap of 1e-6 never decides.
_COST_LEVEL = 1e3
_ROUND_OFF = 1e-9
# A phase's running cost is cut into this many parts, each with its own tangents.
_PARTS = 48
# Every pair of this many choices can be looked at.
_MOST_CHOICES = 2000


class Master:
    """Its unknowns are the scaled variables, the parts of the cost, and a choice for each value in each period."""

    def __init__(self, model: Model, start: Trajectory, linear: bool) -> None:
        self._linear = linear
        self._meshes, self._layout = start.meshes, Layout(model, start.meshes, statics=start.statics)
        self._scales = estimate_scales(self._layout, start, pack_variables(self._layout, start), trusted=True)
        self._program = scaled_program(self._layout, self._scales)
        self._blocks = self._program.blocks[: len(self._layout.own_blocks)]
        pairs = [
            (column, value)
            for phase in self._layout.phases
            for control, columns in zip(phase.model.phase.controls, phase.controls)
            for column in np.unique(columns)
            for value in control.values
        ]
        self._columns, values = (np.array(each) for each in zip(*pairs))
        self._values = (values - self._scales.offsets[self._columns]) / self._scales.variables[self._columns]
        self._held, self._periods = np.unique(self._columns, return_inverse=True)
        counts = [1 if linear else min(_PARTS, each.columns.shape[1]) for each in self._blocks]
        self._parts = [
            first + np.arange(each.columns.shape[1]) * count // each.columns.shape[1]
            for each, count, first in zip(self._blocks, counts, np.cumsum([0, *counts]))
        ]
        self._ends = np.cumsum([len(self._program.variables), sum(counts), len(pairs)])
        self._tangents, self._levels = sparse.csr_array((0, self._ends[-1])), np.empty(0)
        self._excluded: list[Array] = []

    @property
    def period_count(self) -> int:
        return len(self._held)

    def _packed(self, trajectory: Trajectory) -> Array:
        z = pack_variables(self._layout, trajectory.resampled(self._meshes))
        return (z - self._scales.offsets) / self._scales.variables

    def _matrix(self, pieces: Iterable[Triplets], height: int) -> sparse.csr_array:
        flat = [[field.ravel() for field in np.broadcast_arrays(*piece)] for piece in pieces]
        rows, columns, values = map(np.concatenate, zip(*flat))
        return sparse.csr_array(
            (np.nan_to_num(values, posinf=0, neginf=0), (rows, columns)), shape=(height, self._ends[-1])
        )

    def _choices(self, z: Array) -> Array:
        """One for the value that each period has in `z`, as a row of the program."""
        return np.append(np.zeros(self._ends[1]), np.abs(z[self._columns] - self._values) < 1e3 * _ROUND_OFF)

    def learn(self, trajectory: Trajectory, tried: bool) -> None:
        """Add the cost's tangents there, and drop those that it shows false. A `tried` schedule never comes again."""
        z, count = self._packed(trajectory), self._ends[1] - self._ends[0]
        pieces, costs = [(np.arange(count), np.arange(*self._ends[:2]), -np.ones(1))], np.zeros(count)
        for block, parts in zip(self._blocks, self._parts):
            output = block.rate_count + int(np.flatnonzero(block.rows[:, 0] == len(self._program.rows))[0])
            local, factors = block.jacobian(z), block.factors[output - block.rate_count]
            pieces.append(
                (
                    parts,
                    block.columns[local.columns[local.rows == output]],
                    local.values[local.rows == output] * factors,
                )
            )
            np.add.at(costs, parts, block.outputs(z)[output] * factors)
        here = np.concatenate([z, costs, np.zeros(len(self._values))])
        if np.isfinite(here).all():
            new, true = (
                self._matrix(pieces, count),
                self._tangents @ here <= self._levels + _ROUND_OFF,
            )
            self._tangents = sparse.vstack([self._tangents[np.flatnonzero(true)], new], format="csr")
            self._levels = np.append(self._levels[true], new @ here)
        self._excluded += [self._choices(z)] * tried

    def _rows(self, z: Array, most_changes: float) -> Rows:
        rows, count, choices = self._program.rows, self.period_count, np.arange(*self._ends[1:])
        slopes = self._matrix(Jacobian(self._program, z).entries(), len(rows) + 1)[:-1]
        shift = slopes[:, : len(z)] @ z - self._program.evaluate(z)[1]
        levels = [(self._periods, choices, self._values), (np.arange(count), self._held, -np.ones(1))]
        found = [
            (
                sparse.diags_array(1 / rows.units) @ slopes,
                (rows.lower + shift) / rows.units,
                (rows.upper + shift) / rows.units,
            ),
            (self._tangents, -np.inf, self._levels),
            (self._matrix(levels, count), 0.0, 0.0),
            (self._matrix([(self._periods, choices, np.ones(1))], count), 1.0, 1.0),
            (sparse.csr_array(np.reshape(self._excluded, (-1, self._ends[-1]))), -np.inf, count - 1.0),
            (sparse.csr_array(self._choices(z)[None]), count - most_changes, np.inf),
        ]
        return Rows.stacked(found)

    def _determined(self) -> tuple[Indices, Indices]:
        """The variables that follow from the others, and the rows by which they do."""
        layout = self._layout
        variables, rows = [layout.aggregates, layout.tied], [layout.aggregate_rows, layout.ties]
        for phase in layout.phases:
            own = phase.model.phase
            variables += [
                phase.states[:, 1:].ravel(),
                phase.controls[[each.algebraic for each in own.controls]].ravel(),
            ]
            rows += [phase.dynamics.rows.ravel(), phase.path[[each.implicit for each in own.path]].ravel()]
        return np.concatenate(variables), np.concatenate(rows)

    def propose(self, centre: Trajectory, most_changes: float, effort: Effort) -> tuple[Trajectory | None, Result]:
        """The best that differs from `centre` in so many periods at most. The result has the predicted costs."""
        z, variables, (_, first_choice, size) = self._packed(centre), self._program.variables, self._ends
        lower, upper, reach = (
            np.full(size, -np.inf),
            np.full(size, np.inf),
            np.full(len(z), np.inf if self._linear else _REACH),
        )
        determined, equalities = self._determined()
        reach[determined] = reach[self._held] = np.inf
        lower[: len(z)], upper[: len(z)] = (
            np.maximum(variables.lower, z - reach),
            np.minimum(variables.upper, z + reach),
        )
        lower[first_choice:], upper[first_choice:] = 0, 1
        weight, whole = _COST_LEVEL / max(abs(self._program.cost(z)), 1e-3), np.arange(size) >= first_choice
        milp = Milp(weight * (~whole & (np.arange(size) >= len(z))), self._rows(z, most_changes), lower, upper, whole)
        found = milp.solve_without(determined, equalities, effort)
        found = Result(found.x, *(each / weight * self._scales.cost for each in (found.cost, found.bound)))
        if found.x is None:
            return None, found
        found.x[self._held] = np.bincount(self._periods, self._values * found.x[whole].round())
        return self._unpacked(found.x[: len(z)]), found

    def _unpacked(self, z: Array) -> Trajectory:
        point = self._scales.unscaled(Point(z, np.zeros(len(self._program.rows)), 0 * z))
        return unpack(self._layout, point).without_multipliers()

    @property
    def decides_all(self) -> bool:
        """Whether a schedule leaves nothing else to choose."""
        free = self._program.variables.lower < self._program.variables.upper
        free[self._determined()[0]] = free[self._held] = False
        return not free.any()

    def exchange(self, solution: Trajectory, widely: bool) -> tuple[Trajectory | None, float]:
        """By a quadratic model in which the other controls stay as they are; and the predicted gain."""
        z, program, (determined, equalities) = self._packed(solution), self._program, self._determined()
        rows = self._rows(z, np.inf).only(np.arange(len(program.rows)))
        rows = rows._replace(matrix=rows.matrix[:, : len(z)])
        if len(self._values) > _MOST_CHOICES or not (solved := solved_for(determined, rows.only(equalities))):
            return None, 0.0
        effects = solved[1][:, np.delete(np.arange(len(z)), determined).searchsorted(self._held)].toarray()
        multipliers = pack_multipliers(
            self._layout, solution.resampled(self._meshes), z * self._scales.variables + self._scales.offsets
        )
        hessian = Hessian.of_lagrangian(program, z, self._scales.scaled(Point(z, *multipliers)).y)
        every = Rows.stacked(
            [rows.without(equalities), (sparse.eye_array(len(z)), program.variables.lower, program.variables.upper)]
        )
        matrix, lower, upper = every.only(np.flatnonzero(np.isfinite(every.lower) | np.isfinite(every.upper)))
        moves, change = Exchanges(
            self._periods,
            self._values - z[self._columns],
            Jacobian(program, z).gradient @ effects,
            np.array([hessian.times(each) for each in effects.T]) @ effects,
            matrix @ effects,
            np.minimum(lower - matrix @ z, 0),
            np.maximum(upper - matrix @ z, 0),
        ).best(widely)
        return self._unpacked(z + effects @ moves), -change * self._scales.cost
