"""A stand-in in which a curved function of a held control with values is a weighted sum of what it can be.

Between the values such a function may do anything, so its slopes say nothing about the next value. The stand-in agrees
with the problem on every schedule, and is often linear.
"""

from __future__ import annotations

from collections.abc import Iterator

from bps_cli.expressions.graph import ONE, ZERO, Expr, apply, symbol, total, walk
from bps_cli.expressions.operations import COMPARISONS
from bps_cli.problem.definition import END_OPERATIONS, Constraint, Key, Problem, Range, Variable
from bps_cli.problem.formulas import expressions_of, valued_controls, with_events_restated, with_expressions, with_phase
from bps_cli.records import replace
from bps_cli.rewrites.cases import blending_weights, mixture


def by_choices(problem: Problem) -> Problem:
    """The same problem if it has no such function."""
    expressions = expressions_of(problem)
    if not (curved := dict(_curved(problem))):
        return problem
    weights: dict[Expr, list[Expr]] = {}
    rebuilt: dict[Expr, Expr] = {}
    for node in walk(expressions, lambda node: node.value is None and node not in curved):
        if control := curved.get(node):
            own = weights.setdefault(control.symbol, _weights(control))
            rebuilt[node] = mixture(node, control, own)
        elif node.value is None and node.args:
            rebuilt[node] = apply(node.op, *(rebuilt.get(arg, arg) for arg in node.args), data=node.data)
    problem = with_expressions(problem, [rebuilt.get(each, each) for each in expressions])
    for control in {each.symbol: each for each in curved.values()}.values():
        if len(control.values) > 2 and control.symbol in weights:
            problem = _with_choices(problem, control, weights[control.symbol])
    return with_events_restated(problem)


def _curved(problem: Problem) -> Iterator[tuple[Expr, Variable]]:
    """The nodes that are not affine in a control with values, and depend on no other variable."""
    valued = valued_controls(problem)
    needs: dict[Expr, frozenset[Expr]] = {}  # the variables of each node, of which two are as good as more
    for node in walk(expressions_of(problem), lambda node: node.value is None):
        if node.op in END_OPERATIONS or (node.op == "symbol" and node.data.kind != "time"):
            needs[node] = frozenset([node])
            continue
        parts = [needs.get(arg, frozenset()) for arg in node.args]
        found = frozenset().union(*parts)
        needs[node] = frozenset(list(found)[:2]) if len(found) > 2 else found
        if len(found) == 1 and (control := valued.get(next(iter(found)))) and not _passes_on(node, parts):
            yield node, control


def _passes_on(node: Expr, parts: list[frozenset[Expr]]) -> bool:
    factors = {"mul": parts, "div": parts[1:]}.get(node.op, ())
    return node.op in ("add", "sub", "neg", *COMPARISONS) or not all(factors)


def _weights(control: Variable) -> list[Expr]:
    if len(others := control.values[1:]) == 1:
        return blending_weights(control)
    return [symbol(Key("control", f"{control.name} = {each!r}", control.symbol.data.phase)) for each in others]


def _with_choices(problem: Problem, control: Variable, weights: list[Expr]) -> Problem:
    """Each weight is a control that is 0 or 1, and the control itself follows from them."""
    index, limits = control.symbol.data.phase, Range(ZERO, ONE)
    phase, follower = problem.phases[index], replace(control, bounds=Range(), hold=None, values=(), algebraic=True)
    added = (
        Variable(each.data.name, each, limits, hold=control.hold, values=(0, 1), choice_of=control.name)
        for each in weights
    )
    tie = control.symbol - mixture(control.symbol, control, weights)
    path = (
        Constraint(control.name, tie, Range(ZERO, ZERO), "it has the chosen value", implicit=True),
        Constraint(f"the values of {control.name}", total(weights), Range(upper=ONE), "one is chosen"),
    )
    controls = (*(follower if each.name == control.name else each for each in phase.controls), *added)
    return with_phase(problem, index, replace(phase, controls=controls, path=(*phase.path, *path)))
