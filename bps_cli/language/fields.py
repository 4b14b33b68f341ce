"""Read mappings: those whose keys belong to the format, and those whose keys are the user's names."""

import re
from collections.abc import Mapping, Sequence

from bps_cli.decoding.mistakes import Mistakes
from bps_cli.decoding.nodes import Items, Node, Pairs, Scalar, describe, is_blank, is_null, keyword
from bps_cli.expressions.spelling import closest, suggestion

_SPELLINGS = {"minimise": "minimize", "maximise": "maximize"}
# Words that people reach for, which spelling alone would not lead to the key.
_SYNONYMS = {
    **dict.fromkeys(("lower", "lb", "low", "minimum"), "min"),
    **dict.fromkeys(("upper", "ub", "high", "maximum"), "max"),
    **dict.fromkeys(("start", "t0", "init"), "initial"),
    **dict.fromkeys(("end", "tf", "terminal"), "final"),
    **dict.fromkeys(("cost", "objective"), "minimize"),
    "odes": "dynamics",
    **dict.fromkeys(("shape", "length", "dim", "n"), "size"),
    **dict.fromkeys(("algebraics", "dae"), "algebraic"),
    **dict.fromkeys(("measurements", "observations"), "data"),
    "constraints": "path",
    "inputs": "controls",
    "integral": "running",
    "lagrange": "running",
    "mayer": "endpoint",
    "nodes": "N",
    "tol": "tolerance",
    "after": "follows",
}


class Fields(dict[str, Node]):
    """Values by key. It is `damaged` if something was not understood, so an absent key may not be a new mistake.

    `has_stray_section` says that what was skipped was a list or a mapping, which may have declared names.
    """

    def __init__(self, node: Node) -> None:
        super().__init__()
        self.node = node
        self.key_nodes: dict[str, Scalar] = {}
        self.damaged = self.has_stray_section = False

    def skip(self, value: Node) -> None:
        self.damaged = True
        self.has_stray_section |= not isinstance(value, Scalar)

    def place(self, key: str) -> Node:
        """Where to report a mistake about a key, which may be absent."""
        return self.key_nodes.get(key, self.node)


def read_fields(
    node: Node | None, known: Sequence[str], what: str, mistakes: Mistakes, misplaced: Mapping[str, str] | None = None
) -> Fields:
    """Match keys in any letter case. `misplaced` holds the fix for keys that are valid elsewhere."""
    fields = Fields(node or Node())
    if node is None or is_blank(node):
        return fields
    if not isinstance(node, Pairs):
        mistakes.add(node, f"{what} must be a mapping, not {describe(node)}", f"give it keys from: {', '.join(known)}")
        fields.damaged = True
        return fields
    by_lower_case = {name.lower(): name for name in known}
    unknown = []
    for key, value in node.pairs:
        name = by_lower_case.get(_SPELLINGS.get(keyword(key), keyword(key)))
        if name is None:
            unknown.append((key, value))
        elif name in fields.key_nodes:
            cause = f"duplicate key {key.text!r}, first given on line {fields.key_nodes[name].line}"
            mistakes.add(key, cause, "remove one of them")
        else:
            fields.key_nodes[name] = key
            if not is_null(value):
                fields[name] = value
    for key, value in unknown:
        if misplaced and keyword(key) in misplaced:
            mistakes.add(key, f"{key.text!r} does not belong in {what}", misplaced[keyword(key)])
            fields.skip(value)
        else:
            mistakes.add(key, f"unknown key {key.text!r} in {what}", _adopt(key, value, known, fields))
    return fields


def _adopt(key: Scalar, value: Node, known: Sequence[str], fields: Fields) -> str:
    """The fix for an unknown key. A plain misspelling is read as the key it resembles, to check its contents too."""
    misspelt = closest(key.text, known, cutoff=0.75)
    synonym = _SYNONYMS.get(keyword(key), "")
    if synonym in known:
        fields.skip(value)
        return f"did you mean {synonym!r}?"
    if misspelt and misspelt not in fields and not is_blank(value):
        fields[misspelt], fields.key_nodes[misspelt] = value, key
    else:
        fields.skip(value)
    return suggestion(key.text, known)


def read_named(
    node: Node | None, what: str, mistakes: Mistakes, *, bare_names: bool = False
) -> list[tuple[Scalar, Node]] | None:
    """The (name, value) pairs of a mapping or of a list of mappings; None if the node is neither."""
    if node is None or is_blank(node):
        return []
    pairs: list[tuple[Scalar, Node]] = []
    for item in node.items if isinstance(node, Items) else [node]:
        if isinstance(item, Pairs):
            pairs += item.pairs
        elif isinstance(item, Scalar) and bare_names and (item is not node or item.text.isidentifier()):
            pairs.append((item, Scalar("", line=item.line)))
        else:
            fix = "write one NAME: VALUE to a line" + (", or a list such as [x, v]" if bare_names else "")
            mistakes.add(item, f"{what} must be a mapping from names, not {describe(item)}", fix)
            return None
    return pairs


def read_label(fields: Fields, key: str, mistakes: Mistakes) -> str:
    """Free text, such as a unit, without the control characters that could drive a terminal."""
    node = fields.get(key)
    if node is None:
        return ""
    if not isinstance(node, Scalar):
        mistakes.add(node, f"{key!r} must be text, not {describe(node)}", "put the text in quotes")
        return ""
    return re.sub("[\x00-\x09\x0b-\x1f\x7f-\x9f\ud800-\udfff]", " ", node.text)


def read_choice(node: Node, choices: Sequence[str], what: str, mistakes: Mistakes) -> str | None:
    word = keyword(node).replace("_", "-")
    if word in choices:
        return word
    given = repr(node.text) if isinstance(node, Scalar) else f"({describe(node)})"
    match = closest(word, choices)
    fix = f"use one of: {', '.join(choices)}"
    mistakes.add(node, f"unknown {what} {given}", f"did you mean {match!r}? Otherwise {fix}" if match else fix)
    return None
