"""Repair what YAML's inline style does to formulas: it splits `f(a, b)` at the comma and reads `a:1` as one word."""

import re
from itertools import pairwise

from bps_cli.decoding.nodes import Node, Scalar
from bps_cli.records import replace


def _plain_text(node: Node) -> str:
    return node.text if isinstance(node, Scalar) and not node.quoted else ""


def _opens(node: Node) -> int:
    text = _plain_text(node)
    return text.count("(") - text.count(")")


def _joined(pieces: list[Node]) -> Node:
    first = pieces[0]
    if len(pieces) == 1:
        return first
    return Scalar(", ".join(map(_plain_text, pieces)), line=first.line, column=first.column)


def _is_bare_key(value: Node) -> bool:
    return isinstance(value, Scalar) and not value.text and not value.quoted


def _touches(left: Node, right: Node) -> bool:
    """Whether these are digits with nothing but a comma between them."""
    before, after = _plain_text(left), _plain_text(right)
    adjacent = left.line == right.line and right.column == left.column + len(before) + 1
    return adjacent and before[-1:].isdigit() and after[:1].isdigit()


def mend_items(items: list[Node]) -> list[Node]:
    groups: list[list[Node]] = []
    depth = 0
    for item in items:
        if depth > 0 and _plain_text(item):
            groups[-1].append(item)
            depth += _opens(item)
        else:
            groups.append([item])
            depth = _opens(item)
    return [_joined(group) for group in groups]


def mend_pairs(pairs: list[tuple[Scalar, Node]]) -> list[tuple[Scalar, Node]]:
    """A number split at a decimal comma is rejoined too, so that it is refused as one and not as a stray key."""
    groups: list[tuple[Scalar, list[Node]]] = []
    depth = 0
    for key, value in pairs:
        if groups and _is_bare_key(value) and _plain_text(key) and (depth > 0 or _touches(groups[-1][1][-1], key)):
            groups[-1][1].append(key)
            depth += _opens(key)
            continue
        if _is_bare_key(value) and ":" in _plain_text(key):
            name, _, rest = key.text.partition(":")
            value = replace(key, text=rest, column=key.column + len(name) + 1)
            key = replace(key, text=name.strip())
        groups.append((key, [value]))
        depth = _opens(value)
    return [(key, _joined(pieces)) for key, pieces in groups]


def looks_like_decimal_commas(items: list[Node]) -> bool:
    """True for `[0,5, 1,5]`: numbers without points, in tight pairs that are set apart by spaces."""
    if not all(re.fullmatch(r"[-+−]?\d+([eE][-+]?\d+)?", _plain_text(item)) for item in items):
        return False
    tight = [_touches(left, right) for left, right in pairwise(items)]
    spaced = any(a.line == b.line and not touch and _has_gap(a, b) for (a, b), touch in zip(pairwise(items), tight))
    return any(tight) and spaced and not any(a and b for a, b in pairwise(tight))


def _has_gap(left: Node, right: Node) -> bool:
    return right.column > left.column + len(_plain_text(left)) + 1
