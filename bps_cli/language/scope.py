"""What the names in an expression stand for. Formulas may come in any order, so each is resolved on first use.

A formula with a mistake resolves to None, as does whatever uses it, without a further report.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Literal

from bps_cli.decoding.mistakes import Mistakes
from bps_cli.decoding.nodes import Node, Scalar, describe
from bps_cli.expressions.graph import Expr
from bps_cli.expressions.parser import build, unknown_function, unknown_name
from bps_cli.expressions.syntax import MISPLACED_COMPARISON, Syntax, read_syntax
from bps_cli.expressions.tokens import ExpressionError, is_name
from bps_cli.expressions.vocabulary import FUNCTIONS, NUMBERS, Builtin
from bps_cli.language.usage import END_OPERATIONS, end_value

RESERVED = ("t", "t0", "tf", "phase", "hamiltonian")


@dataclass(eq=False)
class Entry:
    """A declared name. Until `make` has given its value, `sources` are the formulas that it waits for."""

    key: Scalar
    kind: str
    scope: Scope
    value: Expr | Builtin | None = None
    make: Callable[[], Expr | Builtin | None] | None = None
    sources: Sequence[Node] = ()

    def needs(self) -> Iterator[Entry]:
        for source in self.sources:
            yield from filter(None, map(self.scope.find, mentioned(source)))
            called = filter(None, map(self.scope.find, mentioned(source, "call")))
            yield from (entry for entry in called if entry.kind == "table")


def mentioned(node: Node, kind: Literal["name", "call"] = "name") -> list[str]:
    """The names or the functions in a formula; none if it is malformed."""
    if isinstance(node, Scalar):
        with suppress(ExpressionError):
            return read_syntax(node.text).mentions(kind)
    return []


class Scope:
    """The outermost scope holds constants, tables and parameters. Each phase has one inside it, as has the cost.

    A scope is `incomplete` when some declarations could not be read, so that an unknown name is no news.
    """

    def __init__(self, mistakes: Mistakes, parent: Scope | None = None, phase: int | None = None) -> None:
        self.mistakes, self.parent, self.phase = mistakes, parent, phase
        self.entries: dict[str, Entry] = {}
        self.phases: dict[str, Scope] = parent.phases if parent else {}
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
        if dot:
            return self.phases[phase].find(local) if phase in self.phases else None
        return self.entries.get(name) or (self.parent.find(name) if self.parent else None)

    def resolve(self, entry: Entry) -> Expr | Builtin | None:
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

    def expression(self, node: Node) -> Expr | None:
        relation = self.relation(node)
        if relation and relation[1]:
            self.mistakes.add(node, *MISPLACED_COMPARISON)
            return None
        return relation[0][0] if relation else None

    def relation(self, node: Node) -> tuple[list[Expr], tuple[str, ...]] | None:
        """The sides of a chain of comparisons, and the signs between them."""
        if not isinstance(node, Scalar):
            fix = "write a number or a formula, and group with round brackets"
            self.mistakes.add(node, f"expected an expression, not {describe(node)}", fix)
            return None
        try:
            return self._build(read_syntax(node.text), node)
        except ExpressionError as error:
            self.mistakes.add(node, error.cause, error.fix)
            return None

    def _build(self, syntax: Syntax, node: Node) -> tuple[list[Expr], tuple[str, ...]] | None:
        names, calls = syntax.mentions("name"), syntax.mentions("call")
        values = {name: value for name in names if (value := self._value(name, node))}
        functions = {name: function for name in calls if (function := self._function(name, node))}
        if len(values) < len(names) or len(functions) < len(calls):
            return None
        return build(syntax, values, functions), syntax.signs

    def _value(self, name: str, node: Node) -> Expr | None:
        if entry := self.find(name):
            value = self.resolve(entry)
            if not isinstance(value, Builtin):
                return value
            self.mistakes.add(node, f"{name!r} is a table", f"call it like a function: {name}(...)")
        elif name in NUMBERS:
            return NUMBERS[name]
        elif not self._may_lack(name):
            error = self._unknown(name)
            self.mistakes.add(node, error.cause, error.fix)
        return None

    def _function(self, name: str, node: Node) -> Builtin | None:
        entry = self.find(name)
        if entry and entry.kind == "table":
            table = self.resolve(entry)
            return table if isinstance(table, Builtin) else None
        if name in END_OPERATIONS:
            return Builtin(partial(end_value, name, self.phase))
        if name not in FUNCTIONS and not self._may_lack(name):
            tables = [known for known, entry in (self.parent or self).entries.items() if entry.kind == "table"]
            error = unknown_function(name, self._visible(), [*tables, *END_OPERATIONS, *FUNCTIONS])
            self.mistakes.add(node, error.cause, error.fix)
        return FUNCTIONS.get(name)

    def _may_lack(self, name: str) -> bool:
        named_phase = self.phases.get(name.partition(".")[0])
        return any(scope and scope.incomplete for scope in (self, self.parent, named_phase))

    def _visible(self) -> list[str]:
        return [*self.entries, *(self.parent.entries if self.parent else ()), "pi", "inf"]

    def _unknown(self, name: str) -> ExpressionError:
        owners = [phase for phase, scope in self.phases.items() if name in scope.entries]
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
