"""The means to make a stand-in: other expressions, or new controls, in place of chosen nodes."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import count

from bps_cli.expressions.graph import (
    Expr,
    rewrite,
    symbol,
    symbols_in,
    walk,
)
from bps_cli.model.structure import corners, switch_of
from bps_cli.problem.definition import Constraint, Key, Problem, Range, Variable
from bps_cli.problem.formulas import end_expressions, expressions_of, phase_expressions, with_expressions
from bps_cli.records import replace

# What replaces a node, the bounds of each of its new controls, and the new path constraints.
StandIn = tuple[Expr, list[Range], list[tuple[Expr, Range]]]
# Gives the symbol of one more control.
NewControl = Callable[[], Expr]


def replacing(problem: Problem, chosen: Sequence[Expr], stand_in: Callable[[Expr, Expr], Expr]) -> Problem:
    """`stand_in` gets a chosen node, and the same node with its operands already replaced."""
    roots, wanted = expressions_of(problem), set(chosen)
    originals = iter(walk(roots, lambda node: node.value is None))  # in the order that `rewrite` visits them

    def rule(rebuilt: Expr) -> Expr:
        original = next(originals)
        return stand_in(original, rebuilt) if original in wanted and rebuilt.op == original.op else rebuilt

    return with_expressions(problem, rewrite(roots, rule))


def integrands(problem: Problem, index: int) -> list[Expr]:
    return [node.args[0] for node in walk(end_expressions(problem)) if node.op == "integral" and node.data == index]


def corners_by_phase(problem: Problem) -> Iterator[tuple[Expr, int]]:
    for index, phase in enumerate(problem.phases):
        for node in corners([*phase_expressions(phase), *integrands(problem, index)]):
            if any(
                each.data.kind != "parameter" and each.data.name not in ("t0", "tf")
                for each in symbols_in(switch_of(node))
            ):
                yield node, index


def with_controls_for(
    problem: Problem, owners: Mapping[Expr, int], prefix: str, stand_in: Callable[[Expr, NewControl], StandIn]
) -> Problem:
    """Give each node new controls in its phase. The new controls and path constraints follow the problem's own."""
    added: list[tuple[int, list[Variable], list[Constraint]]] = []
    numbers = count(1)

    def replacement(original: Expr, node: Expr) -> Expr:
        symbols: list[Expr] = []

        def new_control() -> Expr:
            name = f"{prefix}{next(numbers)}"  # with a space, which no user's name has
            symbols.append(symbol(Key("control", name, owners[original])))
            return symbols[-1]

        value, bounds, path = stand_in(node, new_control)
        controls, name = (
            [Variable(each.data.name, each, own) for each, own in zip(symbols, bounds)],
            symbols[0].data.name,
        )
        added.append((owners[original], controls, [Constraint(name, *each, name) for each in path]))
        return value

    result = replacing(problem, list(owners), replacement)
    phases = list(result.phases)
    for index, controls, path in added:
        phase = phases[index]
        phases[index] = replace(phase, controls=(*phase.controls, *controls), path=(*phase.path, *path))
    return replace(result, phases=tuple(phases))
