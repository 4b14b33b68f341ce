"""Which symbols each kind of expression may depend on.

An expression is built without regard to its place, so one definition can serve anywhere; these checks then judge it.
"""

from collections.abc import Callable, Collection
from dataclasses import field

from bps_cli.expressions.graph import Expr, symbols_in
from bps_cli.expressions.tokens import ExpressionError
from bps_cli.problem.formulas import leaves
from bps_cli.records import mutable_record

Check = Callable[[Expr], None]


def described(leaf: Expr) -> str:
    if leaf.op == "symbol":
        return f"the {leaf.data.kind} {leaf.data.label!r}"
    return "a value at a given time" if leaf.op == "at" else f"{leaf.op}(...)"


def check_constant(expression: Expr) -> None:
    if expression.value is None:
        cause = f"a constant is needed here, but this depends on {described(leaves(expression)[0])}"
        raise ExpressionError(cause, "use numbers and constants; a condition on variables goes under path or events")


@mutable_record
class Usage:
    """The checks that depend on the phases. `endless` holds the indices of those with an infinite horizon."""

    endless: Collection[int] = field(default_factory=set)

    def along(self, phase: int) -> Check:
        """For dynamics, path constraints and running costs."""

        def check(expression: Expr) -> None:
            for leaf in leaves(expression):
                if leaf.op != "symbol":
                    fix = "it belongs in events or the endpoint cost; here, use a parameter tied to it by an event"
                    subject = described(leaf).replace("...", "")
                    fix += "; a delay is written x(t - d)" * (leaf.op == "at")
                    raise ExpressionError(f"{subject} cannot be used in an expression that holds at every time", fix)
                if leaf.data.phase not in (None, phase):
                    fix = "link phases with events or parameters; a cost over one phase is integral(PHASE.NAME)"
                    raise ExpressionError(f"{described(leaf)} belongs to another phase", fix)
            self._refuse_endless_tf(expression)

        return check

    def of_time(self, phase: int, what: str) -> Check:
        def check(expression: Expr) -> None:
            for leaf in leaves(expression):
                if leaf.op != "symbol" or leaf.data.kind != "time" or leaf.data.phase != phase:
                    fix = "use only constants and this phase's t, t0 and tf"
                    raise ExpressionError(f"{what} cannot depend on {described(leaf)}", fix)
            self._refuse_endless_tf(expression)

        return check

    def at_ends(self, expression: Expr) -> None:
        """For events and the endpoint cost."""
        for leaf in leaves(expression):
            if leaf.op == "symbol" and leaf.data.varies:
                fix = (
                    "take its final(), integral() or highest(), write x(TIME), or move this to path or the running cost"
                )
                raise ExpressionError(f"{described(leaf)} changes with time, but one number is needed here", fix)
            if leaf.op == "final" and leaf.data in self.endless:
                for inner in symbols_in(leaf):
                    if inner.data.varies and inner.data.kind != "state":
                        cause = f"{described(inner)} has no final value on an infinite horizon"
                        raise ExpressionError(cause, "use final() of states only")
        self._refuse_endless_tf(expression)

    def _refuse_endless_tf(self, expression: Expr) -> None:
        keys = (node.data for node in symbols_in(expression)) if self.endless else ()
        if any(key.kind == "time" and key.name == "tf" and key.phase in self.endless for key in keys):
            raise ExpressionError("'tf' is infinite, so it cannot be used", "remove it, or make the horizon finite")
