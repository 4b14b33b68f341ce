"""One Runge-Kutta step of many integrations at once, and the size of the next."""

from collections.abc import Callable

import numpy as np

from bps_cli.arrays import Array
from bps_cli.certificate import tableau
from bps_cli.certificate.driven import Driven

# The rate at (stage, state).
Rates = Callable[[int, Array], Array]


def step(rates: Rates, state: Array, size: Array | float) -> tuple[Array, Array, Array]:
    """One step: the increment, and the two embedded estimates of its error."""
    if isinstance(rates, Driven) and rates.function.tape:
        increment, fifth, third = rates.step_in_kernel(state, size)
        return increment, fifth, third
    slopes = np.empty((tableau.STAGES, *state.shape))
    flat = slopes.reshape(tableau.STAGES, -1)
    slopes[0] = rates(0, state)
    for stage in range(1, tableau.STAGES):
        slopes[stage] = rates(stage, state + size * (tableau.A[stage] @ flat[:stage]).reshape(state.shape))
    increment, fifth, third = size * (tableau.COMBINATIONS @ flat).reshape(3, *state.shape)
    return increment, fifth, third


def error_ratio(fifth: Array, third: Array, allowed: Array) -> Array:
    """The step's error over what is allowed, combined over the first axis as Hairer's DOP853 does."""
    five, three = ((fifth / allowed) ** 2).sum(axis=0), ((third / allowed) ** 2).sum(axis=0)
    return five / np.sqrt(five + 0.01 * three + 1e-300)


def size_factor(ratio: Array) -> Array:
    """By how much to change the step size; a fifth where the step gave NaN."""
    return np.fmin(np.fmax(0.85 * (ratio + 1e-30) ** -0.125, 0.2), 6)
