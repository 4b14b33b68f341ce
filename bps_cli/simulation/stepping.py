"""Carry runs across one segment. All are stepped together, each with its own step size."""

from __future__ import annotations

import math
import warnings
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from bps_cli.arrays import Array, Indices, Mask
from bps_cli.certificate import runge_kutta, tableau
from bps_cli.simulation.system import INWARD, Fleet

# As shares of the phase. The shortest step is taken whatever its error, which a jump needs once or twice and a
# singularity again and again.
_SHORTEST, _MOST_FORCED = 1e-13, 8
# After each so many steps, a run's pace is looked at. Below the first share of the phase for a step, an implicit
# method pays if the run is stiff. Below the second it is caught on a jump, or at least too slow to go on with.
_REVIEW, _SLOW, _CRAWLING = 100, 3e-4, 1e-5
# A run that nears a singularity keeps less than this share of its pace from one review to the next, or grows so much.
_STEADY, _GROWN = 0.5, 1e3
# The method is stable up to about 6 for the step times the fastest rate, and accurate only well below that.
_STIFF = 2.0
# States are moved by this share to find that rate: far enough that a jump does not pass for a steep slope.
_PROBE, _PROBES = 1e-4, 8
# The implicit method is of lower order, so a tighter tolerance than this costs far more than it gives.
_IMPLICIT_TOLERANCE, _MOST_IMPLICIT_STEPS = 1e-10, 20_000
# The share of the phase for each plain step along a jump that the run keeps crossing.
CHATTER_STEP = 2e-5


@dataclass
class Crossing:
    """`values` is (rows, runs, times). A run that broke off has NaN, its time in `lost` and its `last` good values."""

    times: Array
    values: Array
    lost: Array
    last: Array
    chatters: bool = False


