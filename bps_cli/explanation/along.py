"""The conditions that hold all along a phase."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence

import sympy

from bps_cli.explanation.algebra import Algebra, as_number
from bps_cli.explanation.conditions import Condition, ControlRule, Multiplier, PhaseConditions
from bps_cli.explanation.controls import control_rule
from bps_cli.explanation.functions import Formula, less, where
from bps_cli.explanation.glossary import Glossary, Quantity, spelt, word
from bps_cli.explanation.tidying import tidied
from bps_cli.expressions.graph import symbols_in, walk
from bps_cli.expressions.shapes import families
from bps_cli.problem.definition import Constraint, Range, Variable
from bps_cli.problem.formulas import phase_expressions

_ZERO = sympy.S.Zero


def multipliers_of(glossary: Glossary, constraints: Sequence[Constraint], phase: int | None) -> list[Multiplier]:
    """An event's has no phase. A formula can take an entry only from a family that has them all, from 1."""
    entries = {name for own, _ in families(each.name for each in constraints).values() for name in own}
    found = []
    for each in constraints:
        name = glossary.unused(f"multiplier.{(spelt if each.name in entries else word)(each.name)}", phase)
        source = each.name if phase is None else f"multiplier.{each.name}"
        found.append(Multiplier(glossary.add(Quantity("multiplier", name, phase, source=source)), each))
    return found


class Along:
    """`integrands` are those of the phase's integrals in the cost and the events, each after its price.

    `slopes` are those of the Lagrangian: the Hamiltonian plus each path constraint times its multiplier.
    """

    def __init__(self, algebra: Algebra, index: int, integrands: Sequence[tuple[Formula, Formula]]) -> None:
        self._algebra, self._glossary, self._index = algebra, algebra.glossary, index
        self._phase = phase = algebra.problem.phases[index]
        self._multipliers = multipliers_of(self._glossary, phase.path, index)
        formulas, count = algebra.formulas(phase_expressions(phase), index), len(phase.states)
        self._dynamics, running, path = formulas[:count], formulas[count], formulas[count + 1 :]
        costates = [self._glossary.costate(each.symbol) for each in phase.states]
        terms = [(sympy.Integer(-1 if algebra.problem.maximize else 1), running), *integrands]
        terms += zip(costates, self._dynamics)
        whole = sympy.Add(*(tidied(weight * formula) for weight, formula in terms))
        self.hamiltonian = self._glossary.add(Quantity("formula", "hamiltonian", index, inner=whole))
        terms += zip((each.symbol for each in self._multipliers), path)
        self.slopes = algebra.weighted_slopes(terms)
        self._used = frozenset().union(*(self._glossary.uses(formula) for _, formula in terms))
        self._delayed: dict[Formula, list[Formula]] = defaultdict(list)
        for each in self.slopes:
            if self._glossary[each].kind == "shifted":
                self._delayed[self._glossary[each].inner].append(each)

    def conditions(self, limits: Mapping[str, Range], jumping: Sequence[Condition]) -> PhaseConditions:
        """`limits` are those of the controls, and `jumping` the jumps of this phase's costates."""
        costates = [self._costate(each) for each in self._phase.states]
        steady = not (self._delayed or any(each.hold for each in self._phase.controls))
        t, drift = self._algebra.time("t", self._index), None
        conserved = list(self._constant_variables(costates, {each.name for each in jumping}))
        between = "between the costates' jumps" if jumping else ""
        if steady and t not in self._used:
            conserved.insert(0, Condition("hamiltonian", self.hamiltonian, remark=between))
        elif steady and not self._jumps_in_time():
            drift = Condition("hamiltonian", self._rate(self.hamiltonian), self.slopes.get(t, _ZERO), between)
        return PhaseConditions(
            Condition("hamiltonian", self.hamiltonian, self._glossary[self.hamiltonian].inner),
            self._multipliers,
            costates,
            [self._control(each, limits[each.name]) for each in self._phase.controls],
            conserved,
            drift,
        )

    def _jumps_in_time(self) -> bool:
        nodes = walk(phase_expressions(self._phase))
        return any(
            each.op in ("where", "sign") or (each.op == "table" and each.data[0].kind == "step") for each in nodes
        )

    def _rate(self, inner: Formula) -> Formula:
        return self._glossary.add(Quantity("rate", phase=self._index, inner=inner))

    def _slope(self, variable: Formula) -> Formula:
        """A variable that is delayed acts on the Hamiltonian of a later time too."""
        t, tf = self._algebra.time("t", self._index), self._algebra.time("tf", self._index)
        terms = [self.slopes.get(variable, _ZERO)]
        for each in self._delayed.get(variable, ()):
            lag = -float(self._glossary[each].time)
            terms.append(where(less(t, tf - as_number(lag)), self._glossary.shifted(self.slopes[each], lag), _ZERO))
        return sympy.Add(*terms)

    def _costate(self, state: Variable) -> Condition:
        x, rate = self._glossary.variable(state.symbol), self._rate(self._glossary.costate(state.symbol))
        return Condition(state.name, rate, -self._slope(x), _while_inside(state), x, state.bounds)

    def _control(self, control: Variable, limits: Range) -> ControlRule:
        u = self._glossary.variable(control.symbol)
        curved = any(
            each in self._glossary.uses(self.slopes.get(each, _ZERO)) for each in (u, *self._delayed.get(u, ()))
        )
        equalities = [each.expression for each in self._phase.path if each.bounds.fixed]
        linear = not curved and control.symbol not in symbols_in(*equalities)
        return control_rule(self._glossary, control, limits, self._slope(u), linear)

    def _constant_variables(self, costates: Sequence[Condition], jumping: set[str]) -> Iterator[Condition]:
        for state, rate, costate in zip(self._phase.states, self._dynamics, costates):
            if rate == 0:
                yield Condition(state.name, costate.subject)
            if costate.right == 0:
                between = "between its jumps" * (self._phase.qualified(state.name) in jumping)
                remark, left = ", ".join(filter(None, [between, costate.remark])), self._glossary.costate(state.symbol)
                yield Condition(f"costate.{state.name}", left, None, remark, costate.subject, state.bounds)


def _while_inside(state: Variable) -> str:
    return "" if state.bounds.free else f"while {state.name} is off its bounds"
