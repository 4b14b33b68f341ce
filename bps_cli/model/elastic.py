"""The elastic form of a problem: constraints may be missed, at a quadratic price."""

from __future__ import annotations

from collections.abc import Sequence

from bps_cli.arrays import Array
from bps_cli.expressions.graph import ZERO, Expr, apply, number, substitute, symbols_in, total
from bps_cli.problem.definition import Constraint, Phase, Problem, Range, Variable
from bps_cli.records import record, replace


@record
class Sizes:
    """Typical magnitudes: of each phase's states, path constraints and duration, of the events, and of the cost."""

    states: Sequence[Array]
    path: Sequence[Array]
    durations: Sequence[float]
    events: Array
    cost: float


def elastic(problem: Problem, sizes: Sizes, cost_weight: float, everything: bool = False) -> Problem:
    """Minimise the squared misses plus `cost_weight` times the scaled cost.

    Final conditions, events and path constraints on the states give way. The bounds of states, which often guard a
    function's domain, and path constraints on the controls alone do so only with `everything`.
    """
    weight = cost_weight / sizes.cost * (-1 if problem.maximize else 1)
    misses = [_miss(event.expression, event.bounds, size) for event, size in zip(problem.events, sizes.events)]
    phases = []
    for index, phase in enumerate(problem.phases):
        for state, size in zip(phase.states, sizes.states[index]):
            misses.append(_miss(apply("final", state.symbol, data=index), state.final, size))
        phases.append(_elastic_phase(phase, index, sizes, weight, everything))
    return replace(
        problem, phases=tuple(phases), endpoint=problem.endpoint * weight + total(misses), maximize=False, events=()
    )


def _elastic_phase(phase: Phase, index: int, sizes: Sizes, weight: float, everything: bool) -> Phase:
    state_symbols = {state.symbol for state in phase.states}
    kept: list[Constraint] = []
    misses = []
    for constraint, size in zip(phase.path, sizes.path[index]):
        if not constraint.implicit and (everything or not state_symbols.isdisjoint(symbols_in(constraint.expression))):
            misses.append(_miss(constraint.expression, constraint.bounds, size))
        else:
            kept.append(constraint)
    states = [replace(state, final=Range()) for state in phase.states]
    dynamics = phase.dynamics
    if everything:
        held = {state.symbol: _held(state, size) for state, size in zip(states, sizes.states[index])}
        dynamics = tuple(substitute(dynamics, held))
        misses += [_miss(state.symbol, state.bounds, size) for state, size in zip(states, sizes.states[index])]
        states = [replace(state, bounds=Range()) for state in states]
    running = phase.running * weight + total(misses) * (10 / sizes.durations[index])
    return replace(phase, states=tuple(states), dynamics=dynamics, path=tuple(kept), running=running)


def _held(state: Variable, size: float) -> Expr:
    """The state as the dynamics see it: not far outside its bounds, where they might blow up."""
    held = state.symbol
    for op, limit in (("max", state.bounds.low - size), ("min", state.bounds.high + size)):
        held = apply(op, held, number(limit)) if abs(limit) < float("inf") else held
    return held


def _miss(value: Expr, allowed: Range, size: float) -> Expr:
    if allowed.fixed:
        return ((value - allowed.low) / size) ** 2
    gaps = [
        gap
        for limit, gap in ((allowed.low, -value + allowed.low), (allowed.high, value - allowed.high))
        if abs(limit) < float("inf")
    ]
    return total(apply("max", gap / size, ZERO) ** 2 for gap in gaps)
