"""The conditions that hold once: at the ends, at interior times, and for free times and parameters."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

import sympy

from bps_cli.explanation.algebra import Algebra, summed
from bps_cli.explanation.along import Along, multipliers_of
from bps_cli.explanation.conditions import Condition
from bps_cli.explanation.functions import Formula
from bps_cli.explanation.glossary import Quantity
from bps_cli.expressions.graph import Expr, apply, rewrite
from bps_cli.model.compiled import ENDS
from bps_cli.problem.definition import Constraint, Problem, Range, Variable
from bps_cli.problem.horizons import Horizons

_ZERO = sympy.S.Zero


class Ends:
    """`slopes` are those of the minimised endpoint cost plus each event times its multiplier."""

    def __init__(self, algebra: Algebra, cost: Expr, events: Sequence[Constraint]) -> None:
        self._algebra, self._glossary, self._problem = algebra, algebra.glossary, algebra.problem
        self.multipliers = multipliers_of(self._glossary, events, None)
        weights = [sympy.Integer(-1 if self._problem.maximize else 1), *(each.symbol for each in self.multipliers)]
        expressions = _with_ends_named(self._problem, [cost, *(each.expression for each in events)])
        self.slopes = algebra.weighted_slopes(zip(weights, algebra.formulas(expressions, None)))
        self._found = [
            (each, self._glossary[each]) for each in sorted(self.slopes, key=self._glossary.rank.__getitem__)
        ]

    def integrands(self, index: int) -> list[tuple[Formula, Formula]]:
        own = ((each, what) for each, what in self._found if (what.kind, what.phase) == ("integral", index))
        return [(self.slopes[each], what.inner) for each, what in own]

    def of_states(self) -> tuple[list[Condition], list[Formula]]:
        """The conditions on the costates' end values, and the end values that have none."""
        conditions, free = [], []
        for index, phase in enumerate(self._problem.phases):
            for end in ENDS:
                for state in phase.states:
                    if end == "initial" and state.name in phase.joined:
                        continue
                    if condition := self._at_end(index, state, end):
                        conditions.append(condition)
                    else:
                        free.append(self._pair(index, state, end)[1])
        return conditions, free

    def _pair(self, index: int, state: Variable, end: str) -> list[Formula]:
        """The state and its costate there."""
        own = self._glossary.variable(state.symbol), self._glossary.costate(state.symbol)
        return [self._glossary.taken(each, end, index) for each in own]

    def _at_end(self, index: int, state: Variable, end: str) -> Condition | None:
        """The multiplier of a link is eliminated: it is the costate with which the next phase starts."""
        phase, (x, costate) = self._problem.phases[index], self._pair(index, state, end)
        limits, slope = state.bounds.intersect(getattr(state, end)), self.slopes.get(x, _ZERO)
        for later, follower in enumerate(self._problem.phases):
            if end == "final" and follower.follows == index and state.name in follower.joined:
                same = next(each for each in follower.states if each.name == state.name)
                next_x, next_costate = self._pair(later, same, "initial")
                limits, slope = limits.intersect(same.bounds), slope + next_costate + self.slopes.get(next_x, _ZERO)
        if limits.fixed:
            return None
        name, sign = phase.qualified(state.name), 1 if end == "initial" else -1
        remarks = [_unless_on(f"{end}({name})", limits), "as t grows without end" * (phase.infinite and end == "final")]
        return Condition(name, costate, -sign * slope, ", ".join(filter(None, remarks)), x, limits, sign)

    def jumps(self) -> Iterator[Condition]:
        for each, what in self._found:
            node = self._glossary[what.inner].node if what.kind == "at" else None
            if node and node.data.kind == "state":
                phase, costate = self._problem.phases[node.data.phase], self._glossary.costate(node)
                before, after = self._sides(costate, node.data.phase, what.time)
                yield Condition(phase.qualified(node.data.name), before, after + self.slopes[each], subject=each)

    def _sides(self, formula: Formula, index: int, time: Formula) -> list[Formula]:
        return [self._glossary.taken(formula, side, index, time) for side in ("before", "after")]

    def of_statics(self, statics: Sequence[Variable], phases: Sequence[Along]) -> Iterator[Condition]:
        """The slope of the cost by each parameter and each free time is zero."""
        slopes = self._by_statics(phases)
        for static in statics:
            if not static.bounds.fixed:
                subject = self._glossary.variable(static.symbol)
                slope, remark = slopes.get(subject, _ZERO), _unless_on(static.name, static.bounds)
                remark *= static.symbol.data.phase is None or self._is_limited(static)
                left, sign = self._leading(slope, phases)
                yield Condition(static.name, left, left - sign * slope, remark, subject, static.bounds, sign)

    def _is_limited(self, time: Variable) -> bool:
        """By more than that a phase ends after it starts."""
        phase = self._problem.phases[time.symbol.data.phase]
        own, duration = phase.t0 if time.symbol is phase.t0.symbol else phase.tf, phase.duration.bounds
        return not own.bounds.free or duration.low > 0 or duration.high < math.inf

    def _leading(self, slope: Formula, phases: Sequence[Along]) -> tuple[Formula, int]:
        """What to put on the left, and its sign in the slope: a Hamiltonian if there is one."""
        hamiltonians = [each.hamiltonian for each in phases]
        for sign in (1, -1):
            for term in sympy.Add.make_args(sign * slope):
                what = self._glossary[term] if term.is_Symbol else None
                if what and what.kind != "integral" and what.inner in hamiltonians:
                    return term, sign
        return slope, 1

    def _by_statics(self, phases: Sequence[Along]) -> dict[Formula, Formula]:
        algebra, glossary = self._algebra, self._glossary
        parts = [{each: self.slopes[each] for each, what in self._found if what.kind == "static"}]
        for index, along in enumerate(phases):
            first, last = (self._hamiltonian(along, end, index) for end in ENDS)
            parts.append({algebra.time("t0", index): -first, algebra.time("tf", index): last})
            own = (each for each in along.slopes if glossary[each].kind == "static")
            parts.append({x: glossary.add(Quantity("integral", phase=index, inner=along.slopes[x])) for x in own})
            for time in dict.fromkeys(what.time for _, what in self._found if (what.kind, what.phase) == ("at", index)):
                before, after = (self._hamiltonian(along, side, index, time) for side in ("before", "after"))
                parts.append(algebra.scaled(before - after, algebra.slopes(time)))
        # Most times are not free themselves, but follow from those that are.
        times = Horizons(self._problem).times
        follows = dict(zip(map(glossary.variable, times), algebra.formulas(list(times.values()), None)))
        return summed(algebra.scaled(x, algebra.slopes(follows.get(by, by))) for by, x in summed(parts).items())

    def _hamiltonian(self, along: Along, instant: str, index: int, time: Formula = None) -> Formula:
        return self._glossary.add(Quantity(instant, phase=index, inner=along.hamiltonian, time=time))


def _unless_on(name: str, limits: Range) -> str:
    return "" if limits.free else f"unless {name} is on a limit"


def _with_ends_named(problem: Problem, expressions: list[Expr]) -> list[Expr]:
    """x(0) is initial(x) in a phase that starts at 0."""
    horizons = Horizons(problem)

    def rule(node: Expr) -> Expr:
        if node.op == "at" and node.args[0].value is not None:
            for end, time in zip(ENDS, horizons.ends(node.data)):
                if time.value == node.args[0].value:
                    return apply(end, node.args[1], data=node.data)
        return node

    return rewrite(expressions, rule)
