"""Read `path` and `events`: comparisons become expressions held between constant limits."""

import math
import re
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from bps_cli.decoding.nodes import Items, Node, Pairs, Scalar, is_blank
from bps_cli.expressions import shapes
from bps_cli.expressions.building import Builder
from bps_cli.expressions.graph import ZERO, Expr
from bps_cli.expressions.syntax import Syntax
from bps_cli.expressions.tokens import ExpressionError
from bps_cli.language.scope import Scope, syntax_of
from bps_cli.language.usage import Check
from bps_cli.language.values import exceeds, shown
from bps_cli.problem.definition import Constraint, Range


def read_constraints(node: Node | None, stem: str, scope: Scope, check: Check, prefix: str = "") -> list[Constraint]:
    """An unnamed constraint is called `stem` plus its position. `prefix` goes before every name."""
    constraints: dict[str, Constraint] = {}
    for position, (key, value) in enumerate(entries(node), 1):
        name = key.text if key else f"{stem}{position}"
        if key and not re.fullmatch(r"\w[\w -]*", name):
            scope.mistakes.add(key, f"{name!r} cannot name a constraint", "use letters, digits, spaces, _ and -")
        for suffix, expression, bounds in _read_constraint(value, scope, check):
            full_name = prefix + name + suffix
            if full_name in constraints:
                scope.mistakes.add(key or value, f"two constraints are named {full_name!r}", "rename one of them")
            constraints[full_name] = Constraint(full_name, expression, bounds, text_of(value))
    return list(constraints.values())


def entries(node: Node | None) -> list[tuple[Scalar | None, Node]]:
    if node is None or is_blank(node):
        return []
    found: list[tuple[Scalar | None, Node]] = []
    for item in node.items if isinstance(node, Items) else [node]:
        found += item.pairs if isinstance(item, Pairs) else [(None, item)]
    return found


def text_of(node: Node) -> str:
    return " ".join(node.text.split()) if isinstance(node, Scalar) else ""


def _read_constraint(node: Node, scope: Scope, check: Check) -> list[tuple[str, Expr, Range]]:
    """The (name suffix, expression, limits) of each row that restricts something."""
    with scope.blaming(node):
        syntax = syntax_of(node)
        if builder := scope.builder(syntax, node):
            return list(_all_rows(syntax, builder, node, scope, check))
    return []


def _all_rows(
    syntax: Syntax, builder: Builder, node: Node, scope: Scope, check: Check
) -> Iterator[tuple[str, Expr, Range]]:
    """One comparison for each turn of the loops and each entry, but for those that use a missing value."""
    for turn in builder.turns(syntax.loops, steps=len(syntax.steps)):
        sides = [scope.accepted(side, node) for side in builder.sides(syntax, turn)]
        shape = shapes.common_shape(sides, "a comparison")
        for index, own in zip(np.ndindex(shape), shapes.side_by_side(sides, shape)):
            if shapes.first_void(own) is None:
                for side in own:
                    check(side)
                place = ",".join(map(str, [*turn.counters.values(), *(each + 1 for each in index)]))
                for suffix, expression, bounds in _rows(list(own), syntax.signs):
                    scope.origins.setdefault(expression, node)
                    if _restricts(expression, bounds):
                        yield suffix + f"[{place}]" * bool(place), expression, bounds


def _rows(sides: list[Expr], written_signs: tuple[str, ...]) -> list[tuple[str, Expr, Range]]:
    sign = _common_sign(written_signs)
    if len(sides) == 2:
        return [("", *_compare(sides[0], sign, sides[1]))]
    if sign == "==":
        return [(f"_{n}", *_compare(a, sign, b)) for n, (a, b) in enumerate(pairwise(sides), 1)]
    lower, middle, upper = sides if sign == "<" else reversed(sides)
    if lower.value is not None and upper.value is not None:
        return [("", middle, Range(lower, upper))]
    return [("_lower", *_compare(middle, ">", lower)), ("_upper", *_compare(middle, "<", upper))]


def _common_sign(written: tuple[str, ...]) -> str:
    """One of `<`, `>` and `==`."""
    signs = {sign if sign in ("==", "!=") else sign[0] for sign in written}
    if not signs:
        raise ExpressionError("a constraint needs a comparison", "add <=, >= or == and a limit")
    if "!=" in signs:
        raise ExpressionError("'!=' cannot be a constraint", "keep to one side with <= or >=")
    if len(signs) > 1 or len(written) > 2:
        raise ExpressionError("a chain has two comparisons that point the same way", "write LOW <= EXPR <= HIGH")
    return signs.pop()


def _compare(left: Expr, sign: str, right: Expr) -> tuple[Expr, Range]:
    if right.value is None and left.value is not None:
        left, sign, right = right, {"<": ">", ">": "<"}.get(sign, sign), left
    elif right.value is None:
        left, right = left - right, ZERO
    return left, {"<": Range(upper=right), ">": Range(lower=right), "==": Range(right, right)}[sign]


def _restricts(expression: Expr, bounds: Range) -> bool:
    """False for a row that always holds; raises for one that never can."""
    if expression.value is not None:
        if exceeds(bounds.low, expression.value) or exceeds(expression.value, bounds.high):
            raise ExpressionError("this constraint has no variables, and is false", "check its names and constants")
        return False
    if bounds.low > bounds.high:
        cause = f"the lower limit, {shown(bounds.low)}, is above the upper limit, {shown(bounds.high)}"
        raise ExpressionError(cause, "swap or correct them")
    if bounds.low == math.inf or bounds.high == -math.inf:
        raise ExpressionError("no finite value meets this constraint", "check the sign of its infinite limit")
    return not bounds.free
