"""How a rewrite says that it cannot be done."""

from bps_cli.expressions.graph import Expr
from bps_cli.expressions.tokens import ExpressionError


class Refusal(ExpressionError):
    """`culprit` is the part of a formula, or the symbol of the variable, whose line is to be named."""

    def __init__(self, culprit: Expr, cause: str, fix: str) -> None:
        super().__init__(cause, fix)
        self.culprit = culprit
