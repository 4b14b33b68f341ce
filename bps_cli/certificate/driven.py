"""The rates during one Runge-Kutta step, when all their inputs but the states are known beforehand."""

import numpy as np

from bps_cli.arrays import Array, within
from bps_cli.certificate import tableau
from bps_cli.expressions.function import Function
from bps_cli.kernel.library import LIBRARY, address
from bps_cli.records import record


@record
class Driven:
    """A state is (rows, copies, windows), and its first rows are the function's first inputs.

    The others are `given` (inputs, stages, 1 or copies, windows). The outputs are multiplied by `speeds`
    (stages, windows). A rate that is undefined is taken again with the states within their `limits` (2, states), since
    a bound often guards a domain and a stage may stray just past it.
    """

    function: Function
    given: Array
    speeds: Array
    limits: Array

    def __call__(self, stage: int, state: Array) -> Array:
        count = self.limits.shape[1]
        inputs = np.empty((count + len(self.given), *state.shape[1:]))
        inputs[:count], inputs[count:] = state[:count], self.given[:, stage]
        result = self.function(inputs) * self.speeds[stage]
        if np.isnan(result.sum()):
            inputs[:count] = within(inputs[:count], *self.limits[..., None, None])
            result = np.where(np.isnan(result), self.function(inputs) * self.speeds[stage], result)
        return result

    def step_in_kernel(self, state: Array, size: Array | float) -> Array:
        """What `runge_kutta.step` gives."""
        tape, (rows, copies, windows), count = self.function.tape, state.shape, self.limits.shape[1]
        assert tape and count <= rows == tape.output_count and self.speeds.shape == (tableau.STAGES, windows)
        assert self.given.shape[1:] in ((tableau.STAGES, 1, windows), (tableau.STAGES, copies, windows))
        tape.require_inputs(count + len(self.given))
        sizes, result = np.empty(windows), np.empty((len(tableau.COMBINATIONS), *state.shape))
        sizes[:] = size
        arrays = [np.ascontiguousarray(each, float) for each in (state, sizes, self.given, self.speeds, self.limits)]
        counts = count, copies * windows, self.given.shape[2] * windows, windows
        LIBRARY.runge_kutta_step(tape.address, *map(address, (tableau.TABLE, *arrays, result)), *counts)
        return result
