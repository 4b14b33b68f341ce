"""Fly the runs along a phase, segment by segment. The nominal run chooses the segments, and the others use them."""

from __future__ import annotations

from itertools import pairwise

import numpy as np

from bps_cli.arrays import Array
from bps_cli.problem.horizons import SAME_PLACE
from bps_cli.simulation.breaks import Landmarks, breaks_of
from bps_cli.simulation.record import POINTS, RESOLVED, Record, has_flat_series, tails
from bps_cli.simulation.stepping import Crossing, Stepper
from bps_cli.simulation.system import Fleet, System

# The error allowed in a step. That of many runs need only be far below the scatter of their statistics.
_NOMINAL_TOLERANCE, _SPREAD_TOLERANCE = 1e-11, 1e-8
# As shares of the phase. The widest gives a plot enough rows, and the narrowest is what is left round a jump.
_WIDEST, _NARROWEST = 1 / 16, 1e-6
# Beyond this many segments a row is noise or chatter, and closer points would not help.
_MOST_SEGMENTS = 5000
# A jump gives one or two narrow segments a flat series. This many in a row show noise, such as a high gain makes of
# the steps' errors, and halving cannot resolve it. Tails up to so many times theirs are then taken for noise too.
_NOISY_SEGMENTS, _NOISE_MARGIN = 8, 30
# A segment twice as wide has tails this many times larger.
_DOUBLING = 1e3
# A row that has been zero so far is measured against this share of the largest state.
_LEAST_SIZE = 1e-6
# The rows of a run that breaks off end this share of its time early, where they can still be resolved.
_SHORT_OF_THE_END = 1e-3
# A state that has grown this many times when its run breaks off has blown up.
_BLOWN_UP = 1e4


