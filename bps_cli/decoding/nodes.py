"""The parts of a YAML document, each with its raw text and its place."""

from __future__ import annotations

from dataclasses import dataclass

from bps_cli.records import mutable_record


@dataclass(eq=False, kw_only=True)
class Node:
    """`line` counts from 1. A value from the command line has the `flag` that gave it instead."""

    line: int | None = None
    column: int = 0
    flag: str = ""


@mutable_record
class Scalar(Node):
    """Always text: YAML's own ideas of numbers and booleans are never applied."""

    text: str
    quoted: bool = False


@mutable_record
class Items(Node):
    items: list[Node]


@mutable_record
class Pairs(Node):
    pairs: list[tuple[Scalar, Node]]


def is_null(node: Node | None) -> bool:
    """Absent, or written as YAML's explicit nothing."""
    return node is None or (isinstance(node, Scalar) and not node.quoted and node.text in ("~", "null", "Null", "NULL"))


def is_blank(node: Node | None) -> bool:
    return is_null(node) or (isinstance(node, Scalar) and not node.text)


def keyword(node: Node | None) -> str:
    """The text in lower case, for comparing with the words of the format."""
    return node.text.lower() if isinstance(node, Scalar) else ""


def describe(node: Node) -> str:
    if isinstance(node, Scalar):
        return "a single value" if node.text else "nothing"
    return "a list" if isinstance(node, Items) else "a mapping"
