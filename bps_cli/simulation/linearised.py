"""A phase's dynamics to first order about a solution."""

from __future__ import annotations

import numpy as np

from bps_cli.arrays import Array
from bps_cli.expressions import derivatives
from bps_cli.expressions.function import Function
from bps_cli.expressions.graph import fold_constants, substitute, symbols_in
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

    def __call__(self, time: float) -> Array:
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
