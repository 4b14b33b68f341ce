"""One phase's differential equation under the solution's interpolated control."""

import time

import numpy as np

from bps_cli.arrays import Array, Indices, cleaned, distinct, stacked, within
from bps_cli.certificate.driven import Driven
from bps_cli.certificate.features import Features, crossings, narrow_features, zeros
from bps_cli.certificate.runge_kutta import Rates
from bps_cli.model.magnitudes import ranges, sensitivities
from bps_cli.model.phase import PhaseModel, limits
from bps_cli.model.reaches import local_sizes
from bps_cli.model.stillness import probing_sizes
from bps_cli.records import cached_property, replace
from bps_cli.transcription.defects import defects_on
from bps_cli.transcription.interpolant import Interpolant
from bps_cli.transcription.trajectory import PhaseTrajectory

# A step of this share of the horizon has a stage in any feature that is too wide to stand out as one.
_CAREFUL_STEP = 1 / 64
_NEARBY_SHARE = 1e-4
_CORNER_SAMPLES = 4096
# As a root leaves zero, the slightest error is a delay. Steps that only double keep it small beside the state.
_DOUBLINGS: Array = np.exp2(np.arange(-40.0, -5.0))
# Of a switch's size. It is above the solver's residuals, and below the nudges that give the transition matrices.
_ON_A_JUMP = 3e-8
# Of the horizon. It is above the rounding of the knots' places.
_INWARD = 2e-11


