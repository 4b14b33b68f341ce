"""Stand-ins in which a control with a list of values is continuous."""

from __future__ import annotations

import numpy as np

from bps_cli.arrays import Array
from bps_cli.expressions import derivatives
from bps_cli.expressions.graph import ONE, ZERO, Expr, apply, rewrite, symbol, symbols_in, total, walk
from bps_cli.model.structure import corners
from bps_cli.problem.definition import Constraint, Key, Problem, Range, Variable
from bps_cli.problem.formulas import (
    end_expressions,
    expressions_of,
    phase_expressions,
    valued_controls,
    with_events_restated,
    with_expressions,
    with_phase,
)
from bps_cli.records import replace
from bps_cli.rewrites import cases


def relaxed(problem: Problem) -> Problem:
    """Each is free between its extremes."""
    phases = [
        replace(phase, controls=tuple(replace(each, values=()) for each in phase.controls)) for phase in problem.phases
    ]
    return replace(problem, phases=tuple(phases))


def is_affine(problem: Problem) -> bool:
    """Whether switching fast between two values does the same as any value between them."""
    integrands = [node.args[0] for node in walk(end_expressions(problem)) if node.op == "integral"]
    expressions = [*(each for phase in problem.phases for each in phase_expressions(phase)), *integrands]
    return not any(
        each.symbol in symbols_in(*derivatives.jacobian(expressions, [each.symbol]).values(), *corners(expressions))
        for each in valued_controls(problem).values()
    )


def mixed(problem: Problem) -> Problem:
    """What switching ever faster tends to: a share of the time on each value but the first is one more control.

    The control itself stays, tied to its mean.
    """
    for control in valued_controls(problem).values():
        problem = _with_shares(problem, control)
    return relaxed(with_events_restated(problem))


def _with_shares(problem: Problem, control: Variable) -> Problem:
    index = control.symbol.data.phase
    names = [f"the share of {control.name} = {value:g}" for value in control.values[1:]]
    shares = [Variable(name, symbol(Key("control", name, index)), Range(ZERO, ONE)) for name in names]

    def mixture(expression: Expr) -> Expr:
        return cases.mixture(expression, control, [each.symbol for each in shares])

    def in_integrals(node: Expr) -> Expr:
        return apply("integral", mixture(node.args[0]), data=node.data) if node.op == "integral" else node

    ends, expressions = len(end_expressions(problem)), expressions_of(problem)
    problem = with_expressions(
        problem, [*map(mixture, expressions[:-ends]), *rewrite(expressions[-ends:], in_integrals)]
    )
    path = [Constraint(names[0], control.symbol - mixture(control.symbol), Range(ZERO, ZERO), "its mean")]
    path += [Constraint(names[-1], total(each.symbol for each in shares), Range(upper=ONE), "the sum")] * (
        len(shares) > 1
    )
    phase = problem.phases[index]
    controls = (replace(each, bounds=Range(), guess=()) if each is control else each for each in phase.controls)
    return with_phase(problem, index, replace(phase, controls=(*controls, *shares), path=(*phase.path, *path)))


def shares_of(controls: tuple[Variable, ...], found: Array) -> dict[int, Array]:
    """For the row of each control with values, the share of the time on each: shape (values, points).

    `found` are the controls of either stand-in. Those of `relaxed` are made up from their two neighbouring values.
    """
    shares, extra = {}, found[len(controls) :]
    for row, control in enumerate(controls):
        if control.values and len(found) > len(controls):
            own, extra = np.split(extra.clip(0, 1), [len(control.values) - 1])
            shares[row] = np.vstack([(1 - own.sum(axis=0)).clip(0), own])
        elif control.values:
            shares[row] = np.array(
                [np.interp(found[row], control.values, each) for each in np.eye(len(control.values))]
            )
    return shares
