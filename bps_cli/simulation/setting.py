"""What a problem leaves free and a run needs: times, parameters and initial values, from a solution or the guesses."""

from __future__ import annotations

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np

from bps_cli.errors import InputError, Mistake
from bps_cli.expressions.graph import Expr, number, substitute
from bps_cli.model.compiled import Model
from bps_cli.problem.definition import Phase, Problem, Variable, time_symbol
from bps_cli.problem.horizons import Horizons
from bps_cli.results.solution import PhaseSolution, Solution
from bps_cli.results.stored import matching_phases, stored_trajectory
from bps_cli.simulation.curves import Curves
from bps_cli.simulation.flags import label_of, refuse
from bps_cli.simulation.handover import Handover, handover_to
from bps_cli.starts.line import inside
from bps_cli.transcription.reading import Reading

# A solution covers a horizon if it falls short by less than this share, as after rounding in a spreadsheet.
_COVERED = 1e-6
_MOST_NAMED = 8


@dataclass(frozen=True)
class Leg:
    """One phase. `starts` has the initial values of the states that are not joined, and first tries for the algebraic
    variables and for what the `handover` decides. `stored` are the solution's columns, and `periods` those of its
    controls that are angles.
    """

    phase: Phase
    index: int
    t0: float
    tf: float
    starts: dict[str, Expr]
    stored: Curves | None
    periods: dict[str, float]
    handover: Handover

    @property
    def span(self) -> float:
        return self.tf - self.t0

    def has_stored(self, name: str) -> bool:
        return self.stored is not None and name in self.stored.places


