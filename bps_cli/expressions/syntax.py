"""The grammar of expressions. Text becomes steps in postfix order, which need no recursion to evaluate.

relation = sum {comparison sum}
sum      = product {("+" | "-") product}
product  = signed {("*" | "/") signed}
signed   = ("+" | "-") signed | atom ["^" signed]
atom     = number | name | name "(" argument {"," argument} ")" | "(" sum ")"
argument = sum [comparison sum]
"""

from functools import lru_cache
from typing import Literal, NamedTuple

from bps_cli.expressions.tokens import ExpressionError, Token, tokenize

MAX_NESTING = 100
COMPARISON_SIGNS = frozenset({"<", "<=", ">", ">=", "==", "!="})
MISPLACED_COMPARISON = ("a comparison is not a value", "choose between values with where(a < b, IF_TRUE, IF_FALSE)")


class Step(NamedTuple):
    """Takes `operands` values from the stack and leaves one."""

    kind: Literal["number", "name", "operator", "comparison", "call"]
    text: str
    operands: int = 0


class Syntax(NamedTuple):
    """Steps that leave one value for each side of the comparisons in `signs`; a plain expression has no signs."""

    steps: tuple[Step, ...]
    signs: tuple[str, ...]

    def mentions(self, kind: Literal["name", "call"]) -> list[str]:
        return list(dict.fromkeys(step.text for step in self.steps if step.kind == kind))


@lru_cache(maxsize=1024)
def read_syntax(text: str) -> Syntax:
    """Raises `ExpressionError` unless the text is an expression or a chain of comparisons."""
    return _Reader(tokenize(text)).relation()


class _Reader:
    def __init__(self, tokens: list[Token]) -> None:
        self.tokens = tokens
        self.position = 0
        self.depth = 0
        self.steps: list[Step] = []

    @property
    def ahead(self) -> Token:
        return self.tokens[self.position]

    def take(self, *operators: str) -> str:
        """The next token, consumed, if it is one of these operators; otherwise an empty string."""
        text = self.ahead.text
        if text not in operators:
            return ""
        self.position += 1
        return text

    def relation(self) -> Syntax:
        signs = []
        self.sum()
        while sign := self.take(*COMPARISON_SIGNS):
            signs.append(sign)
            self.sum()
        if self.ahead.kind != "end":
            raise self.unexpected_after_value()
        return Syntax(tuple(self.steps), tuple(signs))

    def sum(self) -> None:
        self.product()
        while sign := self.take("+", "-"):
            self.product()
            self.steps.append(Step("operator", sign, 2))

    def product(self) -> None:
        self.signed()
        while sign := self.take("*", "/"):
            self.signed()
            self.steps.append(Step("operator", sign, 2))

    def signed(self) -> None:
        if self.depth > MAX_NESTING:
            raise ExpressionError(f"the expression nests more than {MAX_NESTING} deep", "split it into definitions")
        self.depth += 1
        if sign := self.take("+", "-"):
            self.signed()
            if sign == "-":
                self.steps.append(Step("operator", sign, 1))
        else:
            self.atom()
            if self.take("^"):
                self.signed()
                self.steps.append(Step("operator", "^", 2))
        self.depth -= 1

    def atom(self) -> None:
        token = self.ahead
        if self.take("("):
            self.sum()
            self.close()
        elif token.kind == "number" or token.kind == "name":
            self.position += 1
            if token.kind == "name" and self.take("("):
                self.call(token.text)
            else:
                self.steps.append(Step(token.kind, token.text))
        else:
            raise self.missing_value()

    def call(self, name: str) -> None:
        count = 0
        while count == 0 or self.take(","):
            count += 1
            self.sum()
            if sign := self.take(*COMPARISON_SIGNS):
                self.sum()
                self.steps.append(Step("comparison", sign, 2))
        self.close()
        self.steps.append(Step("call", name, count))

    def close(self) -> None:
        if not self.take(")"):
            raise self.unexpected_after_value()

    def missing_value(self) -> ExpressionError:
        if len(self.tokens) == 1:
            return ExpressionError("the value is missing", "write a number or an expression")
        place = f"after {self.tokens[self.position - 1].text!r}" if self.position else f"before {self.ahead.text!r}"
        return ExpressionError(f"a value is missing {place}", "add a number or a name there, or remove the sign")

    def unexpected_after_value(self) -> ExpressionError:
        before, token = self.tokens[self.position - 1], self.ahead
        if token.kind == "end":
            return ExpressionError("a '(' is never closed", "add the missing ')'")
        if token.text == ")":
            return ExpressionError("a ')' closes nothing", "remove it, or add the missing '('")
        if token.text == ",":
            return ExpressionError("unexpected ','", "write numbers with a decimal point and no thousands separator")
        if token.text in COMPARISON_SIGNS:
            return ExpressionError(*MISPLACED_COMPARISON)
        cause = f"an operator is missing between {before.text!r} and {token.text!r}"
        if before.kind == token.kind == "number":
            return ExpressionError(cause, "write each number in one piece, with at most one decimal point")
        if token.text in ("and", "or", "if"):
            return ExpressionError(cause, "write constraints one to a line, and choices as where(a < b, x, y)")
        return ExpressionError(cause, f"for a product, write {before.text}*{token.text}")
