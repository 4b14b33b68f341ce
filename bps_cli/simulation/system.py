"""A phase with its loop closed, as numerical functions of many runs at once."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from bps_cli.arrays import Array, Indices
from bps_cli.expressions.function import Function
from bps_cli.expressions.graph import Expr, symbol, symbols_in, walk
from bps_cli.model.implicit import Equations
from bps_cli.problem.definition import Key, time_symbol
from bps_cli.simulation.closing import Closing
from bps_cli.simulation.curves import Signal
from bps_cli.simulation.measures import Watched
from bps_cli.simulation.record import Record
from bps_cli.simulation.setting import Leg
from bps_cli.simulation.spread import Spread

# The ends of a segment are read this share of the phase inside it, which decides the side of a jump.
INWARD = 1e-11


class System:
    """The inputs of each function are the states, the `kept` variables, the offsets, and then what the time gives:
    itself, the signals and the delayed values. `rates` gives those of the states and then the integrands.
    """

    def __init__(self, leg: Leg, laws: Mapping[Expr, Expr], spread: Spread, watched: Watched) -> None:
        phase, close = leg.phase, Closing(leg, laws, spread)
        self.leg, self.watched, self.count = leg, watched, len(phase.states)
        self.algebraic, self.held = ([x for x in phase.controls if getattr(x, kind)] for kind in ("algebraic", "hold"))
        self.offsets = spread.symbols
        self.kept = [*self.algebraic, *self.held]
        rates, rows = close([*phase.dynamics, *watched.integrands]), close(list(watched.rows))
        residuals = close([each.expression - each.bounds.lower for each in phase.path if each.implicit])
        samples = close([laws[each.symbol] for each in self.held])
        self.expressions = [*rates, *residuals, *samples, *rows]
        used = symbols_in(*self.expressions)
        self._signals, self._delays = _signals_in(used), _delays_in(used)
        inputs = [*(each.symbol for each in (*phase.states, *self.kept)), *spread.symbols, time_symbol("t", leg.index)]
        inputs += [each for group in (*self._signals.values(), *self._delays.values()) for each in group]
        self.rates, self.rows, self.samples = (Function(inputs, each) for each in (rates, rows, samples))
        unknowns = range(self.count, self.count + len(self.algebraic))
        self.equations = Equations(residuals, inputs, unknowns) if residuals else None
        starts = spread.bound([leg.starts.get(each.name, each.initial.lower) for each in (*phase.states, *self.kept)])
        self.starts = Function(spread.symbols, starts)
        self._handover = _handover_equations(leg, spread)
        self.expressions += [*starts, *spread.bound(leg.handover.residuals)]
        self._rates = rates

    def handed_over(self, states: Array, earlier: Sequence[Array], offsets: Array) -> Array:
        """The initial `states`, with those that events decide. Where they have no solution, they are left broken."""
        if not self._handover:
            return states
        solved = self._handover.solved(np.vstack([states, *earlier, offsets]))[: self.count]
        return np.where(np.isfinite(solved), solved, states)

    @property
    def lags(self) -> list[float]:
        return list(self._delays)

    @property
    def jumps(self) -> bool:
        """Whether the rates can."""
        nodes = walk(self._rates)
        return any(x.op in ("sign", "where", "atan2") or (x.op == "table" and x.data[0].kind == "step") for x in nodes)

    def given(self, times: Array, runs: Indices, past: Record) -> Array:
        """The inputs that the time gives, of shape (inputs, *times)."""
        parts = [times[None]]
        if self._signals:
            distinct, back = np.unique(times, return_inverse=True)  # most runs take the same steps
            for first, group in self._signals.items():
                parts.append(first.curves(distinct, first.order)[[each.data.row for each in group]][:, back])
        for lag, group in self._delays.items():
            rows = [self.watched.rows[symbol(each.data._replace(lag=0.0))] for each in group]
            parts.append(past.read(rows, times - lag, runs))
        return np.concatenate(parts)


def _handover_equations(leg: Leg, spread: Spread) -> Equations | None:
    states, handover = [each.symbol for each in leg.phase.states], leg.handover
    rows = [states.index(each.symbol) for each in handover.states]
    inputs = [*states, *handover.earlier, *spread.symbols]
    return Equations(spread.bound(handover.residuals), inputs, rows) if rows else None


def _signals_in(used: Sequence[Expr]) -> dict[Signal, list[Expr]]:
    groups: dict[Signal, list[Expr]] = {}
    for each in (each for each in used if isinstance(each.data, Signal)):
        groups.setdefault(Signal(each.data.curves, 0, each.data.order), []).append(each)
    return groups


def _delays_in(used: Sequence[Expr]) -> dict[float, list[Expr]]:
    groups: dict[float, list[Expr]] = {}
    for each in (each for each in used if isinstance(each.data, Key) and each.data.lag):
        groups.setdefault(each.data.lag, []).append(each)
    return groups


class Fleet:
    """The runs of a system on the segment `window`. `kept` has the algebraic values last found, and the held ones."""

    def __init__(self, system: System, offsets: Array, kept: Array, past: Record) -> None:
        self.system, self.offsets, self.kept, self._past = system, offsets, kept, past
        self.window = leg = (system.leg.t0, system.leg.tf)
        self._margin = max(INWARD * system.leg.span, 4 * float(np.spacing(np.abs(leg).max())))

    def given(self, times: Array, runs: Indices) -> Array:
        return self.system.given(
            times.clip(self.window[0] + self._margin, self.window[1] - self._margin), runs, self._past
        )

    def inputs(self, states: Array, given: Array, runs: Indices, settled: bool = False) -> Array:
        """Algebraic values at `settled` states are where the next search starts, which keeps them on their branch."""
        system = self.system
        inputs = np.concatenate([states[: system.count], self.kept[:, runs], self.offsets[:, runs], given])
        if system.equations:
            inputs = system.equations.solved(inputs)
            if settled:
                found = inputs[system.count : system.count + len(self.kept)]
                self.kept[:, runs] = np.where(np.isfinite(found), found, self.kept[:, runs])
        return inputs

    def rates(self, states: Array, given: Array, runs: Indices, settled: bool = False) -> Array:
        inputs = self.inputs(states, given, runs, settled)
        # numpy is several times quicker on numbers than on arrays of one.
        return self.system.rates(inputs[:, 0])[:, None] if len(runs) == 1 else self.system.rates(inputs)