class Setting:
    """`numbers` has the value of each parameter, t0 and tf. `steered` are the controls that have a formula."""

    def __init__(self, problem: Problem, solution: Solution | None, steered: Collection[Expr]) -> None:
        self.problem, self._solution = problem.written, solution
        self._missing: list[Mistake] = []
        self._model = model = Model(problem) if solution else None
        parts = matching_phases(model, solution) if model and solution else None
        self.numbers = {each.symbol: number(self._parameter(each)) for each in self.problem.parameters}
        self.legs: list[Leg] = []
        for index, phase in enumerate(self.problem.phases):
            core = model.phases[index] if model else None
            periods = {x.name: period for x, period in zip(core.phase.controls, core.periods) if period} if core else {}
            self.legs.append(self._leg(index, phase, parts[index] if parts else None, periods))
            self._require_controls(self.legs[-1], steered)
        if self._missing:
            raise InputError(*self._missing)

    def on_the_solution(self, expressions: Sequence[Expr]) -> list[float]:
        """The values of expressions that do not vary."""
        assert self._model and self._solution
        return Reading(self._model, stored_trajectory(self._model, self._solution, complete=False)).numbers(expressions)

    def _lack(self, what: str, fix: str) -> float:
        if self._solution:
            self._missing.append(Mistake(f"has no value for {what}", self._solution.source or "the solution", fix=fix))
        else:
            cause = f"there is no value for {what}"
            self._missing.append(Mistake(cause, label_of(self.problem), fix=f"{fix}, or use --solution"))
        return math.nan

    def _parameter(self, parameter: Variable) -> float:
        stored = self._solution.report.get("parameters", {}).get(parameter.name) if self._solution else None
        if parameter.bounds.fixed:
            return parameter.bounds.low
        if stored is None and not parameter.guess:
            return self._lack(f"the parameter {parameter.name}", "give it a 'guess'")
        return float(parameter.guess[0] if stored is None else stored)

    def _leg(self, index: int, phase: Phase, part: PhaseSolution | None, periods: dict[str, float]) -> Leg:
        t0, tf = self._horizon(index, phase, part)
        names = [each.name for each in phase.variables if part and each.name in part.columns]
        stored = None
        if part and names:
            stored = Curves(names, part.trajectory(names, [periods.get(name, 0.0) for name in names]))
            first, last = part.columns["t"][[0, -1]]
            if max(first - t0, tf - last) > _COVERED * (tf - t0):
                assert self._solution
                cause = f"covers t from {first:.10g} to {last:.10g}, and the problem runs from {t0:.10g} to {tf:.10g}"
                refuse(self._solution.source, cause, "use a solution that was found with the same times")
        leg = Leg(phase, index, t0, tf, {}, stored, periods, handover_to(self.problem, index))
        self._find_starts(leg)
        return leg

    def _find_starts(self, leg: Leg) -> None:
        phase = leg.phase
        for state in (each for each in phase.states if each.name not in phase.joined):
            ends = state.bounds.intersect(state.initial)
            if (start := ends.lower if ends.fixed else self._start(state, leg)) is not None:
                leg.starts[state.name] = start
        known = {*leg.starts, *phase.joined, *leg.handover.names}
        if free := [each.name for each in phase.states if each.name not in known]:
            self._lack(f"the free initial value of {_listed(phase, free)}", "give the state 'initial' or a 'guess'")
        for each in (*phase.controls, *leg.handover.states):
            leg.starts[each.name] = self._start(each, leg) or number(inside(each.bounds, 1.0))

    def _horizon(self, index: int, phase: Phase, part: PhaseSolution | None) -> tuple[float, float]:
        first, last = part.columns["t"][[0, -1]].tolist() if part else (None, None)
        start, end = Horizons(self.problem).ends(index)
        if start is phase.t0.symbol:
            t0 = first if first is not None else _guessed(phase.t0)
            t0 = self._lack(f"the free time {phase.qualified('t0')}", "give it a 'guess'") if t0 is None else t0
        else:
            t0 = float(substitute([start], self.numbers)[0])
        self.numbers[phase.t0.symbol] = number(t0)
        if phase.infinite and last is None:
            fix = "make time.final a finite number, or a constant to --set"
            tf = self._lack(f"{phase.qualified('tf')}, since a run cannot last for ever", fix)
        elif phase.infinite or end is phase.tf.symbol:
            duration = phase.duration.bounds.low if phase.duration.bounds.fixed else _guessed(phase.duration)
            found = (x for x in (last, _guessed(phase.tf), duration and t0 + duration) if x is not None)
            if (tf := next(found, math.inf)) == math.inf:
                tf = self._lack(
                    f"the free final time {phase.qualified('tf')}", "write final: {guess: ...} under 'time'"
                )
        else:
            tf = float(substitute([end], self.numbers)[0])
        if tf < t0 or (tf == t0 and not part):
            cause = f"{phase.qualified('tf')} would be {tf:.10g}, which is not after the start at {t0:.10g}"
            refuse(label_of(self.problem), cause, "correct the 'guess' of that time")
        self.numbers[phase.tf.symbol] = number(tf)
        return t0, tf

    def _start(self, variable: Variable, leg: Leg) -> Expr | None:
        if leg.stored and leg.has_stored(variable.name):
            return number(leg.stored(np.array([leg.t0]))[leg.stored.places[variable.name], 0])
        if not variable.guess:
            return None
        return substitute(variable.guess[:1], self.numbers | {time_symbol("t", leg.index): number(leg.t0)})[0]

    def _require_controls(self, leg: Leg, steered: Collection[Expr]) -> None:
        open_ones = (each for each in leg.phase.controls if not (each.algebraic or each.bounds.fixed))
        if names := [each.name for each in open_ones if each.symbol not in steered and not leg.has_stored(each.name)]:
            fix = f"add --control {leg.phase.qualified(names[0])}=EXPR"
            self._lack(f"the control{'s' * (len(names) > 1)} {_listed(leg.phase, names)}", fix)


def _guessed(time: Variable) -> float | None:
    return float(time.guess[0]) if time.guess else None


def _listed(phase: Phase, names: list[str]) -> str:
    return ", ".join(map(phase.qualified, names[:_MOST_NAMED])) + ", ..." * (len(names) > _MOST_NAMED)
