"""A grid that lists its nodes is one segment, so it cannot serve a phase that needs knots."""

from bps_cli.expressions.graph import Expr
from bps_cli.model.schedule import Sample, Schedule
from bps_cli.problem.definition import Problem
from bps_cli.problem.formulas import end_expressions, leaves
from bps_cli.rewrites.refusal import Refusal


def checked(problem: Problem) -> Problem:
    for index, phase in enumerate(problem.phases):
        if isinstance(phase.mesh.grid, tuple) and (culprit := _needing_knots(problem, index)):
            cause = "a list of nodes allows no knots, which 'hold', 'values', delays, steps and values at a time need"
            raise Refusal(culprit, cause, "name a grid, such as lgl, in place of the list")
    return problem


def _needing_knots(problem: Problem, index: int) -> Expr | None:
    phase = problem.phases[index]
    taken = [node for node in leaves(*end_expressions(problem)) if node.op == "at" and node.data == index]
    schedule = Schedule(problem, index, [Sample(index, 0, node.args[0]) for node in taken], [])
    if not (len(schedule.fixed) or schedule.moving or any(each.values for each in phase.controls)):
        return None
    actuators = [each.symbol for each in phase.controls if each.hold or each.values]
    return [*actuators, *taken, phase.states[0].symbol][0]
