"""Formulas as text, in the syntax of the problem file."""

from __future__ import annotations

import math
from collections.abc import Callable

import sympy

from bps_cli.explanation.functions import Formula, name_of
from bps_cli.explanation.glossary import INSTANTS, Glossary, Quantity

_WEIGHTS = ("costate", "multiplier")
# The terms that stand before and after the gap in a sum that is cut short.
_FIRST_TERMS, _LAST_TERMS = 4, 2


class Printer:
    """Names are as they are written inside `phase`. A sum of more than `most_terms` is cut short."""

    comparisons = (("less", " < "), ("less_equal", " <= "), ("equal", " == "))
    gap = "..."

    def __init__(self, glossary: Glossary, phase: int | None, most_terms: int | None = None) -> None:
        self.glossary, self.phase, self._most_terms = glossary, phase, most_terms

    def __call__(self, formula: Formula) -> str:
        return " ".join(self.terms(formula))

    def terms(self, formula: Formula, write: Callable[[Formula, Formula], str] | None = None) -> list[str]:
        """Each with its sign. A line may break between them. `write` takes the place of `product`."""
        terms = sorted(sympy.Add.make_args(formula), key=self._term_order)
        is_cut = self._most_terms is not None and len(terms) > self._most_terms
        texts: list[str] = []
        for term in [*terms[:_FIRST_TERMS], *terms[-_LAST_TERMS:]] if is_cut else terms:
            factor, rest = term.as_coeff_Mul()
            sign = ("- " if factor < 0 else "+ ") if texts else "-" * bool(factor < 0)
            texts.append(sign + (write or self.product)(abs(factor), rest))
        return [*texts[:_FIRST_TERMS], f"+ {self.gap}", *texts[_FIRST_TERMS:]] if is_cut else texts

    def _term_order(self, term: Formula) -> tuple[int, bool, bool, int]:
        """By costate, as the states are declared, and otherwise with a positive term first."""
        glossary, factors = self.glossary, sympy.Mul.make_args(term)
        weights = [glossary.rank[each] for each in factors if each.is_Symbol and glossary[each].kind in _WEIGHTS]
        ranks = [self._rank(each) for each in term.free_symbols if glossary[each].kind != "constant"]
        is_after = term.is_Symbol and glossary[term].kind == "after"
        return (
            min(weights, default=-2 if is_after else -1),
            bool(term.as_coeff_Mul()[0] < 0),
            not ranks,
            min(ranks, default=0),
        )

    def _factor_order(self, factor: Formula) -> tuple[int, int]:
        base = factor.base if factor.is_Pow else factor
        if not base.is_Symbol:
            return 3 + base.is_Add, 0
        kind = self.glossary[base].kind
        return 0 if kind in _WEIGHTS else 1 if kind == "constant" else 2, self._rank(base)

    def _rank(self, each: Formula) -> int:
        quantity = self.glossary[each]
        return self.glossary.rank[quantity.inner if quantity.kind in INSTANTS else each]

    def product(self, number: Formula, rest: Formula) -> str:
        top, bottom = (
            [each] * (each != 1) for each in (number.as_numer_denom() if number.is_Rational else (number, sympy.S.One))
        )
        for factor in sorted(sympy.Mul.make_args(rest), key=self._factor_order):
            if factor.is_Pow and factor.exp.is_Number and factor.exp < 0:
                bottom.append(factor.base**-factor.exp)
            elif factor != 1:
                top.append(factor)
        top = [each for each in top if not (each.is_Float and float(each) == 1)]
        return self.fraction(top or [sympy.S.One], bottom)

    def fraction(self, top: list[Formula], bottom: list[Formula]) -> str:
        above, below = ("*".join(map(self.factor, each)) for each in (top, bottom))
        return above if not bottom else f"{above}/{below}" if len(bottom) == 1 else f"{above}/({below})"

    def factor(self, formula: Formula) -> str:
        if formula.is_Symbol:
            return self.quantity(self.glossary[formula])
        if formula.is_Add or formula.is_Mul or (formula.is_Number and (formula < 0 or getattr(formula, "q", 1) > 1)):
            return self.bracketed(self(formula))
        if formula.is_Atom:
            return self.number(float(formula) if formula.is_extended_real else math.nan)
        if formula.is_Pow:
            return self.call("sqrt", [self(formula.base)]) if formula.exp is sympy.S.Half else self.power(*formula.args)
        args, name = [self(each) for each in formula.args], name_of(formula)
        if sign := dict(self.comparisons).get(name):
            return sign.join(args)
        return self.table(formula, args) if name == "table" else self.call(name, args)

    def bracketed(self, text: str) -> str:
        return f"({text})"

    def number(self, value: float) -> str:
        return f"{value:.15g}"

    def power(self, base: Formula, exponent: Formula) -> str:
        return "^".join(self.bracketed(self(each)) if each.is_Pow else self.factor(each) for each in (base, exponent))

    def call(self, name: str, args: list[str]) -> str:
        return f"{name}({', '.join(args)})"

    def table(self, call: Formula, args: list[str]) -> str:
        return self.call(call.label, args)

    def owner(self, quantity: Quantity) -> str:
        """The name of its phase, where that must be said."""
        return "" if quantity.phase in (None, self.phase) else self.glossary.problem.phases[quantity.phase or 0].name

    def later(self, quantity: Quantity) -> str:
        delay = float(quantity.time)
        return f"t {'-' if delay < 0 else '+'} {self.number(abs(delay))}"

    def quantity(self, quantity: Quantity) -> str:
        if quantity.name:
            return f"{owner}.{quantity.name}" if (owner := self.owner(quantity)) else quantity.name
        if quantity.kind == "shifted":
            return f"{self(quantity.inner)}({self.later(quantity)})"
        return self.call(quantity.kind, [self(each) for each in (quantity.time, quantity.inner) if each is not None])
