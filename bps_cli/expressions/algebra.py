"""The functions that take a vector or a matrix as a whole."""

import operator
from collections.abc import Callable, Iterable
from functools import reduce

import numpy as np

from bps_cli.expressions.graph import Expr, apply, total
from bps_cli.expressions.shapes import (
    Entry,
    Value,
    Void,
    described,
    entries,
    entrywise,
    first_void,
    shape_of,
    shaped,
)
from bps_cli.expressions.tokens import ExpressionError


def unless_void(function: Callable[..., Expr]) -> Callable[..., Entry]:
    return lambda *args: first_void(args) or function(*args)


_times, _minus = unless_void(operator.mul), unless_void(operator.sub)


def _present(terms: Iterable[Entry]) -> list[Entry]:
    return [each for each in terms if not (isinstance(each, Void) and each.missing)]


_total = unless_void(lambda *terms: total(terms))


def sum_of(value: Value | list[Value]) -> Value:
    """Of all entries, or of the members of a family entry by entry. Missing values are left out."""
    if isinstance(value, list):
        return entrywise(lambda *terms: _total(*_present(terms)), value, "sum()")
    return _total(*_present(entries(value)))


def _require(holds: bool, what: str, needs: str, *values: Value) -> None:
    if not holds:
        found = " and ".join(described(shape_of(value)) for value in values)
        raise ExpressionError(f"{what} needs {needs}, not {found}", "check the sizes; '*' multiplies entry by entry")


def dot(first: Value, second: Value) -> Value:
    shape = shape_of(first)
    _require(shape == shape_of(second) and len(shape) < 2, "dot()", "two vectors of one size", first, second)
    return sum_of(entrywise(_times, [first, second], "dot()"))


def cross(first: Value, second: Value) -> Value:
    """In the plane it is a scalar."""
    shape = shape_of(first)
    _require(shape == shape_of(second) and shape in ((2,), (3,)), "cross()", "two vectors of 3, or of 2", first, second)
    a, b, pairs = entries(first), entries(second), [(1, 2), (2, 0), (0, 1)] if shape == (3,) else [(0, 1)]
    return shaped([_minus(_times(a[i], b[j]), _times(a[j], b[i])) for i, j in pairs], shape if pairs[1:] else ())


def norm(value: Value) -> Value:
    length = unless_void(
        lambda *parts: apply("abs", *parts) if len(parts) == 1 else apply("sqrt", total(each**2 for each in parts))
    )
    return length(*_present(entries(value)))


def transpose(value: Value) -> Value:
    """A vector is neither a row nor a column, and stays as it is."""
    return value.T if isinstance(value, np.ndarray) else value


def product(first: Value, second: Value) -> Value:
    left, right = shape_of(first), shape_of(second)
    needs = "as many columns on its left as rows on its right"
    _require(bool(left) and left[-1:] == right[:1], "'@'", needs, first, second)
    rows, columns = np.reshape(entries(first), (-1, left[-1])), np.reshape(entries(second), (right[0], -1)).T
    found = [_total(*map(_times, row, column)) for row in rows.tolist() for column in columns.tolist()]
    return shaped(found, left[:-1] + right[1:])


def extreme(op: str, *values: Value) -> Value:
    """`min` or `max`: of several values entry by entry, or of the entries of one vector."""
    chosen = unless_void(lambda *args: reduce(lambda a, b: apply(op, a, b), args))
    if len(values) > 1:
        return entrywise(chosen, values, f"{op}()")
    if not shape_of(values[0]):
        over_time = "highest" if op == "max" else "lowest"
        fix = f"for its {over_time} value over the horizon write {over_time}(...); decimals take a point"
        raise ExpressionError(f"{op}() takes a vector, or at least 2 arguments, not one scalar", fix)
    return chosen(*_present(entries(values[0])) or entries(values[0]))
