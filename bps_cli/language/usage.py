"""Which symbols each kind of expression may depend on.

An expression is built without regard to its place, so one definition can serve anywhere; these checks then judge it.
"""

from collections.abc import Callable, Collection
from dataclasses import dataclass, field

from bps_cli.expressions.graph import ZERO, Expr, apply, symbols_in, walk
from bps_cli.expressions.tokens import ExpressionError
from bps_cli.problem.definition import Key

END_OPERATIONS = ("initial", "final", "integral")

Check = Callable[[Expr], None]


def _leaves(expression: Expr) -> list[Expr]:
    """The symbols outside `initial`, `final` and `integral` nodes, and those nodes themselves."""
    nodes = walk([expression], lambda node: node.value is None and node.op not in END_OPERATIONS)
    return [node for node in nodes if node.op == "symbol" or node.op in END_OPERATIONS]


def _varies(key: Key) -> bool:
    return key.kind in ("state", "control") or (key.kind, key.name) == ("time", "t")


def _described(leaf: Expr) -> str:
    return f"the {leaf.data.kind} {leaf.data.name!r}" if leaf.op == "symbol" else f"{leaf.op}(...)"


def end_value(op: str, own_phase: int | None, operand: Expr) -> Expr:
    """The node for a call of `initial`, `final` or `integral`, in the phase that its operand's names belong to."""
    leaves = _leaves(operand)
    if inner := next((leaf for leaf in leaves if leaf.op != "symbol"), None):
        raise ExpressionError(f"{inner.op}() cannot be used inside {op}()", "use a parameter, tied to it by an event")
    if operand is ZERO or (op != "integral" and not any(_varies(leaf.data) for leaf in leaves)):
        return operand
    phases = {leaf.data.phase for leaf in leaves} - {None} or {own_phase}
    if len(phases) > 1:
        raise ExpressionError(f"{op}() mixes names from different phases", f"write a separate {op}() for each phase")
    if phases == {None}:
        raise ExpressionError(f"{op}() names no phase", "multiply by the duration instead: PHASE.tf - PHASE.t0")
    return apply(op, operand, data=phases.pop())


def check_constant(expression: Expr) -> None:
    if expression.value is None:
        cause = f"a constant is needed here, but this depends on {_described(_leaves(expression)[0])}"
        raise ExpressionError(cause, "use numbers and constants; a condition on variables goes under path or events")


@dataclass
class Usage:
    """The checks that depend on the phases. `endless` holds the indices of those with an infinite horizon."""

    endless: Collection[int] = field(default_factory=set)

    def along(self, phase: int) -> Check:
        """For dynamics, path constraints and running costs."""

        def check(expression: Expr) -> None:
            for leaf in _leaves(expression):
                if leaf.op != "symbol":
                    fix = "it belongs in events or the endpoint cost; here, use a parameter tied to it by an event"
                    raise ExpressionError(f"{leaf.op}() cannot be used in an expression that holds at every time", fix)
                if leaf.data.phase not in (None, phase):
                    fix = "link phases with events or parameters; a cost over one phase is integral(PHASE.NAME)"
                    raise ExpressionError(f"{_described(leaf)} belongs to another phase", fix)
            self._refuse_endless_tf(expression)

        return check

    def guess(self, phase: int) -> Check:
        def check(expression: Expr) -> None:
            for leaf in _leaves(expression):
                if leaf.op != "symbol" or leaf.data.kind != "time" or leaf.data.phase != phase:
                    fix = "use only constants and this phase's t, t0 and tf"
                    raise ExpressionError(f"a guess cannot depend on {_described(leaf)}", fix)
            self._refuse_endless_tf(expression)

        return check

    def at_ends(self, expression: Expr) -> None:
        """For events and the endpoint cost."""
        for leaf in _leaves(expression):
            if leaf.op == "symbol" and _varies(leaf.data):
                fix = "put it inside initial(), final() or integral(), or move this to path or the running cost"
                raise ExpressionError(f"{_described(leaf)} changes with time, but one number is needed here", fix)
            if leaf.op == "final" and leaf.data in self.endless:
                for inner in symbols_in(leaf):
                    if _varies(inner.data) and inner.data.kind != "state":
                        cause = f"{_described(inner)} has no final value on an infinite horizon"
                        raise ExpressionError(cause, "use final() of states only")
        self._refuse_endless_tf(expression)

    def _refuse_endless_tf(self, expression: Expr) -> None:
        keys = (node.data for node in symbols_in(expression)) if self.endless else ()
        if any(key.kind == "time" and key.name == "tf" and key.phase in self.endless for key in keys):
            raise ExpressionError("'tf' is infinite, so it cannot be used", "remove it, or make the horizon finite")
