"""Adaptive Runge-Kutta integration of many windows at once, each with its own step size."""

import threading
import warnings
from collections.abc import Callable
from itertools import pairwise

import numpy as np

from bps_cli.arrays import Array, Indices, cleaned
from bps_cli.certificate import tableau
from bps_cli.certificate.driven import Driven

# Given the places (stages, windows) of a step and which windows they are in, the rate at (stage, state).
Rates = Callable[[int, Array], Array]
Field = Callable[[Array, Indices], Rates]

# A window that needs more explicit steps than this is stiff.
_EXPLICIT_STEPS = 400
_MOST_STEPS_FOR_A_STOP = 4
# The copies may err this many times more. At a stiff equilibrium only they show that a step is too long to be stable.
_COPY_ALLOWANCE = 1e3
_IMPLICIT_CALLS = 20_000
_LSODA_IN_USE = threading.Lock()  # it can work on only one problem at a time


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


def integrate(
    field: Field, windows: Indices, starts: Array, ends: Array, states: Array, allowed: Array, stops: Array
) -> Array:
    """From `states` (rows, copies, windows) at `starts` to `ends`; NaN for a window that cannot be crossed.

    The first copy has the error per step `allowed` (rows, windows), and the others take the same steps.
    No step passes one of the rising `stops`.
    """
    states, places, sizes = states.copy(), starts.copy(), ends - starts
    shortest = np.maximum(1e-13 * sizes, 4 * np.spacing(ends))
    active = np.flatnonzero(sizes > 0)
    stops = np.append(stops, np.inf)
    for _ in range(
        _EXPLICIT_STEPS + _MOST_STEPS_FOR_A_STOP * np.diff(stops.searchsorted([starts, ends]), axis=0).max()
    ):
        if not len(active):
            return states
        targets = np.minimum(ends[active], stops[stops.searchsorted(places[active], "right")])
        size = np.minimum(sizes[active], targets - places[active])
        arrives = size == targets - places[active]
        rates = field(places[active] + tableau.C[:, None] * size, windows[active])
        increment, fifth, third = step(rates, states[..., active], size)
        ratios = error_ratio(fifth, third, allowed[:, None, active] + 1e-14 * np.abs(states[..., active]))
        ratio = np.maximum(cleaned(ratios).max(axis=0) / _COPY_ALLOWANCE, ratios[0])
        accepted = ratio <= 1
        states[..., active[accepted]] += increment[..., accepted]
        places[active[accepted]] = np.where(arrives, targets, places[active] + size)[accepted]
        sizes[active] = np.maximum(size * size_factor(ratio), sizes[active] * (accepted & arrives))
        stuck = ~accepted & (size < shortest[active])
        states[..., active[stuck]] = np.nan
        active = active[~stuck & (places[active] < ends[active])]
    for k in active:
        for start, end in pairwise([places[k], *stops[(stops > places[k]) & (stops < ends[k])], ends[k]]):
            states[..., k] = _integrate_stiff(field, windows[[k]], start, end, states[..., k], allowed[:, k])
        if np.isnan(states[..., k]).any():  # the check has failed, so spare the other windows
            states[..., active[active > k]] = np.nan
            break
    return states


def _integrate_stiff(field: Field, window: Indices, start: float, end: float, state: Array, allowed: Array) -> Array:
    from scipy.integrate import LSODA  # slow to import and seldom needed

    def rates(place: float, flat: Array) -> Array:
        return np.ravel(field(np.array([[place]]), window)(0, flat.reshape(*state.shape, 1)))

    if end - start < 100 * np.spacing(end):
        return state
    if not np.isfinite(state).all():
        return state * np.nan
    with _LSODA_IN_USE, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # its status says the same
        solver = LSODA(rates, start, state.ravel(), end, rtol=1e-10, atol=np.repeat(10 * allowed, state.shape[1]))
        while solver.status == "running" and solver.nfev < _IMPLICIT_CALLS:
            solver.step()
    return solver.y.reshape(state.shape) if solver.status == "finished" else state * np.nan
