"""Read `dynamics`. A key is a state, some entries of one, or a family of them such as `T[i] for i in 2..n-1`."""

import re
from collections.abc import Iterator

from bps_cli.decoding.nodes import Node, Pairs, Scalar
from bps_cli.expressions import shapes
from bps_cli.expressions.graph import ZERO, Expr
from bps_cli.expressions.spelling import closest, suggestion
from bps_cli.expressions.syntax import Step, Syntax, read_syntax
from bps_cli.expressions.tokens import ExpressionError
from bps_cli.language.fields import read_named
from bps_cli.language.outline import PhaseOutline
from bps_cli.language.scope import Scope, syntax_of
from bps_cli.language.usage import Usage
from bps_cli.language.values import suits

_MOST_NAMED = 3


def read_dynamics(outline: PhaseOutline, usage: Usage) -> tuple[Expr, ...]:
    scope, mistakes = outline.scope, outline.scope.mistakes
    equations = read_named(outline.fields.get("dynamics"), "'dynamics'", mistakes)
    if not equations:
        if equations is not None and outline.states and not outline.may_lack("dynamics"):
            fix = "under 'dynamics', give each state its rate of change"
            if isinstance(listed := outline.fields.get("equations"), Pairs):
                fix = "did you mean 'dynamics' for 'equations'?"
            elif listed:
                fix += "; a rate that the equations determine goes under 'algebraic', as in dynamics: {v: a}"
            mistakes.add(outline.fields.place("dynamics"), f"{outline.title} has no dynamics", fix)
        return ()
    states = {each.entry.key.text: each for each in outline.states}
    unmentioned = [name for name in states if all(name != _subject(key) for key, _ in equations)]
    rates: dict[Expr, Expr] = {}
    excused: set[str] = set()  # a mistake in one of their lines is reported already
    for key, formula in equations:
        if _subject(key) not in states:
            excused |= {_report_stray_equation(key, unmentioned, outline)}
            scope.value(formula)
        elif not _add_rates(key, formula, rates, scope, usage):
            excused.add(_subject(key))
    for name, state in states.items():
        missing = [each.data.name for each in state.symbols if each not in rates]
        if missing and name not in excused and scope.entries[name] is state.entry and not outline.fields.damaged:
            _report_missing(name if len(missing) == len(state.symbols) else "", missing, state.entry.key, scope)
    return tuple(rates.get(each, ZERO) for state in states.values() for each in state.symbols)


def _subject(key: Scalar) -> str:
    return re.split(r"\[| for ", key.text, maxsplit=1)[0].strip()


def _add_rates(key: Scalar, formula: Node, rates: dict[Expr, Expr], scope: Scope, usage: Usage) -> bool:
    """False after a mistake."""
    pairs, check = None, usage.along(scope.phase or 0)
    with scope.blaming(key):
        pairs = list(_pairs(key, formula, scope))
    for state, rate in pairs or ():
        if state is None or not suits(rate, formula, scope, check):
            return False
        if state in rates:
            scope.mistakes.add(key, f"the dynamics of {state.data.name!r} are given twice", "remove one of them")
            return False
        rates[state] = rate
    return pairs is not None


def _pairs(key: Scalar, formula: Node, scope: Scope) -> Iterator[tuple[Expr | None, Expr]]:
    """Each state and its rate. A state of None stands for a mistake that has been reported."""
    target = read_syntax(key.text)
    if target.signs or target.steps[-1].kind not in ("name", "index"):
        raise ExpressionError(
            f"{key.text!r} is not a state", "write NAME, NAME[1], NAME[1..3] or NAME[i] for i in 1..n"
        )
    rate = _as_syntax(formula) if target.loops else Syntax(())
    builder = scope.builder(Syntax((*target.steps, Step("family", "", 0, rate)), (), target.loops), formula)
    whole = None if target.loops else scope.value(formula)
    if builder is None or (whole is None and not target.loops):
        yield None, ZERO
        return
    for turn in builder.turns(target.loops, steps=len(target.steps) + len(rate.steps)):
        (states,) = builder.sides(target, turn)
        value = shapes.settled(scope.accepted(builder.value(rate, turn), formula) if whole is None else whole)
        shape = shapes.shape_of(shapes.settled(states))
        if shapes.shape_of(value) not in ((), shape):
            cause = (
                f"{key.text!r} is {shapes.described(shape)}, but its rate is {shapes.described(shapes.shape_of(value))}"
            )
            raise ExpressionError(cause, "check the sizes, or pick entries as in r[1..2]")
        yield from shapes.side_by_side([states, value], shape)


def _as_syntax(formula: Node) -> Syntax:
    """A YAML list too, since it must be worked out anew for each value of the counters."""
    items = getattr(formula, "items", None)
    return syntax_of(formula) if items is None else read_syntax(f"[{', '.join(getattr(x, 'text', '') for x in items)}]")


def _report_missing(whole: str, entries: list[str], place: Scalar, scope: Scope) -> None:
    if whole:
        fix = f"add '{whole}: RATE' under dynamics, or make it a control or a parameter"
        scope.mistakes.add(place, f"the state {whole!r} has no dynamics", fix)
    else:
        listed = ", ".join(entries[:_MOST_NAMED]) + f" and {len(entries) - _MOST_NAMED} more" * (
            len(entries) > _MOST_NAMED
        )
        scope.mistakes.add(place, f"there are no dynamics for {listed}", "each entry needs one rate; check the ranges")


def _report_stray_equation(key: Scalar, missing: list[str], outline: PhaseOutline) -> str:
    """A key that resembles a state in `missing`, such as xdot for x, accounts for that state too: this gives it."""
    if outline.scope.incomplete:
        return ""
    name = _subject(key)
    entry = outline.scope.find(name)
    cause = f"{name!r} is a {entry.kind}, so it has no dynamics" if entry else f"{name!r} is not a state"
    meant = None if entry else closest(name, missing, cutoff=0.3)
    meant = meant or next((each for each in missing if not entry and f"({each})" in name), None)
    if meant:
        missing.remove(meant)
        fix = f"did you mean {meant!r}? The key is the state's own name"
    else:
        fix = suggestion(name, missing, "declare it under states, or remove this line")
    outline.scope.mistakes.add(key, cause, fix)
    return meant or ""
