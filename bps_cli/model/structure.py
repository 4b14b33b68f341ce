"""What can be read off an expression graph without evaluating it."""

import math
from collections.abc import Sequence

from bps_cli.expressions import derivatives
from bps_cli.expressions.graph import ONE, Expr, apply, fold_constants, varying_nodes
from bps_cli.expressions.operations import NON_SMOOTH
from bps_cli.model.roots import is_root

# The names of the controls that say which side of a jump a segment is on begin with this.
BRANCH = "branch "
# And those of the controls that stand in for a kink with this.
LEVEL = "level "
JUMPS = ("sign", "where")
_CORNERS = NON_SMOOTH - {"table"}
_GENTLE_POWER = 8
_SHARP = frozenset({"exp", "tanh", "atan", "erf", "min", "max", "sign", "where"})


def is_smooth(outputs: Sequence[Expr]) -> bool:
    return not any(node.op in NON_SMOOTH for node in varying_nodes(outputs))


def corners(outputs: Sequence[Expr]) -> list[Expr]:
    """The nodes that have a kink or a jump."""
    return [node for node in varying_nodes(outputs) if node.op in _CORNERS and switch_of(node).value is None]


def components(node: Expr) -> list[Expr]:
    """Of the vector that `node` is the length of; none if it is no root of a sum of squares."""
    terms, found = [(node.args[0], ONE)] if is_root(node) else [], []
    while terms:
        term, weight = terms.pop()
        if term.op == "add":
            terms += [(each, weight) for each in reversed(term.args)]
        elif term.op == "mul" and term.args[0].value is not None and term.args[0].value > 0:
            terms.append((term.args[1], weight * term.args[0]))
        elif term.value is None and (
            (term.op == "pow" and term.args[1].value == 2) or (term.op == "mul" and term.args[0] is term.args[1])
        ):
            found.append(term.args[0] * apply("sqrt", weight))
        else:
            return []
    return found


def sharp_nodes(outputs: Sequence[Expr]) -> list[Expr]:
    """Those that can make a narrow spike or step out of operands that change slowly."""
    return [node for node in varying_nodes(outputs) if _is_sharp(node)]


def _is_sharp(node: Expr) -> bool:
    if node.op == "div":
        return node.args[1].value is None
    if node.op == "pow":
        return node.args[1].value is None or not 0 < node.args[1].value <= _GENTLE_POWER
    if node.op == "table":  # the places of steps are known, and need no search
        return node.data[0].kind != "step"
    return node.op in _SHARP


def switch_of(corner: Expr) -> Expr:
    """What is zero at the corner. For `where` it is positive when the condition holds."""
    if corner.op in ("abs", "sign"):
        return corner.args[0]
    left, right = corner.args[0].args if corner.op == "where" else corner.args
    return right - left


def blended(jump: Expr, side: Expr) -> Expr:
    """Its value where the switch is negative for a `side` of -1, the other for 1, and a mixture between."""
    if jump.op == "sign":
        return side
    _, if_true, if_false = jump.args
    return if_false + (if_true - if_false) * (side + 1) / 2


def period(outputs: Sequence[Expr], angle: Expr) -> float:
    """The period in `angle` if it only ever enters through sines and cosines of multiples of it; otherwise zero."""
    outputs = fold_constants(outputs)
    exposed = {angle}
    arguments = []
    for node in varying_nodes(outputs):
        if not exposed.isdisjoint(node.args):
            if node.op in ("sin", "cos"):
                arguments.append(node.args[0])
            else:
                exposed.add(node)
    if not arguments or not exposed.isdisjoint(outputs):
        return 0.0
    slopes = [slope.value for slope in derivatives.jacobian(arguments, [angle]).values()]
    frequencies = [abs(slope) for slope in slopes if slope]
    if len(frequencies) < len(arguments):
        return 0.0
    lowest = min(frequencies)
    harmonic = all(math.isclose(each / lowest, round(each / lowest)) for each in frequencies)
    return 2 * math.pi / lowest if harmonic else 0.0
