"""The quantities that differ from run to run. Each has a symbol for its offset, which is zero in the nominal run."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bps_cli.arrays import Array
from bps_cli.errors import InputError
from bps_cli.expressions.graph import Expr, apply, constants_in, fold_constants, substitute, symbol, walk
from bps_cli.expressions.spelling import suggestion
from bps_cli.problem.definition import Problem
from bps_cli.problem.formulas import expressions_of, output_expressions
from bps_cli.simulation.flags import Assignments, Formulas, general_first, matching, refuse
from bps_cli.simulation.setting import Setting

# Hardly any run lies further out than this many standard deviations.
_REACH = 4


class Offset(NamedTuple):
    name: str


class Spread:
    """`sigmas` is by the node of a constant, or the symbol of a parameter or a state."""

    def __init__(self, problem: Problem, setting: Setting, formulas: Formulas, given: Assignments) -> None:
        self.sigmas: dict[Expr, float] = {}
        self.offsets: dict[Expr, Expr] = {}
        for name, text in general_first(given):
            flag = f"--spread {name}={text}"
            found = _subjects(setting.problem, name, flag)
            for (label, node), sigma in zip(found.items(), formulas.amounts(flag, text, len(found))):
                if node.op == "constant" and (reason := _why_not(problem, label, sigma)):
                    refuse(
                        flag, f"{label} cannot differ between runs, since {reason}", "simulate each value with --set"
                    )
                self.sigmas[node], self.offsets[node] = sigma, symbol(Offset(label))
        self._numbers = {
            each: value + self.offsets[each] if each in self.offsets else value
            for each, value in setting.numbers.items()
        }

    @property
    def symbols(self) -> list[Expr]:
        return list(self.offsets.values())

    def draw(self, runs: int, seed: int) -> Array:
        """Shape (offsets, runs). More runs begin with the same ones."""
        return (np.random.default_rng(seed).standard_normal((runs, len(self.sigmas))) * list(self.sigmas.values())).T

    def bound(self, expressions: Sequence[Expr]) -> list[Expr]:
        """With numbers for constants, parameters and end times, plus their offsets. Derived constants follow."""
        if any(node.op == "constant" for node in self.offsets):
            rebuilt: dict[Expr, Expr] = {}
            for node in walk(expressions):
                args = tuple(rebuilt[arg] for arg in node.args)
                if node.op == "constant":
                    rebuilt[node] = args[0] + self.offsets[node] if node in self.offsets else args[0]
                else:
                    rebuilt[node] = node if args == node.args else apply(node.op, *args, data=node.data)
            expressions = [rebuilt[each] for each in expressions]
        return substitute(fold_constants(expressions), self._numbers)


def _subjects(problem: Problem, name: str, flag: str) -> dict[str, Expr]:
    """A state without its phase is that of the first phase to have it."""
    shared = {**problem.constants, **{each.name: each.symbol for each in problem.parameters}}
    if names := matching(name, shared):
        return {each: shared[each] for each in names}
    for phase in problem.phases:
        states = {each.name: each.symbol for each in phase.states}
        if names := matching(name, states, phase):
            return {phase.qualified(each): states[each] for each in names}
    known = dict.fromkeys([*(each.name for phase in problem.phases for each in phase.states), *shared])
    return refuse(flag, f"the problem has no state, constant or parameter {name!r}", suggestion(name, known))


def _why_not(problem: Problem, name: str, sigma: float) -> str | None:
    written = problem.written
    times = [each.bounds for phase in written.phases for each in (phase.t0, phase.tf, phase.duration)]
    if name in constants_in(each.lower for each in times if each.fixed):
        return "it sets the horizon"
    if name in problem.shaping:
        return problem.shaping[name]
    for node in walk([*expressions_of(written), *output_expressions(written)]):
        if node.op == "table" and name in node.data[0].constants:
            return f"the table {node.data[0].name} is made from it"
    if "where" in problem.text and _picks_a_branch(problem, name, sigma):
        return "it decides a where() as the file is read"
    return None


def _picks_a_branch(problem: Problem, name: str, sigma: float) -> bool:
    def form(each: Problem) -> list[object]:
        initial = [state.initial.lower for phase in each.phases for state in phase.states]
        nodes = walk([*expressions_of(each), *initial], lambda node: node.op != "constant" or node.data != name)
        return [node.op if node.op == "table" else (node.op, node.data) for node in nodes]

    for side in (-_REACH, _REACH):
        try:
            other = problem.with_constants({name: float(problem.constants[name]) + side * sigma})
        except InputError:  # the file's checks of its limits do not concern a run
            continue
        if form(other.written) != form(problem.written):
            return True
    return False
