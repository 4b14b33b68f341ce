"""States, controls and multipliers on a mesh, in the user's units."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import field

import numpy as np

from bps_cli.arrays import Array, Indices, stacked
from bps_cli.model.compiled import Model
from bps_cli.model.phase import PhaseModel
from bps_cli.records import cached_property, record, replace
from bps_cli.transcription.interpolant import Interpolant, interpolate_linearly
from bps_cli.transcription.mesh import Mesh

# A root below this share of its peak is zero, as far as a solver can tell.
_AT_ZERO = 1e-7


@record
class Covectors:
    """Multipliers per unit of time, each (rows, points), for H = running cost + costates · dynamics.

    Those of inequalities are positive at an upper limit and negative at a lower one.
    `bounds` has a row for each state and then each control. `between` holds the discrete costates between the
    points, while they are on the nodes that they were found on.
    """

    costates: Array
    path: Array
    bounds: Array
    between: Array | None = None


@record
class PhaseTrajectory:
    """`states` and `controls` are (rows, points of the mesh). A guess has no covectors."""

    mesh: Mesh
    t0: float
    tf: float
    states: Array
    controls: Array
    covectors: Covectors | None = None

    @property
    def span(self) -> float:
        """The time that one unit of the mesh's `place` stands for."""
        return 1.0 if self.mesh.stretch else self.tf - self.t0

    @property
    def times(self) -> Array:
        times = self.time_at(self.mesh.fractions)
        times[-1] = self.tf
        return times

    def time_at(self, fractions: Array) -> Array:
        return self.t0 + self.span * self.mesh.place(fractions)

    def fraction_at(self, times: Array) -> Array:
        if self.mesh.stretch:
            return -np.expm1((self.t0 - times) / self.mesh.stretch)
        return (times - self.t0) / (self.span or 1.0)

    def at_nodes(self, statics: Array) -> Array:
        """The inputs of `PhaseModel.on_mesh`."""
        mesh = self.mesh
        variables = self.states.take(mesh.nodes, 1), self.controls.take(mesh.nodes, 1)
        return stacked(
            len(mesh.nodes), *variables, statics[:, None], mesh.place(mesh.fractions[mesh.nodes]), mesh.node_paces
        )

    def in_time(self, statics: Array) -> Array:
        """The inputs of `PhaseModel.in_time`, at every point."""
        return stacked(self.states.shape[1], self.states, self.controls, statics[:, None], self.times)

    def in_time_at(self, statics: Array, where: Array, segments: Indices) -> Array:
        """The same, interpolated."""
        variables = Interpolant(self.mesh, np.vstack([self.states, self.controls]))(where, segments)
        return stacked(len(where), variables, statics[:, None], self.time_at(where))

    @property
    def peaks(self) -> Array:
        """The largest magnitude of each state and control."""
        controls = self.controls.take(self.mesh.nodes, 1)
        return np.concatenate([np.abs(self.states).max(axis=1), np.abs(controls).max(axis=1)])

    def resampled(self, mesh: Mesh) -> PhaseTrajectory:
        if mesh is self.mesh:
            return self
        if mesh == self.mesh.by(mesh.method):
            return replace(self, mesh=mesh)
        source, where = self.mesh, mesh.fractions
        if mesh.stretch != source.stretch:
            where = self.fraction_at(self.t0 + mesh.place(where))
        # A point at a knot takes its value from the side that its own segment lies on.
        segments = np.searchsorted(source.breaks[1:-1], where + 1e-9 * (mesh.middles - mesh.fractions))
        states, controls = (
            Interpolant(source, values).on(mesh, where, segments) for values in (self.states, self.controls)
        )
        covectors = self.covectors and Covectors(
            Interpolant(source, self.covectors.costates).on(mesh, where, segments),
            interpolate_linearly(source, self.covectors.path, where, segments),
            interpolate_linearly(source, self.covectors.bounds, where, segments),
        )
        return replace(self, mesh=mesh, states=states, controls=controls, covectors=covectors)


@record
class Trajectory:
    """`statics` follow `Model.statics`. The multipliers are those of the statics' bounds, events and aggregates."""

    phases: Sequence[PhaseTrajectory]
    statics: Array
    static_multipliers: Array = field(default_factory=lambda: np.empty(0))
    event_multipliers: Array = field(default_factory=lambda: np.empty(0))
    aggregate_multipliers: Array = field(default_factory=lambda: np.empty(0))

    @cached_property
    def meshes(self) -> list[Mesh]:
        return [phase.mesh for phase in self.phases]

    @property
    def peaks(self) -> Array:
        """The largest magnitude of each static, and then of each phase's states and controls."""
        return np.concatenate([np.abs(self.statics), *(phase.peaks for phase in self.phases)])

    @property
    def duration(self) -> float:
        """Of the finite phases together."""
        return sum(phase.span for phase in self.phases if not phase.mesh.stretch)

    @property
    def has_multipliers(self) -> bool:
        return all(phase.covectors for phase in self.phases)

    def resampled(self, meshes: Sequence[Mesh]) -> Trajectory:
        phases = [phase.resampled(mesh) for phase, mesh in zip(self.phases, meshes)]
        return self if phases == self.phases else replace(self, phases=phases)

    def without_multipliers(self) -> Trajectory:
        return Trajectory([replace(phase, covectors=None) for phase in self.phases], self.statics)


def projected(model: Model, trajectory: Trajectory) -> Trajectory:
    """Without the variables and constraints that a stand-in added to `model`'s problem."""
    return replace(trajectory, phases=list(map(_projected, model.phases, trajectory.phases)))


def _projected(model: PhaseModel, values: PhaseTrajectory) -> PhaseTrajectory:
    count, covectors = model.state_count, values.covectors
    alike = (len(values.states), len(values.controls)) == (count, model.control_count)
    if alike and (not covectors or len(covectors.path) == model.path_count):
        return values
    if covectors:
        bounds = np.vstack([covectors.bounds[:count], covectors.bounds[len(values.states) :][: model.control_count]])
        covectors = replace(covectors, path=covectors.path[: model.path_count], bounds=bounds)
    if covectors and len(values.states) > count:
        covectors = replace(covectors, costates=_without_roots(model, values.states, covectors.costates), between=None)
    states, controls = values.states[:count], values.controls[: model.control_count]
    return replace(values, states=states, controls=controls, covectors=covectors)


def _without_roots(model: PhaseModel, states: Array, costates: Array) -> Array:
    """A root's costate passes to its state by the chain rule. At zero that is infinite, and a neighbour stands in."""
    result, points = costates[: model.state_count].copy(), np.arange(states.shape[1])
    added = (each for each in model.roots_at_zero if each.becomes_state(model.phase))
    for root, values, prices in zip(added, states[model.state_count :], costates[model.state_count :]):
        positive = np.flatnonzero(values > _AT_ZERO * values.max())
        if len(positive):
            result[root.row] += np.interp(points, positive, (root.slope * prices / (2 * values))[positive])
    return result


def unwrapped(controls: Array, periods: Sequence[float]) -> Array:
    """Angles without jumps of whole turns between points, and about zero in the middle. A period of 0 is no angle."""
    result = controls.copy()
    for row, period in zip(result, periods):
        if period:
            row[:] = np.unwrap(row, period=period)
            row -= period * np.round((row.max() + row.min()) / 2 / period)
    return result
