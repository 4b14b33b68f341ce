"""A first value for a parameter that the file says nothing about. In other units than one's own, 1 is a poor one."""

import numpy as np

from bps_cli.arrays import Array
from bps_cli.model.compiled import Model
from bps_cli.model.magnitudes import NO_LIMIT, magnitudes, shaken, typical
from bps_cli.transcription.trajectory import Trajectory

# Powers of ten, from the nearest to the furthest.
_FACTORS = 10.0 ** np.array(sorted(range(-15, 16), key=abs))
# A first value is kept if its effect is within this factor of one, and else replaced by one within the second.
_TOLERABLE, _FITTING = 100, 4


def plausible_statics(model: Model, line: Trajectory) -> Array:
    """The statics of `line`, with such parameters moved until they change the states by about their own size."""
    statics = line.statics.copy()
    for slot, parameter in enumerate(model.problem.parameters):
        if parameter.guess or parameter.bounds.high - parameter.bounds.low < NO_LIMIT:
            continue
        values = statics[slot] * _FACTORS
        values = values[(parameter.bounds.low <= values) & (values <= parameter.bounds.high)]
        misfits = np.abs(np.log(_effects(model, line, statics, slot, values)))
        if misfits[0] > np.log(_TOLERABLE):
            statics[slot] = values[np.argmax(misfits < np.log(_FITTING))]
    return statics


def _effects(model: Model, line: Trajectory, statics: Array, slot: int, values: Array) -> Array:
    """For each value: the most that doubling it moves any state over its phase, in units of that state's size.

    States that the line leaves at zero count only if it moves no other, since their sizes may follow from its own.
    """
    known, inferred = np.zeros((2, len(values)))
    for phase, own in zip(model.phases, line.phases):
        inputs, count = own.at_nodes(statics), phase.state_count
        sizes = magnitudes(phase, inputs, own.peaks)
        probes = np.repeat(shaken(inputs, 0.3 * sizes)[:, None], len(values), axis=1)
        probes[len(sizes) + slot] = values[:, None]
        rates = phase.on_mesh.value(probes)[:count]
        probes[len(sizes) + slot] *= 2
        changes = (phase.on_mesh.value(probes)[:count] - rates) / sizes[:count, None, None]
        effects = np.array([typical(each) for each in changes.swapaxes(0, 1)])
        known = np.maximum(known, (effects * (own.peaks[:count] > 0)).max(axis=1))
        inferred = np.maximum(inferred, effects.max(axis=1))
    return known if known.any() else inferred
