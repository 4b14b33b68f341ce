"""`highest` and `lowest` become parameters.

A peak that the problem presses inward is a limit on the path. One that it rewards is the value at a time of the
solver's choice. One that is pushed both ways is both. The certificate checks that the parameter is the true peak
wherever that matters.
"""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from bps_cli.expressions import derivatives
from bps_cli.expressions.function import Function
from bps_cli.expressions.graph import ZERO, Expr, apply, rewrite, substitute, symbol
from bps_cli.expressions.printing import to_text
from bps_cli.problem.definition import PEAKS, Constraint, Key, Problem, Range, Variable, time_symbol
from bps_cli.problem.formulas import end_expressions, expressions_of, leaves, with_expressions, with_phase
from bps_cli.records import replace

_SAMPLES = 64


def without_peaks(problem: Problem) -> Problem:
    nodes = [each for each in leaves(*end_expressions(problem)) if each.op in PEAKS]
    if not nodes:
        return problem
    levels = {node: _parameter(problem, node, count) for count, node in enumerate(nodes)}
    pushes = _pushes(problem, nodes)
    originals = {node: level.symbol for node, level in levels.items()}
    problem = with_expressions(problem, rewrite(expressions_of(problem), lambda node: originals.get(node, node)))
    for (node, level), pushed in zip(levels.items(), pushes):
        problem, outward = replace(problem, parameters=(*problem.parameters, level)), 1 if node.op == "highest" else -1
        if pushed != {outward}:
            problem = _limited(problem, node, level)
        if outward in pushed:
            problem = _reached(problem, node, level)
    return problem


def _parameter(problem: Problem, node: Expr, count: int) -> Variable:
    """Its key is padded, since the names of two long peaks can be cut short to the same."""
    names = {each: name for name, each in problem.phases[node.data].definitions.items()}
    name = problem.phases[node.data].qualified(to_text(node, names, 60))
    return Variable(name, symbol(Key("parameter", name + " " * count)), meaning=node)


def _pushes(problem: Problem, nodes: list[Expr]) -> list[set[int]]:
    """For each peak, the directions in which the cost or an event would gain from moving it."""
    stand_ins = {each: symbol(("leaf", index)) for index, each in enumerate(leaves(*end_expressions(problem)))}
    expressions = rewrite(
        end_expressions(problem), lambda node: stand_ins.get(node, node) if node.op != "symbol" else node
    )
    slopes = derivatives.jacobian(expressions, [stand_ins[node] for node in nodes])
    inputs = [each if each.op == "symbol" else other for each, other in stand_ins.items()]
    with np.errstate(all="ignore"):  # most peaks, times and masses are positive
        found = Function(inputs, list(slopes.values()))(
            10 ** np.random.default_rng(0).uniform(-6, 6, (len(inputs), _SAMPLES))
        )
    wanted = [[1 if problem.maximize else -1], *(_pressed(event.bounds) for event in problem.events)]
    pushes: list[set[int]] = [set() for _ in nodes]
    for (row, column), values in zip(slopes, found):
        pushes[column] |= {sign * way for sign in (-1, 1) if (sign * values > 0).any() for way in wanted[row]}
    return pushes


def _pressed(allowed: Range) -> list[int]:
    return [way for way, limit in ((1, allowed.low), (-1, allowed.high)) if math.isfinite(limit)]


def _limited(problem: Problem, node: Expr, level: Variable) -> Problem:
    phase, allowed = problem.phases[node.data], Range(upper=ZERO) if node.op == "highest" else Range(lower=ZERO)
    text = f"{to_text(node.args[0], longest=60)} stays within it"
    path = [Constraint(level.name, side - level.symbol, allowed, text) for side in _sides(node.args[0], node.op)]
    return with_phase(problem, node.data, replace(phase, path=(*phase.path, *path)))


def _sides(operand: Expr, op: str) -> Iterator[Expr]:
    """A limit on the larger of two things is a limit on each, which has no kink."""
    pending = [operand]
    while pending:
        node = pending.pop()
        if node.op == ("max" if op == "highest" else "min"):
            pending += node.args
        elif node.op == "abs" and op == "highest":
            pending += [-node.args[0], node.args[0]]
        else:
            yield node


def _reached(problem: Problem, node: Expr, level: Variable) -> Problem:
    name = f"the time of {level.name}"
    time = Variable(
        name, symbol(Key("parameter", f"the time of {level.symbol.data.name}")), meaning=apply("when", node)
    )
    value = apply("at", time.symbol, *substitute(node.args, {time_symbol("t", node.data): time.symbol}), data=node.data)
    event = Constraint(level.name, level.symbol - value, Range(ZERO, ZERO), "it is reached")
    return replace(problem, parameters=(*problem.parameters, time), events=(*problem.events, event))
