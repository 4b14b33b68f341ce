"""From a problem to its necessary conditions."""

from __future__ import annotations

import math
from collections.abc import Sequence

from bps_cli.explanation import remarks
from bps_cli.explanation.algebra import MOST_STEPS, Algebra, too_large
from bps_cli.explanation.along import Along
from bps_cli.explanation.conditions import Explanation
from bps_cli.explanation.ends import Ends
from bps_cli.expressions.graph import ZERO, walk
from bps_cli.expressions.printing import to_text
from bps_cli.model.compiled import Model
from bps_cli.problem.definition import Constraint, Problem
from bps_cli.problem.formulas import end_expressions, expressions_of, leaves, phase_expressions
from bps_cli.records import replace
from bps_cli.rewrites import peaks, rates

# Each value at an interior time is a jump to write out. A fit to more data than this gets the general rule.
MOST_INSTANTS = 1000
# Nearly every node costs a product or two in the slopes, so a graph this large is refused before the work begins.
_MOST_NODES = MOST_STEPS // 3


def explain(loaded: Problem, model: Model, for_reading: bool) -> Explanation:
    """`model` is the loaded problem's. A reader wants short formulas, and a program few new names."""
    problem = replace(_stated(loaded.written), name=loaded.name, files=loaded.files)
    taken = leaves(*end_expressions(problem))
    instants = sum(each.op == "at" for each in taken)
    has_ends = instants <= MOST_INSTANTS or any(each.op == "integral" for each in taken)
    along = [each for phase in problem.phases for each in phase_expressions(phase)]
    if len(walk(expressions_of(problem) if has_ends else along, lambda node: node.op != "constant")) > _MOST_NODES:
        raise too_large(problem)
    algebra = Algebra(problem, for_reading)
    for phase in problem.phases:  # this sets the order of the terms
        for each in phase.variables:
            algebra.glossary.variable(each.symbol)
        for each in phase.states:
            algebra.glossary.costate(each.symbol)
    ends = Ends(algebra, problem.endpoint, _events(model, problem)) if has_ends else Ends(algebra, ZERO, ())
    phases = [Along(algebra, index, ends.integrands(index)) for index in range(len(problem.phases))]
    jumps, gaps = list(ends.jumps()), list(remarks.gaps(problem))
    transversality, free = ends.of_states() if has_ends else ([], [])
    if has_ends:
        transversality += ends.of_statics(
            [*problem.parameters, *model.statics[len(model.problem.parameters) :]], phases
        )
    else:
        gaps.append(
            f"Transversality and the jumps, since {instants:,} values are taken at interior times. At each, a costate "
            f"falls by the slope of the cost by that value. With at most {MOST_INSTANTS:,} they are written out."
        )
    conditions = []
    for index, (derived, own) in enumerate(zip(phases, model.phases)):
        limits = {each.name: bounds for each, bounds in zip(own.phase.controls, own.control_bounds)}
        found = derived.conditions(limits, [each for each in jumps if algebra.glossary[each.left].phase == index])
        conditions.append(found if has_ends else replace(found, conserved=(), drift=None))
    notes = list(remarks.notes(problem))
    return Explanation(
        problem, algebra.glossary, conditions, ends.multipliers, transversality, jumps, free, notes, gaps
    )


def _stated(written: Problem) -> Problem:
    """With rates as variables and peaks as parameters. The definitions go through as outputs, to be rewritten too."""
    used = set(walk(expressions_of(written)))
    phases = [
        replace(phase, outputs={name: node for name, node in phase.definitions.items() if node in used})
        for phase in written.phases
    ]
    problem = replace(written, phases=tuple(phases), outputs={})
    problem = rates.without_control_rates(peaks.without_peaks(rates.without_state_rates(problem)))
    phases = [
        replace(phase, definitions={**phase.definitions, **phase.outputs}, path=_with_peaks_named(phase.path, own.path))
        for phase, own in zip(problem.phases, written.phases)
    ]
    return replace(problem, phases=tuple(phases), events=_with_peaks_named(problem.events, written.events))


def _with_peaks_named(constraints: Sequence[Constraint], written: Sequence[Constraint]) -> tuple[Constraint, ...]:
    """Those after the user's own. No name of the user's has a #."""
    added = (
        replace(each, name=f"peak #{count}", text=each.bounds.applied_to(" ".join(to_text(each.expression).split())))
        for count, each in enumerate(constraints[len(written) :], 1)
    )
    return (*constraints[: len(written)], *added)


def _events(model: Model, problem: Problem) -> list[Constraint]:
    """The problem's, and the limits on durations that say more than that time runs forward."""
    added = (each for each in model.events[len(model.problem.events) :] if not each.name.startswith("link."))
    return [*problem.events, *(each for each in added if each.bounds.low > 0 or each.bounds.high < math.inf)]
