"""Lay one phase out on its mesh: number its variables and rows, bound them, and wire up its block."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import field

import numpy as np
from numpy.typing import ArrayLike

from bps_cli.arrays import Array, Indices, Mask, distinct, stacked
from bps_cli.model.phase import Aggregate, PhaseModel, limits
from bps_cli.model.schedule import APART
from bps_cli.problem.definition import Range
from bps_cli.records import cached_property, mutable_record
from bps_cli.spectral.interpolation import extension
from bps_cli.transcription.arcs import SHORTEST_ARC, Arcs
from bps_cli.transcription.blocks import Block, Dynamics
from bps_cli.transcription.defects import Defects
from bps_cli.transcription.knots import nearest
from bps_cli.transcription.program import BORDER, Unknowns

# Stands for the row after all the others, until their number is known.
COST_ROW = -1
# Of the barrier on an arc's length. At full weight it pushes a knot that the cost hardly feels far from its switch.
_ARC_WEIGHT = 0.01
# A solve leaves a knot this near to the time that it is tied to.
_ON_ITS_TIME = 1e-6


@mutable_record
class Register:
    """Hands out consecutive indices, and remembers what `Unknowns` needs about each."""

    parts: list[Array] = field(default_factory=list)
    count: int = 0

    def add(
        self, bounds: tuple[Array, Array], weights: ArrayLike = 1, units: ArrayLike = 1, positions: ArrayLike = BORDER
    ) -> Indices:
        shape, start = bounds[0].shape, self.count
        if bounds[0].size:
            self.parts.append(part := np.empty((5, *shape)))
            part[0], part[1], part[2], part[3], part[4] = *bounds, weights, units, positions
        self.count += bounds[0].size
        return np.arange(start, self.count).reshape(shape)

    def finish(self) -> Unknowns:
        parts = [part.reshape(5, -1) for part in self.parts] or [np.empty((5, 0))]
        lower, upper, weights, units, positions = map(np.concatenate, zip(*parts))
        self.parts.clear()
        units = np.broadcast_to(1.0, units.shape) if (units == 1).all() else units  # that takes no memory
        return Unknowns(lower, upper, weights, units, positions.astype(np.int32))


def flat_limits(ranges: Sequence[Range]) -> tuple[Array, Array]:
    lower, upper = limits(ranges)
    return lower[:, 0], upper[:, 0]


def _pin(bounds: tuple[Array, Array], sides: Indices) -> tuple[Array, Array]:
    lower, upper = bounds
    return np.where(sides > 0, upper, lower), np.where(sides < 0, lower, upper)


class PhaseLayout:
    """Indices of one phase: `states` (states, points), `controls` and `path` (rows, nodes), `samples` and `knots`.

    `timed` are the breaks on which the schedule's moving times lie; none if the mesh was not made for those.
    """

    def __init__(
        self,
        model: PhaseModel,
        defects: Defects,
        arcs: Arcs,
        variables: Register,
        rows: Register,
        first: int,
        statics: Array | None,
    ) -> None:
        self.model, self.mesh, self.defects, self.arcs = model, defects.mesh, defects, arcs
        mesh = defects.mesh
        positions = first + 2 * np.arange(len(mesh.fractions))
        widths, at_nodes = self.mesh.widths[mesh.nodes], positions[mesh.nodes]
        self.states = variables.add(self.state_limits(), self._state_weights(), positions=positions)
        self.controls = self._add_controls(variables, widths, at_nodes)
        row_positions = np.append(positions[:-1] + 1, np.full(defects.row_count - defects.intervals, BORDER))
        zeros = np.zeros((model.state_count, defects.row_count))
        units = defects.row_widths if defects.differenced else 1
        defect_rows = rows.add((zeros, zeros), defects.row_widths, units, row_positions)
        self.dynamics = Dynamics(defects, self.states, defect_rows, model.control_count, model.path_count)
        self.path = rows.add(self._path_limits(), widths, positions=at_nodes)
        count = len(model.schedule.samples)
        self.samples = variables.add(flat_limits([Range()] * count), 1 / max(count, 1))
        self.timed = self._timed_breaks(statics)
        self._add_knots(variables, rows)

    def _timed_breaks(self, statics: Array | None) -> Indices:
        if statics is None or not self.model.schedule.moving:
            return np.empty(0, dtype=np.intp)
        breaks, wanted = np.array(self.mesh.breaks), self.model.schedule.timed_knots(statics)
        found = nearest(breaks, wanted)
        apart = len({0, *found.tolist(), len(breaks) - 1}) == len(found) + 2
        return found if apart and np.abs(breaks[found] - wanted).max() < _ON_ITS_TIME else found[:0]

    def _add_knots(self, variables: Register, rows: Register) -> None:
        """If any knot moves, the others that matter must be told to stay."""
        breaks, moving = np.array(self.mesh.breaks), [*self.arcs.movable, *self.timed]
        self.knot_breaks = self.knots = self.arc_rows = np.empty(0, dtype=np.intp)
        if not moving:
            return
        held = nearest(breaks, np.array([0, *self.arcs.anchors, *self.model.schedule.fixed, 1]))
        self.knot_breaks = distinct(moving, held).astype(np.intp)
        places, timed = breaks[self.knot_breaks], np.isin(self.knot_breaks, self.timed)
        free = np.where(timed | ~np.isin(self.knot_breaks, held), np.inf, 0)
        self.knots = variables.add((places - free, places + free))
        # No later solve frees an arc between jumps, so one that ought to vanish must do so in this one.
        shortest = SHORTEST_ARC ** (1 if self.arcs.holds_controls else 2) * np.diff(places)
        shortest = np.where(timed[1:] | timed[:-1], APART, shortest)
        self.arc_rows = rows.add((shortest, np.full_like(shortest, np.inf)), _ARC_WEIGHT)

    def _add_controls(self, variables: Register, widths: Array, positions: Indices) -> Indices:
        lower, upper = self._pinned(self._control_limits(), 0)
        if not self.shares_controls:
            return variables.add((lower, upper), widths, positions=positions)
        columns = np.empty(lower.shape, dtype=np.intp)
        for row in range(len(columns)):
            starts = np.diff(self._owners(row), prepend=-1) > 0
            firsts = np.flatnonzero(starts)
            bounds = np.maximum.reduceat(lower[row], firsts), np.minimum.reduceat(upper[row], firsts)
            places = BORDER if len(firsts) ** 2 < len(starts) and not self.mesh.stepped else positions[firsts]
            columns[row] = variables.add(bounds, np.add.reduceat(widths, firsts), positions=places)[starts.cumsum() - 1]
        return columns

    @property
    def shares_controls(self) -> bool:
        """Whether some nodes may have one variable for a control."""
        return self.mesh.stepped or any(each.hold or each.values for each in self.model.phase.controls)

    def _owners(self, row: int) -> Indices:
        """A rising number for each node. Those with the same one share that control's value."""
        mesh, period = self.mesh, self.model.schedule.periods[row]
        if period:
            return mesh.periods(period)[mesh.nodes]
        stands_still = self.model.phase.controls[row].values or (mesh.stepped and not self.model.tied_controls[row])
        return mesh.segments[mesh.nodes] if stands_still else np.arange(len(mesh.nodes))

    def state_limits(self) -> tuple[Array, Array]:
        states = self.model.phase.states
        lower, upper = limits([state.bounds for state in states], len(self.mesh.fractions))
        if self.arcs.holds_controls:
            idle = np.convolve(self._all_pinned, np.ones(3), "same") > 0  # with the other side of each knot
            lower[:, idle], upper[:, idle] = -np.inf, np.inf
        lower[:, 0], upper[:, 0] = flat_limits([state.bounds.intersect(state.initial) for state in states])
        lower[:, -1], upper[:, -1] = flat_limits([state.bounds.intersect(state.final) for state in states])
        return lower, upper

    @cached_property
    def _all_pinned(self) -> Mask:
        """The points of segments where every control is pinned. Other inequalities are left out there.

        One may be forced to hold with equality, like the bound on a tank that is empty while coasting. Imposing it
        would leave its multiplier, and so the switching function, undetermined.
        """
        if self.arcs.pins is None or self.arcs.released:
            return np.zeros(len(self.mesh.fractions), dtype=bool)
        return np.all(self.arcs.pins[: self.model.control_count], axis=0)[self.mesh.segments]

    def _state_weights(self) -> Array:
        """A limit on an end value is one constraint, not a sliver of one that is spread over time."""
        weights = self.mesh.widths[None].repeat(self.model.state_count, axis=0)
        for row, state in zip(weights, self.model.phase.states):
            row[0], row[-1] = row[0] if state.initial.free else 1, row[-1] if state.final.free else 1
        return weights

    def _control_limits(self) -> tuple[Array, Array]:
        lower, upper = limits(self.model.control_bounds, len(self.mesh.nodes))
        for end, node in (("initial", 0), ("final", -1)):
            if self.has_node_at(end):
                pairs = zip(self.model.control_bounds, self.model.phase.controls)
                lower[:, node], upper[:, node] = flat_limits([own.intersect(getattr(each, end)) for own, each in pairs])
        return lower, upper

    def _path_limits(self) -> tuple[Array, Array]:
        own = limits([constraint.bounds for constraint in self.model.phase.path], len(self.mesh.nodes))
        lower, upper = self._pinned(own, self.model.control_count)
        idle = self._all_pinned[self.mesh.nodes] & (own[0] < own[1])
        if self.mesh.stepped:  # a constraint on controls that stand still would be the same row many times over
            repeats = np.diff(self.mesh.segments[self.mesh.nodes], prepend=-1) == 0
            idle |= np.outer(self.model.controls_only, repeats) > 0
        for end, node in (("initial", 0), ("final", -1)):
            if self.model.path_count and self.has_node_at(end):
                idle[self.model.path_met_at[end], node] = True
        return np.where(idle, -np.inf, lower), np.where(idle, np.inf, upper)

    def _pinned(self, bounds: tuple[Array, Array], first_row: int) -> tuple[Array, Array]:
        if self.arcs.pins is None or not np.count_nonzero(self.arcs.pins):
            return bounds
        always = np.append(self.model.branch_controls, np.zeros(self.model.path_count))[:, None] > 0
        pins = (self.arcs.pins * (always | (not self.arcs.released)))[first_row : first_row + len(bounds[0])]
        return _pin(bounds, pins[:, self.mesh.segments[self.mesh.nodes]])

    @property
    def singular(self) -> Mask:
        """For each damped control and segment: whether the control is known to stay between its limits there."""
        shape = self.model.control_count, len(self.mesh.degrees)
        between = np.zeros(shape, dtype=bool) if self.arcs.pins is None else self.arcs.pins[: shape[0]] == 0
        return between[self.model.damped_controls]

    def has_node_at(self, end: str) -> bool:
        return bool(self.mesh.nodes[0] == 0 if end == "initial" else self.mesh.nodes[-1] == self.defects.intervals)

    def aggregate_limits(self, aggregate: Aggregate) -> Range:
        """A control's end value is bounded here only where no node can carry the bound."""
        if aggregate.kind == "integral" or self.has_node_at(aggregate.kind):
            return Range()
        return next(
            getattr(each, aggregate.kind) for each in self.model.phase.controls if each.symbol is aggregate.operand
        )

    def _aggregate_weights(self, kind: str) -> Array:
        if kind == "integral":
            return self.defects.quadrature_weights
        weights, end = np.zeros(len(self.mesh.nodes)), 0 if kind == "initial" else -1
        if self.has_node_at(kind):
            weights[end] = 1
        else:
            row = extension(self.mesh.grid, self.mesh.degrees[end])[end]
            weights[slice(len(row)) if kind == "initial" else slice(-len(row), None)] = row
        return weights

    def block(self, statics: Indices, aggregate_rows: Indices) -> Block:
        mesh, count = self.mesh, len(self.mesh.nodes)
        fractions = mesh.fractions[mesh.nodes]
        if not self.model.smooth:  # a function that jumps at a knot is read on each node's own side of it
            fractions = (
                fractions + 1e-11 * (mesh.middles[mesh.nodes] - fractions) / mesh.lengths[mesh.segments[mesh.nodes]]
            )
        columns = [self.states[:, mesh.nodes], self.controls, statics[:, None]]
        rows = [self.path, COST_ROW, aggregate_rows[:, None]]
        factors = [np.ones(self.path.shape), self.defects.quadrature_weights]
        factors += [-self._aggregate_weights(aggregate.kind) for aggregate in self.model.aggregates]
        function, data = self.model.on_mesh, [mesh.place(fractions), mesh.pace(fractions)]
        if len(self.knots):
            arc = np.searchsorted(self.knot_breaks, mesh.segments[mesh.nodes], side="right") - 1
            left, right = (np.array(mesh.breaks)[self.knot_breaks[side]] for side in (arc, arc + 1))
            function, data = self.model.on_moving_mesh, [(fractions - left) / (right - left), 1 / (right - left)]
            columns += [self.knots[arc], self.knots[arc + 1]]
            rows.append(self.arc_rows[arc])
            factors.append(1 / np.bincount(arc)[arc])
        return Block(
            function,
            stacked(count, *columns),
            np.array(data),
            stacked(count, *rows),
            stacked(count, *factors),
            self.dynamics,
        )
