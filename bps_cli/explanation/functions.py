"""The operations that sympy lacks, or that it would rewrite into something a problem file cannot say."""

from __future__ import annotations

from functools import cache
from typing import Any

import sympy

from bps_cli.expressions.operations import COMPARISONS
from bps_cli.expressions.tables import Table

# sympy has no type annotations.
Formula = Any

_ZERO, _ONE = sympy.S.Zero, sympy.S.One


def _function(name: str, slope: Any, **attributes: Any) -> Any:
    """`slope` takes an argument's position, from 0, and then the arguments."""
    return type(name, (sympy.Function,), {"fdiff": lambda self, at=1: slope(at - 1, *self.args), **attributes})


def _flat(*_: Any) -> Formula:
    return _ZERO


def where(condition: Formula, if_true: Formula, if_false: Formula) -> Formula:
    return if_true if if_true == if_false else FUNCTIONS["where"](condition, if_true, if_false)


def less(a: Formula, b: Formula) -> Formula:
    return FUNCTIONS["less"](a, b)


_SMOOTH = ("sin", "cos", "tan", "asin", "acos", "atan", "sinh", "cosh", "tanh", "exp", "log", "sqrt", "erf", "atan2")

FUNCTIONS: dict[str, Any] = {
    **{name: getattr(sympy, name) for name in _SMOOTH},
    **{name: _function(name, _flat) for name in (*COMPARISONS, "sign", "where")},
    "abs": _function("abs", lambda _, x: FUNCTIONS["sign"](x)),
    "min": _function("min", lambda at, a, b: where(less(a, b), _ONE - at, _ZERO + at)),
    "max": _function("max", lambda at, a, b: where(less(b, a), _ONE - at, _ZERO + at)),
}


def name_of(formula: Formula) -> str:
    """Of the operation that a call stands for."""
    return "table" if hasattr(formula, "table") else type(formula).__name__


@cache
def table_function(table: Table, orders: tuple[int, ...]) -> Any:
    """Its `label` is the table's name, or for a slope such as `thrust.dx`, by the table's own x and y."""

    def slope(at: int, *args: Formula) -> Formula:
        raised = tuple(order + (axis == at) for axis, order in enumerate(orders))
        return _ZERO if table.kind == "step" else table_function(table, raised)(*args)

    label = table.name + "." * any(orders) + "".join(f"d{axis}" * order for axis, order in zip("xy", orders))
    return _function(f"table {label}", slope, table=table, orders=orders, label=label)
