"""The time-varying linear-quadratic regulator about a solution, from the Riccati equation.

Between its samples a held control is one more state, which is chosen anew at each. So its gains are those of the
sampled regulator, and stay stable however long the period is.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise

import numpy as np

from bps_cli.arrays import Array, Indices
from bps_cli.expressions.graph import Expr, total
from bps_cli.problem.horizons import SAME_PLACE
from bps_cli.simulation.breaks import distinct, period_starts
from bps_cli.simulation.closing import replayed
from bps_cli.simulation.curves import Curves
from bps_cli.simulation.flags import refuse
from bps_cli.simulation.linearised import Linearised, start_slopes
from bps_cli.simulation.setting import Leg, Setting
from bps_cli.simulation.system import INWARD
from bps_cli.simulation.weights import ranges, regulated
from bps_cli.transcription.mesh import Mesh
from bps_cli.transcription.trajectory import PhaseTrajectory

_TOLERANCE = 1e-9
# The gains are kept as a polynomial of this degree for each step.
_DEGREE = 4
_POINTS = Mesh("cgl", "birkhoff", (_DEGREE,)).fractions
# A stiff solver factorises a matrix of the square of this order, so larger models get an explicit one.
_LARGEST_IMPLICIT = 24
_MOST_STEPS = 100_000
# Steps too short to move the time are how a stiff solver may begin, but it does not recover from this many.
_MOST_STALLS = 1000


def gain_name(control: str, state: str) -> str:
    return f"gain.{control}.{state}"


def gains_of(setting: Setting, weights: Sequence[Mapping[str, float]]) -> dict[int, Curves]:
    """For each phase that has controls to regulate. The cost to go passes back through joins and jumps."""
    gains, sizes = {}, ranges(setting)
    ends = [
        np.diag([own.get(f"final.{each.name}", 0.0) for each in leg.phase.states])
        for leg, own in zip(setting.legs, weights)
    ]
    for leg in reversed(setting.legs):
        sweep = _Sweep(leg, Linearised(setting, leg), weights[leg.index], sizes)
        start, found = sweep.back_from(ends[leg.index])
        if found:
            gains[leg.index] = found
        if (before := leg.phase.follows) is not None:
            link = start_slopes(setting, leg, setting.legs[before])
            ends[before] += link.T @ start @ link
    return gains


def feedback_laws(leg: Leg, gains: Curves) -> Iterator[tuple[Expr, Expr]]:
    assert leg.stored
    deviations = {each.name: each.symbol - leg.stored.symbol(each.name) for each in leg.phase.states}
    for control in regulated(leg):
        correction = total(gains.symbol(gain_name(control.name, name)) * each for name, each in deviations.items())
        yield control.symbol, replayed(leg, control, -correction)


class _Sweep:
    """Each variable is measured in its range, so that one tolerance suits the whole matrix."""

    def __init__(self, leg: Leg, slopes: Linearised, weights: Mapping[str, float], sizes: Mapping[str, float]) -> None:
        self._leg, self._slopes, self._controls, self._count = leg, slopes, regulated(leg), len(leg.phase.states)
        variables = [*leg.phase.states, *self._controls]
        self._sizes = np.array([sizes[each.name] for each in variables])
        self._weights = np.array([weights[each.name] for each in variables]) * self._sizes**2
        held = np.array([bool(each.hold) for each in self._controls], dtype=bool)
        self._held, self._steered = self._count + np.flatnonzero(held), self._count + np.flatnonzero(~held)
        self._carried = np.append(np.arange(self._count), self._held)
        self._window = leg.t0, leg.tf

    def back_from(self, final: Array) -> tuple[Array, Curves | None]:
        """The matrix of the cost to go at t0, and the gains."""
        leg, count, scale = self._leg, self._count, np.outer(*[self._sizes[: self._count]] * 2)
        assert leg.stored
        if not leg.span:
            return final, None
        cost = np.zeros((len(self._carried),) * 2)
        cost[:count, :count] = final * scale
        samples = [period_starts(leg, each.hold) for each in self._controls if each.hold]
        steps: list[tuple[float, Array]] = []
        for end, start in pairwise(distinct(leg, np.concatenate([leg.stored.corners, *samples]))[::-1]):
            cost = self._integrate(cost, start, end, steps)
            if due := [k for k, own in enumerate(samples) if np.abs(own - start).min() <= SAME_PLACE * leg.span]:
                cost = self._choose(cost, np.array(due), steps)
        return cost[:count, :count] / scale, self._curves(steps[::-1]) if self._controls else None

    def _matrices(self, time: float) -> tuple[Array, Array]:
        """The slopes of the states by what is carried, and by the controls that are not held."""
        margin = INWARD * self._leg.span
        slopes = self._slopes(min(max(time, self._window[0] + margin), self._window[1] - margin))
        slopes = slopes * self._sizes / self._sizes[: self._count, None]
        return slopes[:, self._carried], slopes[:, self._steered]

    def _rate(self, time: float, flat: Array) -> Array:
        cost, (drift, steering) = flat.reshape(len(self._carried), -1), self._matrices(time)
        carried, pull = cost[:, : self._count] @ drift, cost[:, : self._count] @ steering
        saved = pull / self._weights[self._steered] @ pull.T
        return (saved - carried - carried.T - np.diag(self._weights[self._carried])).ravel()

    def _integrate(self, cost: Array, start: float, end: float, steps: list[tuple[float, Array]]) -> Array:
        """Adds each step's earlier time, and its gains (controls, states, points). Those of held controls are NaN."""
        from scipy.integrate import LSODA, RK45  # slow to import

        self._window, stalls = (start, end), 0
        least = _TOLERANCE * self._leg.span * self._weights[self._weights > 0].min(initial=1.0)
        method = LSODA if len(cost) <= _LARGEST_IMPLICIT else RK45
        solver = method(self._rate, end, cost.ravel(), start, rtol=_TOLERANCE, atol=least)
        while solver.status == "running":
            stalls += bool(solver.t == solver.t_old)
            if solver.step() or stalls > _MOST_STALLS or len(steps) > _MOST_STEPS or not np.isfinite(solver.y).all():
                cause = f"the Riccati equation cannot be integrated back past t = {solver.t:.6g}"
                refuse("--feedback", cause, "bring the weights closer together, or give an unsteerable state weight 0")
            times = solver.t + (solver.t_old - solver.t) * _POINTS
            costs = solver.dense_output()(times).T.reshape(-1, *cost.shape)
            steps.append((solver.t, np.stack(list(map(self._gains, times, costs)), axis=-1)))
        return np.array(solver.y).reshape(cost.shape)

    def _gains(self, time: float, cost: Array) -> Array:
        """Shape (controls, states)."""
        count, steering = self._count, self._matrices(time)[1]
        gains = np.full((len(self._controls), count), np.nan)
        gains[self._steered - count] = (cost[:count, :count] @ steering / self._weights[self._steered]).T
        return gains

    def _choose(self, cost: Array, due: Indices, steps: list[tuple[float, Array]]) -> Array:
        """The cost to go just before the held controls that are `due` take their best values."""
        rows = self._count + due
        best = np.linalg.solve(cost[np.ix_(rows, rows)], cost[rows])
        for control, gain in zip(self._held[due] - self._count, best):
            for _, gains in reversed(steps):
                if not np.isnan(gains[control, 0, 0]):
                    break
                gains[control] = gain[: self._count, None]
        return cost - cost[:, rows] @ best

    def _curves(self, steps: list[tuple[float, Array]]) -> Curves:
        leg, count = self._leg, self._count
        shares = np.array([*((time - leg.t0) / leg.span for time, _ in steps), 1.0])
        wide = np.flatnonzero(np.diff(shares) > 0)
        mesh = Mesh("cgl", "birkhoff", (_DEGREE,) * len(wide), (*shares[wide].tolist(), 1.0))
        gains = np.concatenate([steps[each][1] for each in wide], axis=-1)
        gains *= (self._sizes[count:, None] / self._sizes[:count])[..., None]
        names = [gain_name(control.name, state.name) for control in self._controls for state in leg.phase.states]
        return Curves(names, PhaseTrajectory(mesh, leg.t0, leg.tf, gains.reshape(len(names), -1), np.empty((0, 0))))
