"""Smooth stand-ins for a problem with kinks or jumps. Their solutions are judged against the problem itself.

Newton's method cannot settle on a kink, and does not see how moving a jump changes the cost.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

from bps_cli.expressions import derivatives
from bps_cli.expressions.graph import (
    MINUS_ONE,
    ONE,
    ZERO,
    Expr,
    apply,
    number,
    rewrite,
    substitute,
    symbol,
    symbols_in,
    walk,
)
from bps_cli.model.structure import corners, switch_of
from bps_cli.problem.definition import Constraint, Key, Phase, Problem, Range, Variable

_JUMPS = ("sign", "where")


def expressions_of(problem: Problem) -> list[Expr]:
    own = [each for phase in problem.phases for each in _phase_expressions(phase)]
    return [*own, problem.endpoint, *(event.expression for event in problem.events)]


def _phase_expressions(phase: Phase) -> list[Expr]:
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


def _replacing(problem: Problem, chosen: Sequence[Expr], stand_in: Callable[[Expr, Expr], Expr]) -> Problem:
    """`stand_in` gets a chosen node, and the same node with its operands already replaced."""
    roots, wanted = expressions_of(problem), set(chosen)
    originals = iter(walk(roots, lambda node: node.value is None))  # in the order that `rewrite` visits them

    def rule(rebuilt: Expr) -> Expr:
        original = next(originals)
        return stand_in(original, rebuilt) if original in wanted and rebuilt.op == original.op else rebuilt

    return with_expressions(problem, rewrite(roots, rule))


def lifted(problem: Problem) -> Problem | None:
    """Each `abs`, `max` and `min` that a solution may rest on becomes one more control, limited by its two sides.

    That is exact whenever the optimum presses the new control against them, as it does with `abs(u)` in a cost.
    The new controls and path constraints come after the problem's own. None if there is nothing to lift.
    """
    owners = {}
    integrands = [node for node in walk(expressions_of(problem)) if node.op == "integral"]
    for index, phase in enumerate(problem.phases):
        in_dynamics, controls = set(corners(phase.dynamics)), {control.symbol for control in phase.controls}
        for node in corners([*_phase_expressions(phase), *(each.args[0] for each in integrands if each.data == index)]):
            used = symbols_in(node)
            varies = any(each.data.kind in ("state", "control") for each in used)
            if node.op not in _JUMPS and varies and (node not in in_dynamics or not controls.isdisjoint(used)):
                owners[node] = index
    added: list[tuple[int, Variable, list[Constraint]]] = []

    def stand_in(original: Expr, node: Expr) -> Expr:
        name = f"{node.op} {len(added) + 1}"  # no user's name has a space
        level = symbol(Key("control", name, owners[original]))
        sides = (node.args[0], -node.args[0]) if node.op == "abs" else node.args
        allowed = Range(upper=ZERO) if node.op == "min" else Range(lower=ZERO)
        added.append(
            (
                owners[original],
                Variable(name, level, _span(problem.phases[owners[original]], node.op, sides)),
                [Constraint(name, level - side, allowed, name) for side in sides],
            )
        )
        return level

    result = _replacing(problem, list(owners), stand_in)
    phases = list(result.phases)
    for index, control, limits in added:
        phases[index] = replace(
            phases[index], controls=(*phases[index].controls, control), path=(*phases[index].path, *limits)
        )
    return replace(result, phases=tuple(phases)) if added else None


def _span(phase: Phase, op: str, sides: Sequence[Expr]) -> Range:
    """A limit on the far side, where the sides are linear in bounded variables. It settles the level where it is free."""
    direction, reach = -1 if op == "min" else 1, []
    for side in sides:
        slopes = derivatives.gradient(side, [variable.symbol for variable in phase.variables])
        if any(slope.value is None for slope in slopes):
            return Range()
        farthest = {
            each.symbol: number(each.bounds.high if direction * float(slope) > 0 else each.bounds.low)
            for each, slope in zip(phase.variables, slopes)
        }
        reach.append(substitute([side], farthest)[0].value)
    known = [direction * each for each in reach if each is not None and math.isfinite(each)]
    if len(known) < len(sides):
        return Range()
    # With room to spare, so that this limit is never active together with a side.
    limit = number(direction * (max(known) + 0.5 * (max(known) - min(known) or abs(max(known)))))
    return Range(upper=limit) if direction > 0 else Range(lower=limit)


def movable_corners(problem: Problem) -> list[Expr]:
    """Those whose place on the mesh depends on the solution; a knot is all that the others need."""
    times_fixed = all(
        phase.tf.bounds.fixed and (phase.t0.bounds.fixed or phase.follows is not None) for phase in problem.phases
    )
    return [
        node
        for node in corners(expressions_of(problem))
        if not (node.op == "where" and node.args[0].op == "equal")
        and not (times_fixed and all(each.data.kind == "time" for each in symbols_in(switch_of(node))))
    ]


def has_movable_jump(problem: Problem) -> bool:
    return any(node.op in _JUMPS for node in movable_corners(problem))


def rounded(problem: Problem, widths: Mapping[Expr, float]) -> Problem:
    """Each corner in `widths` is replaced, within that distance of its switch's zero, by a polynomial."""
    return _replacing(problem, list(widths), lambda original, node: _rounded(node, widths[original]))


def _rounded(node: Expr, width: float) -> Expr:
    switch = switch_of(node)
    r = apply("max", apply("min", switch / width, ONE), MINUS_ONE)
    if node.op in _JUMPS:
        sign = r * (r**4 * 3 - r**2 * 10 + 15) / 8
        if node.op == "sign":
            return sign
        _, if_true, if_false = node.args
        gap = if_true - if_false
        blend = if_false + gap * (sign + 1) / 2
        # A branch may be undefined on the other's side.
        blend = apply("where", apply("equal", gap, gap), blend, node)
    else:
        size = (r**2 * 6 - r**4 + 3) * (width / 8)
        blend = size if node.op == "abs" else (node.args[0] + node.args[1] + (size if node.op == "max" else -size)) / 2
    return apply("where", apply("less", r**2, ONE), blend, node)
