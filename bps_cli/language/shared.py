"""The names that all phases share: constants, tables, parameters and top-level definitions."""

from collections.abc import Iterable, Mapping
from functools import partial

from bps_cli.decoding.nodes import Node, Scalar
from bps_cli.expressions.graph import Expr, constant, symbol
from bps_cli.expressions.spelling import suggestion
from bps_cli.language.fields import Fields
from bps_cli.language.outline import Named, read_section
from bps_cli.language.scope import Entry, Scope, mentioned
from bps_cli.language.values import read_value
from bps_cli.problem.definition import Key


def declare_constants(top: Fields, overrides: Mapping[str, str], root: Scope) -> None:
    """An override replaces the file's formula, so the constants that depend on it follow."""
    constants = read_section(top, "constants", root)
    for key, formula in constants:
        if key.text in overrides:
            formula = _override(key.text, overrides[key.text])
        root.declare(Entry(key, "constant", root, make=partial(_constant, key.text, formula, root), sources=[formula]))
    names = [key.text for key, _ in constants]
    for name, text in overrides.items():
        if name not in names and not root.incomplete:
            fix = suggestion(name, names, "" if names else "declare it under constants in the file")
            root.mistakes.add(_override(name, text), f"the problem has no constant {name!r}", fix)


def _override(name: str, text: str) -> Scalar:
    return Scalar(text, flag=f"--set {name}={text}")


def _constant(name: str, formula: Node, root: Scope) -> Expr | None:
    value = read_value(formula, root, finite=False)
    return constant(name, value) if value else None


def declare_parameters(top: Fields, root: Scope) -> Named:
    parameters = read_section(top, "parameters", root, bare_names=True)
    for key, _ in parameters:
        root.declare(Entry(key, "parameter", root, symbol(Key("parameter", key.text))))
    return parameters


def resolved(scope: Scope, kind: str) -> dict[str, Expr]:
    """The values of a scope's names of one kind, as far as they have been resolved."""
    entries = scope.entries.items()
    return {name: entry.value for name, entry in entries if entry.kind == kind and isinstance(entry.value, Expr)}


def check_unused(root: Scope, scopes: list[Scope], shared_definitions: Named) -> None:
    """Resolve what no expression has asked for. A shared definition need only make sense in one of the scopes."""
    shared = {key.text: formula for key, formula in shared_definitions}
    for scope in (root, *scopes):
        for name, entry in scope.entries.items():
            if name not in shared:
                scope.resolve(entry)
    for name in shared:
        if all(scope.entries[name].make for scope in scopes):
            needed = _all_mentioned(name, shared, scopes)
            best = min(scopes, key=partial(_count_unknown, needed))
            best.resolve(best.entries[name])


def _all_mentioned(name: str, shared: Mapping[str, Node], scopes: list[Scope]) -> set[str]:
    """The names that a shared definition reaches through other shared ones."""
    found: set[str] = set()
    pending = [name]
    while pending and len(scopes) > 1:
        fresh = set(mentioned(shared[pending.pop()])) - found
        found |= fresh
        pending += fresh & shared.keys()
    return found


def _count_unknown(names: Iterable[str], scope: Scope) -> int:
    return sum(scope.find(name) is None for name in names)
