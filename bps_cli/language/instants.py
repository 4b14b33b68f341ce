"""The functions that look at other times: end values, integrals, peaks, `at`, delays and rates."""

from collections.abc import Iterable

from bps_cli.expressions import derivatives, shapes
from bps_cli.expressions.algebra import unless_void
from bps_cli.expressions.graph import ONE, ZERO, Expr, apply, substitute, symbol, symbols_in
from bps_cli.expressions.ledger import Ledger
from bps_cli.expressions.shapes import Value
from bps_cli.expressions.tokens import ExpressionError
from bps_cli.language.usage import described
from bps_cli.problem.definition import time_symbol
from bps_cli.problem.formulas import leaves
from bps_cli.rewrites.rates import rate_of

_DELAY_FORM = "write a delay as x(t - d), with a positive constant d"


def _symbols(op: str, operand: Expr) -> list[Expr]:
    found = leaves(operand)
    if inner := next((leaf for leaf in found if leaf.op != "symbol"), None):
        cause = f"{described(inner).replace('...', '')} cannot be used inside {op}()"
        raise ExpressionError(cause, "use a parameter, tied to it by an event")
    return found


def _phase_of(op: str, symbols: Iterable[Expr], own_phase: int | None) -> int:
    phases = {each.data.phase for each in symbols} - {None} or {own_phase}
    if len(phases) > 1:
        raise ExpressionError(f"{op}() mixes names from different phases", f"write a separate {op}() for each phase")
    if phases == {None}:
        raise ExpressionError(f"{op}() names no phase", "multiply by the duration instead: PHASE.tf - PHASE.t0")
    return phases.pop()


def end_value(op: str, own_phase: int | None, operand: Expr) -> Expr:
    """The node for an end value, an integral or a peak, in the phase that its operand's names belong to."""
    symbols = _symbols(op, operand)
    if operand is ZERO or (op != "integral" and not any(each.data.varies for each in symbols)):
        return operand
    if op in ("initial", "final"):
        _refuse_delays(symbols)
    return apply(op, operand, data=_phase_of(op, symbols, own_phase))


def _refuse_delays(symbols: list[Expr]) -> None:
    for key in (each.data for each in symbols if each.data.lag):
        raise ExpressionError(
            f"{key.label} cannot be taken at one instant", f"write the earlier time: {key.name}(tf - d)"
        )


def rate(operand: Expr) -> Expr:
    _symbols("rate", operand)
    return rate_of(operand)


def at(ledger: Ledger, times: Value, value: Value) -> Value:
    """Several times give an entry, or a row, for each. Several delays of as many entries go one by one."""
    one = unless_void(lambda time, operand: _at(ledger, time, operand))
    varying = any(_is_running(time) for time in shapes.entries(times)[:1])
    if shapes.shape_of(times) and shapes.shape_of(value) and not varying:
        count = len(shapes.entries(times)) * len(shapes.entries(value))
        ledger.spend(count, count)
        return shapes.stacked([shapes.entrywise(one, [time, value], "at()") for time in shapes.entries(times)])
    return shapes.entrywise(one, [times, value], "at()")


def _is_running(time: shapes.Entry) -> bool:
    return isinstance(time, Expr) and any(each.data.varies for each in symbols_in(time))


def _at(ledger: Ledger, time: Expr, operand: Expr) -> Expr:
    symbols, in_time = _symbols("at", operand), _symbols("at", time) if time.value is None else []
    if not (varying := [each for each in symbols if each.data.varies]):
        if any(each.data.kind in ("state", "control") for each in in_time):
            raise ExpressionError("at() takes the time first", "write at(TIME, EXPR)")
        return operand
    phase = _phase_of("at", varying, None)
    t = time_symbol("t", phase)
    if any(each.data.varies for each in in_time):
        return _delayed(operand, varying, t, _lag(ledger, time, t, in_time))
    _refuse_delays(varying)
    for op, name in (("initial", "t0"), ("final", "tf")):
        if time is time_symbol(name, phase):  # type: ignore[arg-type]
            return apply(op, operand, data=phase)
    return apply("at", time, substitute([operand], {t: time})[0] if t in varying else operand, data=phase)


def _lag(ledger: Ledger, time: Expr, t: Expr, symbols: list[Expr]) -> float:
    for other in (each for each in symbols if each is not t):
        sweep = ", and compare its values with 'bps sweep'" * (other.data.kind == "parameter")
        raise ExpressionError(f"a delay cannot depend on {described(other)}", _DELAY_FORM + sweep)
    if derivatives.gradient(time, [t])[0].value != ONE.value:
        raise ExpressionError("a delay cannot change with time", _DELAY_FORM)
    if not 0 <= (lag := -float(substitute([time], {t: ZERO})[0])) < float("inf"):
        raise ExpressionError(f"this looks {-lag:.10g} into the future", _DELAY_FORM)
    ledger.note([time], "it sets a delay")
    return lag


def _delayed(operand: Expr, varying: list[Expr], t: Expr, lag: float) -> Expr:
    for key in (each.data for each in varying if each.data.order and lag):
        fix = "declare that rate as a state or an algebraic variable, and delay it"
        raise ExpressionError(f"{key.label} cannot be delayed", fix)
    earlier = {each: symbol(each.data._replace(lag=each.data.lag + lag)) for each in varying} | {t: t - lag}
    return substitute([operand], earlier)[0]
