"""Exact stand-ins, in which a new variable takes the place of a kink, a norm or a root."""

from __future__ import annotations

import math
from collections.abc import Sequence

from bps_cli.expressions import derivatives
from bps_cli.expressions.graph import (
    ONE,
    ZERO,
    Expr,
    number,
    replace_node,
    substitute,
    symbols_in,
    total,
    varying_nodes,
)
from bps_cli.model.rewriting import NewControl, StandIn, corners_by_phase, integrands, with_controls_for
from bps_cli.model.roots import roots_at_zero
from bps_cli.model.structure import JUMPS, LEVEL, components, corners
from bps_cli.problem.definition import Phase, Problem, Range
from bps_cli.problem.formulas import expressions_of, phase_expressions, with_expressions
from bps_cli.records import replace


def lifted(problem: Problem) -> Problem | None:
    """Each `abs`, `max` and `min` that a solution may rest on becomes one more control, limited by its two sides.

    That is exact whenever the optimum presses the new control against them, as it does with `abs(u)` in a cost.
    None if there is nothing to lift.
    """
    owners = {}
    for node, index in corners_by_phase(problem):
        kinds = {each.data.kind for each in symbols_in(node)}
        only_in_cost_or_path = "state" in kinds and node not in corners(problem.phases[index].dynamics)
        if node.op not in JUMPS and ("control" in kinds or only_in_cost_or_path):
            owners[node] = index

    def stand_in(node: Expr, new_control: NewControl) -> StandIn:
        level = new_control()
        sides = (node.args[0], -node.args[0]) if node.op == "abs" else node.args
        allowed = Range(upper=ZERO) if node.op == "min" else Range(lower=ZERO)
        return (
            level,
            [_span(problem.phases[level.data.phase], node.op, sides)],
            [(level - side, allowed) for side in sides],
        )

    return with_controls_for(problem, owners, LEVEL, stand_in) if owners else None


def in_polar_form(problem: Problem) -> Problem | None:
    """The length of a vector of controls becomes one more control, and its direction a unit vector of them.

    That is exact, and smooth where the length is zero. None if there is no such length.
    """
    owners = {
        node: index
        for index, phase in enumerate(problem.phases)
        for node in varying_nodes([*phase_expressions(phase), *integrands(problem, index)])
        if (parts := components(node)) and all(each.data.kind == "control" for each in symbols_in(*parts))
    }

    def stand_in(node: Expr, new_control: NewControl) -> StandIn:
        length, parts = new_control(), components(node)
        directions = [new_control() for _ in parts]
        path = [(part - length * direction, Range(ZERO, ZERO)) for part, direction in zip(parts, directions)]
        path.append((total(each**2 for each in directions), Range(ONE, ONE)))
        return length, [Range(lower=ZERO), *(Range() for _ in parts)], path

    return with_controls_for(problem, owners, "polar ", stand_in) if owners else None


def without_roots(problem: Problem) -> Problem | None:
    """A root that reaches zero becomes one more state if it has a rate of its own, and else one more control.

    None if there is no such root.
    """
    owners = {root: index for index, phase in enumerate(problem.phases) for root in roots_at_zero(phase)}
    result, as_controls = problem, {}
    for root, index in owners.items():
        phases = list(result.phases)
        phases[index], state = root.taken_into(phases[index], index)
        result = replace(result, phases=tuple(phases))
        if state:
            result = with_expressions(result, replace_node(expressions_of(result), root.node, state))
        else:
            as_controls[root.node] = index

    def stand_in(node: Expr, new_control: NewControl) -> StandIn:
        root = new_control()
        return root, [Range(lower=ZERO)], [(root**2 - node.args[0], Range(ZERO, ZERO))]

    return with_controls_for(result, as_controls, "root ", stand_in) if owners else None


def _span(phase: Phase, op: str, sides: Sequence[Expr]) -> Range:
    """A far limit, if the sides are linear in bounded variables. It holds the level where nothing presses on it."""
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
