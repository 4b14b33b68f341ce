"""Roots of a state that reach zero, as in a fall from rest or a tank that drains. Their slope is infinite there."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from bps_cli.expressions import derivatives
from bps_cli.expressions.graph import (
    ZERO,
    Expr,
    apply,
    replace_node,
    rewrite,
    substitute,
    symbol,
    symbols_in,
    varying_nodes,
)
from bps_cli.problem.definition import Key, Phase, Range, Variable
from bps_cli.records import replace

# A root's operand is zero within this share of its terms, which is round-off.
_ZERO = 1e-14
# In a propagation an operand is at least this, and this share of its constant term, so that a state can leave zero.
_LEAST_OPERAND, _ROUND_OFF = 1e-200, 1e-15


@dataclass(frozen=True)
class Root:
    """The `node` is the root of a linear function, with this `slope`, of the state in `row`.

    If that state's rate is a multiple of the root, the root has a smooth `rate` of its own.
    """

    node: Expr
    row: int
    slope: float
    rate: Expr | None

    def at(self, value: Expr) -> Expr:
        """The operand for that value of the state."""
        return substitute(self.node.args[:1], dict.fromkeys(symbols_in(self.node), value))[0]

    def vanishes_at(self, value: Expr) -> bool:
        return abs(float(self.at(value))) <= _ZERO * abs(self.slope * float(value)) < float("inf")

    def becomes_state(self, phase: Phase) -> bool:
        """It can if it has a rate, and starts at a known value."""
        return self.rate is not None and phase.states[self.row].initial.fixed

    def taken_into(self, phase: Phase, index: int) -> tuple[Phase, Expr | None]:
        """The phase that is to have the root as a variable, and its symbol if that is a state.

        The old state's limits at the root's zero pass to the root, since they would only touch it there.
        """
        states, state = list(phase.states), phase.states[self.row]
        if self.vanishes_at(self.limit_of(state.bounds)):
            bounds = Range(upper=state.bounds.upper) if self.slope > 0 else Range(lower=state.bounds.lower)
            states[self.row] = replace(state, bounds=bounds)
        if not (self.rate and self.becomes_state(phase)):
            return replace(phase, states=tuple(states)), None
        name, first = f"root {len(states)}", apply("sqrt", apply("abs", self.at(state.initial.lower)))
        added = Variable(name, symbol(Key("state", name, index)), Range(lower=ZERO), Range(first, first))
        if state.final.fixed and self.vanishes_at(state.final.lower):
            states[self.row], added = replace(states[self.row], final=Range()), replace(added, final=Range(ZERO, ZERO))
        return replace(phase, states=(*states, added), dynamics=(*phase.dynamics, self.rate)), added.symbol

    def limit_of(self, allowed: Range) -> Expr:
        """The one on the side where the operand is least."""
        return allowed.lower if self.slope > 0 else allowed.upper


def is_root(node: Expr) -> bool:
    return node.value is None and (node.op == "sqrt" or (node.op == "pow" and node.args[1].value == 0.5))


def roots_at_zero(phase: Phase) -> list[Root]:
    """Those in the dynamics that are zero at a limit or an end value of their state."""
    found = []
    for node, row, slope in _roots_of_one_state(phase):
        root, state = Root(node, row, slope, _own_rate(node, phase.dynamics[row] * slope)), phase.states[row]
        if any(root.vanishes_at(root.limit_of(each)) for each in (state.bounds, state.initial, state.final)):
            found.append(root)
    return found


def _roots_of_one_state(phase: Phase) -> Iterator[tuple[Expr, int, float]]:
    states = [state.symbol for state in phase.states]
    for node in filter(is_root, varying_nodes(phase.dynamics)):
        used = symbols_in(node)
        if len(used) == 1 and used[0] in states and (slope := derivatives.gradient(node.args[0], used)[0].value):
            yield node, states.index(used[0]), slope


def _own_rate(root: Expr, rate_of_operand: Expr) -> Expr | None:
    stand_in = symbol("root")
    (rate,) = replace_node([rate_of_operand], root, stand_in)
    (factor,) = derivatives.gradient(rate, [stand_in])
    is_multiple = substitute([rate], {stand_in: ZERO})[0] is ZERO and stand_in not in symbols_in(factor)
    return factor / 2 if is_multiple else None


def never_negative(outputs: Sequence[Expr], roots: Sequence[Root]) -> list[Expr]:
    """For a propagation, whose stages stray past zero on their way to it."""
    least = {each.node: _LEAST_OPERAND + _ROUND_OFF * abs(float(each.at(ZERO))) for each in roots}
    return rewrite(
        outputs, lambda node: apply("sqrt", apply("max", node.args[0], ZERO) + least[node]) if node in least else node
    )
