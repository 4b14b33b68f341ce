"""The grammar of expressions. Text becomes steps in postfix order, which need no recursion to evaluate.

relation = sum {comparison sum} {loop}
sum      = product {("+" | "-") product}
product  = signed {("*" | "/" | "@") signed}
signed   = ("+" | "-") signed | picked ["^" signed]
picked   = atom {"[" index {"," index} "]" ["(" sum ")"]}
atom     = number | name | name "(" argument {"," argument} ")" | "(" sum ")" | "[" argument {"," argument} "]"
argument = sum [comparison sum] {loop}
index    = sum [".." sum]
loop     = "for" name "in" sum ".." sum
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import lru_cache
from typing import Literal, NamedTuple

from bps_cli.expressions.tokens import ExpressionError, Token, tokenize

MAX_NESTING = 100
COMPARISON_SIGNS = frozenset({"<", "<=", ">", ">=", "==", "!="})
MISPLACED_COMPARISON = ("a comparison is not a value", "choose between values with where(a < b, IF_TRUE, IF_FALSE)")
_LOOP_FORM = "write it like: for i in 1..n"


class Step(NamedTuple):
    """Takes `operands` values from the stack and leaves one. A `family` repeats its own syntax."""

    kind: Literal["number", "name", "operator", "comparison", "call", "list", "range", "index", "at", "family"]
    text: str
    operands: int = 0
    repeated: Syntax | None = None


class Loop(NamedTuple):
    """`ends` leaves the first and the last value of the counter `name`."""

    name: str
    ends: tuple[Step, ...]


class Syntax(NamedTuple):
    """Steps that leave one value for each side of the comparisons in `signs`; a plain expression has no signs.

    They are repeated for every turn of the `loops`, of which the first is the outermost.
    """

    steps: tuple[Step, ...]
    signs: tuple[str, ...] = ()
    loops: tuple[Loop, ...] = ()

    def mentions(self, kind: Literal["name", "call"]) -> list[str]:
        """Counters are left out."""
        return list(dict.fromkeys(self._mentions(kind, frozenset())))

    def _mentions(self, kind: str, counters: frozenset[str]) -> Iterator[str]:
        for loop in self.loops:
            yield from Syntax(loop.ends)._mentions(kind, counters)
            counters |= {loop.name}
        for step in self.steps:
            if step.repeated:
                yield from step.repeated._mentions(kind, counters)
            elif step.kind == kind and (kind == "call" or step.text not in counters):
                yield step.text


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

    def take(self, *words: str) -> str:
        """The next token, consumed, if it is one of these; otherwise an empty string."""
        text = self.ahead.text
        if text not in words:
            return ""
        self.position += 1
        return text

    def cut(self, start: int) -> tuple[Step, ...]:
        steps, self.steps[start:] = tuple(self.steps[start:]), []
        return steps

    def relation(self) -> Syntax:
        signs = []
        self.sum()
        while sign := self.take(*COMPARISON_SIGNS):
            signs.append(sign)
            self.sum()
        loops = self.loops()
        if self.ahead.kind != "end":
            raise self.unexpected_after_value()
        return Syntax(tuple(self.steps), tuple(signs), loops)

    def loops(self) -> tuple[Loop, ...]:
        found: list[Loop] = []
        while self.take("for"):
            counter, start = self.ahead, len(self.steps)
            self.position += counter.kind == "name"
            if counter.kind != "name" or "." in counter.text or not self.take("in"):
                raise ExpressionError("'for' needs a counter and 'in'", _LOOP_FORM)
            if len(found) >= MAX_NESTING:
                raise ExpressionError(f"there are more than {MAX_NESTING} loops in a row", "split it into definitions")
            self.sum()
            if not self.take(".."):
                raise ExpressionError(f"the counter {counter.text!r} needs a range", _LOOP_FORM)
            self.sum()
            found.append(Loop(counter.text, self.cut(start)))
        return tuple(found)

    def sum(self) -> None:
        self.product()
        while sign := self.take("+", "-"):
            self.product()
            self.steps.append(Step("operator", sign, 2))

    def product(self) -> None:
        self.signed()
        while sign := self.take("*", "/", "@"):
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
            self.picked()
            if self.take("^"):
                self.signed()
                self.steps.append(Step("operator", "^", 2))
        self.depth -= 1

    def picked(self) -> None:
        subject = self.ahead.text if self.ahead.kind == "name" else ""
        self.atom()
        while self.take("["):
            count = 0
            while count == 0 or self.take(","):
                count += 1
                self.sum()
                if self.take(".."):
                    self.sum()
                    self.steps.append(Step("range", "..", 2))
            self.close("]")
            self.steps.append(Step("index", subject, 1 + count))
            if self.take("("):
                self.sum()
                self.close(")")
                self.steps.append(Step("at", subject, 2))

    def atom(self) -> None:
        token = self.ahead
        if self.take("("):
            self.sum()
            self.close(")")
        elif self.take("["):
            self.steps.append(Step("list", "", self.arguments("]")))
        elif token.kind == "number" or token.kind == "name":
            self.position += 1
            if token.kind == "name" and self.take("("):
                self.steps.append(Step("call", token.text, self.arguments(")")))
            else:
                self.steps.append(Step(token.kind, token.text))
        else:
            raise self.missing_value()

    def arguments(self, closer: str) -> int:
        count = 0
        while count == 0 or self.take(","):
            count, start = count + 1, len(self.steps)
            self.sum()
            if sign := self.take(*COMPARISON_SIGNS):
                self.sum()
                self.steps.append(Step("comparison", sign, 2))
            if loops := self.loops():
                self.steps.append(Step("family", "", 0, Syntax(self.cut(start), (), loops)))
        self.close(closer)
        return count

    def close(self, closer: str) -> None:
        if not self.take(closer):
            if self.ahead.text in ("", ")", "]"):
                opener = "(" if closer == ")" else "["
                raise ExpressionError(f"a {opener!r} is never closed", f"add the missing {closer!r}")
            raise self.unexpected_after_value()

    def missing_value(self) -> ExpressionError:
        if len(self.tokens) == 1:
            return ExpressionError("the value is missing", "write a number or an expression")
        place = f"after {self.tokens[self.position - 1].text!r}" if self.position else f"before {self.ahead.text!r}"
        return ExpressionError(f"a value is missing {place}", "add a number or a name there, or remove the sign")

    def unexpected_after_value(self) -> ExpressionError:
        before, token = self.tokens[self.position - 1], self.ahead
        if token.text in (")", "]"):
            opener = "(" if token.text == ")" else "["
            return ExpressionError(f"a {token.text!r} closes nothing", f"remove it, or add the missing {opener!r}")
        if token.text == ",":
            return ExpressionError("unexpected ','", "write numbers with a decimal point and no thousands separator")
        if token.text == "..":
            return ExpressionError("unexpected '..'", "a range belongs in r[1..3], or in [i for i in 1..3]")
        if token.text == "for":
            return ExpressionError("unexpected 'for'", "it ends a whole formula, or the inside of sum(...) or [...]")
        if token.text in COMPARISON_SIGNS:
            return ExpressionError(*MISPLACED_COMPARISON)
        cause = f"an operator is missing between {before.text!r} and {token.text!r}"
        if before.kind == token.kind == "number":
            return ExpressionError(cause, "write each number in one piece, and put commas between entries")
        if token.text in ("and", "or", "if"):
            return ExpressionError(cause, "write constraints one to a line, and choices as where(a < b, x, y)")
        return ExpressionError(cause, f"for a product, write {before.text}*{token.text}")
