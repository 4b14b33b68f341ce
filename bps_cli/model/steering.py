"""Move controls onto the path constraints that involve them."""

import numpy as np

from bps_cli.arrays import Array, Mask, within
from bps_cli.model.phase import PhaseModel, limits

# Each sweep moves a control by at most this share of its size.
_SWEEPS, _LONGEST_MOVE = 20, 0.5


def onto_path(model: PhaseModel, inputs: Array, sizes: Array, accuracy: float = 1e-3) -> tuple[Array, Mask]:
    """The controls among `inputs` (those of `model.in_time`), moved in units of `sizes`, and which columns arrived.

    A unit vector, for one, must not start at zero.
    """
    function, allowed = model.steering_limits
    inputs = np.vstack([inputs[model.state_count : model.state_count + model.control_count], inputs])
    controls, path_limits = inputs[: model.control_count], limits(allowed)
    (lower, upper), bounded = (
        limits(model.control_bounds),
        [k for k, x in enumerate(model.control_bounds) if not x.free],
    )
    moving, own = np.arange(inputs.shape[1] if allowed else 0), inputs
    inside = np.zeros(len(moving), dtype=bool)
    for sweep in range(_SWEEPS):
        if not len(moving):
            break
        found, pattern = function.value(own), function.jacobian
        slopes = np.zeros((len(allowed), len(controls), len(moving)))
        slopes[pattern.rows, pattern.columns] = pattern.function(own) * sizes[pattern.columns, None]
        excess, norms = found - within(found, *path_limits), np.einsum("pcn,pcn->pn", slopes, slopes)
        change = np.einsum("pcn,pn->cn", slopes, np.where(norms > 0, -excess / norms, 0))
        if sweep == 0:
            change += 0.3 * ((norms == 0) & (excess != 0)).any(axis=0)
        change[~np.isfinite(change)] = 0
        inside = (excess**2 <= accuracy**2 * norms).all(axis=0)
        change.clip(-_LONGEST_MOVE, _LONGEST_MOVE, out=change)
        change *= sizes[:, None]
        change *= ~inside
        own[: len(controls)] += change
        for row in bounded:
            own[row] = np.where(inside, own[row], own[row].clip(lower[row], upper[row]))
        if 2 * np.count_nonzero(inside) > len(inside):  # dropping columns costs about as much as a sweep
            controls[:, moving] = own[: len(controls)]
            moving, own, inside = (each.compress(~inside, axis=-1) for each in (moving, own, inside))
    controls[:, moving] = own[: len(controls), : len(moving)]
    arrived = np.ones(inputs.shape[1], dtype=bool)
    arrived[moving] = inside
    return controls, arrived
