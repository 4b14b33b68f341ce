"""The functions and numbers that every expression may name."""

import math
from collections.abc import Callable
from functools import partial, reduce
from typing import NamedTuple

from bps_cli.expressions.graph import Expr, apply, number
from bps_cli.expressions.operations import UNARY_FUNCTIONS


class Builtin(NamedTuple):
    """Makes a call's node from its arguments. With `or_more`, `arguments` is only the least number."""

    make: Callable[..., Expr]
    arguments: int = 1
    or_more: bool = False


def _folded(op: str) -> Builtin:
    return Builtin(lambda *args: reduce(partial(apply, op), args), 2, or_more=True)


FUNCTIONS: dict[str, Builtin] = {
    **{name: Builtin(partial(apply, name)) for name in UNARY_FUNCTIONS},
    "atan2": Builtin(partial(apply, "atan2"), 2),
    "min": _folded("min"),
    "max": _folded("max"),
    "deg2rad": Builtin(lambda degrees: degrees * (math.pi / 180)),
    "log10": Builtin(lambda x: apply("log", x) / math.log(10)),
    "where": Builtin(partial(apply, "where"), 3),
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
    "pow": "a^b",
    "e": "exp(1)",
}
