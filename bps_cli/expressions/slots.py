"""Expressions with numbered slots for their constants. What is derived from those serves for any values."""

import math
from collections.abc import Sequence

from bps_cli.expressions.graph import Expr, constant_value, fold_constants, rewrite, slot, walk

# These drop out of sums or products, and so are part of an expression's form.
_SIMPLIFYING = {0, 1, -1}


def with_slots(roots: Sequence[Expr]) -> tuple[list[Expr], list[float]]:
    """The roots with slots for the values that named constants give, and those values.

    An exponent stays a number, since it decides the degree and which rule differentiates the power.
    """
    parts = walk(roots, lambda node: node.value is None)
    named = {node.value for node in parts if node.op != "number" and node.value is not None} - _SIMPLIFYING
    numbers: dict[Expr, Expr] = {}

    def slotted(node: Expr) -> Expr:
        if node.op == "pow" and node.args[1] in numbers:
            return node.args[0] ** numbers[node.args[1]]
        if node.op != "number" or node.value not in named or not math.isfinite(float(node)):
            return node
        numbers[new := slot(len(numbers))] = node
        return new

    folded = fold_constants(roots)
    return rewrite(folded, slotted) if named else folded, list(map(float, numbers.values()))


class Filling:
    """Works out `constants`, which are made of numbers and slots, from the slots' values."""

    def __init__(self, constants: Sequence[Expr]) -> None:
        order = walk(constants)
        self._constants, self._worked_out = constants, [node for node in order if node.op != "number"]
        self._numbers = {node: float(node) for node in order if node.op == "number"}

    def __call__(self, values: Sequence[float]) -> list[float] | None:
        """None if one cancels or is not finite: with numbers for the slots, a term might then have dropped out."""
        known: dict[Expr, float] = dict(self._numbers)
        for node in self._worked_out:
            operands = [known[arg] for arg in node.args]
            value = values[node.data] if node.op == "slot" else constant_value(node.op, node.data, operands)
            if not (value and math.isfinite(value)):
                return None
            known[node] = value
        return [known[node] for node in self._constants]
