"""Sizes for what stands still along a solution, which therefore says nothing of how far it might move."""

import numpy as np

from bps_cli.arrays import Array, some, spread
from bps_cli.model.magnitudes import NO_LIMIT, control_room, sampled, typical
from bps_cli.model.phase import PhaseModel

# A variable whose range is below this share of what it could do stands still.
_STILL = 1e-4
_MOVES = 10.0 ** np.arange(-18, 18, 0.5)
_PLACES = slice(3, None, 8)


def probing_sizes(model: PhaseModel, inputs: Array, sizes: Array) -> Array:
    """`sizes`, but for a still control the move that doubles the running cost, and for a state where it leads."""
    count, spreads = model.state_count, spread(inputs[: len(sizes)])
    moves = np.fmin(_felt_moves(model, inputs), control_room(model, inputs) / 2)
    still = (spreads[count:] < _STILL * moves) & (moves < NO_LIMIT * np.maximum(sizes[count:], 1))
    if not some(still):
        return sizes
    pattern, slopes = model.on_mesh.jacobian, np.zeros((count, len(sizes)))
    own = (pattern.rows < count) & (pattern.columns < len(sizes))
    slopes[pattern.rows[own], pattern.columns[own]] = typical(pattern.function(sampled(inputs)))[own]
    damping, reach = 1 + slopes.diagonal(), np.append(np.zeros(count), np.where(still, moves, 0))
    for _ in range(count):
        found = slopes @ reach / damping
        if not (new := (reach[:count] == 0) & (spreads[:count] < _STILL * found)).any():
            break
        reach[:count][new] = found[new]
    return np.where(reach > 0, reach, sizes)


def _felt_moves(model: PhaseModel, inputs: Array) -> Array:
    """For each control, the least that changes the running cost by its own size; infinite if there is none."""
    points, running, moves = sampled(inputs)[:, _PLACES], model.integrand_rows[0], np.full(model.control_count, np.inf)
    pattern, level = model.on_mesh.jacobian, model.on_mesh.value(points)[running]
    for column in pattern.columns[pattern.rows == running] if some(level != 0) else ():
        if 0 <= (control := column - model.state_count) < model.control_count:
            probes = points[:, None].repeat(len(_MOVES), axis=1)
            probes[column] += _MOVES[:, None]
            felt = np.abs(model.on_mesh.value(probes)[running] - level).sum(axis=1) > np.abs(level).sum()
            moves[control] = _MOVES[felt.argmax()] if some(felt) else np.inf
    return moves
