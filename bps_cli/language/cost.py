"""Read `minimize` or `maximize`."""

from typing import NamedTuple

from bps_cli.decoding.nodes import Node, Pairs, is_blank
from bps_cli.expressions.graph import ZERO, Expr
from bps_cli.language.fields import Fields, read_fields
from bps_cli.language.outline import PhaseOutline
from bps_cli.language.scope import Scope
from bps_cli.language.usage import Usage
from bps_cli.language.values import read_value

COST_KEYS = ("endpoint", "running")


class Cost(NamedTuple):
    """`running` has an entry for each phase."""

    endpoint: Expr
    running: list[Expr]
    maximize: bool


def read_cost(top: Fields, scope: Scope, outlines: list[PhaseOutline], usage: Usage) -> Cost:
    parts = _parts(top, scope, outlines)
    endpoint = read_value(parts["endpoint"], scope, usage.at_ends) if "endpoint" in parts else None
    running = [
        read_value(parts["running"], outline.scope, usage.along(outline.index)) if "running" in parts else None
        for outline in outlines
    ]
    return Cost(endpoint or ZERO, [term or ZERO for term in running], "maximize" in top)


def _parts(top: Fields, scope: Scope, outlines: list[PhaseOutline]) -> dict[str, Node]:
    if "minimize" in top and "maximize" in top:
        scope.mistakes.add(top.place("maximize"), "both 'minimize' and 'maximize' are given", "keep one of them")
    sense = "maximize" if "maximize" in top else "minimize"
    node = top.get(sense)
    if node is None or is_blank(node) or (isinstance(node, Pairs) and not node.pairs):
        if not (top.damaged or any(outline.fields.damaged for outline in outlines)):
            fix = "add 'minimize: EXPR' or 'maximize: EXPR'; 'minimize: 0' asks for any feasible solution"
            scope.mistakes.add(top.place(sense), "the problem has no cost", fix)
        return {}
    return read_fields(node, COST_KEYS, repr(sense), scope.mistakes) if isinstance(node, Pairs) else {"endpoint": node}
