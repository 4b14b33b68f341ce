"""Bounds and path constraints between the nodes, where nothing imposes them."""

from dataclasses import dataclass

import numpy as np

from bps_cli.arrays import Array
from bps_cli.model.phase import limits
from bps_cli.transcription.interpolant import Interpolant
from bps_cli.verification.flow import Flow

_SHARES = np.array([0.0, 0.2, 0.5, 0.8])
# On a mesh this fine the middles alone are ample.
_MANY_WINDOWS = 20_000
_INSTANT = 1e-4


@dataclass(frozen=True)
class Violation:
    name: str
    amount: float
    relative: float
    time: float


def violations(flow: Flow) -> tuple[list[Violation], Array]:
    """The worst violation of each bounded state and path constraint, and the worst relative one in each window."""
    model, values, mesh = flow.model, flow.values, flow.values.mesh
    count, shares = flow.window_count, _SHARES if flow.window_count < _MANY_WINDOWS else _SHARES[2:3]
    where = (mesh.fractions[:count, None] + np.diff(mesh.fractions)[:count, None] * shares).ravel()
    segments, times = np.repeat(mesh.segments[:count], len(shares)), values.time_at(where)
    bounded = [row for row, state in enumerate(model.phase.states) if not state.bounds.free]
    needed = list(range(model.state_count)) if model.path_count else bounded
    if not needed:
        return [], np.zeros(count)
    states = Interpolant(mesh, values.states[needed])(where, segments)
    limited = [model.phase.states[row] for row in bounded] + list(model.phase.path)
    found, sizes = states[[needed.index(row) for row in bounded]], flow.state_sizes[bounded]
    if model.path_count:
        path = model.path_rows
        statics = np.tile(flow.statics[:, None], len(where))
        inputs = np.vstack([np.clip(states, *flow.state_limits), flow.controls(where, segments), statics, times])
        found = np.vstack([found, model.in_time.value(inputs)[path]])
        sizes = np.append(sizes, np.where(flow.output_sizes[path] > 0, flow.output_sizes[path], 1))
    excess = np.nan_to_num(np.abs(found - np.clip(found, *limits([each.bounds for each in limited]))), nan=np.inf)
    # A control that jumps passes through forbidden values. Within a very short segment that counts by its duration.
    lengths = mesh.lengths[segments]
    excess[len(bounded) :][model.steered_path] *= np.where(lengths < _INSTANT, lengths, 1)
    worst = [
        Violation(model.phase.qualified(each.name), float(row[at]), float(row[at] / size), float(times[at]))
        for each, row, size, at in zip(limited, excess, sizes, excess.argmax(axis=1))
    ]
    return worst, (excess / sizes[:, None]).max(axis=0).reshape(count, -1).max(axis=1)
