"""The operations that an expression is made of, and how numpy evaluates each."""

from collections.abc import Callable
from typing import Any

import numpy as np


def _erf(x: Any) -> Any:
    from scipy.special import erf  # slow to import and seldom used

    return erf(x)


def _gate(weight: Any, factor: Any) -> Any:
    """A product that is zero wherever `weight` is, so a branch not taken cannot leak its NaN into a derivative."""
    return np.where(weight == 0, 0.0, weight * factor)


# What a problem file may call, beside `where`, `deg2rad`, `log10` and its own tables.
UNARY_FUNCTIONS: dict[str, Callable[..., Any]] = {
    "sin": np.sin,
    "cos": np.cos,
    "tan": np.tan,
    "asin": np.arcsin,
    "acos": np.arccos,
    "atan": np.arctan,
    "sinh": np.sinh,
    "cosh": np.cosh,
    "tanh": np.tanh,
    "exp": np.exp,
    "log": np.log,
    "sqrt": np.sqrt,
    "abs": np.abs,
    "sign": np.sign,
    "erf": _erf,
}
BINARY_FUNCTIONS: dict[str, Callable[..., Any]] = {"atan2": np.arctan2, "min": np.minimum, "max": np.maximum}

# These appear only as the first argument of `where`.
COMPARISONS: dict[str, Callable[..., Any]] = {"less": np.less, "less_equal": np.less_equal, "equal": np.equal}

# `kernel/tape.c` numbers them in this order.
OPERATIONS: dict[str, Callable[..., Any]] = {
    "add": np.add,
    "sub": np.subtract,
    "mul": np.multiply,
    "div": np.divide,
    "neg": np.negative,
    "pow": np.power,
    "where": np.where,
    "gate": _gate,
    "asinh": np.arcsinh,
    **UNARY_FUNCTIONS,
    **BINARY_FUNCTIONS,
    **COMPARISONS,
}

NON_SMOOTH = frozenset({"abs", "sign", "min", "max", "where", "table"})
