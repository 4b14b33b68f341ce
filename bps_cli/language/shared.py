"""The names that all phases share: constants and top-level definitions."""

from collections.abc import Mapping
from functools import partial

from bps_cli.decoding.nodes import Node, Scalar
from bps_cli.expressions import shapes
from bps_cli.expressions.graph import ZERO, Expr, constant
from bps_cli.expressions.shapes import Value, Void
from bps_cli.expressions.spelling import suggestion
from bps_cli.expressions.vocabulary import Builtin
from bps_cli.language.fields import Fields
from bps_cli.language.outline import Named, read_section
from bps_cli.language.scope import Entry, Scope, mentioned
from bps_cli.language.values import read_shaped, read_value

# A larger vector or matrix is data: the report lists neither its entries nor their sensitivities.
_MOST_NAMED_ENTRIES = 100


def declare_constants(top: Fields, overrides: Mapping[str, str], root: Scope) -> None:
    """An override replaces the file's formula, or one entry of it, so the constants that depend on it follow."""
    constants = read_section(top, "constants", root)
    given = {name.replace(" ", ""): _override(name, text) for name, text in overrides.items()}
    for key, formula in constants:
        parts = {name: node for name, node in given.items() if name != key.text == shapes.place_in(name)[0]}
        sources = [given.get(key.text, formula), *parts.values()]
        root.declare(
            Entry(key, "constant", root, make=partial(_constant, key.text, sources[0], parts, root), sources=sources)
        )
    names = [key.text for key, _ in constants]
    for name, node in given.items():
        if shapes.place_in(name)[0] not in names and not root.incomplete:
            fix = suggestion(name, names, "" if names else "declare it under constants in the file")
            root.mistakes.add(node, f"the problem has no constant {name!r}", fix)


def overridden(earlier: Mapping[str, str], later: Mapping[str, str | float]) -> dict[str, str]:
    """The later overrides win, however an entry's index is spaced."""
    names = {name.replace(" ", "") for name in later}
    kept = {name: text for name, text in earlier.items() if name in later or name.replace(" ", "") not in names}
    return kept | {name: str(value) for name, value in later.items()}


def _override(name: str, text: str) -> Scalar:
    return Scalar(text, flag=f"--set {name}={text}")


def _constant(name: str, formula: Node, parts: Mapping[str, Node], root: Scope) -> Value | None:
    if (value := read_shaped(formula, root, finite=False, missing=True)) is None:
        return None
    shape = shapes.shape_of(value)
    named = dict(zip((name + suffix for suffix in shapes.suffixes(shape)), shapes.entries(value)))
    for part, node in parts.items():
        if part in named:
            named[part] = read_value(node, root, finite=False) or named[part]
        else:
            root.mistakes.add(node, f"there is no {part}: {name!r} is {shapes.described(shape)}", "check the index")

    def is_plain(entry: str, node: shapes.Entry) -> bool:
        """A matrix's zeros are its structure."""
        unnamed = isinstance(node, Void) or len(named) > _MOST_NAMED_ENTRIES or (bool(shape) and node is ZERO)
        return unnamed and entry not in parts

    return shapes.shaped(
        [node if is_plain(each, node) else constant(each, node) for each, node in named.items()], shape
    )


def resolved(scope: Scope, *kinds: str) -> dict[str, Expr]:
    """The values of a scope's names of these kinds, entry by entry, as far as they have been resolved."""
    found = {}
    for name, entry in scope.entries.items():
        if entry.kind in kinds and entry.value is not None and not isinstance(entry.value, Builtin):
            nodes = shapes.entries(entry.value)
            for suffix, node in zip(shapes.suffixes(shapes.shape_of(entry.value)), nodes):
                listed = len(nodes) <= _MOST_NAMED_ENTRIES or (isinstance(node, Expr) and node.data == name + suffix)
                if listed and isinstance(node, Expr):
                    found[name + suffix] = node
    return found


def check_unused(root: Scope, scopes: list[Scope], shared_definitions: Named) -> None:
    """Resolve what no expression has asked for. A shared definition need only make sense in one of the scopes."""
    shared = {key.text: formula for key, formula in shared_definitions}
    for scope in (root, *scopes):
        for name, entry in scope.entries.items():
            if name not in shared and entry.kind != "column":
                scope.resolve(entry)
    for name in shared:
        if all(scope.entries[name].make for scope in scopes):
            best = fitting_scopes(name, shared, scopes)[0]
            best.resolve(best.entries[name])


def fitting_scopes(name: str, shared: Mapping[str, Node], scopes: list[Scope]) -> list[Scope]:
    """Those that know all the names that a shared definition needs, or else the one that lacks the fewest."""
    needed = _all_mentioned(name, shared, scopes)
    unknown = [sum(scope.find(each) is None for each in needed) for scope in scopes]
    return [scope for scope, count in zip(scopes, unknown) if not count] or [scopes[unknown.index(min(unknown))]]


def _all_mentioned(name: str, shared: Mapping[str, Node], scopes: list[Scope]) -> set[str]:
    """The names that a shared definition reaches through other shared ones."""
    found: set[str] = set()
    pending = [name]
    while pending and len(scopes) > 1:
        formula = shared[pending.pop()]
        used = [*mentioned(formula), *mentioned(formula, "call")]
        fresh = {each for each in used if any(scope.find(each) for scope in scopes)} - found
        found |= fresh
        pending += fresh & shared.keys()
    return found
