"""Expressions as text, for messages."""

import math
from collections.abc import Mapping

from bps_cli.expressions.graph import Expr, walk

_SUM, _PRODUCT, _SIGN, _POWER, _ATOM = range(1, 6)
_INFIX = {
    "less": (" < ", 0),
    "less_equal": (" <= ", 0),
    "equal": (" == ", 0),
    "add": (" + ", _SUM),
    "sub": (" - ", _SUM),
    "mul": ("*", _PRODUCT),
    "div": ("/", _PRODUCT),
    "pow": ("^", _POWER),
}


def to_text(expression: Expr, names: Mapping[Expr, str] | None = None, longest: int = 400) -> str:
    """Inner parts found in `names` appear by name. A part longer than `longest` is cut short."""
    named = {
        node: name
        for node, name in (names or {}).items()
        if node.op == "symbol" or (node.args and node is not expression)
    }
    texts: dict[Expr, tuple[str, int]] = {}
    for node in walk([expression], lambda node: node not in named and node.op != "constant"):
        text, binding = (named[node], _ATOM) if node in named else _text(node, texts)
        texts[node] = (text if len(text) <= longest else text[: longest - 3] + "...", binding)
    return texts[expression][0]


def _text(node: Expr, texts: Mapping[Expr, tuple[str, int]]) -> tuple[str, int]:
    def operand(position: int, binding: int) -> str:
        text, own = texts[node.args[position]]
        return text if own >= binding else f"({text})"

    if node.op == "number":
        return "pi" if node.data == math.pi else f"{node.data:.12g}", _SIGN if node.data < 0 else _ATOM
    if node.op in ("symbol", "constant"):
        return str(getattr(node.data, "label", node.data)), _ATOM
    if node.op == "neg":
        return f"-{operand(0, _PRODUCT)}", _PRODUCT
    if node.op in _INFIX:
        sign, binding = _INFIX[node.op]
        left, right = binding + (node.op == "pow"), binding + (node.op in ("sub", "div", "mul"))
        return operand(0, left) + sign + operand(1, right), binding
    name = node.data[0].name if node.op == "table" else node.op
    return f"{name}({', '.join(texts[arg][0] for arg in node.args)})", _ATOM
