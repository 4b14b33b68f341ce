"""Close the loop: put each control's law in its place, and work out the rates and the delays that are used."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from bps_cli.expressions import derivatives
from bps_cli.expressions.graph import ONE, ZERO, Expr, apply, number, substitute, symbol, symbols_in, total
from bps_cli.problem.definition import Key, Variable, time_symbol
from bps_cli.records import replace
from bps_cli.simulation.curves import Signal
from bps_cli.simulation.flags import refuse
from bps_cli.simulation.setting import Leg
from bps_cli.simulation.spread import Spread


def replayed(leg: Leg, control: Variable, correction: Expr = ZERO) -> Expr:
    """The solution's control, within its limits unless it is an angle that goes all the way round."""
    if control.bounds.fixed:
        return control.bounds.lower
    assert leg.stored
    law = leg.stored.symbol(control.name) + correction
    for op, limit in (("max", control.bounds.lower), ("min", control.bounds.upper)):
        if abs(float(limit)) < float("inf") and control.name not in leg.periods:
            law = apply(op, law, limit)
    return law


class Closing:
    """What is left are the time, the states, held and algebraic variables, delayed values, signals and offsets."""

    def __init__(self, leg: Leg, laws: Mapping[Expr, Expr], spread: Spread) -> None:
        self._leg, self._laws, self._spread = leg, laws, spread
        self._variables = {each.name: each for each in leg.phase.variables}
        self._dynamics = {state.name: rate for state, rate in zip(leg.phase.states, leg.phase.dynamics)}
        self._time = time_symbol("t", leg.index)
        self._known: dict[Expr, Expr] = {}
        self._waiting: list[Expr] = []

    def __call__(self, expressions: Sequence[Expr]) -> list[Expr]:
        bound = self._spread.bound(expressions)
        for each in symbols_in(*bound):
            if isinstance(each.data, Key) and each.data.kind != "time" and each not in self._known:
                if each in self._waiting:
                    route = " -> ".join(x.data.label for x in [*self._waiting[self._waiting.index(each) :], each])
                    refuse("--control", f"{each.data.label} depends on itself: {route}", "write it in terms of states")
                self._waiting.append(each)
                self._known[each] = self._meaning(each)
                self._waiting.pop()
        return substitute(bound, self._known)

    def _meaning(self, node: Expr) -> Expr:
        key, variable = node.data, self._variables[node.data.name]
        if key.lag:
            if variable.history is None:
                fix = f"give {key.name} a 'history', such as history: 0"
                refuse("--control", f"{key.label} needs values from before t0", fix)
            before = substitute(self([variable.history]), {self._time: self._time - key.lag})[0]
            return apply("where", apply("less", self._time, number(self._leg.t0 + key.lag)), before, node)
        if key.kind == "state" and key.order == 1:
            return self([self._dynamics[key.name]])[0]
        if key.order:
            return self._rate(self([symbol(key._replace(order=key.order - 1))])[0], key)
        return node if key.kind == "state" or variable.algebraic or variable.hold else self([self._laws[node]])[0]

    def _rate(self, closed: Expr, wanted: Key) -> Expr:
        inputs = symbols_in(closed)
        slopes = derivatives.gradient(closed, inputs)
        return total(slope * self._rate_of_input(each, wanted) for slope, each in zip(slopes, inputs))

    def _rate_of_input(self, node: Expr, wanted: Key) -> Expr:
        if isinstance(key := node.data, Signal):
            return symbol(replace(key, order=key.order + 1))
        if not isinstance(key, Key):
            return ZERO
        if key.kind == "time":
            return ONE
        if key.lag or self._variables[key.name].algebraic:
            cause = f"needs the rate of {key.label}, which is {'delayed' if key.lag else 'algebraic'}"
            refuse(wanted.label, cause, "write it in terms of the time and the present states")
        return self([symbol(key._replace(order=1))])[0] if key.kind == "state" else ZERO
