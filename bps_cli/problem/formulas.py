"""All of a problem's expressions as one list, so that they can be searched or rewritten together."""

from __future__ import annotations

from collections.abc import Callable, Sequence

from bps_cli.expressions.graph import ONE, Expr, walk
from bps_cli.problem.definition import END_OPERATIONS, Constraint, Phase, Problem, Variable
from bps_cli.records import replace


def expressions_of(problem: Problem) -> list[Expr]:
    own = [each for phase in problem.phases for each in phase_expressions(phase)]
    return [*own, problem.endpoint, *(event.expression for event in problem.events)]


def phase_expressions(phase: Phase) -> list[Expr]:
    return [*phase.dynamics, phase.running, *(constraint.expression for constraint in phase.path)]


def with_expressions(problem: Problem, expressions: Sequence[Expr]) -> Problem:
    """The inverse of `expressions_of`."""
    source = iter(expressions)

    def refilled(constraints: Sequence[Constraint]) -> tuple[Constraint, ...]:
        return tuple(replace(constraint, expression=next(source)) for constraint in constraints)

    phases = tuple(
        replace(
            phase, dynamics=tuple(next(source) for _ in phase.dynamics), running=next(source), path=refilled(phase.path)
        )
        for phase in problem.phases
    )
    return replace(problem, phases=phases, endpoint=next(source), events=refilled(problem.events))


def with_events_restated(problem: Problem) -> Problem:
    """For a stand-in with other integrals, which can no longer work out the events as they were written."""
    return replace(problem, events=tuple(replace(each, written=None, slope=ONE) for each in problem.events))


def end_expressions(problem: Problem) -> list[Expr]:
    return [problem.endpoint, *(event.expression for event in problem.events)]


def output_expressions(problem: Problem) -> list[Expr]:
    return [*(each for phase in problem.phases for each in phase.outputs.values()), *problem.outputs.values()]


def mapped(problem: Problem, change: Callable[[list[Expr]], list[Expr]]) -> Problem:
    """With `change` applied to all the expressions, and to the outputs."""
    problem, outputs = (
        with_expressions(problem, change(expressions_of(problem))),
        iter(change(output_expressions(problem))),
    )
    phases = tuple(replace(phase, outputs=dict(zip(phase.outputs, outputs))) for phase in problem.phases)
    return replace(problem, phases=phases, outputs=dict(zip(problem.outputs, outputs)))


def with_phase(problem: Problem, index: int, phase: Phase) -> Problem:
    return replace(problem, phases=(*problem.phases[:index], phase, *problem.phases[index + 1 :]))


def leaves(*expressions: Expr) -> list[Expr]:
    """The symbols outside the nodes of `END_OPERATIONS`, and those nodes themselves."""
    nodes = walk(expressions, lambda node: node.value is None and node.op not in END_OPERATIONS)
    return [node for node in nodes if node.op == "symbol" or node.op in END_OPERATIONS]


def valued_controls(problem: Problem) -> dict[Expr, Variable]:
    """Those with a list of `values`, by their symbols."""
    return {each.symbol: each for phase in problem.phases for each in phase.controls if each.values}
