"""A problem with many turns, rewritten with its angle in place of the time.

The turns then stay where they are on the mesh while a solve changes how long each takes, and their number can be set.
"""

from __future__ import annotations

from bps_cli.expressions.graph import ONE, ZERO, Expr, apply, rewrite, substitute, symbol, symbols_in, walk
from bps_cli.model import structure
from bps_cli.problem.definition import Key, MeshSettings, Problem, Range, Variable, time_symbol
from bps_cli.problem.formulas import expressions_of, with_expressions
from bps_cli.records import replace


def turning_states(problem: Problem) -> list[tuple[int, float]]:
    """The row and the period of each state that starts at a known value, ends anywhere, and acts only as an angle."""
    phase, expressions = problem.phases[0], expressions_of(problem)
    simple = len(problem.phases) == 1 and phase.t0.bounds.fixed and not phase.infinite
    if not simple or phase.tf.symbol in symbols_in(
        *phase.dynamics, phase.running, *(each.expression for each in phase.path)
    ):
        return []
    angles = set(symbols_in(*(node for node in walk(expressions) if node.op in ("sin", "cos"))))
    free = [
        row
        for row, state in enumerate(phase.states)
        if state.initial.fixed and state.final.free and state.bounds.free and state.symbol in angles
    ]
    return [(row, period) for row in free if (period := structure.period(expressions, phase.states[row].symbol))]


def by_angle(problem: Problem, row: int, sign: float) -> Problem:
    """The state in `row` becomes the clock. The new time is the angle, times the `sign` of its rate."""
    (phase,), t = problem.phases, time_symbol("t", 0)
    angle, clock, pace = phase.states[row], symbol(Key("state", "the time", 0)), phase.dynamics[row] * sign
    start, duration = phase.t0.bounds.lower, phase.duration.bounds
    ending = phase.tf.bounds.intersect(Range(start + duration.lower, start + duration.upper))
    rates = [(ONE if k == row else rate) / pace for k, rate in enumerate(phase.dynamics)]
    states = [replace(each, guess=()) for each in phase.states]
    states[row] = Variable("the time", clock, initial=phase.t0.bounds, final=ending)
    first = angle.initial.lower * sign
    rewritten = replace(
        phase,
        t0=Variable("t0", phase.t0.symbol, Range(first, first)),
        tf=Variable("tf", phase.tf.symbol),
        duration=replace(phase.duration, bounds=Range(lower=ZERO), guess=()),
        states=tuple(states),
        controls=tuple(replace(each, guess=()) for each in phase.controls),
        dynamics=tuple(rates),
        running=phase.running / pace,
        mesh=MeshSettings(tolerance=phase.mesh.tolerance),
    )
    swapped = {t: clock, angle.symbol: t * sign, phase.t0.symbol: start, phase.tf.symbol: apply("final", clock, data=0)}

    def per_angle(node: Expr) -> Expr:
        return apply("integral", node.args[0] / pace, data=0) if node.op == "integral" else node

    problem = replace(problem, phases=(rewritten,))
    return with_expressions(problem, substitute(rewrite(expressions_of(problem), per_angle), swapped))
