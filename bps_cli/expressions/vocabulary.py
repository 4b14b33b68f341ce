"""The functions and numbers that every expression may name."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

from bps_cli.expressions import algebra
from bps_cli.expressions.graph import Expr, apply, number
from bps_cli.expressions.operations import UNARY_FUNCTIONS


class Builtin(NamedTuple):
    """Makes a call's node from its arguments, entry by entry unless it takes them `whole`.

    With `or_more`, `arguments` is only the least number.
    """

    make: Callable[..., Any]
    arguments: int = 1
    or_more: bool = False
    whole: bool = False


FUNCTIONS: dict[str, Builtin] = {
    **{name: Builtin(partial(apply, name)) for name in UNARY_FUNCTIONS},
    "atan2": Builtin(partial(apply, "atan2"), 2),
    **{op: Builtin(partial(algebra.extreme, op), or_more=True, whole=True) for op in ("min", "max")},
    "deg2rad": Builtin(lambda degrees: degrees * (math.pi / 180)),
    "log10": Builtin(lambda x: apply("log", x) / math.log(10)),
    "where": Builtin(partial(apply, "where"), 3),
    "sum": Builtin(algebra.sum_of, whole=True),
    "norm": Builtin(algebra.norm, whole=True),
    "transpose": Builtin(algebra.transpose, whole=True),
    "dot": Builtin(algebra.dot, 2, whole=True),
    "cross": Builtin(algebra.cross, 2, whole=True),
}

NUMBERS: dict[str, Expr] = {
    **dict.fromkeys(("pi", "π"), number(math.pi)),
    **dict.fromkeys(("inf", "Inf", "Infinity"), number(math.inf)),
}

# What other languages call things, where spelling alone would not lead to ours.
FOREIGN_NAMES = {
    "ln": "log",
    "arcsin": "asin",
    "arccos": "acos",
    "arctan": "atan",
    "arctan2": "atan2",
    "radians": "deg2rad",
    "minimum": "min",
    "maximum": "max",
    "if": "where",
    **dict.fromkeys(("der", "diff", "deriv", "derivative", "ddt"), "rate"),
    **dict.fromkeys(("peak", "sup"), "highest"),
    **dict.fromkeys(("delay", "delayed"), "x(t - d)"),
    "matmul": "A @ x",
    "inv": "the unknown under 'algebraic', and M @ a == F under 'equations'",
    **dict.fromkeys(("zeros", "ones"), "a scalar, which goes with any shape, or [0 for i in 1..n]"),
    "eye": "[[where(i == j, 1, 0) for j in 1..n] for i in 1..n]",
    "outer": "[a[i]*b for i in 1..n]",
    "mean": "sum(x)/n, or integral(x)/(tf - t0) for the mean over time",
    "range": "1..n",
    "pow": "a^b",
    "e": "exp(1)",
}
