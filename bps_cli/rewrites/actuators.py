"""`hold` and `values` stay as they are. These are the things that they cannot be combined with."""

from bps_cli.expressions.graph import constants_in
from bps_cli.model.corners import movable_jumps
from bps_cli.problem.definition import Problem, Variable
from bps_cli.problem.horizons import Horizons
from bps_cli.records import replace
from bps_cli.rewrites.refusal import Refusal

MAX_PERIODS = 100_000


def checked(problem: Problem) -> Problem:
    horizons = Horizons(problem)
    controls = [control for phase in problem.phases for control in phase.controls]
    for control in (each for each in controls if each.hold):
        index = control.symbol.data.phase
        _check_hold(control, horizons.duration(index))
        lengths = [*horizons.ends(index), problem.phases[index].duration.bounds.lower]
        reasons = dict.fromkeys(constants_in(lengths), "it sets the number of periods of a 'hold'")
        problem = replace(problem, shaping={**reasons, **problem.shaping})
    for control in (each for each in controls if each.values and not each.hold):
        index, subject = control.symbol.data.phase, f"the switching times of {control.name!r} cannot be optimised"
        if held := next((each for each in controls if each.values and each.hold), None):
            raise Refusal(control.symbol, f"{subject} beside those of {held.name!r}", "give both 'hold', or neither")
        if problem.phases[index].infinite:
            raise Refusal(control.symbol, f"{subject} on an infinite horizon", "give a finite final time")
        if movable_jumps(problem):
            raise Refusal(control.symbol, f"{subject} in a model that jumps", "give it 'hold', or round the jump")
    return problem


def _check_hold(control: Variable, duration: float | None) -> None:
    assert control.hold
    if duration is None or duration == float("inf"):
        cause = f"{control.name!r} has 'hold', which needs a fixed, finite duration"
        raise Refusal(control.symbol, cause, "make the duration a constant, and compare its values with 'bps sweep'")
    if duration / control.hold > MAX_PERIODS:
        cause = f"{control.name!r} would have {duration / control.hold:,.0f} periods, and the limit is {MAX_PERIODS:,}"
        raise Refusal(control.symbol, cause, "lengthen 'hold', or remove it")
