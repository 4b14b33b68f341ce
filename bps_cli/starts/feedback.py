"""A guess that steers: at each instant, the admissible control that nears the end conditions fastest.

Each distance is measured in the time that it would take at the largest rate that the controls have so far been able to
give it. That finds a way, and a duration, where no constant control comes near.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from bps_cli.arrays import Array, cleaned
from bps_cli.certificate import runge_kutta, tableau
from bps_cli.model.compiled import Model
from bps_cli.model.magnitudes import NO_LIMIT, control_room
from bps_cli.model.phase import PhaseModel, limits
from bps_cli.model.steering import onto_path
from bps_cli.records import record
from bps_cli.refinement.meshes import stepped_mesh
from bps_cli.transcription.trajectory import PhaseTrajectory, Trajectory

_CANDIDATES, _MOST_STEPS = 256, 6000
# Of each state's change in a step: the integrator's error. Of the misses and the controls' effect: their change.
_ACCURACY, _CHANGE = 1e-5, 0.35
# A step is at most this share of the whole flight, and the first is that share of the guessed duration.
_LONGEST_STEP, _FIRST_STEP = 0.05, 1e-3
# Authority that grows by more than this in one step is only just appearing, and does not limit the step.
_APPEARING = 20
# It has arrived when what is left would take this share of the time flown, and is worth solving from at the second.
_ARRIVED, _NEAR = 0.005, 0.25
# It is lost when this share of the flight, and of the steps, has brought it no nearer.
_IDLE_SHARE, _IDLE_STEPS = 0.3, 60


@record
class _Fix:
    """Where the flight is: the `misses` of the end conditions, and their `rates` (conditions, candidate controls)."""

    time: Array
    state: Array
    misses: Array
    rates: Array

    @property
    def authority(self) -> Array:
        return np.ptp(self.rates, axis=1)


def feedback_guess(model: Model, line: Trajectory, ignored: Sequence[int] = ()) -> Trajectory | None:
    """For one phase with a free final time and limited controls; None otherwise, or if it comes nowhere near.

    `line` gives the initial values and the parameters. The final conditions of the states in `ignored` are not sought.
    """
    phase, values = model.phases[0], line.phases[0]
    room = control_room(phase, values.at_nodes(line.statics))
    free_time = len(model.phases) == 1 and any(each.symbol is phase.phase.tf.symbol for each in model.statics)
    if not (free_time and phase.schedule.empty and len(room) and (room < NO_LIMIT).all()):
        return None
    pilot = _Pilot(model, line, room, ignored)
    if len(steps := pilot.to_nearest_approach()) < 3:
        return None
    times, states, controls = (np.array(each).T for each in zip(*steps))
    mesh = stepped_mesh((times - times[0]) / (times[-1] - times[0]), np.empty(0), 0.0)
    frame = PhaseTrajectory(mesh, times[0], times[-1], np.empty(0), np.empty(0))
    at = (times.searchsorted(frame.time_at(mesh.middles)) - 1).clip(0, len(times) - 2)
    found = pilot.advanced(times[at], states[:, at], controls[:, at], frame.times - times[at])[0]
    statics = np.append(line.statics[:-1], times[-1])
    return Trajectory([PhaseTrajectory(mesh, times[0], times[-1], found, controls[:, at])], statics)


def _candidate_controls(phase: PhaseModel, first: Array, room: Array) -> Array:
    """Seeded, and mostly on the edge of the admissible set. `first` is a column of the inputs of `in_time`."""
    inputs, (lower, upper) = np.tile(first, _CANDIDATES), limits(phase.control_bounds)
    spread = np.random.default_rng(0).normal(size=(len(room), _CANDIDATES)) * room[:, None]
    middles = np.where(upper - lower < np.inf, (lower + upper) / 2, 0)
    inputs[phase.state_count : phase.state_count + len(room)] = np.clip(middles + spread, lower, upper)
    controls, admissible = onto_path(phase, inputs, room, 1e-6)
    return controls[:, admissible] if admissible.any() else controls


class _Pilot:
    """`_authority` and `_speeds` are the largest so far, and `_paces` the time that a unit of each miss would take."""

    def __init__(self, model: Model, line: Trajectory, room: Array, ignored: Sequence[int]) -> None:
        self._model, self._phase, self._statics, self._line = model, model.phases[0], line.statics, line.phases[0]
        self._candidates = _candidate_controls(self._phase, self._line.in_time(line.statics)[:, [0]], room)
        ranges = [*(state.final for state in self._phase.phase.states), *(event.bounds for event in model.events)]
        self._lower, self._upper = (each[:, 0] for each in limits(ranges))
        self._lower[list(ignored)], self._upper[list(ignored)] = -np.inf, np.inf
        self._authority, self._speeds, self._paces = np.zeros((3, len(ranges)))

    def to_nearest_approach(self) -> list[tuple[Array, Array, Array]]:
        """The time, state and control of each step; none if it never comes near."""
        steps, misses, best = [], [], 0
        for fix, control in self._flight():
            steps.append((fix.time, fix.state, control))
            misses.append(fix.misses)
            left = self._time_left(fix.misses)
            best = len(steps) - 1 if left <= self._time_left(misses[best]) else best
            idle = len(steps) - best > max(_IDLE_STEPS, _IDLE_SHARE * len(steps))
            if left < _ARRIVED * (fix.time - self._line.t0) or idle or len(steps) >= _MOST_STEPS:
                break
        return steps[: best + 1] if steps and self._time_left(misses[best]) < _NEAR * self._time_left(misses[0]) else []

    def _time_left(self, misses: Array) -> float:
        return float(np.linalg.norm(misses * self._paces))

    def _flight(self) -> Iterator[tuple[_Fix, Array]]:
        line = self._line
        fix, size = self._fix(np.array(line.t0), line.states[:, 0]), np.array(_FIRST_STEP * line.span)
        while size > 1e-12 * (fix.time - line.t0 + line.span):
            self._learn(fix)
            control = self._candidates[:, cleaned(fix.misses * self._paces**2 @ fix.rates, nan=np.inf).argmin()]
            state, error = self.advanced(fix.time, fix.state, control, size)
            reached = self._fix(fix.time + size, state)
            change = self._change(fix, reached)
            if error <= 1 and change <= 1:
                yield fix, control
                fix = reached
            size = size * min(float(runge_kutta.size_factor(error)), np.clip(0.85 / (change + 1e-9), 0.2, 2))

    def _learn(self, fix: _Fix) -> None:
        """What the controls move only by way of other states is taken to be steered as weakly as any of those."""
        self._authority = np.fmax(self._authority, fix.authority)
        self._speeds = np.fmax(self._speeds, np.abs(fix.rates).max(axis=1))
        direct = self._authority > 0
        share = (self._authority / self._speeds)[direct].min(initial=1)
        authority = np.where(direct, self._authority, share * self._speeds)
        self._paces = np.where(authority > 0, 1 / authority, 0)

    def _change(self, fix: _Fix, reached: _Fix) -> float:
        """Above one if the step was too long for one choice of control to last."""
        sought = ((fix.misses != 0) | (reached.misses != 0)) & (_APPEARING * self._authority > reached.authority)
        moved = np.ptp(reached.rates - fix.rates, axis=1) / np.fmax(self._authority, reached.authority)
        whole = self._time_left(fix.misses) + fix.time - self._line.t0
        share = (reached.time - fix.time) / (whole or self._line.span)
        left = self._time_left(fix.misses)
        turned = self._time_left(reached.misses - fix.misses) / left if left else 0
        return float(max(np.nanmax(moved[sought], initial=turned) / _CHANGE, share / _LONGEST_STEP))

    def _fix(self, time: Array, state: Array) -> _Fix:
        values, slopes = np.append(state, np.zeros(len(self._model.events))), np.eye(len(self._lower), len(state))
        if self._model.events:
            values[len(state) :], slopes[len(state) :] = self._events(state)
        misses = values - np.clip(values, self._lower, self._upper)
        return _Fix(time, state, misses, slopes @ self._rates(time, state, self._candidates))

    def _events(self, state: Array) -> tuple[Array, Array]:
        """Their values were the flight to end here, and their slopes by the states."""
        model, pattern = self._model, self._model.endpoint.jacobian
        ends = [(state if end.end == "final" else self._line.states[:, 0])[end.state] for end in model.state_ends]
        inputs = np.array([*self._statics, *ends, *[0] * len(model.aggregates)])
        slopes, by_inputs = np.zeros((len(inputs), len(state))), np.zeros((len(model.endpoint.outputs), len(inputs)))
        by_inputs[pattern.rows, pattern.columns] = pattern.function(inputs)
        for column, end in enumerate(model.state_ends, start=len(self._statics)):
            slopes[column, end.state] = end.end == "final"
        rows = slice(1, 1 + len(model.events))
        return model.endpoint.value(inputs)[rows], by_inputs[rows] @ slopes

    def _rates(self, time: Array, state: Array, controls: Array) -> Array:
        rows = [*state, *controls, *self._statics, time]
        return self._phase.dynamics(np.array(np.broadcast_arrays(*rows) if controls.ndim > 1 else rows))

    def advanced(self, time: Array, state: Array, control: Array, size: Array) -> tuple[Array, Array]:
        """One step under a constant control, and its error over what is allowed."""
        times = time + np.multiply.outer(tableau.C, size)
        increment, fifth, third = runge_kutta.step(lambda stage, x: self._rates(times[stage], x, control), state, size)
        allowed = _ACCURACY * (np.abs(increment) + 1e-3 * np.abs(state)) + 1e-300
        return state + increment, runge_kutta.error_ratio(fifth, third, allowed)
