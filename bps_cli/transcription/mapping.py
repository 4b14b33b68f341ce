"""Between a trajectory in the user's units and a point of the unscaled program: the covector mapping."""

import numpy as np

from bps_cli.arrays import Array, cleaned, within
from bps_cli.model.phase import limits
from bps_cli.records import replace
from bps_cli.spectral.grids import LEGENDRE
from bps_cli.transcription.blocks import Block
from bps_cli.transcription.defects import Defects, defects_on
from bps_cli.transcription.layout import Layout
from bps_cli.transcription.phase_layout import PhaseLayout
from bps_cli.transcription.program import Jacobian, Point
from bps_cli.transcription.trajectory import Covectors, PhaseTrajectory, Trajectory, unwrapped

# Of a state's range. A barrier leaves it about this far from a bound that hardly presses.
_ON_BOUND = 1e-6
# The weights of a CGL grid zigzag next to its ends. After this many nodes that has died away.
_END_NODES = 256


def pack_variables(layout: Layout, trajectory: Trajectory, clipped: bool = True) -> Array:
    """`trajectory` must be on the layout's meshes."""
    program = layout.program
    z = np.zeros(len(program.variables))
    z[layout.statics] = trajectory.statics
    for phase, values in zip(layout.phases, trajectory.phases):
        z[phase.states], z[phase.controls] = values.states, values.controls.take(phase.mesh.nodes, 1)
        if phase.shares_controls and phase.controls.size:  # the mean of the nodes that share a value
            columns, found = phase.controls.ravel(), values.controls[:, phase.mesh.nodes].ravel()
            z[columns] = (np.bincount(columns, found) / np.bincount(columns))[columns]
        if len(phase.knots):
            z[phase.knots] = np.array(phase.mesh.breaks)[phase.knot_breaks]
    if clipped:
        z = within(z, program.variables.lower, program.variables.upper)
    if len(layout.tied):
        z[layout.tied] -= replace(program, blocks=[layout.tie_block]).evaluate(z)[1][layout.ties]
    if len(layout.aggregates):
        z[layout.aggregates] -= cleaned(program.evaluate(z)[1][layout.aggregate_rows])
    return z


def pack_multipliers(layout: Layout, trajectory: Trajectory, z: Array) -> tuple[Array, Array]:
    """Those of the rows and of the bounds. Literal dynamics rows get none: they are left to the solver."""
    y, bounds = np.zeros(len(layout.program.rows)), np.zeros(len(layout.program.variables))
    y[layout.events], y[layout.aggregate_rows] = trajectory.event_multipliers, trajectory.aggregate_multipliers
    bounds[layout.statics] = trajectory.static_multipliers
    for phase, values in zip(layout.phases, trajectory.phases):
        assert values.covectors
        nodes, count = phase.mesh.nodes, phase.model.state_count
        durations = _node_durations(phase.defects, values)
        if phase.defects.differenced:
            y[phase.dynamics.rows[:, : phase.defects.intervals]] = -_between_points(values.covectors, phase.defects)
        if phase.path.size:
            y[phase.path] = _on_first_nodes(phase, values.covectors.path.take(nodes, 1) * durations)
        if phase.arcs.pins is not None:  # a pinned row may be redundant, and would then keep whatever it was given
            y[phase.path] *= phase.arcs.pins[phase.model.control_count :, phase.mesh.segments[nodes]] == 0
        forces = values.covectors.bounds.take(nodes, 1) * durations
        bounds[phase.states.take(nodes, 1)] = forces[:count]
        np.add.at(bounds, phase.controls.ravel(), forces[count:].ravel())
    if len(layout.tied):  # a tie is all that holds its variable, so its multiplier is what the others leave
        forces = cleaned(Jacobian(layout.program, z).lagrangian_gradient(y))
        y[layout.ties], y[layout.timings] = -forces[layout.tied], -forces[layout.timed]
    return y, bounds


def _on_first_nodes(phase: PhaseLayout, multipliers: Array) -> Array:
    """A constraint on stepped controls alone is imposed once on each segment."""
    if not (phase.mesh.stepped and any(phase.model.controls_only)):
        return multipliers
    firsts, gathered = phase.mesh.first_nodes, np.zeros_like(multipliers)
    gathered[:, firsts] = np.add.reduceat(multipliers, firsts, axis=1)
    return np.where(np.array(phase.model.controls_only)[:, None], gathered, multipliers)


def _on_all_nodes(phase: PhaseLayout, multipliers: Array, durations: Array) -> Array:
    """The inverse of `_on_first_nodes`."""
    if not (phase.mesh.stepped and any(phase.model.controls_only)):
        return multipliers
    firsts, segments = phase.mesh.first_nodes, phase.mesh.segments[phase.mesh.nodes]
    spread = multipliers[:, firsts[segments]] * durations / np.add.reduceat(durations, firsts)[segments]
    return np.where(np.array(phase.model.controls_only)[:, None], spread, multipliers)


