"""Read the keys of states, controls and parameters."""

from bps_cli.decoding.nodes import Items, Node, Pairs
from bps_cli.expressions import shapes
from bps_cli.expressions.graph import Expr, number
from bps_cli.language.fields import Fields, read_fields, read_label
from bps_cli.language.scope import Scope
from bps_cli.language.usage import Check, Usage, check_constant
from bps_cli.language.values import disjoint, is_free, read_number, read_range, read_shaped, read_value, shown, suits
from bps_cli.problem.definition import Range, Variable

MAX_VALUES = 100
_ENDS = ("initial", "final")


def read_static(name: str, stands_for: Expr, fields: Fields, scope: Scope) -> Variable:
    """A variable with a single value: a parameter or a free time."""
    guess = read_value(fields["guess"], scope) if "guess" in fields else None
    return Variable(
        name,
        stands_for,
        read_range(fields, scope, repr(name)),
        guess=(guess,) if guess else (),
        scale=_read_scale(fields, scope),
        unit=read_label(fields, "unit", scope.mistakes),
    )


def read_trajectory(stands_for: Expr, fields: Fields, scope: Scope, usage: Usage) -> Variable:
    """A state, a control or an algebraic variable."""
    name, phase = stands_for.data.name, stands_for.data.phase
    bounds, values = _read_values(fields, read_range(fields, scope, repr(name)), scope)
    history = fields.get("history")
    ends = [_read_end(fields.get(end), f"the {end} value of {name!r}", bounds, scope) for end in _ENDS]
    for end, allowed in zip(_ENDS, ends):
        if values and all(disjoint(allowed, Range(number(each), number(each))) for each in values):
            cause = f"the {end} value of {name!r}, {shown(allowed)}, is not among its 'values'"
            scope.mistakes.add(fields[end], cause, "change it, or add it to them")
    return Variable(
        name,
        stands_for,
        bounds,
        ends[0],
        ends[1],
        _read_guess(fields.get("guess"), scope, usage.of_time(phase, "a guess")),
        _read_scale(fields, scope),
        read_label(fields, "unit", scope.mistakes),
        history=read_value(history, scope, usage.of_time(phase, "a history")) if history else None,
        hold=_read_hold(fields, scope),
        values=values,
    )


def _read_hold(fields: Fields, scope: Scope) -> float | None:
    if not (period := read_value(fields["hold"], scope) if "hold" in fields else None):
        return None
    if float(period) <= 0:
        scope.mistakes.add(fields["hold"], "'hold' must be positive", "give the length of one period")
        return None
    scope.ledger.note([period], "it sets the number of periods of a 'hold'")
    return float(period)


def _read_values(fields: Fields, bounds: Range, scope: Scope) -> tuple[Range, tuple[float, ...]]:
    """The bounds become the extremes of the values."""
    if "values" not in fields or (listed := read_shaped(fields["values"], scope)) is None:
        return bounds, ()
    nodes = sorted(shapes.entries(listed), key=float)
    values, extremes = tuple(sorted(set(map(float, nodes)))), Range(nodes[0], nodes[-1])
    if len(shapes.shape_of(listed)) != 1 or not 2 <= len(values) <= MAX_VALUES:
        cause = f"'values' must list 2 to {MAX_VALUES} different numbers"
        scope.mistakes.add(fields["values"], cause, "write it like values: [0, 1]; it holds for each entry of a vector")
    elif outside := [each for each in nodes if disjoint(Range(each, each), bounds)]:
        cause = f"the value {shown(float(outside[0]))} is outside the bounds {shown(bounds)}"
        scope.mistakes.add(fields["values"], cause, "remove min and max; the values set them")
    else:
        scope.ledger.note(nodes, "it is among a control's 'values'")
        return extremes, values
    return bounds, ()


def _read_end(node: Node | None, what: str, bounds: Range, scope: Scope) -> Range:
    if node is None or is_free(node, scope):
        return Range()
    if isinstance(node, Pairs | Items):
        misplaced = {"guess": "give the variable a guess, such as [START, END]"}
        end = read_range(read_fields(node, ("min", "max"), what, scope.mistakes, misplaced), scope, what)
    else:
        value = read_value(node, scope)
        end = Range(value, value) if value else Range()
    if disjoint(end, bounds):
        cause = f"{what}, {shown(end)}, is outside its bounds {shown(bounds)}"
        scope.mistakes.add(node, cause, "change the value, or widen min and max")
        return Range()
    # An end beyond a bound by round-off alone is on it.
    if end.low > bounds.high:
        return Range(bounds.upper, bounds.upper)
    return Range(bounds.lower, bounds.lower) if end.high < bounds.low else end


def _read_guess(node: Node | None, scope: Scope, check: Check) -> tuple[Expr, ...]:
    if node is None:
        return ()
    if (isinstance(node, Items) and not node.items) or (guess := read_shaped(node, scope, check)) is None:
        return ()
    values, shape = shapes.entries(guess), shapes.shape_of(guess)
    if len(shape) > 1:
        cause = f"the guess of a scalar cannot be {shapes.described(shape)}"
        scope.mistakes.add(node, cause, "list its values over the horizon, or give the variable a 'size'")
        return ()
    return tuple(values) if not shape or all(suits(each, node, scope, check_constant) for each in values) else ()


def _read_scale(fields: Fields, scope: Scope) -> float | None:
    scale = read_number(fields["scale"], scope) if "scale" in fields else None
    if scale is not None and scale <= 0:
        scope.mistakes.add(fields["scale"], "a scale must be positive", "give the variable's typical magnitude")
        return None
    return scale
