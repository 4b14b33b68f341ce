"""What a reader must know to use one problem's conditions, and what they leave out."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

from bps_cli.expressions.graph import Expr, symbols_in, walk
from bps_cli.expressions.printing import to_text
from bps_cli.model import structure
from bps_cli.problem.definition import Problem
from bps_cli.problem.formulas import end_expressions, expressions_of, leaves

_MOST_LISTED, _LONGEST_QUOTE = 4, 50


def listed(names: Iterable[str]) -> str:
    own = list(dict.fromkeys(names))
    return ", ".join(own[:_MOST_LISTED]) + f" and {len(own) - _MOST_LISTED} more" * (len(own) > _MOST_LISTED)


def _quoted(nodes: Iterable[Expr]) -> str:
    return listed(to_text(node, longest=_LONGEST_QUOTE) for node in nodes)


def _moves(node: Expr) -> bool:
    return any(each.data.kind != "time" for each in symbols_in(node))


def notes(problem: Problem) -> Iterator[str]:
    nodes = [node for node in walk(expressions_of(problem)) if node.value is None]
    if problem.maximize:
        yield "The cost is maximised, so these are the conditions for the minimum of its negative."
    if rates := [each.name for phase in problem.phases for each in phase.controls if each.meaning]:
        yield f"A control whose rate is used has a costate like a state, and what is chosen is {listed(rates)}."
    if peaks := [each.name for each in problem.parameters if each.meaning and each.meaning.op != "when"]:
        yield f"A peak counts as a parameter, with constraints whose multipliers no solution holds: {listed(peaks)}."
    tables = [node for node in nodes if node.op == "table" and node.data[0].kind != "step"]
    if tables:
        name = tables[0].data[0].name
        yield (
            f"{name}.dx(...) is the slope of that table by its first argument, and .dy(...) by a second. "
            "A problem file has no such call."
        )
    if kinks := [node for node in nodes if node.op in ("abs", "min", "max") and _moves(node)]:
        yield f"At a kink, any slope between those of its two sides may stand: {_quoted(kinks)}."


def gaps(problem: Problem) -> Iterator[str]:
    states = [phase.qualified(each.name) for phase in problem.phases for each in phase.states if not each.bounds.free]
    if states:
        yield (
            f"The multipliers of the bounds on {listed(states)}. On a max a costate's rate loses a positive one, "
            "and on a min it gains one; it may jump there too. Under 'path' a limit gets a multiplier of its own."
        )
    nodes = [node for node in walk(expressions_of(problem)) if node.value is None]
    jumps = [node for node in nodes if node.op in structure.JUMPS and _moves(structure.switch_of(node))]
    jumps += [node for node in nodes if node.op == "table" and node.data[0].kind == "step" and _moves(node)]
    if jumps:
        yield f"The jumps of the costates where the model jumps, in {_quoted(jumps)}. Write each side as a phase."
    if taken := [node for node in leaves(*end_expressions(problem)) if _takes_a_control(node)]:
        yield (
            f"The effect of a control or an algebraic variable at one instant, in {_quoted(taken)}: the conditions "
            "for that instant lack it. Make the variable a state."
        )
    if whole := [phase.qualified(x.name) for phase in problem.phases for x in phase.controls if x.values and x.hold]:
        yield (
            f"The choice of {listed(whole)} in each period, which is discrete: the costates need not then meet these "
            "conditions. Remove 'values' to see the relaxation."
        )


def _takes_a_control(node: Expr) -> bool:
    return node.op in ("initial", "final", "at") and any(each.data.kind == "control" for each in symbols_in(node))
