"""Read expressions and limits that must suit their place. None means that a mistake has been reported."""

import math

from bps_cli.decoding.nodes import Node, keyword
from bps_cli.expressions.graph import Expr
from bps_cli.expressions.shapes import Value, entries, settled
from bps_cli.expressions.tokens import ExpressionError
from bps_cli.language.fields import Fields
from bps_cli.language.scope import Scope
from bps_cli.language.usage import Check, check_constant
from bps_cli.problem.definition import Range

_ROUND_OFF = 1e-14


def read_value(node: Node, scope: Scope, check: Check = check_constant, *, finite: bool = True) -> Expr | None:
    """A scalar that passes the check: by default, a finite constant."""
    expression = scope.expression(node)
    return expression if expression and suits(expression, node, scope, check, finite=finite) else None


def read_shaped(
    node: Node, scope: Scope, check: Check = check_constant, *, finite: bool = True, missing: bool = False
) -> Value | None:
    """The same of any shape. Entries may be `missing` only if that is set."""
    if (value := scope.value(node)) is not None:
        with scope.blaming(node):
            present = (each for each in entries(value if missing else settled(value)) if isinstance(each, Expr))
            return value if all(suits(each, node, scope, check, finite=finite) for each in present) else None
    return None


def suits(expression: Expr, node: Node, scope: Scope, check: Check, *, finite: bool = True) -> bool:
    with scope.blaming(node):
        check(expression)
        if finite and expression.value is not None and math.isinf(expression.value):
            raise ExpressionError("this value is infinite", "give a finite value")
        return True
    return False


def read_number(node: Node, scope: Scope) -> float | None:
    expression = read_value(node, scope)
    return None if expression is None else float(expression)


def read_range(fields: Fields, scope: Scope, what: str) -> Range:
    """The `min` and `max` keys; free where they are absent or wrong."""
    free = Range()
    lower, upper = (read_value(fields[key], scope, finite=False) if key in fields else None for key in ("min", "max"))
    limits = Range(lower or free.lower, upper or free.upper)
    if limits.low == math.inf or limits.high == -math.inf:
        key = "min" if limits.low == math.inf else "max"
        scope.mistakes.add(fields[key], f"no finite value of {what} meets this {key}", "check its sign, or remove it")
    elif exceeds(limits.low, limits.high):
        cause = f"the min of {what}, {shown(limits.low)}, is above its max, {shown(limits.high)}"
        scope.mistakes.add(fields["min"], cause, "swap or correct them")
    else:
        return limits if limits.low <= limits.high else Range(limits.upper, limits.upper)
    return free


def is_free(node: Node | None, scope: Scope) -> bool:
    return keyword(node) == "free" and not scope.find(getattr(node, "text", ""))


def exceeds(a: float, b: float) -> bool:
    """Whether a is above b by more than round-off, as 0.1*3 is not above 0.3."""
    return a > b and not math.isclose(a, b, rel_tol=_ROUND_OFF)


def disjoint(a: Range, b: Range) -> bool:
    return exceeds(a.low, b.high) or exceeds(b.low, a.high)


def shown(value: float | Range) -> str:
    if isinstance(value, Range):
        return shown(value.low) if value.fixed else f"[{shown(value.low)}, {shown(value.high)}]"
    return f"{value:.15g}"
