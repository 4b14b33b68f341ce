"""How far each state could be moved near each time. That is its range, unless it grows or decays by decades."""

import numpy as np

from bps_cli.arrays import Array, cleaned, every
from bps_cli.model.phase import PhaseModel

# A state is at a scale of its own only where its reach is this far below its range.
FAR_BELOW = 1e-2
# No relative accuracy is sought beyond this many decades.
_LEAST = 1e-24
# Reaches change slowly, so this many nodes tell them.
_PLACES = 512


def local_sizes(model: PhaseModel, inputs: Array, sizes: Array) -> Array:
    """Shape (states, nodes), for the inputs of `model.on_mesh` and the `sizes` of the states and controls.

    It is the state's value, plus what its rate and the variables that drive it could add over the horizon.
    """
    count, total = model.state_count, inputs.shape[1]
    chosen = np.arange(total) if total <= _PLACES else np.linspace(0, total - 1, _PLACES).round().astype(np.intp)
    inputs, whole = inputs.take(chosen, 1), sizes[:count, None]
    own = np.abs(inputs[:count]) + np.abs(cleaned(model.on_mesh.value(inputs)[:count], nan=np.inf))
    if every(own >= FAR_BELOW * whole):
        return whole.repeat(total, axis=1)
    pattern = model.on_mesh.jacobian
    drives = (pattern.rows < count) & (pattern.columns < len(sizes)) & (pattern.rows != pattern.columns)
    slopes = np.abs(cleaned(pattern.function(inputs)[drives], nan=np.inf))
    local = np.vstack([np.minimum(own, whole), np.tile(sizes[count:, None], len(chosen))])
    for _ in range(count):
        reach = own.copy()
        np.add.at(reach, pattern.rows[drives], slopes * local[pattern.columns[drives]])
        reach = np.fmin(reach, whole)
        settled, local[:count] = (reach <= 2 * local[:count]).all(), reach
        if settled:
            break
    # A rate that passes through zero, or a state that starts from rest, says little: take the larger neighbour.
    padded = np.pad(local[:count], ((0, 0), (1, 1)), "edge")
    found = np.maximum(np.maximum(padded[:, :-2], padded[:, 2:]), local[:count])
    found = np.where(found < FAR_BELOW * whole, np.maximum(found, _LEAST * whole), whole)
    return found[:, np.searchsorted(chosen, np.arange(total))]