def _between_points(covectors: Covectors, defects: Defects) -> Array:
    """The differences of the discrete costates are a quadrature of the rate, which makes them sharper than means."""
    mesh = defects.mesh
    if covectors.between is not None:
        return covectors.between
    if len(mesh.degrees) > 1:
        return (covectors.costates[:, 1:] + covectors.costates[:, :-1]) / 2
    means = _sharpened_means(covectors.costates)
    if mesh.grid == "cgl" and mesh.N > 2 * _END_NODES:
        # A discrete costate belongs where the weights so far add up to, and next to an end that is somewhere else.
        weights, ends = defects.quadrature_weights, np.r_[:_END_NODES, -_END_NODES:0]
        reached = np.append(np.cumsum(weights[:_END_NODES]), 1 - np.cumsum(weights[::-1][:_END_NODES])[::-1])
        slopes = np.diff(covectors.costates)[:, ends] / np.diff(mesh.fractions)[ends]
        means[:, ends] += slopes * (reached - _sharpened_means(mesh.fractions[None])[:, ends])
    return means


def _sharpened_means(values: Array) -> Array:
    means = (values[:, 1:] + values[:, :-1]) / 2
    return means - np.diff(np.pad(means, ((0, 0), (1, 1)), "symmetric"), 2) / 6


def _node_durations(defects: Defects, values: PhaseTrajectory) -> Array:
    """The time that each node stands for in a quadrature."""
    return defects.quadrature_weights * (defects.mesh.node_paces * (values.span or 1.0))


def unpack(layout: Layout, point: Point) -> Trajectory:
    z, y = point.z, np.concatenate([point.y, [1.0]])
    horizons = layout.model.horizons(z[layout.statics]).reshape(-1, 2).tolist()
    phases, pulls = [], np.zeros(len(z))
    if layout.program.far_entries:
        layout.tie_block.scatter(layout.tie_block.spread(y), pulls)
    for phase, block, (t0, tf) in zip(layout.phases, layout.program.blocks, horizons):
        mesh = phase.mesh
        if len(phase.knots):
            breaks = np.interp(mesh.breaks, np.array(mesh.breaks)[phase.knot_breaks], z[phase.knots])
            mesh = replace(mesh, breaks=tuple(breaks.tolist()))
        controls = mesh.to_points(unwrapped(z[phase.controls], phase.model.periods))
        values = PhaseTrajectory(mesh, t0, tf, z[phase.states], controls)
        phases.append(replace(values, covectors=_covectors(phase, block, values, replace(point, y=y), pulls)))
    return Trajectory(
        phases, z[layout.statics], point.bounds[layout.statics], y[layout.events], y[layout.aggregate_rows]
    )


def _covectors(phase: PhaseLayout, block: Block, values: PhaseTrajectory, point: Point, pulls: Array) -> Covectors:
    """`pulls` are the forces of the ties that are spread along the horizon."""
    mesh, defects = values.mesh, defects_on(values.mesh, "birkhoff")
    durations = _node_durations(defects, values)
    on_states = point.bounds[phase.states]
    on_states[:, 0] = on_states[:, -1] = 0  # these belong to the end conditions
    on_path = _on_all_nodes(phase, point.y[phase.path], durations)
    on_controls = point.bounds[phase.controls]
    if phase.shares_controls:
        totals = np.bincount(phase.controls.ravel(), np.tile(durations, len(phase.controls)))
        on_controls *= durations / totals[phase.controls]
    bounds = np.concatenate([on_states.take(mesh.nodes, 1), on_controls])
    path, bounds = (cleaned(each / durations).take(mesh.nearest_nodes, 1) for each in (on_path, bounds))
    # What the multipliers of the differenced rows are, or would be.
    between = phase.defects.states_transposed(point.y[phase.dynamics.rows]).cumsum(axis=1)[:, :-1]
    costates = _costates(phase, block, defects, point, on_states + pulls[phase.states], between)
    costates = _level_on_bounds(phase, values.states, costates) if mesh.stepped else costates
    return Covectors(cleaned(costates), path, bounds, between)


def _level_on_bounds(phase: PhaseLayout, states: Array, costates: Array) -> Array:
    """Where a state rests on a bound for a whole step, its nodes can share out the bound's force in any way.

    A costate that drifts through the step would then suggest a switch. With the force at the ends it has its mean.
    """
    mesh, shape = phase.mesh, (len(states), len(phase.mesh.degrees), -1)
    lower, upper = limits([state.bounds for state in phase.model.phase.states])
    resting = np.minimum(states - lower, upper - states) < _ON_BOUND * np.ptp(states, axis=1, keepdims=True)
    sums = (costates[:, mesh.nodes] * phase.defects.quadrature_weights).reshape(shape).sum(axis=2)
    return np.where(
        resting.reshape(shape).all(axis=2)[:, mesh.segments], (sums / mesh.lengths)[:, mesh.segments], costates
    )


def _costates(
    phase: PhaseLayout, block: Block, defects: Defects, point: Point, on_states: Array, between: Array
) -> Array:
    mesh = defects.mesh
    if mesh.method == "birkhoff" and mesh.grid in LEGENDRE:
        return mesh.to_points(defects.rates_transposed(between) / defects.quadrature_weights)
    # Elsewhere that mapping is only second-order accurate near the ends, or oscillates with the surplus row's
    # multiplier. Integrating the costate's rate removes both.
    steps = -block.jacobian(point.z).transposed_times(block.spread(point.y))[: len(between)] - on_states[:, mesh.nodes]
    integral = np.cumsum(defects.rates(steps / defects.quadrature_weights), axis=1)
    integral = np.hstack([np.zeros((len(between), 1)), integral])
    firsts = mesh.starts[:-1]
    starts = between[:, firsts]
    if phase.has_node_at("initial"):
        starts = starts - steps[:, np.searchsorted(mesh.nodes, firsts)]
    return integral + (starts - integral[:, firsts])[:, mesh.segments]
