"""Expressions as a graph in which equal sub-expressions are one node.

Sharing keeps nested definitions and their derivatives linear in size. Every walk is iterative, so depth is free.
"""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from functools import lru_cache
from typing import Any
from weakref import WeakValueDictionary

import numpy as np

from bps_cli.expressions.operations import OPERATIONS

_LONGEST_CHAIN = 12
# A solve asks the same few questions of the same expressions many times, and so does the next solve.
_REMEMBERED = 32
_NEVER_RAISING: dict[str, Callable[..., float]] = {op: getattr(operator, op) for op in ("add", "sub", "mul", "neg")}


class Expr:
    """A node; compare with `is`. `value` is its number if it depends on no symbol, else None.

    | op                             | args          | data                       |
    | `number`                       |               | the float                  |
    | `symbol`                       |               | any hashable key           |
    | `constant`                     | its formula   | its name                   |
    | `slot`                         |               | its index                  |
    | `table`                        | one or two    | (table, derivative orders) |
    | `initial`, `final`, `integral` | the operand   | the phase's index          |
    | `highest`, `lowest`            | the operand   | the phase's index          |
    | `at`                           | time, operand | the phase's index          |
    | a key of `OPERATIONS`          | its operands  | None                       |
    """

    __slots__ = ("__weakref__", "args", "data", "op", "value")

    def __init__(self, op: str, args: tuple[Expr, ...], data: Any, value: float | None) -> None:
        self.op, self.args, self.data, self.value = op, args, data, value

    def __float__(self) -> float:
        if self.value is None:
            raise TypeError("the expression is not constant")
        return self.value

    def __add__(self, other: Expr | float) -> Expr:
        return apply("add", self, _as_expr(other))

    def __sub__(self, other: Expr | float) -> Expr:
        return apply("sub", self, _as_expr(other))

    def __mul__(self, other: Expr | float) -> Expr:
        return apply("mul", self, _as_expr(other))

    def __truediv__(self, other: Expr | float) -> Expr:
        return apply("div", self, _as_expr(other))

    def __pow__(self, other: Expr | float) -> Expr:
        return apply("pow", self, _as_expr(other))

    def __neg__(self) -> Expr:
        return apply("neg", self)


_NODES: WeakValueDictionary[Hashable, Expr] = WeakValueDictionary()


def _node(op: str, args: tuple[Expr, ...], data: Hashable, value: float | None) -> Expr:
    # Keys hold ids, not nodes, so that a dead graph is freed at once.
    key = (op, data, *map(id, args))
    node = _NODES.get(key)
    if node is None:
        node = _NODES[key] = Expr(op, args, data, value)
    return node


def number(value: float) -> Expr:
    value = float(value) + 0.0  # no negative zero
    return _node("number", (), value, value)


def symbol(key: Hashable) -> Expr:
    return _node("symbol", (), key, None)


def constant(name: str, formula: Expr) -> Expr:
    """A named constant. It stays a node of its own so that the cost can be differentiated by it."""
    return _node("constant", (formula,), name, float(formula))


def slot(index: int) -> Expr:
    """A constant whose value is given later, and is NaN until then."""
    return _node("slot", (), index, math.nan)


ZERO, ONE, MINUS_ONE = number(0), number(1), number(-1)


def _as_expr(operand: Expr | float) -> Expr:
    return operand if isinstance(operand, Expr) else number(operand)


def implementation(op: str, data: Any) -> Callable[..., Any] | None:
    """The numpy function of a node's arguments, if the operation has one."""
    if op == "table":
        table, orders = data
        return lambda *points: table.evaluate(orders, *points)
    return OPERATIONS.get(op)


def apply(op: str, *args: Expr, data: Hashable = None) -> Expr:
    """The node for an operation. Constant arithmetic is in floats: it may give inf or NaN, but never raises."""
    value = None
    if args[0].value is not None and args[-1].value is not None and all(arg.value is not None for arg in args):
        value = constant_value(op, data, [arg.value for arg in args])
        if value is not None and all(arg.op == "number" for arg in args):
            return number(value)
    shortcut = _SHORTCUTS.get(op)
    return (shortcut and shortcut(*args)) or _node(op, args, data, value)


def constant_value(op: str, data: Hashable, values: list[Any]) -> float | None:
    if op in _NEVER_RAISING:
        return _NEVER_RAISING[op](*values)
    function = implementation(op, data)
    with np.errstate(all="ignore"):
        return function and float(function(*map(np.float64, values)))


def _add(a: Expr, b: Expr) -> Expr | None:
    if a is ZERO or b is ZERO:
        return b if a is ZERO else a
    return a - b.args[0] if b.op == "neg" else None


