"""Path constraints that the end conditions decide, as a launch pad does a least altitude.

At that end such a row is a constant. On its limit it leaves no interior, so its multiplier would be all round-off.
"""

from bps_cli.expressions.graph import substitute
from bps_cli.problem.definition import Phase

# Of the limit: how far outside it the rounding of the end values can leave a constraint.
_ROUND_OFF = 1e-13


def met_by_end_values(phase: Phase, end: str) -> list[bool]:
    """For each path constraint: whether it is an inequality that the states fixed at that end meet by themselves."""
    fixed = {state.symbol: own.lower for state in phase.states if (own := getattr(state, end)).fixed}
    values = [each.value for each in substitute([each.expression for each in phase.path], fixed)]
    return [
        value is not None
        and not each.bounds.fixed
        and each.bounds.low - _ROUND_OFF * abs(value) <= value <= each.bounds.high + _ROUND_OFF * abs(value)
        for each, value in zip(phase.path, values)
    ]
