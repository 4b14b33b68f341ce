"""`at(TIME, ...)` stays as it is. Its time must be able to lie in the horizon, and its value must mean something."""

import numpy as np

from bps_cli.expressions.graph import Expr, constants_in, symbol, symbols_in
from bps_cli.model.corners import movable_jumps
from bps_cli.model.schedule import MOST_KNOTS
from bps_cli.problem.definition import Key, Problem, Range
from bps_cli.problem.formulas import end_expressions, leaves, output_expressions, with_phase
from bps_cli.problem.horizons import SAME_PLACE, Horizons, final_limits
from bps_cli.records import replace
from bps_cli.rewrites import equations
from bps_cli.rewrites.rates import orders
from bps_cli.rewrites.refusal import Refusal


def kept_inside(problem: Problem) -> Problem:
    used, shown = (
        [node for node in leaves(*each(problem)) if node.op == "at"] for each in (end_expressions, output_expressions)
    )
    for index in sorted({node.data for node in (*used, *shown)}):
        horizons, own = Horizons(problem), [node for node in used if node.data == index]
        _check_times(problem, horizons, index, [*own, *(node for node in shown if node.data == index)])
        if own:
            _check_controls(problem, horizons, index, own)
            _check_knots(problem, horizons, index, own)
            problem = _with_room(problem, horizons, index, [node.args[0] for node in own])
    return problem


def _check_times(problem: Problem, horizons: Horizons, index: int, nodes: list[Expr]) -> None:
    phase, t0 = problem.phases[index], horizons.ends(index)[0]
    if phase.infinite:
        fix = "end a first phase at that time, use its final(), and let the infinite one follow"
        raise Refusal(nodes[0], "a value at a given time cannot be taken on an infinite horizon", fix)
    earliest, latest = phase.t0.bounds.low if t0.value is None else t0.value, final_limits(phase, t0).high
    latest = min(latest, np.inf if (tf := horizons.ends(index)[1]).value is None else tf.value)
    slack = SAME_PLACE * np.nan_to_num(latest - earliest, posinf=0)
    for node, place in zip(nodes, horizons.places(index, [node.args[0] for node in nodes])):
        time = node.args[0].value
        if abs(place - 0.5) > 0.5 + SAME_PLACE or (time is not None and not earliest - slack <= time <= latest + slack):
            subject = "a time" if time is None else f"the time {time:.10g}"
            cause = f"{subject} is outside the horizon, which runs from {earliest:.10g} to {latest:.10g} at most"
            raise Refusal(node, cause, "correct the time or its unit, or lengthen the horizon")


def _check_controls(problem: Problem, horizons: Horizons, index: int, nodes: list[Expr]) -> None:
    """One instant weighs nothing, so a control could have any value there at no price."""
    jumping = _jumping(problem, index)
    for node, place in zip(nodes, horizons.places(index, [node.args[0] for node in nodes])) if jumping else ():
        for each in symbols_in(node.args[1]):
            if (control := jumping.get(each)) and not abs(place - 0.5) >= 0.5 - SAME_PLACE:
                subject = f"{each.data.label} can jump" + f" with {control.label}" * (control != each.data)
                cause = f"{subject}, so its value at one instant, or a peak that is rewarded, means nothing"
                raise Refusal(node, cause, f"limit rate({control.label}), give it 'hold', or use a state")


def _jumping(problem: Problem, index: int) -> dict[Expr, Key]:
    """What may be chosen anew at each instant, and the algebraic variables that follow it; each with that choice."""
    phase, rated = problem.phases[index], orders(problem)
    keys = (each.symbol.data._replace(order=rated.get(each.symbol, 0)) for each in phase.controls if each.chosen_freely)
    free = {symbol(key): key for key in keys}
    return free | equations.followers(phase, free)


def _check_knots(problem: Problem, horizons: Horizons, index: int, nodes: list[Expr]) -> None:
    """Each time that moves has a knot. Many that do not are interpolated, and then no knot can move."""
    times = list(dict.fromkeys(node.args[0] for node in nodes))
    moving = np.isnan(horizons.places(index, times))
    if len(times) <= MOST_KNOTS:
        return
    many = f"values are taken at {len(times):,} times, and with more than {MOST_KNOTS}"
    if moving.any():
        fix = "fix the horizon and the times; an unknown time offset can be a free initial state instead"
        raise Refusal(nodes[0], f"{many} none of them can depend on a parameter or a free time", fix)
    if index in movable_jumps(problem).values():
        raise Refusal(nodes[0], f"{many} the model cannot jump with its states", "round the jump, as by tanh(v/0.01)")
    if any(each.values and not each.hold for each in problem.phases[index].controls):
        raise Refusal(nodes[0], f"{many} switching times cannot be optimised", "give the control 'hold'")


def _with_room(problem: Problem, horizons: Horizons, index: int, times: list[Expr]) -> Problem:
    """A free end must come after every constant time, and a free start before."""
    phase, (t0, tf) = problem.phases[index], horizons.ends(index)
    if constant := [time for time in times if time.value is not None]:
        first, last = Range(upper=min(constant, key=float)), Range(lower=max(constant, key=float))
        if t0 is phase.t0.symbol:
            phase = replace(phase, t0=replace(phase.t0, bounds=first.intersect(phase.t0.bounds)))
        if tf is phase.tf.symbol:
            phase = replace(phase, tf=replace(phase.tf, bounds=last.intersect(phase.tf.bounds)))
    reasons = dict.fromkeys(constants_in([t0, tf, *times]), "it moves a time at which a value is taken")
    return replace(with_phase(problem, index, phase), shaping={**reasons, **problem.shaping})
