"""Shorter ways to write a formula. Each is cheap, and none divides by anything new."""

from __future__ import annotations

from functools import lru_cache

import sympy

from bps_cli.explanation.functions import Formula

# Beyond this many parts, common factors cost more to find than they save the reader.
_LARGEST_TIDIED = 120


@lru_cache(maxsize=1 << 16)
def size(formula: Formula) -> int:
    return 1 + sum(map(size, formula.args))


def tidied(formula: Formula, always: bool = False) -> Formula:
    """With common factors drawn out: `always`, or if that is shorter."""
    if size(formula) > _LARGEST_TIDIED or not any(map(_has_common_factor, sympy.Mul.make_args(formula))):
        return formula
    factored = sympy.factor_terms(formula)
    return factored if always else min(formula, factored, key=size)


def _has_common_factor(formula: Formula) -> bool:
    if not formula.is_Add:
        return False
    bases = [set(_powers(term)) for term in formula.args]
    return bool(set.intersection(*bases)) or all(term.as_coeff_Mul()[0] < 0 for term in formula.args)


def _powers(term: Formula) -> dict[Formula, Formula]:
    factors = (each for each in sympy.Mul.make_args(term) if not each.is_Number)
    return dict(each.args if each.is_Pow and each.exp.is_Number else (each, sympy.S.One) for each in factors)


def in_terms_of(name: Formula, meaning: Formula, slope: Formula) -> Formula:
    """A definition's slope often has the definition as a factor or a divisor, as those of exp and sqrt do."""
    wanted, terms = _powers(meaning), []
    for term in sympy.Add.make_args(slope):
        held = _powers(term)
        for way in (1, -1):
            if wanted and all(way * held.get(base, 0) / power >= 1 for base, power in wanted.items()):
                term = min(term, term / meaning**way * name**way, key=size)
                break
        terms.append(term)
    return sympy.Add(*terms)
