"""The derivative of each operation, worked out by sympy.

sympy sees one operation on placeholder symbols at a time and never the user's text. That keeps its automatic
rewriting away from the problem. It also makes the work the same for every problem, and importing sympy takes longer
than most solves, so `build_hook.py` has it done when bps is built. This file imports nothing of bps for that reason.
"""

import json
import operator
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

# An argument's position, a number, or the name of a sympy function followed by its operands.
Formula = int | float | list[Any]

DERIVED = Path(__file__).with_name("derived.json")
_BINARY = ("add", "mul", "sub", "div", "pow", "min", "max", "atan2")
_UNARY = "neg sin cos tan asin acos atan sinh cosh tanh asinh exp log sqrt abs sign erf"


def derivatives(op: str, arity: int) -> list[Formula]:
    """Of the operation, by each of its arguments."""
    known = _known()
    if op not in known:
        known[op] = _derive(op, arity)
    return known[op]


def derive_all() -> dict[str, list[Formula]]:
    return {op: _derive(op, 1) for op in _UNARY.split()} | {op: _derive(op, 2) for op in _BINARY}


@cache
def _known() -> dict[str, list[Formula]]:
    """A checkout that was never built has no such file, and asks sympy as it goes."""
    with suppress(OSError, ValueError):
        return json.loads(DERIVED.read_bytes())
    return {}


def _derive(op: str, arity: int) -> list[Formula]:
    import sympy

    special: dict[str, Callable[..., Any]] = {
        "div": operator.truediv,
        "abs": sympy.Abs,
        "min": sympy.Min,
        "max": sympy.Max,
    }
    placeholders = sympy.symbols("a b", real=True)[:arity]
    form = (special.get(op) or getattr(operator, op, None) or getattr(sympy, op))(*placeholders)

    def plain(term: Any) -> Formula:
        if term.is_Symbol:
            return placeholders.index(term)
        return float(term) if term.is_number else [type(term).__name__, *map(plain, term.args)]

    # sympy writes the power rule as b a^b / a, which is NaN at zero.
    return [plain(sympy.powsimp(found) if op == "pow" else found) for found in map(form.diff, placeholders)]
