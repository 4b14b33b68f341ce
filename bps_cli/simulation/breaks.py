"""The times at which a phase's segments must end, because something jumps, bends or peaks there."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

import numpy as np

from bps_cli.arrays import Array, cleaned
from bps_cli.expressions import derivatives
from bps_cli.expressions.function import Function
from bps_cli.expressions.graph import ZERO, Expr, substitute, symbols_in, walk
from bps_cli.expressions.operations import COMPARISONS
from bps_cli.model.structure import corners, switch_of
from bps_cli.problem.definition import time_symbol
from bps_cli.problem.horizons import SAME_PLACE
from bps_cli.simulation.flags import refuse
from bps_cli.simulation.setting import Leg
from bps_cli.simulation.system import System

# A switch that depends on the time alone is sought among this many cells, and then closed in on by halving.
_CELLS, _HALVINGS = 1 << 16, 40
# The steps cannot miss a pulse that is wider than this share of the phase, or one of a train longer than this.
_NARROW_PULSE, _MOST_PULSES = 1 / 200, 500
# A delay passes each kink on, one order smoother each time, so only the first generations need breaks.
_ECHOES, _MOST_ECHOED = 4, 2000
# No segment is longer than a delay, and this many take about a minute.
_MOST_DELAYS = 5000


def period_starts(leg: Leg, hold: float) -> Array:
    return leg.t0 + hold * np.arange(math.ceil(leg.span / hold * (1 - SAME_PLACE)))


def distinct(leg: Leg, times: Array) -> Array:
    """Rising, from t0 to tf."""
    apart = SAME_PLACE * leg.span
    inner = np.sort(times[(times > leg.t0 + apart) & (times < leg.tf - apart)])
    return np.concatenate([[leg.t0], inner[np.diff(inner, prepend=-np.inf) > apart], [leg.tf]])


def breaks_of(system: System, landmarks: Landmarks) -> Array:
    leg = system.leg
    found = [period_starts(leg, each.hold) for each in system.held if each.hold]
    found += [landmarks.times, leg.stored.corners if leg.stored else np.empty(0)]
    times = distinct(leg, np.concatenate(found))
    if system.lags and leg.span > _MOST_DELAYS * min(system.lags):
        cause = f"fits more than {_MOST_DELAYS:,} times into the horizon"
        refuse(f"the delay of {min(system.lags):g}", cause, "model it as a first-order lag, or leave it out")
    for _ in range(_ECHOES if system.lags else 0):
        if len(times) * len(system.lags) < _MOST_ECHOED:
            times = distinct(leg, np.append(times, times[:, None] + system.lags))
    return times


class Landmarks:
    """What the time alone brings about and a step could pass over: switches, and the tops of narrow pulses.

    Each is where a function of the time crosses a level. `times` are those of the nominal run.
    """

    def __init__(self, system: System) -> None:
        leg, self._offsets = system.leg, system.offsets
        self._time, self._grid = time_symbol("t", leg.index), np.linspace(leg.t0, leg.tf, _CELLS + 1)
        self._timed = _functions_of([self._time, *self._offsets], system.expressions)
        self._found = [(each, self._crossings(each, levels)) for each, levels in self._switches(system.expressions)]
        switching = self.times
        for each in self._outermost(system.expressions):
            if len(tops := self._tops(each, switching)):
                self._found.append((derivatives.gradient(each, [self._time])[0], tops))

    @property
    def times(self) -> Array:
        return np.concatenate([np.empty(0), *(times for _, times in self._found)])

    def moved(self, offsets: Array) -> Array:
        """Shape (landmarks, runs): when those come that the offsets move, to first order."""
        rows = [np.empty((0, offsets.shape[1]))]
        for function, times in (pair for pair in self._found if len(symbols_in(pair[0])) > 1):
            slopes = self._nominal(derivatives.gradient(function, [self._time, *self._offsets]))(times)
            rows.append(times[:, None] - (slopes[1:] / slopes[0]).T @ offsets)
        return np.vstack(rows)

    def _nominal(self, expressions: Sequence[Expr]) -> Callable[[Array], Array]:
        function = Function([self._time], substitute(expressions, dict.fromkeys(self._offsets, ZERO)))
        return lambda times: function(times[None])

    def _switches(self, expressions: Sequence[Expr]) -> list[tuple[Expr, Array]]:
        tables = (x for x in walk(expressions) if x.op == "table" and x.data[0].kind in ("step", "linear"))
        switches = [(node.args[0], node.data[0].axes[0][1:-1]) for node in tables]
        switches += [(switch_of(node), np.zeros(1)) for node in corners(expressions) if node.op != "table"]
        known = {self._time, *self._offsets}
        return [pair for pair in switches if self._time in (used := symbols_in(pair[0])) and known.issuperset(used)]

    def _outermost(self, expressions: Sequence[Expr]) -> list[Expr]:
        """The largest parts that vary with the time alone."""
        nodes = walk(expressions, lambda node: node not in self._timed)
        own = (node for node in nodes if node in self._timed and node.args and node.op not in COMPARISONS)
        return [node for node in own if self._time in symbols_in(node)]

    def _crossings(self, switch: Expr, levels: Array) -> Array:
        function = self._nominal([switch])

        def piece(times: Array) -> Array:
            return levels.searchsorted(function(times)[0], "right")

        cells = np.flatnonzero(np.diff(pieces := piece(self._grid)))
        low, high = self._grid[cells], self._grid[cells + 1]
        for _ in range(_HALVINGS):
            before = piece(middle := (low + high) / 2) == pieces[cells]
            low, high = np.where(before, middle, low), np.where(before, high, middle)
        return high

    def _tops(self, function: Expr, switching: Array) -> Array:
        """Apart from those at a switch. Very many are no pulses but a fast swing, which the steps cannot miss."""
        [values] = self._nominal([function])(self._grid)
        rises, height = np.diff(values), np.ptp(cleaned(values))
        sharp = np.abs(np.diff(rises)) > height / (_NARROW_PULSE * _CELLS) ** 2
        points = 1 + np.flatnonzero((rises[:-1] * rises[1:] <= 0) & (rises[:-1] != 0) & sharp)
        cells = self._grid.searchsorted(switching)
        points = np.setdiff1d(points, [cells - 1, cells, cells + 1])
        return self._grid[points] if len(points) <= _MOST_PULSES else np.empty(0)


def _functions_of(inputs: Sequence[Expr], expressions: Sequence[Expr]) -> set[Expr]:
    """The nodes that use no other symbols."""
    found = set(inputs)
    for node in walk(expressions):
        if node.op != "symbol" and found.issuperset(node.args):
            found.add(node)
    return found
