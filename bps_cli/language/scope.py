"""What the names in an expression stand for. Formulas may come in any order, so each is resolved on first use.

A formula with a mistake resolves to None, as does whatever uses it, without a further report.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from typing import Literal

from bps_cli.decoding.mistakes import Mistakes
from bps_cli.decoding.nodes import Items, Node, Scalar, describe
from bps_cli.expressions import shapes
from bps_cli.expressions.building import Builder
from bps_cli.expressions.graph import Expr, symbols_in, walk
from bps_cli.expressions.ledger import Ledger
from bps_cli.expressions.parser import unknown_function, unknown_name
from bps_cli.expressions.shapes import Value, Void
from bps_cli.expressions.spelling import suggestion
from bps_cli.expressions.syntax import Syntax, read_syntax
from bps_cli.expressions.tokens import ExpressionError, is_name
from bps_cli.expressions.vocabulary import FUNCTIONS, NUMBERS, Builtin
from bps_cli.language import instants
from bps_cli.problem.definition import END_OPERATIONS
from bps_cli.records import mutable_record

RESERVED = ("t", "t0", "tf", "phase", "hamiltonian")
_BUILT_IN = (*END_OPERATIONS, "rate", *FUNCTIONS)
# A variable with one of these names is called for its value at a time, if the argument can be nothing else.
_YIELDING = ("rate", "highest", "lowest", "sum", "norm", "transpose", "at", "dot", "cross")


@mutable_record
class Known(Node):
    """A value that has been read already, such as one entry of a vector."""

    value: Expr


@mutable_record
class Entry:
    """A declared name. Until `make` has given its value, `sources` are the formulas that it waits for."""

    key: Scalar
    kind: str
    scope: Scope
    value: Value | Builtin | None = None
    make: Callable[[], Value | Builtin | None] | None = None
    sources: Sequence[Node] = ()

    def needs(self) -> Iterator[Entry]:
        for source in self.sources:
            yield from filter(None, map(self.scope.find, mentioned(source)))
            called = filter(None, map(self.scope.find, mentioned(source, "call")))
            yield from (entry for entry in called if entry.kind == "table" or entry.key.text not in _BUILT_IN)


def mentioned(node: Node, kind: Literal["name", "call"] = "name") -> list[str]:
    """The names or the functions in a formula; none if it is malformed."""
    if isinstance(node, Items):
        return [name for item in node.items for name in mentioned(item, kind)]
    if isinstance(node, Scalar):
        with suppress(ExpressionError):
            return read_syntax(node.text).mentions(kind)
    return []


def has_loops(node: Node) -> bool:
    with suppress(ExpressionError):
        return isinstance(node, Scalar) and "for" in node.text and bool(read_syntax(node.text).loops)
    return False


class Scope:
    """The outermost scope holds constants, tables and parameters. Each phase has one inside it, as has the cost.

    A scope is `incomplete` when some declarations could not be read, so that an unknown name is no news.
    `origins` has the place where each node was first written, and each variable declared.
    """

    def __init__(self, mistakes: Mistakes, parent: Scope | None = None, phase: int | None = None) -> None:
        self.mistakes, self.parent, self.phase = mistakes, parent, phase
        self.entries: dict[str, Entry] = {}
        self.phases: dict[str, Scope] = parent.phases if parent else {}
        self.ledger: Ledger = parent.ledger if parent else Ledger()
        self.origins: dict[Expr, Node] = parent.origins if parent else {}
        self.incomplete = False

    def declare(self, entry: Entry) -> None:
        name = entry.key.text
        if name in RESERVED:
            self.mistakes.add(entry.key, f"{name!r} is a reserved name", f"rename this {entry.kind}")
        elif not is_name(name):
            fix = "use letters, digits and underscores, and start with a letter"
            self.mistakes.add(entry.key, f"{name!r} is not a valid name", fix)
            self.incomplete = True
        elif other := self.find(name):
            first, second = sorted((other, entry), key=lambda declared: declared.key.line or 0)
            cause = f"{name!r} is already declared as a {first.kind} on line {first.key.line}"
            self.mistakes.add(second.key, cause, "rename or remove one of them")
        else:
            self.entries[name] = entry
            return
        self.entries[name] = Entry(entry.key, entry.kind, self)

    def find(self, name: str) -> Entry | None:
        phase, dot, local = name.partition(".")
        if dot and phase in self.phases:
            return self.phases[phase].find(local)
        return self.entries.get(name) or (self.parent.find(name) if self.parent else None)

    def resolve(self, entry: Entry) -> Value | Builtin | None:
        """The entry's value, after those that it needs. A loop, not recursion: chains of formulas can be long."""
        waiting = {entry: entry.needs()} if entry.make else {}
        while waiting:
            current = next(reversed(waiting))
            needed = next((other for other in waiting[current] if other.make), None)
            if needed is None:
                make, current.make = current.make, None
                current.value = make() if make else None
                waiting.popitem()
            elif needed in waiting:
                chain = list(waiting)
                self._break_cycle(chain[chain.index(needed) :])
            else:
                waiting[needed] = needed.needs()
        return entry.value

    def _break_cycle(self, cycle: list[Entry]) -> None:
        first = min(range(len(cycle)), key=lambda index: cycle[index].key.line or 0)
        names = [entry.key.text for entry in cycle[first:] + cycle[: first + 1]]
        route = " -> ".join(names if len(names) <= 10 else [*names[:8], "...", names[-1]])
        flags = (source for entry in cycle for source in entry.sources if source.flag)
        self.mistakes.add(next(flags, cycle[first].key), f"{names[0]!r} depends on itself: {route}", "break the cycle")
        for entry in cycle:
            entry.make = None

    @contextmanager
    def blaming(self, node: Node) -> Iterator[None]:
        """An `ExpressionError` ends the block, and is reported at the node."""
        try:
            yield
        except ExpressionError as error:
            self.mistakes.add(node, error.cause, error.fix)

    def expression(self, node: Node) -> Expr | None:
        """A scalar."""
        if (value := self.value(node)) is not None:
            with self.blaming(node):
                return shapes.scalar(value)
        return None

    def value(self, node: Node) -> Value | None:
        """Of a formula or a list of them. Entries may be missing."""
        if isinstance(node, Known):
            return node.value
        with self.blaming(node):
            if isinstance(node, Items):
                return self._listed(node)
            syntax = syntax_of(node)
            if builder := self.builder(syntax, node):
                return self.accepted(builder.value(syntax), node)
        return None

    def _listed(self, node: Items) -> Value | None:
        members: list[Value] = []
        values = [self.value(item) for item in node.items]
        for item, value in zip(node.items, values):
            if value is None:
                return None
            members += list(value) if has_loops(item) else [value]  # type: ignore[arg-type]
        return shapes.stacked(members)

    def accepted(self, value: Value, node: Node) -> Value:
        """Raises `ExpressionError` if an entry is void and not just missing."""
        found = shapes.entries(value)
        if (void := shapes.first_void(found)) and not void.missing:
            raise ExpressionError(void.cause, void.fix)
        roots = [each for each in found if not isinstance(each, Void) and each.value is None]
        for each in walk(roots, lambda each: each.value is None and each not in self.origins):
            self.origins.setdefault(each, node)
        return value

    def builder(self, syntax: Syntax, node: Node) -> Builder | None:
        """With all that the syntax mentions; None after a mistake."""
        names, calls = syntax.mentions("name"), syntax.mentions("call")
        values = {name: value for name in names if (value := self._value(name, node)) is not None}
        functions = {name: function for name in calls if (function := self._function(name, node))}
        if len(values) < len(names) or len(functions) < len(calls):
            return None
        return Builder(values, functions, self.ledger, partial(instants.at, self.ledger))

    def _value(self, name: str, node: Node) -> Value | None:
        if entry := self.find(name):
            value = self.resolve(entry)
            if entry.kind == "data file" and not self.incomplete:
                self.mistakes.add(node, f"{name!r} is a data file", f"name one of its columns: {name}.HEADER")
            elif isinstance(value, Builtin):
                self.mistakes.add(node, f"{name!r} is a table", f"call it like a function: {name}(...)")
            else:
                return value
        elif name in NUMBERS:
            return NUMBERS[name]
        elif not self._may_lack(name):
            error = self._unknown(name)
            self.mistakes.add(node, error.cause, error.fix)
        return None

    def _function(self, name: str, node: Node) -> Builtin | None:
        entry, built_in = self.find(name), self._built_in(name)
        if entry and entry.kind == "table":
            table = self.resolve(entry)
            return table if isinstance(table, Builtin) else None
        if built_in and not (entry and entry.kind in ("state", "control") and name in _YIELDING):
            return built_in
        if entry and entry.kind in ("state", "control", "algebraic variable", "definition", "output"):
            value = self._value(name, node)
            return None if value is None else self._called(name, value, built_in)
        if not self._may_lack(name):
            tables = [known for known, entry in (self.parent or self).entries.items() if entry.kind == "table"]
            error = unknown_function(name, self._visible(), [*tables, *_BUILT_IN])
            error = self._unknown(name) if "." in name or self._owners(name) else error
            self.mistakes.add(node, error.cause, error.fix)
        return None

    def _built_in(self, name: str) -> Builtin | None:
        if name == "at":
            return Builtin(partial(instants.at, self.ledger), 2, whole=True)
        if name in END_OPERATIONS:
            return Builtin(partial(instants.end_value, name, self.phase))
        return Builtin(instants.rate) if name == "rate" else FUNCTIONS.get(name)

    def _called(self, name: str, value: Value, namesake: Builtin | None) -> Builtin:
        """As in x(2.5). `namesake` is the function of the same name."""

        def make(*args: Value) -> Value:
            times = [each for each in shapes.entries(args[0]) if isinstance(each, Expr)]
            timely = all(each.data.kind in ("time", "parameter") for each in symbols_in(*times))
            if len(args) == 1 and timely and _varies(value) and (namesake is None or isinstance(args[0], Expr)):
                return instants.at(self.ledger, args[0], value)
            if namesake is None or len(args) != namesake.arguments:
                fix = f"for a product write {name}*(...); only a variable can be taken at a time or a constant delay"
                raise ExpressionError(f"{name!r} is not a function", fix)
            return namesake.make(*args) if namesake.whole else shapes.entrywise(namesake.make, args, name)

        return Builtin(make, or_more=True, whole=True)

    def _may_lack(self, name: str) -> bool:
        named_phase = self.phases.get(name.partition(".")[0])
        return any(scope and scope.incomplete for scope in (self, self.parent, named_phase))

    def _visible(self) -> list[str]:
        return [*self.entries, *(self.parent.entries if self.parent else ()), "pi", "inf"]

    def _owners(self, name: str) -> list[str]:
        return [phase for phase, scope in self.phases.items() if name in scope.entries]

    def _unknown(self, name: str) -> ExpressionError:
        owners, (stem, _, column) = self._owners(name), name.partition(".")
        if column and (file := self.find(stem)) and file.kind == "data file":
            columns = [each.partition(".")[2] for each in self._visible() if each.startswith(f"{stem}.")]
            fix = f"{suggestion(column, columns)} (a header that is not a name gets one under 'columns')"
            return ExpressionError(f"the data file {stem!r} has no column {column!r}", fix)
        if owners and self.parent is None:
            kind = self.phases[owners[0]].entries[name].kind
            return ExpressionError(f"{name!r} is a {kind}, not a constant", "use only numbers and constants here")
        if owners and self.phase is None:
            return ExpressionError(f"{name!r} needs its phase here", f"write {owners[-1]}.{name}")
        if owners:
            here = list(self.phases)[self.phase or 0]
            fix = f"declare it in {here!r} too; only {', '.join(owners)} has it"
            return ExpressionError(f"unknown name {name!r} in phase {here!r}", fix)
        known = self._visible()
        if "." in name:
            known += [f"{phase}.{local}" for phase, scope in self.phases.items() if phase for local in scope.entries]
        return unknown_name(name, known, "declare it, for example under constants")


def syntax_of(node: Node) -> Syntax:
    """Raises `ExpressionError` unless the node is one formula."""
    if not isinstance(node, Scalar):
        fix = "write a number or a formula, and group with round brackets"
        raise ExpressionError(f"expected an expression, not {describe(node)}", fix)
    return read_syntax(node.text)


def _varies(value: Value) -> bool:
    return any(each.data.varies for each in symbols_in(*(x for x in shapes.entries(value) if isinstance(x, Expr))))
