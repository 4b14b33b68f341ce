"""Vectors and matrices of expressions. They exist only while a formula is read: the graph itself is scalar."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from bps_cli.expressions.graph import Expr
from bps_cli.expressions.tokens import ExpressionError
from bps_cli.records import record


@record
class Void:
    """An entry with no value. It is a mistake only if it reaches the result, since `where` or `sum` may drop it."""

    cause: str
    fix: str
    missing: bool = False


Entry = Expr | Void
# An array holds entries, and has one axis or two.
Value = Entry | np.ndarray
Shape = tuple[int, ...]


def shape_of(value: Value) -> Shape:
    return value.shape if isinstance(value, np.ndarray) else ()


def described(shape: Shape) -> str:
    if len(shape) == 2:
        return f"a {shape[0]} by {shape[1]} matrix"
    return f"a vector of {shape[0]}" if shape else "a scalar"


def entries(value: Value) -> list[Any]:
    """Row after row."""
    return value.ravel().tolist() if isinstance(value, np.ndarray) else [value]


def shaped(items: Sequence[Any], shape: Shape) -> Value:
    """The inverse of `entries`."""
    return np.fromiter(items, object, len(items)).reshape(shape) if shape else items[0]


def suffixes(shape: Shape) -> Iterator[str]:
    """What follows the name in that of each entry."""
    for index in np.ndindex(shape):
        yield f"[{','.join(str(each + 1) for each in index)}]" if shape else ""


def common_shape(values: Sequence[Value], what: str) -> Shape:
    """A scalar goes with any shape."""
    shapes = list(dict.fromkeys(filter(None, map(shape_of, values))))
    if len(shapes) > 1:
        fix = "give them the same shape, or pick entries as in r[1..2]"
        fix = "for a matrix product write A @ x" if what == "'*'" and len(shapes[0] + shapes[1]) > 2 else fix
        raise ExpressionError(f"{what} cannot combine {described(shapes[0])} with {described(shapes[1])}", fix)
    return shapes[0] if shapes else ()


def side_by_side(values: Sequence[Value], shape: Shape) -> Iterator[tuple[Any, ...]]:
    """The values' entries at each place of their common `shape`."""
    count = int(np.prod(shape))
    return zip(*(entries(value) if shape_of(value) else [value] * count for value in values))


def entrywise(function: Callable[..., Entry], values: Sequence[Value], what: str) -> Value:
    if not any(isinstance(value, np.ndarray) for value in values):
        return function(*values)
    shape = common_shape(values, what)
    return shaped([function(*each) for each in side_by_side(values, shape)], shape)


def first_void(items: Sequence[Any]) -> Void | None:
    """A fault comes before a missing value, so that `sum` cannot drop it."""
    voids = [each for each in items if isinstance(each, Void)]
    return min(voids, key=lambda each: each.missing) if voids else None


def settled(value: Value) -> Value:
    """Raises `ExpressionError` if an entry is void."""
    if void := first_void(entries(value)):
        raise ExpressionError(void.cause, void.fix)
    return value


def stacked(items: Sequence[Value]) -> Value:
    """Scalars make a vector, and vectors the rows of a matrix."""
    if not items:
        raise ExpressionError("the list has no entries", "give it one at least, or check the ends of its range")
    shapes = list(dict.fromkeys(map(shape_of, items)))
    if len(shapes) > 1:
        cause = f"a list cannot hold both {described(shapes[0])} and {described(shapes[1])}"
        raise ExpressionError(cause, "list scalars for a vector, or rows of one length for a matrix")
    if len(shapes[0]) > 1:
        raise ExpressionError("a list cannot hold matrices", "keep to vectors and matrices")
    return shaped([each for item in items for each in entries(item)], (len(items), *shapes[0]))


def picked(value: Value, indices: Sequence[int | range], name: str) -> Value:
    """Counted from one. A single index of a matrix picks a row."""
    shape, subject = shape_of(value), repr(name) if name else "this"
    if isinstance(value, Void):
        return value
    if not isinstance(value, np.ndarray) or len(indices) > len(shape):
        cause = (
            f"{subject} is {described(shape)}, so it cannot take {len(indices)} ind{'ices' if indices[1:] else 'ex'}"
        )
        raise ExpressionError(cause, "check the index" if shape else "give it a 'size', or remove the index")
    for index, length in zip(indices, shape):
        if isinstance(index, range) and not index:
            return Void(f"the range {index.start}..{index.stop - 1} is empty", "put the lower end first")
        for end in (index[0], index[-1]) if isinstance(index, range) else (index,):
            if end < 1:
                return Void(f"there is no entry {end} of {subject}: entries count from 1", f"the first is {name}[1]")
            if end > length:
                return Void(f"there is no entry {end} of {subject}, which is {described(shape)}", "check the index")
    return value[tuple(slice(each[0] - 1, each[-1]) if isinstance(each, range) else each - 1 for each in indices)]


def scalar(value: Value) -> Expr:
    if not isinstance(value := settled(value), Expr):
        fix = "pick an entry, as in r[1], or combine them with sum(), dot() or norm()"
        raise ExpressionError(f"one number is needed here, not {described(shape_of(value))}", fix)
    return value


def place_in(name: str) -> tuple[str, Shape]:
    """The name of the vector or matrix that `name` is an entry of, and its indices; none if it is a scalar."""
    found = re.fullmatch(r"(.+)\[([1-9][0-9]{0,6}(?:,[1-9][0-9]{0,6})?)\]", name)
    return (found[1], tuple(map(int, found[2].split(",")))) if found else (name, ())


def families(names: Iterable[str]) -> dict[str, tuple[list[str], Shape]]:
    """Each complete vector or matrix whose entries are among the names: those in order, and its shape."""
    members: dict[str, dict[Shape, str]] = {}
    for name in names:
        family, index = place_in(name)
        if index:
            members.setdefault(family, {})[index] = name
    return {
        family: ([found[index] for index in sorted(found)], max(found))
        for family, found in members.items()
        if len(set(map(len, found))) == 1 and np.prod(np.max(list(found), axis=0)) == len(found)
    }


def gathered(named: Mapping[str, Expr]) -> dict[str, Value]:
    """With the entries also put together as their vectors and matrices."""
    wholes = {name: shaped([named[each] for each in own], shape) for name, (own, shape) in families(named).items()}
    return {**wholes, **named}
