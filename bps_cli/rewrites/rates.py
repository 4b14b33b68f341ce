"""`rate(...)`. That of a state is its dynamics. A control with a rate becomes a state, and its rate the control."""

from __future__ import annotations

from bps_cli.expressions import derivatives
from bps_cli.expressions.graph import ONE, Expr, substitute, symbol, symbols_in, total
from bps_cli.problem.definition import Key, Phase, Problem, Variable
from bps_cli.problem.formulas import expressions_of, mapped, output_expressions, with_phase
from bps_cli.records import replace
from bps_cli.rewrites.refusal import Refusal

_LONGEST_CHAIN = 50


def rate_of(expression: Expr) -> Expr:
    """By the chain rule."""
    varying = [each for each in symbols_in(expression) if each.data.varies]
    for each in varying:
        if each.data.lag:
            fix = "declare its rate as a state or an algebraic variable, and delay that"
            raise Refusal(each, f"the rate of the delayed {each.data.label} is not supported", fix)
    rates = [ONE if each.data.kind == "time" else _of_order(each, each.data.order + 1) for each in varying]
    return total(slope * rate for slope, rate in zip(derivatives.gradient(expression, varying), rates))


def _of_order(variable: Expr, order: int) -> Expr:
    return symbol(variable.data._replace(order=order))


def _rates_in(expressions: list[Expr], kind: str) -> list[Expr]:
    return [each for each in symbols_in(*expressions) if each.data.kind == kind and each.data.order]


def without_state_rates(problem: Problem) -> Problem:
    if not _rates_in([*expressions_of(problem), *output_expressions(problem)], "state"):
        return problem
    dynamics = {state.symbol: rate for phase in problem.phases for state, rate in zip(phase.states, phase.dynamics)}
    known: dict[Expr, Expr] = {}

    def expanded(expressions: list[Expr], waiting: tuple[Expr, ...] = ()) -> list[Expr]:
        for rate in _rates_in(expressions, "state"):
            if rate in waiting or len(waiting) > _LONGEST_CHAIN:
                fix = "declare the rate under 'algebraic', and give the implicit relation under 'equations'"
                raise Refusal(rate, f"{rate.data.label} is needed to work out itself", fix)
            if rate not in known:
                lower, chain = _of_order(rate, rate.data.order - 1), (*waiting, rate)
                (known[rate],) = expanded([dynamics.get(lower) or rate_of(expanded([lower], chain)[0])], chain)
        return substitute(expressions, known)

    return mapped(problem, expanded)


def orders(problem: Problem) -> dict[Expr, int]:
    """How often each control is differentiated, if it is."""
    rates = sorted(_rates_in(expressions_of(problem), "control"), key=lambda each: each.data.order)
    return {_of_order(each, 0): each.data.order for each in rates}


def without_control_rates(problem: Problem) -> Problem:
    highest = orders(problem)
    for index in sorted({each.data.phase for each in highest}):
        phase = problem.phases[index]
        chains = [_chain(control, highest[control.symbol]) for control in phase.controls if control.symbol in highest]
        problem = with_phase(problem, index, _with_chains(phase, chains, problem))
        renamed = {each.meaning or _as_control(each): each.symbol for chain in chains for each in chain}
        problem = mapped(problem, lambda expressions, renamed=renamed: substitute(expressions, renamed))  # type: ignore[misc]
    return problem


def _as_control(state: Variable) -> Expr:
    return symbol(state.symbol.data._replace(kind="control"))


def _chain(control: Variable, order: int) -> list[Variable]:
    """The control as a state, and then each of its rates. The last is the new control."""
    if not control.chosen_freely:
        kind = "is algebraic" if control.algebraic else "jumps from value to value"
        fix = "make it a state, with its rate as the unknown" if control.algebraic else "remove 'hold' and 'values'"
        raise Refusal(_of_order(control.symbol, order), f"{control.name!r} {kind}, so it has no rate() here", fix)
    phase = control.symbol.data.phase
    chain = [replace(control, symbol=symbol(Key("state", control.name, phase)))]
    for each in range(1, order + 1):
        meaning = _of_order(control.symbol, each)
        key = Key("control" if each == order else "state", meaning.data.label, phase)
        chain.append(Variable(key.name, symbol(key), meaning=meaning))
    return chain


def _with_chains(phase: Phase, chains: list[list[Variable]], problem: Problem) -> Phase:
    """A control that cannot jump in either of two phases does not jump between them, unless it has an `initial`."""
    added, last = [each for chain in chains for each in chain[:-1]], {chain[0].name: chain[-1] for chain in chains}
    before = () if phase.follows is None else [state.name for state in problem.phases[phase.follows].states]
    return replace(
        phase,
        states=(*phase.states, *added),
        dynamics=(*phase.dynamics, *(each.symbol for chain in chains for each in chain[1:])),
        controls=tuple(last.get(control.name, control) for control in phase.controls),
        joined=(*phase.joined, *(each.name for each in added if each.name in before and each.initial.free)),
    )
