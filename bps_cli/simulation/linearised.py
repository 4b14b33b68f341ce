"""A phase's dynamics and its start, to first order about a solution."""

from __future__ import annotations

import numpy as np

from bps_cli.arrays import Array
from bps_cli.expressions import derivatives
from bps_cli.expressions.function import Function
from bps_cli.expressions.graph import apply, fold_constants, substitute, symbols_in
from bps_cli.problem.definition import time_symbol
from bps_cli.rewrites.rates import without_state_rates
from bps_cli.simulation.flags import refuse
from bps_cli.simulation.setting import Leg, Setting
from bps_cli.simulation.weights import regulated


class Linearised:
    """Maps a time to the slopes of the rates by the states and the regulated controls. The equations keep holding."""

    def __init__(self, setting: Setting, leg: Leg) -> None:
        phase = without_state_rates(setting.problem).phases[leg.index]
        expressions = [*phase.dynamics, *(each.expression for each in phase.path if each.implicit)]
        for key in (each.data for each in symbols_in(*expressions) if each.data.lag or each.data.order):
            fix = (
                "write the law by hand with --control" if key.lag else f"make {key.name} a state, and control its rate"
            )
            refuse("--feedback", f"no regulator is designed for dynamics that use {key.label}", fix)
        fixed = {each.symbol: each.bounds.lower for each in phase.controls if not leg.has_stored(each.name)}
        expressions = fold_constants(substitute(expressions, setting.numbers | fixed))
        varied = [*phase.states, *regulated(leg), *(each for each in phase.controls if each.algebraic)]
        slopes = derivatives.jacobian(expressions, [each.symbol for each in varied])
        inputs = [*(each.symbol for each in phase.variables if leg.has_stored(each.name)), time_symbol("t", leg.index)]
        self._function, self._leg = Function(inputs, list(slopes.values())), leg
        self._places = tuple(np.array(list(slopes), dtype=np.intp).reshape(-1, 2).T)
        self._shape = len(expressions), len(varied)
        # Reading the solution is most of the work, and a linear model need not.
        self._constant = None if symbols_in(*slopes.values()) else self._at(leg.t0)

    def __call__(self, time: float) -> Array:
        return self._at(time) if self._constant is None else self._constant

    def _at(self, time: float) -> Array:
        leg, matrix = self._leg, np.zeros(self._shape)
        assert leg.stored
        matrix[self._places] = self._function(np.append(leg.stored(np.array([time])), time))
        count = len(leg.phase.states)
        free = self._shape[1] - (self._shape[0] - count)
        slopes = matrix[:count, :free]
        if free < self._shape[1] and np.isfinite(matrix).all():
            slopes = slopes - matrix[:count, free:] @ np.linalg.lstsq(matrix[count:, free:], matrix[count:, :free])[0]
        if not np.isfinite(matrix).all():
            cause = f"the dynamics have no finite slope along the solution at t = {time:.6g}"
            refuse("--feedback", cause, "round what is singular there, or write the law by hand with --control")
        return slopes


def start_slopes(setting: Setting, leg: Leg, before: Leg) -> Array:
    """Of a phase's initial states, by the final states of the phase that it follows."""
    own, theirs, handover = leg.phase.states, before.phase.states, leg.handover
    link = np.array([[a.name == b.name in leg.phase.joined for b in theirs] for a in own], dtype=float)
    if not handover.states:
        return link
    finals = {
        x: node.args[0] for x, node in handover.earlier.items() if (node.op, node.data) == ("final", before.index)
    }
    slopes = derivatives.jacobian(substitute(handover.residuals, finals), [each.symbol for each in (*own, *theirs)])
    values = dict(handover.earlier)
    for each in (each for each in symbols_in(*slopes.values()) if each not in values and each.data.varies):
        values[each] = apply("initial" if each.data.phase == leg.index else "final", each, data=each.data.phase)
    matrix = np.zeros((len(handover.states), len(own) + len(theirs)))
    for place, slope in zip(slopes, setting.on_the_solution(substitute(list(slopes.values()), values))):
        matrix[place] = slope
    if not np.isfinite(matrix).all():
        cause = f"the events that start {leg.phase.name} have no finite slope at the solution"
        refuse("--feedback", cause, "round what is singular there, or write the law by hand with --control")
    decided, by_own = np.isin([each.name for each in own], handover.names), matrix[:, : len(own)]
    link[decided] = -np.linalg.lstsq(by_own[:, decided], by_own @ link + matrix[:, len(own) :])[0]
    return link
