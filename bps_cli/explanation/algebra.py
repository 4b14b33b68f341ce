"""Expression graphs as sympy formulas, and their slopes.

Definitions stay names, and whatever would grow long gets one, so the work is linear in the size of the graph.
"""

from __future__ import annotations

import math
import operator
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from fractions import Fraction
from itertools import count
from typing import Literal

import sympy

from bps_cli.errors import InputError, Mistake
from bps_cli.explanation.functions import FUNCTIONS, Formula, name_of, table_function, where
from bps_cli.explanation.glossary import INSTANTS, Glossary, Quantity, word
from bps_cli.explanation.tidying import in_terms_of, size, tidied
from bps_cli.expressions.algebra import norm
from bps_cli.expressions.graph import Expr, number, walk
from bps_cli.expressions.operations import COMPARISONS
from bps_cli.expressions.shapes import families, scalar, shaped
from bps_cli.problem.definition import END_OPERATIONS, Phase, Problem, time_symbol

Slopes = dict[Formula, Formula]

# sympy takes a tenth of a millisecond or more for each node or product; this many take several seconds.
MOST_STEPS = 60_000
# A part this large gets a name if it would be repeated. That also keeps sympy's recursion shallow.
_LARGEST_PART = 100
# The most parts of a definition's slope that is written out: half a line for a reader, and a page for a program.
_LONGEST_READ, _LONGEST_EVALUATED = 16, 600
# Halves and thirds read better as fractions, and tenths as decimals. Powers of larger whole numbers could be huge.
_LARGEST_DENOMINATOR, _LARGEST_WHOLE, _LARGEST_EXPONENT = 4, 10**6, 32
_ARITHMETIC = {op: getattr(operator, op) for op in ("add", "sub", "mul", "neg")}
_ARITHMETIC |= {"div": operator.truediv, "gate": operator.mul}


class Algebra:
    """A definition's slope is written out where it is used, unless it is too long."""

    def __init__(self, problem: Problem, for_reading: bool) -> None:
        self.problem, self.glossary = problem, Glossary(problem)
        self._longest = _LONGEST_READ if for_reading else _LONGEST_EVALUATED
        self._formulas: dict[int | None, dict[Expr, Formula]] = defaultdict(dict)
        self._slopes: dict[Formula, Slopes] = {}
        self._names = [_names(phase, with_norms=for_reading) for phase in problem.phases]
        self._parts, self._steps = count(1), 0
        pi = Quantity("constant", "pi", node=number(math.pi))
        self._pi = sympy.Float(math.pi) if "pi" in self.glossary.declared else self.glossary.add(pi)
        # deg2rad and log10 leave the last two in the graph.
        self._exact = {math.pi: self._pi, math.radians(1): self._pi / 180, math.log(10): sympy.log(10)}

    def formulas(self, roots: Sequence[Expr], phase: int | None) -> list[Formula]:
        """With the definitions of that phase by name."""
        known, names = self._formulas[phase], {} if phase is None else self._names[phase]
        nodes = walk(roots, lambda node: node not in known and node.op not in ("constant", *END_OPERATIONS))
        nodes = [node for node in nodes if node not in known]
        self._spend(len(nodes))
        users = Counter(arg for node in nodes for arg in node.args)
        users.update(arg for node in nodes if not _is_linear(node) for arg in node.args)
        for node in nodes:
            formula = self._converted(node, known)
            if node in names and not formula.is_Atom:
                formula = self._defined(names[node], formula, phase)
            elif users[node] > 1 and size(formula) > _LARGEST_PART and node.op not in COMPARISONS:
                formula = self._defined(self.glossary.unused(f"part{next(self._parts)}", phase), formula, phase)
            known[node] = formula
        return [known[root] for root in roots]

    def _converted(self, node: Expr, known: dict[Expr, Formula]) -> Formula:
        if node.op == "number":
            return self._exact[node.data] if node.data in self._exact else as_number(node.data)
        if node.op == "symbol":
            return self.glossary.variable(node)
        if node.op == "constant":  # the zeros of a matrix would bury its other entries
            is_gap = "[" in node.data and not node.value
            return sympy.S.Zero if is_gap else self.glossary.add(Quantity("constant", node.data, node=node))
        if node.op in END_OPERATIONS:
            *time, operand = self.formulas(node.args, node.data)
            if node.op == "integral":
                return self.glossary.add(Quantity("integral", phase=node.data, inner=operand))
            return self.glossary.taken(
                operand,
                node.op,
                node.data,
                *(each if each.is_Integer or not each.is_Number else sympy.Float(each) for each in time),
            )
        args = [known[arg] for arg in node.args]
        if node.op == "div" and args[1].is_Float and args[1] > 0:  # x/0.95 is not to become 1.0526*x
            return args[0] / self.glossary.add(Quantity("constant", f"{float(args[1]):.15g}", node=node.args[1]))
        if node.op == "pow":
            return _power(*args)
        return (table_function(*node.data) if node.op == "table" else (_ARITHMETIC | FUNCTIONS)[node.op])(*args)

    def _defined(self, name: str, formula: Formula, phase: int | None) -> Formula:
        named = self.glossary.add(Quantity("formula", name, phase, inner=formula))
        self._slopes[named] = {
            by: self._shortened(tidied(in_terms_of(named, formula, slope)), named, by)
            for by, slope in sorted(self.slopes(formula).items(), key=lambda pair: self.glossary.rank[pair[0]])
        }
        return named

    def _shortened(self, slope: Formula, of: Formula, by: Formula) -> Formula:
        if size(slope) <= self._longest:
            return slope
        top, bottom = self.glossary[of], self.glossary[by]
        below = bottom.name or f"{bottom.kind}_{self.glossary.rank[by]}"
        name = self.glossary.unused(f"d{word(top.name)}_d{word(below)}", top.phase)
        return self.glossary.add(Quantity("formula", name, top.phase, inner=slope, of=(of, by)))

    def slopes(self, formula: Formula) -> Slopes:
        """By every variable, static, end value and integral under it, in one pass."""
        if formula not in self._slopes:
            found = self._of_symbol(formula) if formula.is_Symbol else self._by_chain_rule(formula)
            self._slopes[formula] = {by: slope for by, slope in found.items() if slope != 0}
        return self._slopes[formula]

    def _of_symbol(self, each: Formula) -> Slopes:
        quantity = self.glossary[each]
        if quantity.kind in INSTANTS and self.glossary[quantity.inner].kind == "formula":
            assert quantity.phase is not None
            instant = quantity.kind, quantity.phase, quantity.time
            pairs = self.slopes(quantity.inner).items()
            return summed({self.glossary.taken(by, *instant): self.glossary.taken(x, *instant)} for by, x in pairs)
        return {} if quantity.kind in ("constant", "multiplier") else {each: sympy.S.One}

    def _by_chain_rule(self, formula: Formula) -> Slopes:
        inner = [self.slopes(arg) for arg in formula.args]
        if formula.is_Add:
            return summed(inner)
        if name_of(formula) == "where":
            first, second, zero = inner[1], inner[2], sympy.S.Zero
            return {by: where(formula.args[0], first.get(by, zero), second.get(by, zero)) for by in first | second}
        outer = ((self._partial(formula, position), own) for position, own in enumerate(inner) if own)
        return summed(self.scaled(factor, own) for factor, own in outer)

    def _partial(self, formula: Formula, position: int) -> Formula:
        if formula.is_Mul:
            return sympy.Mul(*formula.args[:position], *formula.args[position + 1 :])
        if formula.is_Pow:
            base, exponent = formula.args
            if position == 0:
                return exponent * base ** (exponent - 1)
            return sympy.S.Zero if base == 0 else formula * sympy.log(base)
        slope = formula.fdiff(position + 1)
        return slope.xreplace({sympy.pi: self._pi})

    def scaled(self, factor: Formula, slopes: Slopes) -> Slopes:
        self._spend(len(slopes))
        return {by: factor * slope for by, slope in slopes.items()}

    def weighted_slopes(self, terms: Iterable[tuple[Formula, Formula]]) -> Slopes:
        """Of a sum of weights times formulas, with the weights held still. Each weight keeps a term of its own."""
        scaled = (self.scaled(weight, self.slopes(formula)) for weight, formula in terms)
        return summed({by: tidied(slope) for by, slope in each.items()} for each in scaled)

    def time(self, name: Literal["t", "t0", "tf"], phase: int) -> Formula:
        return self.glossary.variable(time_symbol(name, phase))

    def _spend(self, steps: int) -> None:
        self._steps += steps
        if self._steps > MOST_STEPS:
            raise too_large(self.problem)


