"""What each of sympy's symbols stands for. A symbol's own name is never read or parsed."""

from __future__ import annotations

import re
from collections.abc import Container, Iterable
from dataclasses import dataclass, field

import sympy

from bps_cli.explanation.functions import Formula
from bps_cli.expressions.graph import Expr, symbol
from bps_cli.expressions.tokens import is_name
from bps_cli.problem.definition import Problem, time_symbol

INSTANTS = ("initial", "final", "at", "before", "after")


@dataclass(frozen=True)
class Quantity:
    """`phase` is None for what all phases share.

    | kind                             | is                                                                  |
    | `constant`, `static`, `variable` | the graph's `node`; a static is a parameter, t0 or tf               |
    | `costate`, `multiplier`          | the solution's column `source`; for an event, its entry in a report |
    | `formula`                        | a name for `inner`. One that is a slope says `of` what, and by what |
    | one of `INSTANTS`                | `inner` at an end, or at `time`, or just to one side of it          |
    | `shifted`                        | `inner`, a `time` later                                             |
    | `integral`, `rate`               | that of `inner`                                                     |
    """

    kind: str
    name: str = ""
    phase: int | None = None
    node: Expr | None = None
    source: str = ""
    inner: Formula = None
    time: Formula = None
    of: tuple[Formula, ...] = field(default=(), compare=False)


class Glossary:
    """Symbols are ranked in the order that they were made, so a formula comes after those that it uses."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.rank: dict[Formula, int] = {}
        self._quantities: dict[Formula, Quantity] = {}
        self._symbols: dict[Quantity, Formula] = {}
        self._uses: dict[Formula, frozenset[Formula]] = {}
        self._taken: set[tuple[int | None, str]] = set()
        names = [*problem.constants, *(each.name for each in problem.parameters)]
        for phase in problem.phases:
            names += [*phase.definitions, *(each.name for each in phase.variables)]
        self.declared = {name.partition("[")[0] for name in names}

    def __getitem__(self, each: Formula) -> Quantity:
        return self._quantities[each]

    def add(self, quantity: Quantity) -> Formula:
        if quantity not in self._symbols:
            new = self._symbols[quantity] = sympy.Symbol(f"q{len(self.rank):07}")
            self._quantities[new], self.rank[new] = quantity, len(self.rank)
            if quantity.kind == "formula":
                self._uses[new] = self.uses(quantity.inner)
        return self._symbols[quantity]

    def variable(self, node: Expr) -> Formula:
        """For a symbol of the graph."""
        key = node.data
        if key.lag:
            return self.shifted(self.variable(symbol(key._replace(lag=0.0))), -key.lag)
        return self.add(Quantity("variable" if key.varies else "static", key.label.strip(), key.phase, node))

    def costate(self, state: Expr) -> Formula:
        name = state.data.name
        return self.add(Quantity("costate", f"costate.{spelt(name)}", state.data.phase, source=f"costate.{name}"))

    def unused(self, name: str, phase: int | None) -> str:
        """A name that is none of the user's, and that was not given out before."""
        while name in self.declared or (phase, name) in self._taken or (None, name) in self._taken:
            stem, bracket, index = name.partition("[")
            name = f"{stem}_{bracket}{index}"
        self._taken.add((phase, name))
        return name

    def uses(self, formula: Formula) -> frozenset[Formula]:
        """The symbols under it, looking through the named formulas."""
        return frozenset().union(*(self._uses.get(each, (each,)) for each in formula.free_symbols))

    def varies(self, each: Formula) -> bool:
        quantity = self[each]
        if quantity.kind == "formula":
            return any(map(self.varies, self._uses[each]))
        return quantity.kind in ("variable", "costate", "multiplier", "shifted") and quantity.phase is not None

    def named_in(self, formulas: Iterable[Formula], known: Container[Formula] = (), deep: bool = True) -> list[Formula]:
        """The named formulas that these need, in order. With `deep`, also those needed at other times."""
        found, pending = set(), [each for formula in formulas for each in formula.free_symbols]
        while pending:
            each = pending.pop()
            quantity = self[each]
            if each not in found and each not in known and (deep or quantity.kind == "formula"):
                found.add(each)
                pending += [
                    x for part in (quantity.inner, quantity.time) if part is not None for x in part.free_symbols
                ]
        return sorted((each for each in found if self[each].kind == "formula"), key=self.rank.__getitem__)

    def taken(self, formula: Formula, kind: str, phase: int, time: Formula = None) -> Formula:
        """At one of the `INSTANTS`."""
        values = {each: self.add(Quantity(kind, phase=phase, inner=each, time=time)) for each in self._varying(formula)}
        if time is None:
            time = self.variable(time_symbol("t0" if kind == "initial" else "tf", phase))
        return formula.xreplace(values | {self.variable(time_symbol("t", phase)): time})

    def shifted(self, formula: Formula, delay: float) -> Formula:
        """As it is that much later."""
        return formula.xreplace({each: self._shifted(each, delay) for each in self._varying(formula)})

    def _varying(self, formula: Formula) -> list[Formula]:
        return sorted(filter(self.varies, formula.free_symbols), key=self.rank.__getitem__)

    def _shifted(self, each: Formula, delay: float) -> Formula:
        quantity = self[each]
        if quantity.node and quantity.node.data.kind == "time":
            return each + delay
        if quantity.kind == "shifted":
            each, delay = quantity.inner, delay + float(quantity.time)
        return (
            self.add(Quantity("shifted", phase=quantity.phase, inner=each, time=sympy.Float(delay))) if delay else each
        )


def spelt(name: str) -> str:
    """As a formula can hold it: `max q[2]` is `max_q[2]`."""
    stem, index = match.groups() if (match := re.fullmatch(r"(.*)(\[[1-9]\d*(?:,[1-9]\d*)?\])", name)) else (name, "")
    return word(stem) + index


def word(name: str) -> str:
    if is_name(name):
        return name
    joined = re.sub(r"[^\w\u0300-\u036f]+", "_", name).strip("_")
    return joined if is_name(joined) else f"_{joined}"
