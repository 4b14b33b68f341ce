"""Constants that only say where the states begin or end. They can change without the file being read again."""

from __future__ import annotations

import math
import re
import sys
from collections.abc import Iterator, Mapping
from functools import lru_cache

from bps_cli.decoding.document import read_document
from bps_cli.decoding.mistakes import Mistakes
from bps_cli.decoding.nodes import Items, Node, Pairs, Scalar, keyword
from bps_cli.expressions.graph import Expr, constant, number
from bps_cli.expressions.tokens import names_in
from bps_cli.language.shared import overridden
from bps_cli.problem.definition import Problem, Range, Variable
from bps_cli.records import replace

_NAME_OR_ENTRY = re.compile(r"([A-Za-z]\w*)(\[\d+\])?", re.ASCII)
_LARGEST = sys.float_info.max
# A file with one of these is always read again: phases check each other's ends, and other files may have changed.
_READ_AGAIN = {"phases", "tables", "data"}


def with_end_values(problem: Problem, values: Mapping[str, str | float]) -> Problem | None:
    """What reading the file with these constants would give. None if it takes that to tell."""
    in_file = None if problem.original else _names_elsewhere(problem.text)
    if in_file is None:
        return None
    in_overrides = names_in(" ".join(map(str, (*problem.overrides.values(), *problem.flags.values()))))
    new: dict[Expr, Expr] = {}
    for name, value in values.items():
        match, old = _NAME_OR_ENTRY.fullmatch(name), problem.constants.get(name)
        if not (match and old and old.data == name) or match[1] in in_file or match[1] in in_overrides:
            return None
        if isinstance(value, bool) or not (isinstance(value, int | float) and abs(value) < _LARGEST):
            return None
        new[old] = constant(name, number(float(value)))
    (phase,) = problem.phases
    if not all(_stays_inside(state, new) for state in phase.states):
        return None
    states = tuple(replace(x, initial=_moved(x.initial, new), final=_moved(x.final, new)) for x in phase.states)
    return replace(
        problem,
        phases=(replace(phase, states=states),),
        constants={name: new.get(node, node) for name, node in problem.constants.items()},
        overrides=overridden(problem.overrides, values),
    )


def _moved(end: Range, new: Mapping[Expr, Expr]) -> Range:
    return Range(new[end.lower], new[end.lower]) if end.lower in new else end


def _stays_inside(state: Variable, new: Mapping[Expr, Expr]) -> bool:
    """An end that was past a bound by round-off was put on it, and so no longer shows its constant."""
    bounds, ends = state.bounds, (state.initial.lower, state.final.lower)
    limits = [float(each) for each in ends if each is bounds.lower or each is bounds.upper]
    hidden = any(old.value != each and math.isclose(float(old), each) for each in limits for old in new)
    return not hidden and all(bounds.low <= float(new[each]) <= bounds.high for each in ends if each in new)


@lru_cache(maxsize=4)
def _names_elsewhere(text: str) -> set[str] | None:
    """All the names of a file, but for where they declare a constant or are by themselves an end of a state."""
    document = read_document(text, Mistakes("", text))
    if not isinstance(document, Pairs) or any(keyword(key) in _READ_AGAIN for key, _ in document.pairs):
        return None
    nodes: list[Node] = []
    for key, section in document.pairs:
        if keyword(key) == "constants" and isinstance(section, Pairs):
            nodes += (formula for _, formula in section.pairs)
        elif keyword(key) == "states" and isinstance(section, Pairs):
            nodes += (each for _, keys in section.pairs for each in _apart_from_plain_ends(keys))
        elif keyword(key) not in ("name", "description"):
            nodes.append(section)
    return names_in(" ".join(each for node in nodes for each in _texts(node)))


def _apart_from_plain_ends(keys: Node) -> Iterator[Node]:
    for key, value in keys.pairs if isinstance(keys, Pairs) else [(Scalar(""), keys)]:
        for each in value.items if isinstance(value, Items) else [value]:
            plain = isinstance(each, Scalar) and _NAME_OR_ENTRY.fullmatch(each.text)
            if not (plain and keyword(key) in ("initial", "final")):
                yield each


def _texts(node: Node) -> Iterator[str]:
    if isinstance(node, Scalar):
        yield node.text
    elif isinstance(node, Items | Pairs):
        for each in node.items if isinstance(node, Items) else (part for pair in node.pairs for part in pair):
            yield from _texts(each)
