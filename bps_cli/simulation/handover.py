"""The events that decide free initial values, as when a rocket drops a stage. A run obeys only these."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from bps_cli.expressions.graph import Expr, rewrite, substitute, symbol, symbols_in
from bps_cli.problem.definition import END_OPERATIONS, Phase, Problem, Variable, time_symbol
from bps_cli.problem.formulas import leaves


@dataclass(frozen=True)
class Handover:
    """The `residuals` are zero at the start of a phase, and there is one for each of the `states` that they decide.

    In them the phase's states stand for their initial values, and the keys of `earlier` for measures of earlier phases.
    """

    states: Sequence[Variable]
    residuals: Sequence[Expr]
    earlier: dict[Expr, Expr]

    @property
    def names(self) -> list[str]:
        return [each.name for each in self.states]


def handover_to(problem: Problem, index: int) -> Handover:
    phase, earlier = problem.phases[index], dict[Expr, Expr]()

    def at_the_start(node: Expr) -> Expr:
        if node.op not in END_OPERATIONS:
            return node
        if node.data == index:
            return substitute(node.args, {time_symbol("t", index): phase.t0.symbol})[0]
        earlier[stand_in := symbol(("earlier", node))] = node
        return stand_in

    residuals = rewrite(list(_known_at_the_start(problem, index)), at_the_start)
    decided = _decided(_free_states(phase), residuals)
    used = set(symbols_in(*decided.values()))
    states = [each for each in phase.states if each.symbol in decided]
    return Handover(states, [decided[x.symbol] for x in states], {x: earlier[x] for x in earlier if x in used})


def _free_states(phase: Phase) -> list[Expr]:
    own = (each for each in phase.states if each.name not in phase.joined)
    return [each.symbol for each in own if not each.bounds.intersect(each.initial).fixed]


def _known_at_the_start(problem: Problem, index: int) -> Iterator[Expr]:
    """The residuals of the equalities that need only the phase's initial states, and the phases before it."""

    def is_known(node: Expr) -> bool:
        if node.op != "initial" or node.data != index:
            return bool(node.data < index)
        return not any(x.data.kind == "control" or x.data.order or x.data.lag for x in symbols_in(node))

    for event in (each for each in problem.events if each.bounds.fixed):
        measures = [node for node in leaves(event.expression) if node.op != "symbol"]
        if all(map(is_known, measures)) and any(node.data == index for node in measures):
            yield event.expression - event.bounds.lower


def _decided(unknowns: Sequence[Expr], residuals: Sequence[Expr]) -> dict[Expr, Expr]:
    """A residual for each unknown that they pin down. One equation in two unknowns pins down neither."""
    if not (unknowns and residuals):
        return {}
    from scipy.sparse import csgraph, csr_array  # slow to import and seldom needed

    uses = np.array([[each in used for each in unknowns] for used in map(set, map(symbols_in, residuals))])
    rows = csgraph.maximum_bipartite_matching(csr_array(uses))
    pinned = rows >= 0
    while (loose := pinned & uses[rows][:, ~pinned].any(axis=1)).any():
        pinned &= ~loose
    return {unknowns[column]: residuals[rows[column]] for column in np.flatnonzero(pinned).tolist()}
