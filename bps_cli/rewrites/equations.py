"""`algebraic` variables are controls, and `equations` path constraints. What is left is to see that they fit."""

import numpy as np

from bps_cli.arrays import Array
from bps_cli.expressions import derivatives
from bps_cli.expressions.function import Function
from bps_cli.expressions.graph import Expr, fold_constants, symbols_in
from bps_cli.problem.definition import Key, Phase, Problem
from bps_cli.rewrites.refusal import Refusal

# The check solves them as one dense system at every step.
MAX_EQUATIONS = 1000
_TRIES, _SINGULAR = 3, 1e-12
# Of the largest effect of a control on the unknowns. Less is round-off.
_UNFELT = 1e-10


def checked(problem: Problem) -> Problem:
    for phase in problem.phases:
        _check(phase)
    return problem


def _check(phase: Phase) -> None:
    unknowns, equations = (
        [each for each in phase.controls if each.algebraic],
        [each for each in phase.path if each.implicit],
    )
    if not (unknowns or equations):
        return
    culprit = equations[0].expression if equations else unknowns[0].symbol
    if len(unknowns) != len(equations):
        fix = "give one equation for each; other equalities go under 'path', and rates under 'dynamics'"
        raise Refusal(culprit, f"there are {len(equations)} equations for {len(unknowns)} algebraic variables", fix)
    if len(equations) > MAX_EQUATIONS:
        raise Refusal(
            culprit, f"there are more than {MAX_EQUATIONS:,} equations", "solve some of them in 'definitions'"
        )
    entries = derivatives.jacobian(
        fold_constants([each.expression for each in equations]), [each.symbol for each in unknowns]
    )
    for row in sorted(set(range(len(equations))) - {row for row, _ in entries}):
        cause = f"{equations[row].name} holds no algebraic variable, so it cannot determine one: its index is above 1"
        fix = "differentiate it until one appears, as in rate(rate(x^2 + y^2)) == 0, and start where it holds"
        raise Refusal(equations[row].expression, cause, fix)
    if (free := _undetermined(entries, len(unknowns))) is not None:
        names = ", ".join([unknowns[column].name for column in np.flatnonzero(np.abs(free) > 1e-6)][:4])
        fix = "replace an equation that repeats the others, or declare what is free to choose as a control"
        raise Refusal(culprit, f"the equations do not determine {names}", fix)


def followers(phase: Phase, controls: dict[Expr, Key]) -> dict[Expr, Key]:
    """The algebraic variables that change at once with one of `controls`, judged by where the equations have slopes."""
    unknowns = [each.symbol for each in phase.controls if each.algebraic]
    if not (unknowns and controls):
        return {}
    residuals = fold_constants([each.expression for each in phase.path if each.implicit])
    places = tuple(zip(*derivatives.jacobian(residuals, [*unknowns, *controls])))
    slopes, keys = np.zeros((len(unknowns), len(unknowns) + len(controls))), list(controls.values())
    slopes[places] = np.random.default_rng(0).uniform(1, 2, len(places[0]))
    effects = np.abs(np.linalg.solve(*np.hsplit(slopes, [len(unknowns)])))
    return {each: keys[row.argmax()] for each, row in zip(unknowns, effects) if row.max() > _UNFELT * effects.max()}


def _undetermined(entries: dict[tuple[int, int], Expr], count: int) -> Array | None:
    """A change of the unknowns that no equation feels, wherever it is tried."""
    inputs, random, (rows, columns) = symbols_in(*entries.values()), np.random.default_rng(0), zip(*entries)
    with np.errstate(all="ignore"):
        tries = Function(inputs, list(entries.values()))(random.uniform(0.1, 1, (len(inputs), _TRIES)))
    for values in tries.T:
        matrix = np.zeros((count, count))
        # A slope that is undefined or vanishes at this point need not do so along a solution.
        matrix[rows, columns] = np.where(np.isfinite(values) & (values != 0), values, random.random(len(values)))
        for axis in (1, 0):
            matrix /= np.abs(matrix).max(axis=axis, keepdims=True) + 1e-300
        _, sizes, directions = np.linalg.svd(matrix)
        if sizes[-1] > _SINGULAR * sizes[0]:
            return None
    return directions[-1]
