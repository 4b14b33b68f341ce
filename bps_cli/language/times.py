"""Read each phase's `time`, and check that the limits along a chain of phases can all hold."""

import math

from bps_cli.decoding.nodes import Items, Node, Pairs
from bps_cli.expressions.graph import ZERO, Expr, number
from bps_cli.language.declarations import STATIC_KEYS
from bps_cli.language.fields import Fields, read_fields, read_label
from bps_cli.language.outline import PhaseOutline
from bps_cli.language.scope import Scope
from bps_cli.language.values import disjoint, exceeds, is_free, read_value, shown
from bps_cli.language.variables import read_static
from bps_cli.problem.definition import Range, Variable, time_symbol
from bps_cli.records import mutable_record, replace

TIME_KEYS = ("initial", "final", "duration", "unit")


@mutable_record
class Times:
    t0: Variable
    tf: Variable
    duration: Variable
    fields: Fields

    @property
    def endless(self) -> bool:
        return self.tf.bounds.low == math.inf


def read_times(outlines: list[PhaseOutline]) -> list[Times]:
    followed = {outline.follows for outline in outlines}
    # After a bad `follows` there is no telling which phase was meant to be followed.
    unsure = any("follows" in outline.fields and outline.follows is None for outline in outlines)
    times = [_read_phase_times(outline, followed=unsure or outline.index in followed) for outline in outlines]
    reachable_ends: list[Range] = []
    for outline, own in zip(outlines, times):
        start = own.t0.bounds
        if outline.follows is not None:
            start = _join(outline, own, times[outline.follows], reachable_ends[outline.follows])
        reachable_ends.append(_reachable_end(start, own, outline.scope))
    return times


def _read_phase_times(outline: PhaseOutline, *, followed: bool) -> Times:
    scope = outline.scope
    misplaced = dict.fromkeys(("min", "max", "guess"), "put it inside final: {...}")
    fields = read_fields(outline.fields.get("time"), TIME_KEYS, "'time'", scope.mistakes, misplaced)
    has_end = "final" in fields or "duration" in fields
    if not (has_end or followed or "follows" in outline.fields or fields.damaged or outline.may_lack("time")):
        fix = "add time: {final: 10}, or {final: free} to let the solver choose it"
        scope.mistakes.add(outline.fields.place("time"), f"{outline.title} has no final time", fix)

    start, end = time_symbol("t0", outline.index), time_symbol("tf", outline.index)
    t0 = _read_time("t0", start, fields.get("initial"), scope)
    tf = _read_time("tf", end, fields.get("final"), scope)
    duration = _read_time("duration", end - start, fields.get("duration"), scope)
    if "initial" not in fields and "follows" not in outline.fields:
        t0 = replace(t0, bounds=Range(ZERO, ZERO))
    if duration.bounds.low == math.inf and tf.bounds.high == math.inf:
        tf, duration = replace(tf, bounds=duration.bounds), replace(duration, bounds=Range())
    duration = replace(duration, bounds=Range(lower=ZERO).intersect(duration.bounds))
    unit = read_label(fields, "unit", scope.mistakes) or tf.unit or t0.unit or duration.unit
    return Times(replace(t0, unit=unit), replace(tf, unit=unit), replace(duration, unit=unit), fields)


def _read_time(name: str, stands_for: Expr, node: Node | None, scope: Scope) -> Variable:
    if node is None or is_free(node, scope):
        return Variable(name, stands_for)
    if isinstance(node, Pairs | Items):
        return read_static(name, stands_for, read_fields(node, STATIC_KEYS, "a free time", scope.mistakes), scope)
    value = read_value(node, scope, finite=name == "t0")
    return Variable(name, stands_for, Range(value, value) if value else Range())


def _join(outline: PhaseOutline, own: Times, before: Times, reachable: Range) -> Range:
    """The possible starts of a following phase. What it says of its start moves to the end of the phase before."""
    mistakes, given = outline.scope.mistakes, own.t0
    own.t0 = replace(given, bounds=Range(), guess=())
    if before.endless:
        cause = "nothing can follow a phase with an infinite horizon"
        mistakes.add(outline.fields["follows"], cause, "give that phase a finite final time")
        before.tf = replace(before.tf, bounds=Range())
        return Range()
    if disjoint(given.bounds, reachable):
        cause = f"the phase starts at {shown(given.bounds)}, but the one it follows ends at {shown(reachable)}"
        mistakes.add(own.fields.place("initial"), cause, "remove 'initial'; 'follows' sets the start")
        return Range()
    if not before.tf.bounds.fixed:
        bounds = given.bounds.intersect(before.tf.bounds)
        before.tf = replace(before.tf, bounds=bounds, guess=before.tf.guess or given.guess)
    return reachable.intersect(given.bounds)


def _reachable_end(start: Range, times: Times, scope: Scope) -> Range:
    """The final times that the start, the duration and the final time's own limits leave; free after a mistake."""
    end, duration, fields = times.tf.bounds, times.duration.bounds, times.fields
    if duration.high <= 0:
        scope.mistakes.add(fields.place("duration"), "the duration must be positive", "correct it")
        return Range()
    if end.high <= start.low:
        cause = f"the final time, {shown(end)}, is not after the initial time, {shown(start)}"
        scope.mistakes.add(fields.place("final"), cause, "'final' is a clock time; for a length of time use 'duration'")
        return Range()
    earliest = math.inf if duration.low == math.inf else start.low + duration.low
    latest = start.high + duration.high
    if exceeds(earliest, end.high) or exceeds(end.low, latest):
        cause = f"a start at {shown(start)} and a duration of {shown(duration)} cannot end at {shown(end)}"
        scope.mistakes.add(fields.place("duration"), cause, "remove or correct 'final' or 'duration'")
        return Range()
    return Range(number(earliest), number(latest)).intersect(end)
