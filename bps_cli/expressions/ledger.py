"""What reading a file's formulas has cost, and which of its constants gave the problem its shape."""

from collections.abc import Iterable

from bps_cli.expressions.graph import Expr, constants_in
from bps_cli.expressions.tokens import ExpressionError

# A matrix of a thousand by a thousand. Reading that many terms takes about a minute and a gigabyte.
MAX_TERMS, MAX_OPERATIONS = 1_000_000, 10_000_000


class Ledger:
    """`shaping` maps constants to what they decide. The cost has no derivative by those, or none that is known."""

    def __init__(self) -> None:
        self.shaping: dict[str, str] = {}
        self._operations = 0

    def spend(self, terms: int, operations: int) -> None:
        """Before the work is done. `terms` is the product of the sizes and ranges that it is nested in."""
        if terms > MAX_TERMS:
            cause = f"its sizes and ranges multiply to {terms:,.6g} terms, and the limit is {MAX_TERMS:,}"
            raise ExpressionError(cause, "check the ends of the ranges, and the sizes")
        self._operations += operations
        if self._operations > MAX_OPERATIONS:
            cause = f"the file's vectors and ranges expand to more than {MAX_OPERATIONS:,} operations"
            raise ExpressionError(cause, "lower the sizes, or share formulas through definitions")

    def note(self, expressions: Iterable[Expr], reason: str) -> None:
        self.shaping |= dict.fromkeys(constants_in(each for each in expressions if each.op != "number"), reason)
