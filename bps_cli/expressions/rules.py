"""The derivative of each operation, worked out by sympy and translated back into graph nodes.

sympy sees one operation on placeholder symbols at a time and never the user's text. That keeps its automatic
rewriting away from the problem, and its cost independent of the problem's size.
"""

import operator
from collections.abc import Callable, Sequence
from functools import cache, reduce
from typing import Any

import sympy

from bps_cli.expressions.graph import ONE, ZERO, Expr, apply, number, total
from bps_cli.expressions.operations import OPERATIONS

_PLACEHOLDERS = sympy.symbols("a b", real=True)
_SYMPY_FORMS: dict[str, Callable[..., Any]] = {
    "add": operator.add,
    "sub": operator.sub,
    "mul": operator.mul,
    "div": operator.truediv,
    "neg": operator.neg,
    "pow": operator.pow,
    "abs": sympy.Abs,
    "min": sympy.Min,
    "max": sympy.Max,
}


def partial(node: Expr, position: int) -> Expr:
    """The derivative of a node by its own argument at `position`."""
    if node.op == "constant":
        return ONE
    if node.op == "table":
        table, orders = node.data
        raised = tuple(order + (axis == position) for axis, order in enumerate(orders))
        return apply("table", *node.args, data=(table, raised))
    return _rule(node.op, len(node.args), position)(node.args)


Rule = Callable[[Sequence[Expr]], Expr]


@cache
def _rule(op: str, arity: int, position: int) -> Rule:
    form = (_SYMPY_FORMS.get(op) or getattr(sympy, op))(*_PLACEHOLDERS[:arity])
    derivative = form.diff(_PLACEHOLDERS[position])
    # sympy writes the power rule as b a^b / a, which is NaN at zero.
    return _translate(sympy.powsimp(derivative) if op == "pow" else derivative)


def _translate(term: Any) -> Rule:
    """A function that builds `term` from the nodes standing in for the placeholders."""
    if term.is_Symbol:
        return operator.itemgetter(_PLACEHOLDERS.index(term))
    if term.is_number:
        value = number(float(term))
        return lambda args: value
    parts = [_translate(part) for part in term.args]
    combine = _combination(term)
    return lambda args: combine(*(part(args) for part in parts))


def _combination(term: Any) -> Callable[..., Expr]:
    name = type(term).__name__
    if name in _COMBINATIONS:
        return _COMBINATIONS[name]
    if name not in OPERATIONS:
        raise NotImplementedError(f"sympy used {name} in a derivative")
    return lambda *args: apply(name, *args)


def _power(base: Expr, exponent: Expr) -> Expr:
    if exponent.op == "number" and float(exponent) < 0:
        return ONE / _power(base, -exponent)
    return apply("sqrt", base) if exponent is number(0.5) else base**exponent


_COMBINATIONS: dict[str, Callable[..., Expr]] = {
    "Add": lambda *terms: total(terms),
    "Mul": lambda *factors: reduce(operator.mul, factors),
    "Pow": _power,
    "Heaviside": lambda x, _: (apply("sign", x) + 1) * 0.5,
    "DiracDelta": lambda *_: ZERO,
}
