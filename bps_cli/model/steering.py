"""Move controls onto the path constraints that involve them."""

import numpy as np

from bps_cli.arrays import Array, Mask, stacked, within
from bps_cli.kernel.library import LIBRARY, address
from bps_cli.model.phase import PhaseModel, limits

# Each sweep moves a control by at most this share of its size.
_SWEEPS, _LONGEST_MOVE = 20, 0.5
# The first sweep adds this share where a constraint is broken but has no slope, as a unit vector that is zero.
_FIRST_PUSH = 0.3


def onto_path(model: PhaseModel, inputs: Array, sizes: Array, accuracy: float = 1e-3) -> tuple[Array, Mask]:
    """The controls among `inputs` (those of `model.in_time`), moved in units of `sizes`, and which columns arrived."""
    inputs = stacked(inputs.shape[1], inputs[model.state_count : model.state_count + model.control_count], inputs)
    arrived = np.ones(inputs.shape[1], dtype=bool)
    if model.steering_limits[1]:
        (sweep_by_kernel if LIBRARY else sweep_by_numpy)(model, inputs, sizes, accuracy, arrived)
    return inputs[: model.control_count], arrived


def sweep_by_numpy(model: PhaseModel, inputs: Array, sizes: Array, accuracy: float, arrived: Mask) -> None:
    """In place, on the inputs of `model.steering_limits`. `arrived` starts as all true."""
    (function, allowed), count = model.steering_limits, model.control_count
    path_limits, control_limits, pattern = limits(allowed), limits(model.control_bounds), function.jacobian
    moving = np.arange(inputs.shape[1])
    for sweep in range(_SWEEPS):
        own, slopes = inputs[:, moving], np.zeros((len(allowed), count, len(moving)))
        found = function.value(own)
        slopes[pattern.rows, pattern.columns] = pattern.function(own) * sizes[pattern.columns, None]
        excess, norms = found - within(found, *path_limits), np.einsum("pcn,pcn->pn", slopes, slopes)
        change = np.einsum("pcn,pn->cn", slopes, np.where(norms > 0, -excess / norms, 0))
        if sweep == 0:
            change += _FIRST_PUSH * ((norms == 0) & (excess != 0)).any(axis=0)
        change[~np.isfinite(change)] = 0
        moved = within(own[:count] + within(change, -_LONGEST_MOVE, _LONGEST_MOVE) * sizes[:, None], *control_limits)
        outside = ~(excess**2 <= accuracy**2 * norms).all(axis=0)
        if not len(moving := moving[outside]):
            break
        inputs[:count, moving] = moved[:, outside]
    arrived[moving] = False


def sweep_by_kernel(model: PhaseModel, inputs: Array, sizes: Array, accuracy: float, arrived: Mask) -> None:
    (function, allowed), count = model.steering_limits, model.control_count
    values, slopes = function.value.tape, function.jacobian.function.tape
    assert values and slopes and inputs.dtype == float and arrived.shape == inputs.shape[1:]
    values.require_inputs(len(inputs))
    arrays = (
        np.array([function.jacobian.rows, function.jacobian.columns], np.int64),
        np.array(sizes, float).reshape(count),
        np.array(limits(allowed), float),
        np.array(limits(model.control_bounds), float),
        np.array([accuracy, _LONGEST_MOVE, _FIRST_PUSH]),
    )
    LIBRARY.steer(
        values.address, slopes.address, *map(address, (*arrays, inputs, arrived)), count, len(arrived), _SWEEPS
    )
