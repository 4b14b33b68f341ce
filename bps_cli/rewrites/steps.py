"""A `step` table of anything but the time on a fixed horizon becomes a sum of jumps, which can move."""

import numpy as np

from bps_cli.expressions.enclosure import enclosures
from bps_cli.expressions.graph import ZERO, Expr, apply, number, rewrite, symbols_in, total, walk
from bps_cli.problem.definition import Problem, Range, time_symbol
from bps_cli.problem.formulas import expressions_of, leaves, with_expressions
from bps_cli.problem.horizons import Horizons, final_limits
from bps_cli.rewrites.refusal import Refusal

# Each is one more control, and each crossing a knot whose time is optimised.
MAX_MOVING_STEPS = 48


def with_moving_steps_as_jumps(problem: Problem) -> Problem:
    horizons, expressions = Horizons(problem), expressions_of(problem)

    def moves(node: Expr) -> bool:
        if not (node.op == "table" and node.value is None and node.data[0].kind == "step"):
            return False
        return not all(each.data.kind == "time" and horizons.is_fixed(each.data.phase) for each in symbols_in(node))

    if not any(map(moves, walk(expressions))):
        return problem
    allowed = _limits(problem, horizons)
    return with_expressions(problem, rewrite(expressions, lambda node: _jumps(node, allowed) if moves(node) else node))


def _limits(problem: Problem, horizons: Horizons) -> dict[Expr, Range]:
    allowed = {each.symbol: each.bounds for each in problem.parameters}
    for index, phase in enumerate(problem.phases):
        first = phase.t0.bounds if phase.follows is None else allowed[time_symbol("t", phase.follows)]
        allowed |= {each.symbol: each.bounds for each in phase.variables}
        allowed[time_symbol("t", index)] = Range(first.lower, final_limits(phase, horizons.ends(index)[0]).upper)
    return allowed


def _jumps(call: Expr, allowed: dict[Expr, Range]) -> Expr:
    """Only those that the limits let its argument reach."""
    (table, orders), (argument,) = call.data, call.args
    if any(orders):
        return ZERO
    inputs = leaves(argument)
    box = np.array([[[allowed.get(each, Range()).low], [allowed.get(each, Range()).high]] for each in inputs])
    with np.errstate(all="ignore"):
        low, high = (end.item() for end in enclosures(inputs, [argument], *np.clip(box, -1e150, 1e150).swapaxes(0, 1)))
    places, values = table.axes[0][1:-1], table.coefficients[0]
    first, last = places.searchsorted(np.fmax(low, -np.inf), "right"), places.searchsorted(np.fmin(high, np.inf))
    steps = [(places[k], values[k + 1] - values[k]) for k in range(first, last) if values[k + 1] != values[k]]
    if len(steps) > MAX_MOVING_STEPS:
        cause = (
            f"{len(steps):,} steps of the table {table.name!r} would move with the solution, "
            f"and at most {MAX_MOVING_STEPS} can"
        )
        raise Refusal(call, cause, "fix the horizon, narrow the limits of its argument, or use 'kind: linear'")
    jumps = (apply("where", apply("less", argument, number(place)), ZERO, number(rise)) for place, rise in steps)
    return total(jumps) + float(values[first])