class Flow:
    """Its rows are the states and then the integrals. Window i is the interval after point i of the mesh."""

    def __init__(self, model: PhaseModel, values: PhaseTrajectory, statics: Array, deadline: float) -> None:
        self.model, self.values, self.statics = model, values, statics
        self.control_limits = limits(model.control_bounds)
        self.state_limits = limits([state.bounds for state in model.phase.states])
        self._deadline = deadline
        self.inputs = self.off_knots(values.at_nodes(statics), values.mesh.segments[values.mesh.nodes])
        self.sizes = ranges(model, self.inputs, np.concatenate([values.states, values.controls]))
        self.state_sizes = self.sizes[: model.state_count]
        # An infinite horizon ends one window after the last node, and that window cannot be crossed.
        self.window_count = len(values.mesh.fractions) - (2 if values.mesh.stretch else 1)

    @cached_property
    def local_sizes(self) -> Array:
        """Shape (states, points): `state_sizes`, but less where a state has yet to grow or has died away."""
        return local_sizes(self.model, self.inputs, self.sizes).take(self.values.mesh.nearest_nodes, 1)

    @cached_property
    def probing_sizes(self) -> Array:
        """How far to move each variable in search of a lower cost."""
        return probing_sizes(self.model, self.inputs, self.sizes)

    def sizes_at(self, points: Indices) -> Array:
        """Those of the states, locally, and of the controls."""
        return stacked(len(points), self.local_sizes.take(points, 1), self.sizes[self.model.state_count :, None])

    @cached_property
    def weights(self) -> Array:
        """Of the quadrature at the nodes."""
        return defects_on(self.values.mesh, "birkhoff").quadrature_weights

    @cached_property
    def integrands(self) -> Array:
        """At the nodes, per unit of mesh: the running cost and then the other integrals' operands."""
        return self.model.on_mesh.value(self.inputs)[self.model.integrand_rows]

    @cached_property
    def integral_sizes(self) -> Array:
        """An integral that the solution makes all but zero is measured against what it would be nearby."""
        mesh, sizes = self.values.mesh, np.concatenate([self.sizes, np.abs(self.statics)])
        nearby = sensitivities(self.model.on_mesh, self.inputs, sizes, 0.01)[self.model.integrand_rows]
        return np.maximum(np.abs(self.integrands) @ mesh.widths[mesh.nodes], _NEARBY_SHARE * nearby) + 1e-100

    @cached_property
    def features(self) -> Features:
        return narrow_features(self.model, self.values.mesh, self.inputs_at, self.sizes)

    @cached_property
    def stops(self) -> Array:
        """The places that no Runge-Kutta step may pass, since a feature could lie between its stages."""
        leaving = _DOUBLINGS if self.model.roots_at_zero else np.empty(0)
        if self.model.smooth and not self.model.sharp_nodes:
            return leaving
        fractions = self.values.mesh.fractions
        even = np.arange(_CAREFUL_STEP, 1, _CAREFUL_STEP)
        even = even[np.diff(fractions)[fractions.searchsorted(even) - 1] > _CAREFUL_STEP]
        echoes = [np.array(self.values.mesh.breaks) + copy.lag for copy in self.model.schedule.copies]
        return distinct(leaving, even, self.features.stops, self.corners, *echoes)

    @cached_property
    def corners(self) -> Array:
        """The places of the kinks and jumps. Found on a fine grid, since two can lie between the same nodes."""
        if self.model.smooth:
            return np.empty(0)
        places, segments = self.values.mesh.between_points(_CORNER_SAMPLES)
        if not self.values.mesh.stretch:
            places, segments = np.append(places, 1.0), np.append(segments, segments[-1])
        inputs, (arguments, tables) = self.values.in_time_at(self.statics, places, segments), self.model.table_arguments
        pairs = zip(tables, arguments(inputs))
        kinks = [
            crossings(places, used, table.axes[0][1:-1])
            for (table, _), used in pairs
            if table.kind in ("linear", "step")
        ]
        return np.concatenate([zeros(places, self.model.switches(inputs)), *kinks])

    @cached_property
    def fixed_corners(self) -> Array:
        """Those that depend on the time alone, and so stay where they are if the states change."""
        if not len(self.corners) or self.model.autonomous:
            return np.empty(0)
        still = replace(self.values, states=0 * self.values.states, controls=0 * self.values.controls)
        return np.intersect1d(self.corners, Flow(self.model, still, self.statics, self._deadline).corners)

    @cached_property
    def sample_places(self) -> tuple[Array, Indices]:
        """Those of the schedule's samples, and their segments: on a knot, the later."""
        schedule = self.model.schedule
        places = cleaned(schedule.sample_places(self.statics)) if schedule.samples else np.empty(0)
        return places, self.values.mesh.segment_at(places + _INWARD)

    @cached_property
    def samples(self) -> Array:
        rows = self.model.schedule.sample_rows
        return self.inputs_at(*self.sample_places)[rows, np.arange(len(rows))] if len(rows) else np.empty(0)

    @cached_property
    def _states(self) -> Interpolant:
        return Interpolant(self.values.mesh, self.values.states)

    def inputs_at(self, where: Array, segments: Indices) -> Array:
        """Those of `model.in_time` between the nodes, held within the bounds that may guard a function's domain."""
        states, statics = within(self._states(where, segments), *self.state_limits), self.statics[:, None]
        return stacked(len(where), states, self.controls(where, segments), statics, self.values.time_at(where))

    def off_knots(self, inputs: Array, segments: Indices) -> Array:
        """Move each segment's end columns a hair inwards, so that a function that jumps there is read on their side."""
        if self.model.smooth:
            return inputs
        moved, firsts = inputs.copy(), np.flatnonzero(np.diff(segments))
        lasts = firsts if self.model.schedule.empty else np.append(firsts, len(segments) - 1)  # tf may be on a step
        for ends, inner in ((lasts, lasts - 1), (firsts + 1, firsts + 2)):
            moved[:, ends] += 3e-5 * (inputs[:, inner] - inputs[:, ends])
        return moved

    @cached_property
    def interpolant(self) -> Interpolant:
        return Interpolant(self.values.mesh, self.values.controls)

    def controls(self, where: Array, segments: Indices) -> Array:
        """Held within their bounds, so an overshoot between nodes shows as an error in the states.

        A delayed copy is read from its source, and not from its own nodes.
        """
        found, count = within(self.interpolant(where, segments), *self.control_limits), self.model.state_count
        for copy in self.model.schedule.copies:
            mesh, earlier = self.values.mesh, (where - copy.lag).clip(0)
            sides = mesh.segment_at(earlier + _INWARD / 4 * np.sign(mesh.middles[mesh.starts[segments]] - where))
            if copy.source < count:
                found[copy.row - count] = self._states(earlier, sides)[copy.source]
            else:
                found[copy.row - count] = np.clip(self.interpolant(earlier, sides), *self.control_limits)[
                    copy.source - count
                ]
        return found

    @cached_property
    def _bands(self) -> Array:
        if not self.model.slippery_jumps:
            return np.empty(0)
        switches = self.model.slippery_switches(self.values.in_time(self.statics)[:, self.values.mesh.nodes])
        return _ON_A_JUMP * np.abs(switches).max(axis=1)

    def field(self, places: Array, windows: Indices, nudges: Array | None = None) -> Rates:
        """`nudges` (controls, copies of the state) are added to the controls."""
        self.mind_deadline()
        if self.inward:
            inward = np.minimum(self.inward, 1e-4 * (places[-1] - places[0]))
            places = np.clip(places, places[0] + inward, places[-1] - inward)
        values, copies = self.values, 1 if nudges is None else nudges.shape[1]
        segments = values.mesh.segments[windows][None].repeat(len(places), axis=0).ravel()
        controls = self.controls(places.ravel(), segments).reshape(-1, *places.shape)
        given = np.empty((len(controls) + len(self.constant_inputs), len(places), copies, places.shape[1]))
        given[: len(controls)] = (
            controls[:, :, None] if nudges is None else controls[:, :, None] + nudges[:, None, :, None]
        )
        given[len(controls) :] = self.constant_inputs[:, None, None, None]
        given[len(controls) + len(self.statics), :, :] = values.time_at(places)[:, None]
        return Driven(self.model.rates, given, values.span * values.mesh.pace(places), self._state_limits)

    def mind_deadline(self) -> None:
        if time.monotonic() > self._deadline:
            raise TimeoutError

    @property
    def inward(self) -> float:
        """How far inside a step its stages are kept: one that ends on a jump must not read the far side of it."""
        return 0.0 if self.model.schedule.empty else _INWARD

    @cached_property
    def constant_inputs(self) -> Array:
        """Those of `model.rates` after the controls, with room for the time."""
        return np.concatenate([self.statics, [0], self._bands])

    @cached_property
    def _state_limits(self) -> Array:
        return np.array(self.state_limits)[..., 0]
