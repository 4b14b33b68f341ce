"""A jump that only a control with `values` decides, as in where(gear == 2, ...), becomes a blend of its cases.

The blend is exact on the values. It has no jump for the solver to place, and between them it gives the relaxed problem
a meaning.
"""

from functools import cache

import numpy as np

from bps_cli.expressions.graph import Expr, apply, number, rewrite, substitute, total
from bps_cli.expressions.tables import build_table
from bps_cli.model.structure import JUMPS, switch_of
from bps_cli.problem.definition import Problem, Variable
from bps_cli.problem.formulas import expressions_of, leaves, valued_controls, with_expressions


def with_cases_blended(problem: Problem) -> Problem:
    if not (valued := valued_controls(problem)):
        return problem
    weights = cache(lambda key: blending_weights(valued[key]))  # their tables need a slow import

    def rule(node: Expr) -> Expr:
        if node.op not in JUMPS or node.value is not None:
            return node
        deciding = leaves(switch_of(node))
        if len(deciding) != 1 or not (control := valued.get(deciding[0])):
            return node
        return mixture(node, control, weights(control.symbol))

    expressions = expressions_of(problem)
    blended = rewrite(expressions, rule)
    return problem if blended == expressions else with_expressions(problem, blended)


def mixture(expression: Expr, control: Variable, weights: list[Expr]) -> Expr:
    """`weights` are those of each value but the first."""
    base, *found = (substitute([expression], {control.symbol: number(value)})[0] for value in control.values)
    return base + total(weight * (each - base) for weight, each in zip(weights, found))


def blending_weights(control: Variable) -> list[Expr]:
    """Each is 1 on its own value, and falls to 0 on the neighbours. A kink on a value would stop Newton's method."""
    first, *others = control.values
    if len(others) == 1:
        return [(control.symbol - first) / (others[0] - first)]
    tables = (
        build_table(f"{control.name} == {value:g}", [np.array(control.values)], row, "pchip")
        for value, row in zip(others, np.eye(len(control.values))[1:])
    )
    return [apply("table", control.symbol, data=(table, (0,))) for table in tables]
