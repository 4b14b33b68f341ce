"""Read the keys of states, controls and parameters."""

from bps_cli.decoding.nodes import Items, Node, Pairs
from bps_cli.expressions.graph import Expr, symbol
from bps_cli.language.fields import Fields, read_fields, read_label
from bps_cli.language.scope import Scope
from bps_cli.language.usage import Check
from bps_cli.language.values import disjoint, is_free, read_number, read_range, read_value, shown
from bps_cli.problem.definition import Key, Range, Variable

STATIC_KEYS = ("min", "max", "guess", "scale", "unit")
TRAJECTORY_KEYS = ("initial", "final", *STATIC_KEYS)


def read_parameter(name: str, node: Node, scope: Scope) -> Variable:
    misplaced = dict.fromkeys(("initial", "final", "value"), "give a guess, or make a fixed value a constant")
    fields = read_fields(node, STATIC_KEYS, f"the parameter {name!r}", scope.mistakes, misplaced)
    return read_static(name, symbol(Key("parameter", name)), fields, scope)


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


def read_trajectory(key: Key, fields: Fields, scope: Scope, check_guess: Check) -> Variable:
    """A state or a control."""
    bounds = read_range(fields, scope, repr(key.name))
    return Variable(
        key.name,
        symbol(key),
        bounds,
        _read_end(fields.get("initial"), f"the initial value of {key.name!r}", bounds, scope),
        _read_end(fields.get("final"), f"the final value of {key.name!r}", bounds, scope),
        _read_guess(fields.get("guess"), scope, check_guess),
        _read_scale(fields, scope),
        read_label(fields, "unit", scope.mistakes),
    )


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
    values = (
        [read_value(item, scope) for item in node.items]
        if isinstance(node, Items)
        else [read_value(node, scope, check)]
    )
    return tuple(value for value in values if value)


def _read_scale(fields: Fields, scope: Scope) -> float | None:
    scale = read_number(fields["scale"], scope) if "scale" in fields else None
    if scale is not None and scale <= 0:
        scope.mistakes.add(fields["scale"], "a scale must be positive", "give the variable's typical magnitude")
        return None
    return scale
