"""Scales where one size does not fit a phase: a state that spans decades, or a small obstacle on a long way."""

from collections.abc import Callable

import numpy as np

from bps_cli.arrays import Array, cleaned
from bps_cli.model.magnitudes import changes
from bps_cli.model.phase import PhaseModel, limits
from bps_cli.model.reaches import FAR_BELOW, local_sizes
from bps_cli.transcription.layout import Layout
from bps_cli.transcription.trajectory import Trajectory

# Nodes within this scaled distance of a constraint's boundary are on it.
_ON_BOUNDARY = 1e-3
# A row's scale is at most this many times its change at the boundary, and at least this share of its typical change.
_ROOM, _LEAST_SHARE = 10.0, 1e-7


def segment_scales(
    layout: Layout, start: Trajectory, variables: Array, cost_scale: Callable[[Array], float]
) -> Array | None:
    """`variables`, with a state's scale lowered on the segments where it is small and yet matters; None if nowhere.

    The costates tell where it matters. Without them, that is before it has grown, or where it must end small.
    """
    if all(len(phase.mesh.degrees) == 1 for phase in layout.phases):
        return None
    local = variables.copy()
    for phase, values in zip(layout.phases, start.phases):
        if len((mesh := phase.mesh).degrees) > 1:
            sizes = variables[np.append(phase.states[:, 0], phase.controls[:, 0])]
            at_nodes = local_sizes(phase.model, values.at_nodes(start.statics), sizes)
            found = np.maximum.reduceat(at_nodes, mesh.first_nodes, axis=1)
            local[phase.states] = (found if values.covectors else _for_a_guess(phase.model, found))[:, mesh.segments]
    if start.has_multipliers and (local < variables).any():
        cost = cost_scale(local)
        for phase, values in zip(layout.phases, start.phases):
            assert values.covectors
            prices = np.maximum.reduceat(np.abs(values.covectors.costates), phase.mesh.starts[:-1], axis=1)
            local[phase.states] = np.fmax(local[phase.states], cost / prices[:, phase.mesh.segments])
    lowered = local < FAR_BELOW * variables
    return np.where(lowered, local, variables) if lowered.any() else None


def _for_a_guess(model: PhaseModel, sizes: Array) -> Array:
    ends = np.abs(np.hstack(limits([state.final for state in model.phase.states])))
    least = np.where(ends > 0, ends, np.inf).min(axis=1, keepdims=True)
    return np.maximum(sizes, np.minimum(least, np.maximum.accumulate(sizes, axis=1)))


def boundary_scales(layout: Layout, z: Array, variables: Array, rows: Array) -> None:
    """In place: lower a path constraint's scale to its change where the trajectory comes nearest to its limits."""
    limits = layout.program.rows
    for phase, block in zip(layout.phases, layout.program.blocks):
        if not phase.path.size:
            continue
        inputs, own = block.inputs(z), phase.model.path_rows
        moves = changes(block.function, inputs, variables[block.columns])[own]
        for at, values, change in zip(phase.path, block.function.value(inputs)[own], moves):
            gaps = np.minimum(values - limits.lower[at], limits.upper[at] - values)
            distances = cleaned(gaps.clip(0) / change, nan=np.inf, posinf=np.inf)
            near = change[distances <= max(2 * distances.min(), _ON_BOUNDARY)].max()
            if distances.min() < 1:
                rows[at] = np.clip(_ROOM * max(near, -gaps.min()), _LEAST_SHARE * rows[at], rows[at])
