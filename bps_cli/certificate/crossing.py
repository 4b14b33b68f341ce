"""Adaptive Runge-Kutta integration across many windows of a mesh at once, each with its own step size."""

from __future__ import annotations

import ctypes
import threading
import warnings
from itertools import pairwise

import numpy as np

from bps_cli.arrays import Array, Indices, cleaned, some
from bps_cli.certificate import runge_kutta, tableau
from bps_cli.certificate.flow import Flow
from bps_cli.kernel.library import LIBRARY, address

# A window that needs more explicit steps than this is stiff.
_EXPLICIT_STEPS = 400
_MOST_STEPS_FOR_A_STOP = 4
# The kernel cannot be interrupted, so it returns after this many.
_STEPS_AT_A_TIME = 8
# The copies may err this many times more. At a stiff equilibrium only they show that a step is too long to be stable.
_COPY_ALLOWANCE = 1e3
_IMPLICIT_CALLS = 20_000
_LSODA_IN_USE = threading.Lock()  # it can work on only one problem at a time


class _Drive(ctypes.Structure):
    """This and `_Crossing` are as in `kernel/crossing.c`."""

    _fields_ = (("arrays", ctypes.c_void_p * 7), ("numbers", ctypes.c_double * 4), ("counts", ctypes.c_int64 * 2))


class _Crossing(ctypes.Structure):
    _fields_ = (("arrays", ctypes.c_void_p * 8), ("copy_allowance", ctypes.c_double), ("counts", ctypes.c_int64 * 3))


class Crossing:
    """From `states` (rows, copies, windows) at the starts of the windows to `ends`. No step passes a stop of the flow.

    The first copy has the error per step `allowed` (rows, windows), and the others take the same steps.
    `nudges` are those of `Flow.field`.
    """

    def __init__(
        self, flow: Flow, windows: Indices, ends: Array, states: Array, allowed: Array, nudges: Array | None = None
    ) -> None:
        self._flow, self._windows, self._nudges = flow, windows, nudges
        self._ends, self._allowed = np.ascontiguousarray(ends, float), np.ascontiguousarray(allowed, float)
        self.states, self._places = np.array(states, float, order="C"), flow.values.mesh.fractions[windows]
        self._sizes = ends - self._places
        self._shortest = np.maximum(1e-13 * self._sizes, 4 * np.spacing(ends))

    @property
    def _active(self) -> Indices:
        return (self._places < self._ends).nonzero()[0]

    def run(self) -> Array:
        """The states at the ends; NaN for a window that cannot be crossed."""
        flow, left = self._flow, _EXPLICIT_STEPS
        if len(stops := flow.stops):
            left += _MOST_STEPS_FOR_A_STOP * int(
                (stops.searchsorted(self._ends) - stops.searchsorted(self._places)).max()
            )
        plain = flow.model.rates.tape and not (flow.model.schedule.copies or some(flow.interpolant.rings))
        while len(active := self._active) and left > 0:
            flow.mind_deadline()
            (self.steps_by_kernel if plain else self.steps_by_numpy)(min(left, _STEPS_AT_A_TIME))
            left -= _STEPS_AT_A_TIME
        for k in active:
            start, end = self._places[k], self._ends[k]
            for pair in pairwise([start, *stops[(stops > start) & (stops < end)], end]):
                self.states[..., k] = self._stiff(k, *pair)
            if np.isnan(self.states[..., k]).any():  # the check has failed, so spare the other windows
                self.states[..., active[active > k]] = np.nan
                break
        return self.states

    def steps_by_numpy(self, count: int) -> None:
        """The reference. It also serves for delays, algebraic variables and controls that ring."""
        states, places, sizes, stops = self.states, self._places, self._sizes, np.append(self._flow.stops, np.inf)
        for _ in range(count):
            if not len(active := self._active):
                return
            targets = np.minimum(self._ends[active], stops[stops.searchsorted(places[active], "right")])
            size = np.minimum(sizes[active], targets - places[active])
            arrives = size == targets - places[active]
            rates = self._flow.field(places[active] + tableau.C[:, None] * size, self._windows[active], self._nudges)
            increment, fifth, third = runge_kutta.step(rates, states[..., active], size)
            allowed = self._allowed[:, None, active] + 1e-14 * np.abs(states[..., active])
            ratios = runge_kutta.error_ratio(fifth, third, allowed)
            ratio = np.maximum(cleaned(ratios).max(axis=0) / _COPY_ALLOWANCE, ratios[0])
            accepted = ratio <= 1
            states[..., active[accepted]] += increment[..., accepted]
            places[active[accepted]] = np.where(arrives, targets, places[active] + size)[accepted]
            sizes[active] = np.maximum(size * runge_kutta.size_factor(ratio), sizes[active] * (accepted & arrives))
            stuck = active[~accepted & (size < self._shortest[active])]
            states[..., stuck], places[stuck] = np.nan, self._ends[stuck]

    def steps_by_kernel(self, count: int) -> None:
        flow, values, tape = self._flow, self._flow.values, self._flow.model.rates.tape
        (rows, copies, windows), (states, controls) = self.states.shape, (len(values.states), len(values.controls))
        assert tape and states <= rows == tape.output_count and self._allowed.shape == (rows, windows)
        assert len(self._ends) == len(self._windows) == windows
        tape.require_inputs(states + controls + len(flow.constant_inputs))
        given = (
            tableau.TABLE,
            tableau.C,
            np.array(flow.control_limits),
            np.array(flow.state_limits),
            flow.constant_inputs,
        )
        polynomial = flow.interpolant.polynomial.for_kernel()
        drive = _Drive(
            (tape.address, ctypes.addressof(polynomial), *map(address, given)),
            (values.t0, values.span, values.mesh.stretch, flow.inward),
            (states, controls + len(flow.statics)),
        )
        segments = values.mesh.segments[self._windows].astype(np.int64, copy=False)
        own = self.states, self._places, self._sizes, self._ends, self._shortest, self._allowed, flow.stops, segments
        crossing = _Crossing(tuple(map(address, own)), _COPY_ALLOWANCE, (copies, windows, len(flow.stops)))
        LIBRARY.cross(ctypes.addressof(drive), ctypes.addressof(crossing), count)

    def _stiff(self, k: int, start: float, end: float) -> Array:
        from scipy.integrate import LSODA  # slow to import and seldom needed

        state = self.states[..., k]

        def rates(place: float, flat: Array) -> Array:
            field = self._flow.field(np.array([[place]]), self._windows[[k]], self._nudges)
            return np.ravel(field(0, flat.reshape(*state.shape, 1)))

        if end - start < 100 * np.spacing(end):
            return state
        if not np.isfinite(state).all():
            return state * np.nan
        with _LSODA_IN_USE, warnings.catch_warnings():
            warnings.simplefilter("ignore")  # its status says the same
            allowed = np.repeat(10 * self._allowed[:, k], state.shape[1])
            solver = LSODA(rates, start, state.ravel(), end, rtol=1e-10, atol=allowed)
            while solver.status == "running" and solver.nfev < _IMPLICIT_CALLS:
                solver.step()
        return solver.y.reshape(state.shape) if solver.status == "finished" else state * np.nan
