"""Bounds that the dynamics never cross anyway, as a concentration's zero.

Imposing one adds nothing, but a step that undershoots makes it active. The time at which the state arrives there then
locks to the nodes, and each choice of node is a local optimum. So on a stepped mesh it is given a little room.
It gets the same on an arc where other bounds are left out, since it may be all that keeps an iterate from a pole.
"""

import numpy as np

from bps_cli.arrays import Array
from bps_cli.model.magnitudes import shaken
from bps_cli.model.phase import PhaseModel, limits
from bps_cli.transcription.layout import Layout
from bps_cli.transcription.trajectory import Trajectory

# The room is the first of these shares of the state's range over which its rate is straight to within this share.
_ROOMS, _STRAIGHT = 10.0 ** -np.arange(4, 10), 0.05


def with_invariant_bounds_loosened(given: Layout, start: Trajectory) -> Layout:
    """But not at the ends."""
    layout = given
    for phase, values in zip(layout.phases, start.phases):
        if all(state.bounds.free for state in phase.model.phase.states):
            continue
        inputs = values.in_time(start.statics)[:, values.mesh.nodes]
        for row, state in enumerate(phase.model.phase.states):
            for side, bound in ((-1, state.bounds.low), (1, state.bounds.high)):
                columns = phase.states[row, 1:-1]
                columns = columns if phase.mesh.stepped else columns[_limits(layout, side)[columns] != bound]
                invariant = len(columns) and np.isfinite(bound) and _is_invariant(phase.model, inputs, row, bound, side)
                if invariant and (room := _room(phase.model, inputs, row, bound, side)):
                    layout = layout.with_own_limits() if layout is given else layout
                    _limits(layout, side)[columns] = bound + side * room
    return layout


def _limits(layout: Layout, side: int) -> Array:
    return layout.program.variables.upper if side > 0 else layout.program.variables.lower


def _rates_at(model: PhaseModel, inputs: Array, row: int, value: float) -> Array:
    moved = inputs.copy()
    moved[row] = value
    return model.dynamics(moved)[row]


def _is_invariant(model: PhaseModel, inputs: Array, row: int, bound: float, side: int) -> bool:
    """Whether the rate on the bound never points outward, under the trajectory's controls or far different ones."""
    controls = slice(model.state_count, model.state_count + model.control_count)
    sizes = np.zeros(len(inputs))
    sizes[controls] = 10 * (1 + np.abs(inputs[controls]).max(axis=1, initial=0))
    tried = np.hstack([inputs, shaken(inputs, sizes), shaken(inputs, -sizes)])
    tried[controls] = np.clip(tried[controls], *limits(model.control_bounds))
    return bool((side * _rates_at(model, tried, row, bound) <= 0).all())


def _room(model: PhaseModel, inputs: Array, row: int, bound: float, side: int) -> float:
    """A pole or the edge of a root's domain may lie just beyond the bound."""
    for room in _ROOMS * np.ptp(np.append(inputs[row], bound)):
        inside, on, outside = (_rates_at(model, inputs, row, bound + k * side * room) for k in (-1, 0, 1))
        if np.abs(inside - 2 * on + outside).max() <= _STRAIGHT * np.abs(on - inside).max():
            return float(room)
    return 0.0
