"""Fly a crowd of controls at once, by the classical Runge-Kutta method in equal steps."""

import numpy as np

from bps_cli.arrays import Array, within
from bps_cli.expressions.function import Function
from bps_cli.kernel.library import LIBRARY, address


def fly_crowd(dynamics: Function, start: Array, given: Array, sizes: Array, bounds: Array) -> tuple[Array, Array]:
    """The states (steps + 1, rows, crowd), held within their `bounds`, and how far each was moved for that in all.

    `given` has the other inputs at the ends and the middles of the steps, and `sizes` each member's step.
    """
    return (fly_by_kernel if dynamics.tape else fly_by_numpy)(dynamics, start, given, sizes, bounds)


def fly_by_numpy(dynamics: Function, start: Array, given: Array, sizes: Array, bounds: Array) -> tuple[Array, Array]:
    lower, upper, lengths = (np.full(start.shape, each) for each in (*bounds, sizes))  # broadcasting is slow
    bounded = np.isfinite(bounds).any()

    def held(state: Array) -> Array:
        return within(state, lower, upper) if bounded else state

    def rates(half_step: int, state: Array) -> Array:
        return dynamics(np.concatenate([state, given[half_step]])) * lengths

    states, excess = [start], np.zeros_like(start)
    for middle in range(1, len(given), 2):
        first = rates(middle - 1, states[-1])
        second = rates(middle, held(states[-1] + first / 2))
        third = rates(middle, held(states[-1] + second / 2))
        reached = states[-1] + (first + 2 * (second + third) + rates(middle + 1, held(states[-1] + third))) / 6
        states.append(held(reached))
        excess += np.abs(reached - states[-1])
    return np.array(states), excess


def fly_by_kernel(dynamics: Function, start: Array, given: Array, sizes: Array, bounds: Array) -> tuple[Array, Array]:
    tape, steps, (rows, crowd) = dynamics.tape, len(given) // 2, start.shape
    assert tape and tape.output_count == rows and given.shape[::2] == (2 * steps + 1, crowd)
    tape.require_inputs(rows + given.shape[1])
    states, excess = np.empty((steps + 1, rows, crowd)), np.zeros(start.shape)
    states[0] = start
    arrays = np.ascontiguousarray(given, float), np.full(crowd, sizes, float), np.array(bounds, float).reshape(2, rows)
    LIBRARY.fly_crowd(tape.address, *map(address, (*arrays, states, excess)), steps, crowd)
    return states, excess
