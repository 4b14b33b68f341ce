"""Integrate one phase under guessed controls, which are straight between their points."""

from collections.abc import Callable, Iterator

import numpy as np

from bps_cli.arrays import Array, cleaned
from bps_cli.certificate import runge_kutta, tableau
from bps_cli.certificate.driven import Driven
from bps_cli.kernel.library import LIBRARY, address
from bps_cli.model.magnitudes import magnitudes
from bps_cli.model.phase import PhaseModel
from bps_cli.transcription.trajectory import PhaseTrajectory

_ACCURACY, _MOST_STEPS = 1e-6, 100_000
# A flight whose steps have shrunk to this share of the first has met a singularity.
_SHORTEST_STEP = 1e-9
# The kernel takes this many steps before any is looked at, so fewer than that are wasted.
_STEPS_AT_ONCE = 64


class Flight:
    """The states at each step of one integration, from which they can be had at any time in between."""

    def __init__(self, model: PhaseModel, line: PhaseTrajectory, statics: Array) -> None:
        self._dynamics = model.dynamics
        self.sizes = magnitudes(model, line.at_nodes(statics), line.peaks)[: model.state_count]
        self._line_times, self._controls = np.minimum(line.times, 1e300), np.ascontiguousarray(line.controls, float)
        self._statics = np.ascontiguousarray(statics, float)
        self._unlimited = np.outer([-np.inf, np.inf], np.ones(model.state_count))
        self.times, self.states = [line.t0], [line.states[:, 0]]

    def fly(self, end: float, size: float, goes_on: Callable[[float, Array], bool]) -> None:
        """`size` is that of the first step."""
        for time, state in (self.steps_by_kernel if self._dynamics.tape else self.steps_by_numpy)(end, size):
            if len(self.times) >= _MOST_STEPS or not goes_on(time, state):
                return
            self.times.append(time)
            self.states.append(state)

    def at(self, times: Array) -> Array:
        """Past the last step the states are held."""
        times = np.minimum(times, self.times[-1])
        steps = np.maximum(np.searchsorted(self.times, times, side="right") - 1, 0)
        starts, states = np.array(self.times)[steps], np.array(self.states).T[:, steps]
        return states + cleaned(self._step(starts, states[:, None], times - starts)[0][:, 0])

    def _step(self, starts: Array | float, states: Array, size: Array | float) -> tuple[Array, Array, Array]:
        """`states` and the results are (states, 1, steps)."""
        times, count = starts + tableau.C[:, None] * size, len(self._controls)
        given = np.empty((count + len(self._statics) + 1, len(times), 1, times.shape[1]))
        given[count:-1], given[-1, :, 0] = self._statics[:, None, None, None], times
        for row, values in zip(given, self._controls):
            row[:, 0] = np.interp(times, self._line_times, values)
        return runge_kutta.step(Driven(self._dynamics, given, np.ones(times.shape), self._unlimited), states, size)

    def steps_by_numpy(self, end: float, size: float) -> Iterator[tuple[float, Array]]:
        """The time and the state after each step that is accepted."""
        time, state, shortest = self.times[-1], self.states[-1], _SHORTEST_STEP * size
        while time < end and size > shortest:
            size = min(size, end - time)
            increment, fifth, third = (each[:, 0, 0] for each in self._step(time, state[:, None, None], size))
            ratio = runge_kutta.error_ratio(fifth, third, _ACCURACY * (self.sizes + np.abs(state)))
            if ratio <= 1:
                time, state = end if size == end - time else time + size, state + increment
                yield time, state
            size *= float(runge_kutta.size_factor(ratio))

    def steps_by_kernel(self, end: float, size: float) -> Iterator[tuple[float, Array]]:
        tape, count = self._dynamics.tape, len(self.sizes)
        assert tape and tape.output_count == count and self._controls.shape[1:] == self._line_times.shape
        tape.require_inputs(count + len(self._controls) + len(self._statics) + 1)
        course = np.array([self.times[-1], end, size, _SHORTEST_STEP * size, _ACCURACY])
        state = np.array(self.states[-1], float).reshape(count)
        given = tableau.TABLE, tableau.C, self._line_times, self._controls, self._statics, self.sizes, self._unlimited
        sizes, taken = (len(self._controls), len(self._line_times), _STEPS_AT_ONCE), _STEPS_AT_ONCE
        while taken == _STEPS_AT_ONCE:
            times, states = np.empty(_STEPS_AT_ONCE), np.empty((_STEPS_AT_ONCE, count))
            taken = LIBRARY.fly(tape.address, *map(address, (*given, course, state, times, states)), *sizes)
            yield from zip(times[:taken].tolist(), states)
