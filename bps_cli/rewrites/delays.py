"""`x(t - d)` becomes the history at first, and later one more control that is tied to the earlier values of x."""

import numpy as np

from bps_cli.expressions.graph import Expr, apply, constants_in, substitute, symbol, symbols_in
from bps_cli.model.corners import movable_jumps
from bps_cli.problem.definition import Key, Problem, Variable, time_symbol
from bps_cli.problem.formulas import (
    end_expressions,
    expressions_of,
    leaves,
    output_expressions,
    with_expressions,
    with_phase,
)
from bps_cli.problem.horizons import Horizons
from bps_cli.records import replace
from bps_cli.rewrites.refusal import Refusal


def without_delays(problem: Problem) -> Problem:
    used, shown = (
        [each for each in symbols_in(*source(problem)) if each.data.lag]
        for source in (expressions_of, output_expressions)
    )
    for each in shown:
        _source(problem, each)
    for index in sorted({each.data.phase for each in used}):
        own = [each for each in used if each.data.phase == index]
        _check_combinations(problem, index, own[0])
        problem = _with_copies(problem, index, own)
    return problem


def _source(problem: Problem, delayed: Expr) -> Variable:
    phase, key = problem.phases[delayed.data.phase], delayed.data
    source = next(each for each in phase.variables if each.name == key.name)
    if source.history is None:
        fix = f"give {key.name} a 'history', such as history: 0"
        fix += "; a delay does not reach into the phase before" * (phase.follows is not None)
        raise Refusal(delayed, f"{key.label} needs values from before t0", fix)
    return source


def _check_combinations(problem: Problem, index: int, delayed: Expr) -> None:
    """The ties are made for one mesh, so its knots cannot move in a solve."""
    horizons, phase, subject = Horizons(problem), problem.phases[index], f"the delay in {delayed.data.label}"
    if phase.infinite or not horizons.is_fixed(index):
        fix = "make t0 and tf constants, and compare their values with 'bps sweep'"
        raise Refusal(delayed, f"{subject} needs a fixed, finite horizon", fix)
    if index in movable_jumps(problem).values():
        raise Refusal(delayed, f"{subject} cannot go with jumps that move", "round the jump, as by tanh(v/0.01)")
    if any(each.values and not each.hold for each in phase.controls):
        raise Refusal(delayed, f"{subject} cannot go with optimised switching times", "give the control 'hold'")
    times = [node.args[0] for node in leaves(*end_expressions(problem)) if node.op == "at" and node.data == index]
    if np.isnan(horizons.places(index, times)).any():
        cause = f"{subject} cannot go with a value at a time that moves, or a peak that is rewarded"
        raise Refusal(delayed, cause, "make the time a constant, and compare its values with 'bps sweep'")


def _with_copies(problem: Problem, index: int, delayed: list[Expr]) -> Problem:
    phase, t, (t0, tf) = problem.phases[index], time_symbol("t", index), Horizons(problem).ends(index)
    copies, replacements = [], {}
    for each in delayed:
        source, lag = _source(problem, each), each.data.lag
        assert source.history
        replacements[each] = substitute([source.history], {t: t - lag})[0]
        if lag < float(tf - t0):
            key, guess = (
                Key("control", each.data.label, index),
                source.guess or (source.initial.lower,) * source.initial.fixed,
            )
            copies.append(Variable(key.name, symbol(key), guess=guess, scale=source.scale, meaning=each))
            replacements[each] = apply("where", apply("less", t, t0 + lag), replacements[each], symbol(key))
    problem = with_phase(problem, index, replace(phase, controls=(*phase.controls, *copies)))
    reasons = dict.fromkeys(constants_in([t0, tf]), "it sets the horizon of a delay")
    problem = replace(problem, shaping={**reasons, **problem.shaping})
    return with_expressions(problem, substitute(expressions_of(problem), replacements))