def _subtract(a: Expr, b: Expr) -> Expr | None:
    if a is ZERO or b is ZERO:
        return -b if a is ZERO else a
    return ZERO if a is b and a.value is None else None


def _multiply(a: Expr, b: Expr) -> Expr | None:
    for factor, other in ((a, b), (b, a)):
        if factor is ZERO:
            return ZERO
        if factor is ONE or factor is MINUS_ONE:
            return other if factor is ONE else -other
    return None


def _where(condition: Expr, if_true: Expr, if_false: Expr) -> Expr | None:
    if condition.op == "number":
        return if_true if condition.value else if_false
    return if_true if if_true is if_false else None


_SHORTCUTS: dict[str, Callable[..., Expr | None]] = {
    "add": _add,
    "sub": _subtract,
    "mul": _multiply,
    "where": _where,
    "div": lambda a, b: a if b is ONE or (a is ZERO and b.value is None) else None,
    "neg": lambda a: a.args[0] if a.op == "neg" else None,
    "pow": lambda a, b: a if b is ONE else ONE if b is ZERO else None,
    "gate": lambda a, b: a * b if "number" in (a.op, b.op) else None,
}


def walk(roots: Iterable[Expr], enter: Callable[[Expr], bool] = lambda node: True) -> list[Expr]:
    """Every node under the roots once, operands first. The operands of a node that `enter` rejects are skipped."""
    order: list[Expr] = []
    seen: set[Expr] = set()
    stack: list[tuple[Expr | None, Iterator[Expr]]] = [(None, iter(roots))]
    while stack:
        for node in stack[-1][1]:
            if node not in seen:
                seen.add(node)
                if node.args and enter(node):
                    stack.append((node, iter(node.args)))
                    break
                order.append(node)
        else:
            if finished := stack.pop()[0]:
                order.append(finished)
    return order


def symbols_in(*roots: Expr) -> list[Expr]:
    return [node for node in varying_nodes(roots) if node.op == "symbol"]


def varying_nodes(roots: Iterable[Expr]) -> Sequence[Expr]:
    """Those that depend on a symbol, operands first."""
    return _varying_nodes(tuple(roots))


@lru_cache(maxsize=_REMEMBERED)
def _varying_nodes(roots: tuple[Expr, ...]) -> Sequence[Expr]:
    return [node for node in walk(roots, lambda node: node.value is None) if node.value is None]


def constants_in(roots: Iterable[Expr]) -> set[str]:
    """The names of those that the roots are made from, directly or not."""
    return {node.data for node in walk(roots) if node.op == "constant"}


def rewrite(roots: Sequence[Expr], rule: Callable[[Expr], Expr]) -> list[Expr]:
    """Rebuild from the leaves up, passing each rebuilt node through `rule`. Constant parts are not entered."""
    rebuilt: dict[Expr, Expr] = {}
    for node in walk(roots, lambda node: node.value is None):
        args = tuple(map(rebuilt.__getitem__, node.args)) if node.value is None else node.args
        rebuilt[node] = rule(node if args == node.args else apply(node.op, *args, data=node.data))
    return [rebuilt[root] for root in roots]


def substitute(roots: Sequence[Expr], replacements: Mapping[Expr, Expr]) -> list[Expr]:
    """Replace symbols, all at once."""
    used = tuple((each, replacements[each]) for each in symbols_in(*roots) if each in replacements)
    return list(_substituted(tuple(roots), used) if used else roots)


@lru_cache(maxsize=_REMEMBERED)
def _substituted(roots: tuple[Expr, ...], pairs: tuple[tuple[Expr, Expr], ...]) -> Sequence[Expr]:
    replacements = dict(pairs)
    return rewrite(roots, lambda node: replacements.get(node, node))


def replace_node(roots: Sequence[Expr], old: Expr, new: Expr) -> list[Expr]:
    return rewrite(roots, lambda node: new if node is old else node)


def fold_constants(roots: Sequence[Expr]) -> list[Expr]:
    """Replace named constants by their numbers, which lets zeros and ones drop out of derivatives."""
    return list(_folded(tuple(roots)))


@lru_cache(maxsize=_REMEMBERED)
def _folded(roots: tuple[Expr, ...]) -> Sequence[Expr]:
    return rewrite(roots, lambda node: node if node.value is None else number(node.value))


def total(terms: Iterable[Expr]) -> Expr:
    """A long sum is a balanced tree, since each partial sum of a chain would depend on all the terms before it."""
    listed = list(terms)
    while len(listed) > _LONGEST_CHAIN:
        listed = [sum(listed[first : first + 2], start=ZERO) for first in range(0, len(listed), 2)]
    return sum(listed, start=ZERO)
