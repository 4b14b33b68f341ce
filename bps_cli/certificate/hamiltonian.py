"""The Hamiltonian of one phase, and how well the first-order conditions hold for the reported costates."""

from __future__ import annotations

import numpy as np

from bps_cli.arrays import Array, Indices, cleaned, stacked, within
from bps_cli.certificate.flow import Flow
from bps_cli.problem.horizons import SAME_PLACE
from bps_cli.records import cached_property
from bps_cli.transcription.interpolant import Interpolant
from bps_cli.transcription.knots import nearest

# Slopes are taken over this share of a control's size, to each side, so that a kink or a bound can hold it.
STEP = 1e-4
# On a finer mesh, this many nodes stand for all.
_MOST_NODES = 512
# A time within this share of the horizon from an end is held there.
_AT_THE_END = 1e-5


class Hamiltonian:
    """`prices` are those of the running cost and the aggregates, and `swing` is that of `CostSizes`.

    It is examined at `nodes`, which leave out the two ends, since a control there may answer to an end condition too.
    Each stands for its share of the mesh in `shares`.
    """

    def __init__(self, flow: Flow, prices: Array, swing: float) -> None:
        model, values, mesh = flow.model, flow.values, flow.values.mesh
        assert values.covectors
        self.flow, self.controls = flow, slice(model.state_count, len(flow.sizes))
        self.inputs = flow.off_knots(values.in_time(flow.statics), mesh.segments)
        # An integral in an event acts as a state with a constant costate.
        self._prices = prices * [True, *(each.kind == "integral" for each in model.aggregates)]
        self.weights = self._weights(values.covectors.costates, values.covectors.path)
        terms = self.weights * model.in_time.value(self.inputs)
        terms[model.path_rows] = 0
        self.values = terms.sum(axis=0)
        inner = mesh.nodes[1:-1] if len(mesh.nodes) > 2 else mesh.nodes
        firsts = np.arange(0, len(inner), -(-len(inner) // _MOST_NODES))
        self.nodes: Indices = inner[firsts]
        self.shares = np.add.reduceat(mesh.widths[inner], firsts)
        self.shares /= self.shares.sum()
        # When the cost is as low as it can be the terms are noise, and a constant in it says nothing.
        typical = swing / (mesh.stretch or values.span or 1.0)
        size = np.abs(terms.take(self.nodes, 1)).dot(self.shares).sum()
        self._size = within(size, typical / 100, typical * 100)
        # Then its round-off may hide a slope over a short step.
        self.swamped = not size <= self._size

    def _weights(self, costates: Array, path: Array) -> Array:
        return stacked(costates.shape[1], costates, path, self._prices[:, None])

    def weights_at(self, where: Array, segments: Indices) -> Array:
        """Between the nodes, and without the path constraints."""
        values = self.flow.values
        assert values.covectors
        costates = Interpolant(values.mesh, values.covectors.costates)(where, segments)
        return self._weights(costates, np.zeros((self.flow.model.path_count, len(where))))

    def with_controls(self, inputs: Array, weights: Array, controls: Array) -> Array:
        """The weighted sum of the outputs, shape (tries, columns), for `controls` (controls, tries, columns).

        A control that is delayed acts on the Hamiltonian of a later time too.
        """
        flow, total, first = self.flow, self._weighted(inputs, weights, controls), self.controls.start
        for copy in (each for each in flow.model.schedule.copies if each.source >= first):
            later = flow.values.fraction_at(inputs[-1]) + copy.lag
            at = later.clip(max=1), flow.values.mesh.segment_at(later)
            then = flow.inputs_at(*at)
            tried = np.repeat(then[self.controls, None], controls.shape[1], axis=1)
            tried[copy.row - first] = controls[copy.source - first]
            total += self._weighted(then, self.weights_at(*at) * (later < 1), tried)
        return total

    def _weighted(self, inputs: Array, weights: Array, controls: Array) -> Array:
        outputs = self.flow.model.in_time.value.values(
            [*inputs[: self.controls.start], *controls, *inputs[self.controls.stop :]]
        )
        total = np.zeros(controls.shape[1:])
        for weight, output in zip(weights, outputs):
            if np.count_nonzero(weight):
                total += weight * output
        return total

    def static_slopes(self) -> Array:
        """Shape (statics, terms): the integral of each term of the Lagrangian's slope by each static."""
        flow, pattern = self.flow, self.flow.model.on_mesh.jacobian
        weights, mesh = self.weights[:, flow.values.mesh.nodes] * flow.weights, flow.values.mesh
        weights[flow.model.path_rows] *= flow.values.span * mesh.node_paces
        own = pattern.columns >= self.controls.stop
        terms = cleaned(pattern.function(flow.inputs)[own] * weights[pattern.rows[own]]).sum(axis=1)
        return terms * (pattern.columns[own] == self.controls.stop + np.arange(len(flow.statics))[:, None])

    def knot_slopes(self) -> Array:
        """The same for the times that move: H before each, and after it. NaN where the horizon's end holds one back."""
        flow, schedule, mesh = self.flow, self.flow.model.schedule, self.flow.values.mesh
        if not schedule.moving:
            return np.empty((len(flow.statics), 0))
        places, pattern = schedule.moving_places(flow.statics), schedule.timing.jacobian
        slopes = np.zeros((len(flow.statics) + len(places), len(places)))
        slopes[pattern.columns, pattern.rows] = -pattern.function(np.append(flow.statics, places))
        slopes[(slopes != 0) & (np.abs(places - 0.5) > 0.5 - _AT_THE_END)] = np.nan
        after = mesh.starts[nearest(np.array(mesh.breaks), places)].clip(1, len(self.values) - 1)
        return (
            flow.values.span
            * np.hstack([slopes * self.values[after - 1], -slopes * self.values[after]])[: len(flow.statics)]
        )

    @cached_property
    def descents(self) -> Array:
        """Shape (controls, nodes): how fast H and the constraints' terms fall as a control moves by its size."""
        return self._descents(self.falls)

    @cached_property
    def falls(self) -> Array:
        """The same upward and downward, with their signs. Each is over a move of `STEP`, cut short by a limit."""
        return self._falls_at(self.nodes)

    def _descents(self, falls: Array) -> Array:
        instant = np.array(self.flow.model.instant_controls, dtype=bool)[:, None]
        return np.fmax(np.fmax(*falls), 0) * instant

    @property
    def control_curvatures(self) -> Array:
        """Shape (controls, nodes): the second derivative of H by each."""
        flow, mesh, pattern = self.flow, self.flow.values.mesh, self.flow.model.on_mesh.hessian
        inputs = np.concatenate([flow.inputs.take(mesh.nearest_nodes[self.nodes], 1), self.weights.take(self.nodes, 1)])
        own, found = pattern.rows == pattern.columns, np.zeros((pattern.shape[0], len(self.nodes)))
        found[pattern.rows[own]] = pattern.function(inputs)[own]
        return found[self.controls] / (flow.values.span * mesh.pace(mesh.fractions[self.nodes]))

    def _held_descents(self) -> Array:
        """The mean squares of the same for the controls with `hold`, which feel only the mean over each period."""
        flow, mesh = self.flow, self.flow.values.mesh
        controls = enumerate(zip(flow.model.schedule.periods, flow.model.phase.controls))
        held = [
            (row, mesh.periods(period)[mesh.nodes])
            for row, (period, each) in controls
            if period and not each.values and self.controls.start + row not in flow.model.limited_later
        ]
        falls, found = self._falls_at(mesh.nodes) if held else np.empty(0), []
        for row, periods in held:
            lengths, sums = (
                np.bincount(periods, flow.weights),
                [np.bincount(periods, each * flow.weights) for each in falls[:, row]],
            )
            squares = np.fmax(np.max(sums, axis=0), 0) ** 2 / lengths
            found.append(np.nansum(np.delete(squares, self._periods_in_events(row))))
        return np.array(found)

    def _periods_in_events(self, row: int) -> Indices:
        """Those in which a held control's value is taken, so that it answers to an end condition too."""
        flow, schedule, mesh = self.flow, self.flow.model.schedule, self.flow.values.mesh
        own, periods = flow.model.phase.controls[row].symbol, mesh.periods(schedule.periods[row])
        ends = [float(x.kind == "final") for x in flow.model.aggregates if x.kind != "integral" and x.operand is own]
        places = np.append(
            ends, schedule.sample_places(flow.statics)[schedule.sample_rows == self.controls.start + row]
        )
        return periods[mesh.starts[mesh.segment_at(places + SAME_PLACE)]]

    def _falls_at(self, points: Indices) -> Array:
        """Shape (2, controls, points): upward and downward."""
        inputs, weights, sizes = (
            self.inputs.take(points, 1),
            self.weights.take(points, 1),
            self.flow.probing_sizes[self.controls],
        )
        count = len(sizes)
        moves = STEP * sizes[:, None] * (np.eye(count, 2 * count + 1) - np.eye(count, 2 * count + 1, count))
        tried, (lower, upper) = inputs[self.controls, None] + moves[..., None], self.flow.control_limits
        found = self.with_controls(inputs, weights, within(tried, lower[..., None], upper[..., None]))
        return ((found[-1] - found[:-1]) / STEP).reshape(2, count, len(points))

    def step_losses(self) -> Array:
        """What holding each control still on each segment adds to the cost: half its slope times the move it lacks."""
        flow, mesh = self.flow, self.flow.values.mesh
        points = np.arange(flow.window_count + 1)
        sizes, (lower, upper) = flow.probing_sizes[self.controls, None], flow.control_limits
        held = flow.values.controls[:, mesh.starts[:-1]]
        jumps = np.pad(np.abs(np.diff(held / sizes)), ((0, 0), (1, 1)))
        descents, segments = self._descents(self._falls_at(points)), mesh.segments[points]
        moves = np.maximum(jumps[:, :-1], jumps[:, 1:])[:, segments] / 3
        # On a limit the neighbours show nothing of a brief switch that the step is too long for.
        moves = np.where(moves < STEP, descents / self._size, moves).clip(max=1)
        # A linear control on or beside a limit would go all the way to one.
        on_limit = np.pad(np.minimum(held - lower, upper - held) < STEP * sizes, ((0, 0), (1, 1)))
        switches = on_limit[:, :-2] | on_limit[:, 1:-1] | on_limit[:, 2:]
        switches &= np.array(flow.model.linear_controls, dtype=bool)[:, None] & np.isfinite(upper - lower)
        losses = np.where(switches[:, segments], self._gains_at_limits(points), descents * moves / 2).sum(axis=0)
        losses *= (mesh.widths * mesh.pace(mesh.fractions))[points]
        return flow.values.span * np.add.reduceat(losses, mesh.starts[:-1])

    def _gains_at_limits(self, points: Indices) -> Array:
        """Shape (controls, points): by how much H is lower with that control alone on its better limit."""
        inputs, count = self.inputs[:, points], self.controls.stop - self.controls.start
        tried = np.repeat(inputs[self.controls, None], 2 * count + 1, axis=1)
        tried[np.tile(np.arange(count), 2), np.arange(2 * count)] = np.vstack(self.flow.control_limits)
        found = self.with_controls(inputs, self.weights[:, points], tried)
        return np.fmax(found[-1] - found[:-1], 0).reshape(2, count, len(points)).max(axis=0)

    @cached_property
    def control_residual(self) -> float:
        """Like the drift, it is relative to the size of H's terms, and a root mean square over time."""
        return float(np.sqrt((self.descents**2).sum(axis=0) @ self.shares + self._held_descents().sum()) / self._size)

    @cached_property
    def drift(self) -> float | None:
        """The departure of H from its mean; None when it need not be constant."""
        values = self.values[self.nodes]
        drift = np.sqrt((values - values @ self.shares) ** 2 @ self.shares) / self._size
        return float(drift) if self.flow.model.conserves_hamiltonian else None