def _names(phase: Phase, with_norms: bool) -> dict[Expr, str]:
    """Of two names for one formula, the first stands."""
    symbols, names = {each.name: each.symbol for each in phase.variables}, {}
    for vector, (entries, shape) in families(symbols).items() if with_norms else ():
        if len(entries) > 1:
            names[scalar(norm(shaped([symbols[each] for each in entries], shape)))] = f"norm({vector})"
    return names | {node: name for name, node in reversed([*phase.definitions.items()])}


def too_large(problem: Problem) -> InputError:
    sizes = [name for name, reason in problem.shaping.items() if "size" in reason]
    fix = "explain a smaller one of the same form" + "".join(f", as with --set {name}=5" for name in sizes[:1])
    cause = "the problem is too large to write its conditions out"
    return InputError(Mistake(cause, file=next(iter(problem.files), ""), fix=fix))


def summed(parts: Iterable[Slopes]) -> Slopes:
    terms = defaultdict(list)
    for part in parts:
        for by, slope in part.items():
            terms[by].append(slope)
    return {by: sympy.Add(*own) for by, own in terms.items()}


def as_number(value: float) -> Formula:
    if (
        abs(value) <= _LARGEST_WHOLE
        and float(simple := Fraction(value).limit_denominator(_LARGEST_DENOMINATOR)) == value
    ):
        return sympy.Rational(simple.numerator, simple.denominator)
    return sympy.Float(value)


def _power(base: Formula, exponent: Formula) -> Formula:
    factor = base.as_coeff_Mul()[0]
    is_huge = factor.is_Rational and max(abs(factor.p), factor.q) > _LARGEST_WHOLE
    return base ** (
        float(exponent) if exponent.is_Number and (is_huge or abs(exponent) > _LARGEST_EXPONENT) else exponent
    )


def _is_linear(node: Expr) -> bool:
    factors = {"mul": node.args, "div": node.args[1:]}.get(node.op, ())
    return node.op in ("add", "sub", "neg") or any(each.value is not None for each in factors)
