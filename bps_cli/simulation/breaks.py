"""The times at which a phase's segments must end, because something jumps or bends there."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from bps_cli.arrays import Array
from bps_cli.expressions.function import Function
from bps_cli.expressions.graph import Expr, symbols_in, walk
from bps_cli.model.structure import corners, switch_of
from bps_cli.problem.definition import time_symbol
from bps_cli.problem.horizons import SAME_PLACE
from bps_cli.simulation.flags import refuse
from bps_cli.simulation.setting import Leg
from bps_cli.simulation.system import System

# A switch that depends on the time alone is sought among this many cells, and then closed in on by halving.
_CELLS, _HALVINGS = 1 << 16, 40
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


def breaks_of(system: System) -> Array:
    leg = system.leg
    found = [period_starts(leg, each.hold) for each in system.held if each.hold]
    found += [*_switching_times(system), leg.stored.corners if leg.stored else np.empty(0)]
    times = distinct(leg, np.concatenate(found))
    if system.lags and leg.span > _MOST_DELAYS * min(system.lags):
        cause = f"fits more than {_MOST_DELAYS:,} times into the horizon"
        refuse(f"the delay of {min(system.lags):g}", cause, "model it as a first-order lag, or leave it out")
    for _ in range(_ECHOES if system.lags else 0):
        if len(times) * len(system.lags) < _MOST_ECHOED:
            times = distinct(leg, np.append(times, times[:, None] + system.lags))
    return times


def _switching_times(system: System) -> Iterator[Array]:
    leg, time = system.leg, time_symbol("t", system.leg.index)
    tables = (x for x in walk(system.expressions) if x.op == "table" and x.data[0].kind in ("step", "linear"))
    switches = [(node.args[0], node.data[0].axes[0][1:-1]) for node in tables]
    switches += [(switch_of(node), np.zeros(1)) for node in corners(system.expressions) if node.op != "table"]
    for switch, levels in switches:
        if symbols_in(switch) == [time]:
            yield _crossings(switch, time, levels, np.linspace(leg.t0, leg.tf, _CELLS + 1))


def _crossings(switch: Expr, time: Expr, levels: Array, grid: Array) -> Array:
    function = Function([time], [switch])

    def piece(times: Array) -> Array:
        return levels.searchsorted(function(times[None])[0], "right")

    cells = np.flatnonzero(np.diff(pieces := piece(grid)))
    low, high = grid[cells], grid[cells + 1]
    for _ in range(_HALVINGS):
        before = piece(middle := (low + high) / 2) == pieces[cells]
        low, high = np.where(before, middle, low), np.where(before, high, middle)
    return high
