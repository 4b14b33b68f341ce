"""Declare variables, which may be vectors, and share a vector's keys out among its entries."""

from __future__ import annotations

from collections.abc import Iterator
from copy import copy
from functools import partial

from bps_cli.decoding.nodes import Items, Node, Pairs, Scalar, keyword
from bps_cli.expressions import shapes
from bps_cli.expressions.building import Builder
from bps_cli.expressions.graph import Expr, symbol
from bps_cli.expressions.shapes import Value
from bps_cli.expressions.tokens import ExpressionError
from bps_cli.language.fields import Fields, read_fields
from bps_cli.language.scope import Entry, Known, Scope
from bps_cli.language.values import is_free, read_value
from bps_cli.problem.definition import Key
from bps_cli.records import mutable_record, replace

# The check holds a matrix of states by states for each node.
MAX_SIZE = 10_000
STATIC_KEYS = ("min", "max", "guess", "scale", "unit")
_TRAJECTORY_KEYS = ("initial", "final", *STATIC_KEYS, "size", "history")
KEYS = {
    "parameter": (*STATIC_KEYS, "size"),
    "state": _TRAJECTORY_KEYS,
    "control": (*_TRAJECTORY_KEYS, "hold", "values"),
    "algebraic variable": _TRAJECTORY_KEYS,
}
_WHOLE_NUMBERS = ("integer", "binary", "boolean", "discrete")
_MISPLACED = {
    "parameter": {
        **dict.fromkeys(("initial", "final", "value"), "give a guess, or make a fixed value a constant"),
        **dict.fromkeys((*_WHOLE_NUMBERS, "values"), "make it a constant, and compare its values with 'bps sweep'"),
    },
    "state": dict.fromkeys(("hold", "values", *_WHOLE_NUMBERS), "only a control can have 'hold' or 'values'"),
    "control": {
        **dict.fromkeys((*_WHOLE_NUMBERS, "type", "levels"), "list what it may be, as in values: [0, 1]"),
        **dict.fromkeys(("rate", "max_rate", "rate_limit", "slew"), "under 'path', write -1 <= rate(u) <= 1"),
        **dict.fromkeys(
            ("period", "dt", "sample", "step", "zoh"), "to keep it constant over periods, write hold: 0.25"
        ),
    },
}
_DELAY = dict.fromkeys(("delay", "lag"), "write x(t - d) in the formula, and give x a 'history'")
# These hold for all the entries of a vector as they stand.
_UNSHARED = ("size", "values")


@mutable_record
class Declared:
    entry: Entry
    fields: Fields

    @property
    def symbols(self) -> list[Expr]:
        """None after a mistake."""
        value = self.entry.scope.resolve(self.entry)
        return [] if value is None else shapes.entries(value)  # type: ignore[arg-type]

    def parts(self) -> Iterator[tuple[Expr, Fields]]:
        """Each entry's symbol, with the keys as they would be for that entry alone."""
        symbols, scope = self.symbols, self.entry.scope
        if "size" not in self.fields:
            yield from ((each, self.fields) for each in symbols)
            return
        shared = {key: _shared_out(key, node, len(symbols), scope) for key, node in self.fields.items() if symbols}
        for position, each in enumerate(symbols):
            own = copy(self.fields)
            own.clear()
            own.update({key: nodes[position] for key, nodes in shared.items() if nodes})
            yield each, own


def declare(name: Scalar, node: Node, kind: str, scope: Scope) -> Declared:
    fields = read_fields(
        node, KEYS[kind], f"the {kind} {name.text!r}", scope.mistakes, _DELAY | _MISPLACED.get(kind, {})
    )
    key = Key(kind if kind in ("parameter", "state") else "control", name.text, scope.phase)  # type: ignore[arg-type]
    sizes = [fields["size"]] if "size" in fields else []
    entry = Entry(name, kind, scope, make=partial(_symbols, key, name, sizes, scope), sources=sizes)
    scope.declare(entry)
    return Declared(entry, fields)


def _symbols(key: Key, place: Node, sizes: list[Node], scope: Scope) -> Value | None:
    shape = tuple(_size(each, scope) for each in sizes)
    if 0 in shape:
        return None
    symbols = [symbol(key._replace(name=key.name + suffix)) for suffix in shapes.suffixes(shape)]
    scope.origins |= dict.fromkeys(symbols, place)
    return shapes.shaped(symbols, shape)


def _size(node: Node, scope: Scope) -> int:
    """Zero after a mistake."""
    with scope.blaming(node):
        if isinstance(node, Items):
            raise ExpressionError("a variable is a scalar or a vector, not a matrix", "give one size, such as n*m")
        if value := read_value(node, scope):
            size = Builder({}, {}, scope.ledger).whole_number(value, "a size")
            if not 1 <= size <= MAX_SIZE:
                raise ExpressionError(f"a size must be from 1 to {MAX_SIZE:,}, not {size:,.10g}", "correct it")
            scope.ledger.spend(size, 100 * size)  # a variable is far more work than an operation
            return size
    return 0


def _shared_out(key: str, node: Node, count: int, scope: Scope) -> list[Node]:
    """A node for each entry, or none after a mistake."""
    if key in _UNSHARED or (isinstance(node, Scalar) and (key == "unit" or is_free(node, scope))):
        return [node] * count
    if isinstance(node, Pairs):
        values = [_shared_out(keyword(name), value, count, scope) for name, value in node.pairs]
        keys = [name for name, _ in node.pairs]
        return [replace(node, pairs=list(zip(keys, each))) for each in zip(*values)] if values else [node] * count
    with scope.blaming(node):
        if isinstance(node, Items) and (
            key == "unit" or any(isinstance(x, Pairs) or is_free(x, scope) for x in node.items)
        ):
            _require_fit(key, (len(node.items),), count)
            return node.items
        if (value := scope.value(node)) is not None:
            return _known(key, shapes.settled(value), count, node)
    return []


def _known(key: str, value: Value, count: int, node: Node) -> list[Node]:
    shape, nodes = (
        shapes.shape_of(value),
        [Known(each, line=node.line, column=node.column) for each in shapes.entries(value)],
    )
    if key == "guess" and shape[1:] == (count,):
        return [Items(list(nodes[first::count]), line=node.line) for first in range(count)]
    _require_fit(key, shape, count)
    return list(nodes if shape else nodes * count)


def _require_fit(key: str, shape: shapes.Shape, count: int) -> None:
    if shape not in ((), (count,)):
        fix = "give one value for all, or one for each entry" + "; a list of vectors runs over the horizon" * (
            key == "guess"
        )
        raise ExpressionError(f"{key!r} is {shapes.described(shape)}, but the variable is a vector of {count}", fix)