class Stepper:
    """`sizes` (rows, runs) are what errors are measured against; the caller keeps them up to date.

    No explicit step of a run passes over one of its `stops`, which are (times, runs).
    """

    def __init__(self, fleet: Fleet, sizes: Array, tolerance: float, stops: Array) -> None:
        self._fleet, self.sizes, self._tolerance, self._stops = fleet, sizes, tolerance, stops
        self._span, self._count, self._jumps = fleet.system.leg.span, fleet.system.count, fleet.system.jumps
        self._shortest = max(_SHORTEST * self._span, 4 * float(np.spacing(np.abs(fleet.window).max())))
        self._steps, self._stiff = np.full(sizes.shape[1], self._span), np.zeros(sizes.shape[1], dtype=bool)

    def cross(self, start: Array, times: Array) -> Crossing:
        crossing = Crossing(times, np.full((*start.shape, len(times)), np.nan), np.full(start.shape[1], np.nan), +start)
        crossing.values[..., 0] = start
        alive = np.isfinite(start[: self._count]).all(axis=0)
        if times[0] == times[-1]:
            crossing.values[:] = start[..., None]
            return crossing
        caught = self._explicit(crossing, np.flatnonzero(alive & ~self._stiff))
        if (alive & self._stiff).any():
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # the solver's status says the same
                self._implicit(crossing, np.flatnonzero(alive & self._stiff))
        if len(caught):
            self._plain(crossing, caught)
        return crossing

    def _explicit(self, crossing: Crossing, runs: Indices) -> Indices:
        """Gives the runs that are caught on a jump. Those that turn out stiff are marked, and left."""
        states, times, total = crossing.last, crossing.times, len(crossing.lost)
        places, targets, forced = np.full(total, times[0]), np.ones(total, dtype=int), np.zeros(total)
        reviewed, paces, caught, turn = places.copy(), np.full(total, np.inf), runs[:0], 0
        stops = self._stops[((self._stops > times[0]) & (self._stops < times[-1])).any(axis=1)]
        while len(runs):
            gap, ahead = times[targets[runs]] - places[runs], stops[:, runs] - places[runs]
            room = ahead.min(axis=0, where=ahead > self._shortest, initial=np.inf)
            size = np.minimum(np.clip(self._steps[runs], self._shortest, room), gap)
            moved, ratio = self._step(states[:, runs], places[runs], size, runs)
            finite, shortest = np.isfinite(moved[: self._count]).all(axis=0), size <= self._shortest
            accepted = finite & ((ratio <= 1) | shortest)
            arrived = accepted & (size == gap)
            forced[runs] += shortest & ~(ratio <= 1)
            factor = runge_kutta.size_factor(np.where(finite, ratio, np.nan))
            self._steps[runs] = np.maximum(size * factor, self._steps[runs] * arrived)
            states[:, runs[accepted]] = moved[:, accepted]
            places[runs] = np.where(arrived, times[targets[runs]], places[runs] + size * accepted)
            crossing.values[:, runs[arrived], targets[runs[arrived]]] = moved[:, arrived]
            targets[runs] += arrived
            stuck = (shortest & ~finite) | (forced[runs] > _MOST_FORCED)
            crossing.lost[runs[stuck]] = places[runs[stuck]]
            runs, turn = runs[~stuck & (targets[runs] < len(times))], turn + 1
            if turn % _REVIEW == 0 and len(runs):
                earlier, paces, reviewed = paces, (places - reviewed) / _REVIEW, places.copy()
                on_a_jump = self._review(states[:, runs], places[runs], paces[runs], earlier[runs], runs)
                caught, runs = np.append(caught, runs[on_a_jump]), runs[~on_a_jump & ~self._stiff[runs]]
        # On a jump at zero even the shortest steps are too long, but unlike a blow-up the states stay as they were.
        grown = np.abs(states[: self._count]).max(axis=0) > _GROWN * (self.sizes[: self._count].max(axis=0) + 1)
        return np.append(caught, np.flatnonzero((forced > _MOST_FORCED) & ~grown & self._jumps))

    def _review(self, states: Array, places: Array, pace: Array, earlier: Array, runs: Indices) -> Mask:
        """Mark the runs that are stiff, and say which are caught on a jump."""
        reach = np.minimum(pace, self._steps[runs]) * self._fastest(states, places, runs)
        stiff = (pace < _SLOW * self._span) & (reach > _STIFF)
        crawling = ~stiff & (pace < _CRAWLING * self._span) & (pace > _STEADY * earlier)
        self._stiff[runs] = stiff | (crawling & (not self._jumps))
        return crawling & self._jumps

    def _step(self, states: Array, places: Array, size: Array, runs: Indices) -> tuple[Array, Array]:
        """The states after it, and its error over what is allowed. An undefined integral does not stop a run."""
        margin = np.minimum(INWARD * self._span, size / 2) if len(self._stops) else 0.0  # a stop may be a jump
        given = self._fleet.given(places + np.clip(tableau.C[:, None] * size, margin, size - margin), runs)
        increment, fifth, third = runge_kutta.step(
            lambda stage, at: self._fleet.rates(at, given[:, stage], runs, settled=not stage), states, size
        )
        moved = states + increment
        allowed = self._tolerance * np.fmax(self.sizes[:, runs], np.abs(moved))
        undefined = ~np.isfinite(moved)
        fifth[undefined] = third[undefined] = 0
        return moved, runge_kutta.error_ratio(fifth, third, allowed)

    def _fastest(self, states: Array, places: Array, runs: Indices) -> Array:
        """The largest magnitude among the eigenvalues of each run's Jacobian, by power iteration."""
        given, states = self._fleet.given(places, runs), states[: self._count]
        sizes = _PROBE * np.maximum(self.sizes[: self._count, runs], np.abs(states))
        rates, growth = self._fleet.rates(states, given, runs)[: self._count], []
        direction = np.random.default_rng(0).standard_normal(states.shape)
        for _ in range(_PROBES):
            direction /= np.linalg.norm(direction, axis=0)
            direction = (self._fleet.rates(states + sizes * direction, given, runs)[: self._count] - rates) / sizes
            growth.append(np.linalg.norm(direction, axis=0))
        return np.sqrt(growth[-1] * growth[-2])  # an oscillation alternates

    def _implicit(self, crossing: Crossing, runs: Indices) -> None:
        """As one banded system, which is halved until a run that fails is alone."""
        from scipy.integrate import ode  # slow to import and seldom needed

        times, start, fleet = crossing.times, np.nan_to_num(crossing.values[:, runs, 0].T), self._fleet

        raised: list[BaseException] = []

        def rates(time: float, flat: Array) -> Array:
            try:
                if not raised:
                    given = fleet.given(np.full(len(runs), time), runs)
                    return fleet.rates(flat.reshape(start.shape).T, given, runs).T.ravel()
            except BaseException as error:  # the compiled solver would garble even a Ctrl-C
                raised.append(error)
            return np.zeros(len(flat))

        band, tolerance = start.shape[1] - 1 if len(runs) > 1 else None, max(self._tolerance, _IMPLICIT_TOLERANCE)
        accuracy = {"rtol": tolerance, "atol": tolerance * self.sizes[:, runs].T.ravel()}
        # Always BDF: a solver that chooses for itself does not notice stiffness when it starts at an equilibrium.
        settings = {"method": "bdf", "with_jacobian": True, "nsteps": _MOST_IMPLICIT_STEPS}
        solver = ode(rates).set_integrator("vode", lband=band, uband=band, **settings, **accuracy)
        solver.set_initial_value(start.flatten(), times[0])
        for target, time in enumerate(times[1:], 1):
            found = solver.integrate(time).reshape(start.shape).T
            if raised:
                raise raised[0]
            if not (solver.successful() and np.isfinite(found).all()):
                break
            crossing.values[:, runs, target] = found
        else:
            return
        if len(runs) == 1:
            crossing.lost[runs], crossing.values[:, runs, target:] = min(solver.t, time), np.nan
            crossing.last[:, runs] = found if np.isfinite(found).all() else crossing.values[:, runs, target - 1]
        for half in np.array_split(runs, 2) if len(runs) > 1 else ():
            self._implicit(crossing, half)

    def _plain(self, crossing: Crossing, runs: Indices) -> None:
        """Euler's steps, whose average slides along a jump that no error control can pass."""
        states, crossing.chatters, crossing.lost[runs] = crossing.values[:, runs, 0], True, np.nan
        for target, (start, end) in enumerate(pairwise(crossing.times), 1):
            count = math.ceil((end - start) / (CHATTER_STEP * self._span))
            size = (end - start) / count
            given = self._fleet.given(np.tile(start + size * (np.arange(count)[:, None] + 0.5), len(runs)), runs)
            for step in range(count):
                states = states + size * self._fleet.rates(states, given[:, step], runs, settled=True)
            crossing.values[:, runs, target] = states
            broken = runs[~np.isfinite(states[: self._count]).all(axis=0)]
            crossing.lost[broken] = np.fmin(crossing.lost[broken], start)
