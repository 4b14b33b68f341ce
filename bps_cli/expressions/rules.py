"""sympy's derivative of an operation, as graph nodes."""

import operator
from collections.abc import Callable, Sequence
from functools import reduce

from bps_cli.expressions import calculus
from bps_cli.expressions.graph import ONE, ZERO, Expr, apply, number, total

# Keeps a root's slope finite at zero, so that times the zero slope of a sum of squares it gives zero and not NaN.
_ROOT_FLOOR = 1e-100


def partial(node: Expr, position: int) -> Expr:
    """The derivative of a node by its own argument at `position`."""
    if node.op == "constant":
        return ONE
    if node.op == "table":
        table, orders = node.data
        raised = tuple(order + (axis == position) for axis, order in enumerate(orders))
        return apply("table", *node.args, data=(table, raised))
    args, exponent = node.args, 0.5 if node.op == "sqrt" else node.args[-1].value
    if node.op in ("sqrt", "pow") and position == 0 and exponent is not None and 0 < exponent < 1:
        args = (args[0] + _ROOT_FLOOR, *args[1:])
    return _build(calculus.derivatives(node.op, len(args))[position], args)


def _build(formula: calculus.Formula, args: Sequence[Expr]) -> Expr:
    if not isinstance(formula, list):
        return args[formula] if isinstance(formula, int) else number(formula)
    name, operands = formula[0], [_build(part, args) for part in formula[1:]]
    return _COMBINATIONS[name](*operands) if name in _COMBINATIONS else apply(name, *operands)


def _power(base: Expr, exponent: Expr) -> Expr:
    if exponent.op == "number" and float(exponent) < 0:
        return ONE / _power(base, -exponent)
    return apply("sqrt", base) if exponent is number(0.5) else base**exponent


def _product(*factors: Expr) -> Expr:
    return reduce(operator.mul, factors)


def _sum(*terms: Expr) -> Expr:
    return total(terms)


_COMBINATIONS: dict[str, Callable[..., Expr]] = {
    "Add": _sum,
    "Mul": _product,
    "Pow": _power,
    "Heaviside": lambda *args: (apply("sign", args[0]) + 1) * 0.5,
    "DiracDelta": lambda *_: ZERO,
}
