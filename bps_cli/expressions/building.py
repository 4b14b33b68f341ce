"""Carry out the steps of a syntax, which gives graph nodes, or vectors and matrices of them."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import field
from functools import partial
from typing import Any, NamedTuple

from bps_cli.expressions import algebra, shapes
from bps_cli.expressions.graph import Expr, apply, number
from bps_cli.expressions.ledger import Ledger
from bps_cli.expressions.shapes import Entry, Value, Void, described, entrywise, first_void, shape_of
from bps_cli.expressions.syntax import MISPLACED_COMPARISON, Loop, Step, Syntax
from bps_cli.expressions.tokens import ExpressionError
from bps_cli.expressions.vocabulary import FUNCTIONS, Builtin
from bps_cli.records import mutable_record

_OPERATORS = {"+": "add", "-": "sub", "*": "mul", "/": "div", "^": "pow"}
_COMPARISONS = {"<": "less", ">": "less", "<=": "less_equal", ">=": "less_equal", "==": "equal", "!=": "equal"}
# As 0.1*30 is not quite 3.
_NEARLY_WHOLE = 1e-12


class _Condition(NamedTuple):
    value: Value
    negated: bool


class Turn(NamedTuple):
    """One turn of some loops: the value of each counter, and the number of turns that it is one of."""

    counters: Mapping[str, int]
    of: int

    @property
    def label(self) -> str:
        """For a message."""
        return "".join(f", with {name} = {value}" for name, value in self.counters.items())


ONCE = Turn({}, 1)


@mutable_record
class Builder:
    """Every name that a syntax mentions must be in `values` or `functions`.

    `at` gives a value at another time, as in r[1](2). On the stack, a family is a list of its members.
    """

    values: Mapping[str, Value]
    functions: Mapping[str, Builtin]
    ledger: Ledger = field(default_factory=Ledger)
    at: Callable[[Value, Value], Value] | None = None

    def turns(self, loops: Sequence[Loop], outer: Turn = ONCE, steps: int = 1) -> Iterator[Turn]:
        """`steps` is the work that each will take."""
        if not loops:
            yield outer
            return
        span = self._range(*self._run(loops[0].ends, outer))
        count = max(span.stop - span.start, 0)
        self.ledger.spend(outer.of * count, count * steps)
        for value in span:
            yield from self.turns(loops[1:], Turn({**outer.counters, loops[0].name: value}, outer.of * count), steps)

    def sides(self, syntax: Syntax, turn: Turn = ONCE) -> list[Value]:
        """For one turn of its loops. Entries may be void."""
        return self._run(syntax.steps, turn)

    def value(self, syntax: Syntax, turn: Turn = ONCE) -> Value:
        """With loops it is a vector. Entries may be void."""
        if syntax.signs:
            raise ExpressionError(*MISPLACED_COMPARISON)
        members = self.members(syntax, turn)
        return shapes.stacked(members) if syntax.loops else members[0]

    def members(self, syntax: Syntax, outer: Turn = ONCE) -> list[Value]:
        turns = self.turns(syntax.loops, outer, len(syntax.steps))
        return _values([self._run(syntax.steps, turn)[0] for turn in turns])

    def whole_number(self, value: Value, what: str) -> int:
        if not isinstance(value := shapes.settled(value), Expr) or value.value is None:
            found = described(shape_of(value)) if shape_of(value) else "a variable"
            raise ExpressionError(f"{what} must be a whole constant, not {found}", "use numbers, constants or counters")
        if not (math.isfinite(value.value) and math.isclose(value.value, round(value.value), rel_tol=_NEARLY_WHOLE)):
            raise ExpressionError(f"{what} must be a whole number, not {value.value:.10g}", "correct it")
        self.ledger.note([value], "it sets a size, an index or a range")
        return round(value.value)

    def _range(self, first: Value, last: Value) -> range:
        return range(self.whole_number(first, "the start of a range"), self.whole_number(last, "a range's end") + 1)

    def _run(self, steps: Sequence[Step], turn: Turn) -> list[Any]:
        stack: list[Any] = []
        for before, step in zip((None, *steps), steps):
            if step.text == "@":
                _refuse_outer_product(before, stack[-2:])
            if step.kind == "number":
                stack.append(number(float(step.text)))
            elif step.kind == "name":
                stack.append(number(turn.counters[step.text]) if step.text in turn.counters else self.values[step.text])
            elif step.repeated:
                stack.append(self.members(step.repeated, turn))
            else:
                stack[-step.operands :] = [self._combine(step, stack[-step.operands :], turn)]
        return stack

    def _combine(self, step: Step, operands: list[Any], turn: Turn) -> Any:
        if step.kind == "range":
            return self._range(*operands)
        if step.kind == "index":
            indices = [
                each if isinstance(each, range) else self.whole_number(each, "an index") for each in operands[1:]
            ]
            return _labelled(shapes.picked(operands[0], indices, step.text), turn)
        if step.kind == "list":
            return shapes.stacked(_values([x for each in operands for x in (each if type(each) is list else [each])]))
        self._pay_for(step, operands, turn)
        if step.kind == "call":
            return self._call(step, operands)
        if step.kind == "at":
            if self.at is None:
                raise ExpressionError("an operator is missing before '('", "for a product, write *")
            return self.at(operands[1], operands[0])
        if step.kind == "comparison":
            compare = algebra.unless_void(partial(apply, _COMPARISONS[step.text]))
            ordered = operands[::-1] if ">" in step.text else operands
            return _Condition(entrywise(compare, ordered, repr(step.text)), step.text == "!=")
        if step.text == "@":
            return algebra.product(*operands)
        make = partial(apply, "neg" if step.operands == 1 else _OPERATORS[step.text])
        return entrywise(partial(_checked, step, make), operands, repr(step.text))

    def _pay_for(self, step: Step, operands: list[Any], turn: Turn) -> None:
        if sizes := [shape for shape in map(shape_of, operands) if shape]:
            count = math.prod(sizes[0] + sizes[-1][1:]) if step.text == "@" else max(map(math.prod, sizes))
            self.ledger.spend(turn.of * count, count)

    def _call(self, step: Step, operands: list[Any]) -> Value:
        function = self.functions[step.text]
        _check_argument_count(step, function)
        if step.text == "sum" and function.whole:
            return function.make(*_values(operands))
        operands = [shapes.stacked(each) if type(each) is list else each for each in operands]
        if function is FUNCTIONS["where"]:
            return _chosen(*operands)
        if function.whole:
            return function.make(*_values(operands))
        return entrywise(partial(_checked, step, function.make), _values(operands), f"{step.text}()")


def _values(operands: list[Any]) -> list[Any]:
    if any(isinstance(each, _Condition) for each in operands):
        raise ExpressionError(*MISPLACED_COMPARISON)
    return operands


def _refuse_outer_product(before: Step | None, operands: list[Any]) -> None:
    """A vector is neither a row nor a column, so what a paper means as a matrix would quietly be a scalar."""
    transposed = before and (before.kind, before.text) == ("call", "transpose")
    if transposed and all(len(shape_of(each)) == 1 for each in operands):
        fix = "for the outer product write [a[i]*b for i in 1..n], and for the inner one dot(a, b)"
        raise ExpressionError("a @ transpose(b) of two vectors could be a matrix or a scalar", fix)


def _labelled(value: Value, turn: Turn) -> Value:
    return Void(value.cause + turn.label, value.fix) if isinstance(value, Void) and not value.missing else value


def _chosen(condition: Any, if_true: Any, if_false: Any) -> Value:
    if not isinstance(condition, _Condition):
        raise ExpressionError("where() needs a comparison first", "write where(a < b, IF_TRUE, IF_FALSE)")

    def choose(holds: Entry, first: Entry, second: Entry) -> Entry:
        if isinstance(holds, Expr) and holds.value is not None:
            return first if holds.value else second
        return algebra.unless_void(partial(apply, "where"))(holds, first, second)

    branches = _values([if_false, if_true] if condition.negated else [if_true, if_false])
    return entrywise(choose, [condition.value, *branches], "where()")


def _check_argument_count(step: Step, function: Builtin) -> None:
    needed = function.arguments
    if step.operands < needed or (step.operands > needed and not function.or_more):
        count = f"{needed} argument{'s' * (needed > 1)}"
        fix = "separate arguments with commas, and write decimals with a point"
        raise ExpressionError(f"{step.text}() takes {count}, not {step.operands}", fix)


def _checked(step: Step, make: Callable[..., Expr], *args: Any) -> Entry:
    """Void if the arithmetic has no usable value. An infinity that the user wrote may pass through."""
    if void := first_void(args):
        return void
    result, fix = make(*args), "check the numbers and constants that it uses"
    if step.text == "/" and args[1].value == 0:
        return Void("division by zero", fix)
    if result.value is None or math.isfinite(result.value) or any(arg.value is None for arg in args):
        return result
    numbers = [f"{float(arg):g}" for arg in args]
    written = f"{step.text}({', '.join(numbers)})" if step.kind == "call" else f" {step.text} ".join(numbers)
    if math.isnan(result.value):
        return Void(f"{written} is not a real number", fix)
    finite = all(math.isfinite(float(arg)) for arg in args)
    return Void(f"{written} is infinite or overflows", fix) if finite else result