class Flight:
    """`start` has the states and then the kept variables, for each run."""

    def __init__(self, system: System, landmarks: Landmarks, start: Array, offsets: Array) -> None:
        self._system, self._leg, self._runs = system, system.leg, np.arange(start.shape[1])
        self.record = Record(self._leg.t0, len(self._runs))
        self._fleet = Fleet(system, offsets, start[system.count :].copy(), self.record)
        self._states = np.vstack([start[: system.count], np.zeros((len(system.watched.integrands), len(self._runs)))])
        self._first_size = np.nan_to_num(np.abs(start[: system.count])).max() or 1.0
        self._peaks = np.full(len(system.watched.rows), _LEAST_SIZE * self._first_size)
        for row, variable in enumerate(self._leg.phase.variables):
            stored = self._leg.stored[variable.name] if self._leg.stored and self._leg.has_stored(variable.name) else 0
            self._peaks[row] = max(self._peaks[row], variable.scale or 0, np.abs(stored).max())
        self._noise, self._flat_in_a_row = np.zeros((2, len(system.watched.sized)))
        sizes = np.full(self._states.shape, _LEAST_SIZE * self._first_size)
        sizes[: system.count] = self._peaks[: system.count, None]
        tolerance = _NOMINAL_TOLERANCE if len(self._runs) == 1 else _SPREAD_TOLERANCE
        self._landmarks = landmarks
        stops = landmarks.moved(offsets) if offsets.any() else np.empty((0, len(self._runs)))
        self._stepper = Stepper(self._fleet, np.fmax(sizes, np.abs(self._states)), tolerance, stops)

    def nominal(self) -> Record:
        """One run, on segments that are halved until polynomials hold all that is recorded."""
        leg, record, breaks = self._leg, self.record, breaks_of(self._system, self._landmarks)
        width = widest = min([_WIDEST * leg.span, *self._system.lags])
        last = leg.tf
        while (start := record.breaks[-1]) < last or not (record.segments or record.cause):
            stop = min(breaks[min(int(breaks.searchsorted(start, "right")), len(breaks) - 1)], last)
            pieces = np.ceil((stop - start) / width * (1 - SAME_PLACE)) if width else 1
            end = stop if pieces <= 1 else start + (stop - start) / pieces
            kept = self._fleet.kept.copy()
            crossing, values = self._fly(start, end)
            if np.isfinite(lost := crossing.lost[0]):
                record.lost[0], record.cause = lost, self._cause(crossing)
                last = lost - _SHORT_OF_THE_END * (lost - leg.t0) if lost - leg.t0 > _NARROWEST * leg.span else leg.t0
                self._fleet.kept = kept
                continue
            roughness = 1.0 if crossing.chatters else self._roughness(values)
            if roughness > 1 and end - start > _NARROWEST * leg.span and len(record.segments) < _MOST_SEGMENTS:
                width, self._fleet.kept = (end - start) / 2, kept
                continue
            self._accept(crossing, values)
            self._learn(values, narrow=width * _MOST_SEGMENTS < leg.span)
            width = min(widest, width * (4 if roughness < _DOUBLING**-2 else 2 if roughness < 1 / _DOUBLING else 1))
        return record

    def along(self, breaks: list[float]) -> Record:
        for start, end in pairwise(breaks):
            crossing, values = self._fly(start, end)
            self.record.lost = np.fmin(self.record.lost, crossing.lost)
            self._accept(crossing, values)
        return self.record

    def _fly(self, start: float, end: float) -> tuple[Crossing, Array]:
        """With the watched rows, of shape (rows, runs, points)."""
        fleet, times = self._fleet, start * (1 - POINTS) + end * POINTS
        fleet.window = (start, end)
        self._sample(start)
        kept = fleet.kept.copy()
        crossing = self._stepper.cross(self._states, times)
        fleet.kept = kept  # the algebraic variables are followed from the start again
        given = fleet.given(np.tile(times[:, None], len(self._runs)), self._runs)
        inputs = [fleet.inputs(crossing.values[..., k], given[:, k], self._runs, True) for k in range(len(times))]
        return crossing, self._system.rows(np.stack(inputs, axis=-1).reshape(len(inputs[0]), -1)).reshape(
            -1, len(self._runs), len(times)
        )

    def _sample(self, time: float) -> None:
        """Give the held controls whose periods begin now their new values. One may depend on another."""
        system, fleet, elapsed = self._system, self._fleet, time - self._leg.t0
        holds = np.array([each.hold for each in system.held], dtype=float)
        due = np.flatnonzero(np.abs(elapsed - holds * np.round(elapsed / holds)) <= 2 * SAME_PLACE * self._leg.span)
        for _ in due:
            given = fleet.given(np.full(len(self._runs), time), self._runs)
            found = system.samples(fleet.inputs(self._states, given, self._runs))[due]
            if np.array_equal(found, fleet.kept[len(system.algebraic) + due], equal_nan=True):
                break
            fleet.kept[len(system.algebraic) + due] = found

    def _roughness(self, values: Array) -> float:
        """Above one if some row is not resolved."""
        sized = self._system.watched.sized
        sizes = np.fmax(self._peaks, np.abs(values).max(axis=(1, 2)))[list(sized.values())]
        found = tails(values[list(sized), 0])
        return float(np.nan_to_num(found * (found > self._noise) / (RESOLVED * sizes)).max())

    def _learn(self, values: Array, narrow: bool) -> None:
        """How large each row gets, and how noisy it is."""
        self._peaks = np.fmax(self._peaks, np.abs(values).max(axis=(1, 2)))
        rows = values[list(self._system.watched.sized), 0]
        self._flat_in_a_row = (self._flat_in_a_row + 1) * (narrow & has_flat_series(rows))
        self._noise = np.fmax(self._noise, _NOISE_MARGIN * tails(rows) * (self._flat_in_a_row >= _NOISY_SEGMENTS))

    def _accept(self, crossing: Crossing, values: Array) -> None:
        record, self._states = self.record, crossing.values[..., -1]
        record.add(float(crossing.times[-1]), values)
        record.integrals = self._states[self._system.count :]
        self._stepper.sizes = np.fmax(self._stepper.sizes, np.abs(crossing.values).max(axis=-1))
        if crossing.chatters and record.chatter is None:
            record.chatter = float(crossing.times[0])

    def _cause(self, crossing: Crossing) -> str:
        """Why the one run broke off."""
        system, fleet, states = self._system, self._fleet, crossing.last[: self._system.count]
        names = [self._leg.phase.qualified(each.name) for each in self._leg.phase.variables]
        largest = int(np.abs(states).argmax())
        if abs(states[largest, 0]) > _BLOWN_UP * self._first_size:
            return f"{names[largest]} grows without bound (it has reached {states[largest, 0]:.3g})"
        given = fleet.given(crossing.lost, self._runs)
        inputs = fleet.inputs(states, given, self._runs)
        undefined = [row for row, value in enumerate(system.rows(inputs)[: len(names), 0]) if not np.isfinite(value)]
        if undefined and self._leg.phase.variables[undefined[0]].algebraic:
            return f"the equations have no solution for {names[undefined[0]]}"
        if undefined:
            return f"{names[undefined[0]]} is not a finite number"
        rates = system.rates(inputs)[: system.count, 0] / self._stepper.sizes[: system.count, 0]
        worst = int(np.nan_to_num(np.abs(rates), nan=np.inf).argmax())
        if not np.isfinite(rates[worst]):
            return f"the rate of {names[worst]} is not a finite number"
        values = ", ".join(f"{name} = {value:.4g}" for name, value in zip(names[:8], states[:, 0]))
        return f"the {'equations or the ' * bool(system.equations)}rates become infinite or undefined ({values})"
