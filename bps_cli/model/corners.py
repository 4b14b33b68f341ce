"""Stand-ins for the kinks and jumps that move with the solution: rounded, or with a branch for each side.

Newton's method cannot settle on a kink, and does not see how moving a jump changes the cost.
"""

from __future__ import annotations

from collections.abc import Mapping

from bps_cli.expressions.graph import (
    MINUS_ONE,
    ONE,
    ZERO,
    Expr,
    apply,
    number,
    symbols_in,
)
from bps_cli.model.continuity import is_jump
from bps_cli.model.rewriting import NewControl, StandIn, corners_by_phase, replacing, with_controls_for
from bps_cli.model.structure import BRANCH, JUMPS, blended, corners, switch_of
from bps_cli.problem.definition import Problem, Range
from bps_cli.problem.formulas import expressions_of
from bps_cli.problem.horizons import Horizons


def movable_corners(problem: Problem) -> list[Expr]:
    """Those whose place on the mesh depends on the solution; a knot is all that the others need."""
    if not (found := corners(expressions_of(problem))):
        return []
    horizons = Horizons(problem)
    return [
        node
        for node in found
        if not (node.op == "where" and node.args[0].op == "equal")
        and not all(
            each.data.kind == "time" and horizons.is_fixed(each.data.phase) for each in symbols_in(switch_of(node))
        )
    ]


def movable_jumps(problem: Problem) -> dict[Expr, int]:
    """Those along the trajectory, each with the index of its phase."""
    if not (movable := set(movable_corners(problem))):
        return {}
    return {node: index for node, index in corners_by_phase(problem) if node in movable and is_jump(node)}


def branched(problem: Problem, sliding: bool = False) -> Problem:
    """Each movable jump takes its side from one more control, to be pinned at -1 or 1 on every segment.

    A path constraint keeps the jump's switch on that side, so that a knot between two sides lies on the jump.
    With `sliding` a second control is pinned at 0 or 1. At 1 the switch stays zero, and the side is free to keep it so.
    """

    def stand_in(node: Expr, new_control: NewControl) -> StandIn:
        side, switch = new_control(), switch_of(node)
        value = apply("sign", side) if node.op == "sign" else apply("where", apply("less", ZERO, side), *node.args[1:])
        if not sliding:
            return value, [Range(MINUS_ONE, ONE)], [(side * switch, Range(lower=ZERO))]
        stuck = new_control()
        path = [((ONE - stuck) * side * switch + stuck, Range(lower=ZERO)), (stuck * switch, Range(ZERO, ZERO))]
        value = apply("where", apply("less", number(0.5), stuck), blended(node, side), value)
        return value, [Range(MINUS_ONE, ONE), Range(ZERO, ONE)], path

    return with_controls_for(problem, movable_jumps(problem), BRANCH, stand_in)


def rounded(problem: Problem, widths: Mapping[Expr, float]) -> Problem:
    """Each corner in `widths` is replaced, within that distance of its switch's zero, by a polynomial."""
    return replacing(problem, list(widths), lambda original, node: _rounded(node, widths[original]))


def _rounded(node: Expr, width: float) -> Expr:
    switch = switch_of(node)
    r = apply("max", apply("min", switch / width, ONE), MINUS_ONE)
    if node.op in JUMPS:
        sign = r * (r**4 * 3 - r**2 * 10 + 15) / 8
        blend = blended(node, sign)
        blend = apply("where", apply("equal", blend, blend), blend, node)  # a branch may be undefined on the other side
    else:
        size = (r**2 * 6 - r**4 + 3) * (width / 8)
        blend = size if node.op == "abs" else (node.args[0] + node.args[1] + (size if node.op == "max" else -size)) / 2
    return apply("where", apply("less", r**2, ONE), blend, node)
