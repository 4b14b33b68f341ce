"""Combine the file's `mesh`, a phase's `mesh` and the flags, each overriding the one before."""

from collections.abc import Callable, Iterable, Mapping
from itertools import pairwise
from typing import Any, NamedTuple

from bps_cli.choices import GRIDS, METHOD_ALIASES, METHODS
from bps_cli.decoding.mistakes import Mistakes
from bps_cli.decoding.nodes import Items, Node, Pairs, Scalar, keyword
from bps_cli.language.fields import read_choice, read_fields
from bps_cli.language.scope import Scope
from bps_cli.language.values import read_number, shown
from bps_cli.problem.definition import MeshSettings
from bps_cli.records import replace

MAX_N = 2**24
RADAU_GRIDS = ("lgr", "cgr")


class Setting(NamedTuple):
    """`value` is None after a mistake."""

    value: Any
    node: Node


Layer = dict[str, Setting]


def read_layer(node: Node | None, scope: Scope) -> Layer:
    fields = read_fields(node, MESH_KEYS, "'mesh'", scope.mistakes)
    return {key: Setting(_READERS[key](value, scope), value) for key, value in fields.items()}


def flag_layer(flags: Mapping[str, object], scope: Scope) -> Layer:
    """Flags are read as if they were in the file; None stands for a flag that was not given."""
    pairs: list[tuple[Scalar, Node]] = []
    for key, value in flags.items():
        if value is not None:
            text = _flag_text(value)
            pairs.append((Scalar(key, flag=f"--{key}"), Scalar(text, flag=f"--{key} {text}")))
    return read_layer(Pairs(pairs), scope)


def _flag_text(value: object) -> str:
    if isinstance(value, Iterable) and not isinstance(value, str):
        return ",".join(map(str, value)) or "none"
    return str(value).strip()


def combine(layers: list[Layer], mistakes: Mistakes, *, endless: bool) -> MeshSettings:
    chosen: Layer = {}
    for layer in layers:
        if "grid" in layer and isinstance(layer["grid"].value, tuple):
            chosen.pop("N", None)  # a node list brings its own N
        chosen |= layer
    values = {key: setting.value for key, setting in chosen.items() if setting.value is not None}
    if isinstance(values.get("grid"), tuple):
        _check_node_list(chosen, mistakes)
        values |= {"N": len(values["grid"]) - 1, "knots": ()}
    if values.get("N") == "auto":
        del values["N"]
    mesh = MeshSettings(**{"knots": () if "N" in values else "auto", **values})
    if mesh.N is not None and isinstance(mesh.knots, tuple) and 2 * (segments := len(mesh.knots) + 1) > mesh.N:
        cause = f"N = {mesh.N} is too few for {segments} segments"
        mistakes.add(_later(chosen["N"], chosen["knots"]), cause, f"N is the total, so make it at least {2 * segments}")
    if endless and mesh.grid not in (None, *RADAU_GRIDS):
        fix = f"use {' or '.join(RADAU_GRIDS)}, or leave the grid out"
        mistakes.add(chosen["grid"].node, "an infinite horizon needs a Radau grid", fix)
    return mesh


def _later(first: Setting, second: Setting) -> Node:
    """Which of two settings in conflict to blame: a flag rather than the file."""
    return second.node if second.node.flag and not first.node.flag else first.node


def _check_node_list(chosen: Layer, mistakes: Mistakes) -> None:
    grid = chosen["grid"]
    degree = len(grid.value) - 1
    if "N" in chosen and chosen["N"].value not in (None, degree):
        cause = f"N = {chosen['N'].value} conflicts with the list of {degree + 1} nodes, which has N = {degree}"
        mistakes.add(chosen["N"].node, cause, "leave N out, or choose a grid by name")
    if "knots" in chosen and chosen["knots"].value:
        fix = "set knots to none, or choose a grid by name"
        mistakes.add(_later(chosen["knots"], grid), "a list of nodes cannot be combined with knots", fix)


def _read_rising(node: Node, what: str, scope: Scope) -> tuple[float, ...] | None:
    """A YAML list, or numbers separated by commas."""
    items = node.items if isinstance(node, Items) else [node]
    if isinstance(node, Scalar):
        items = [replace(node, text=part) for part in node.text.strip("[]").split(",")]
    read = [read_number(item, scope) for item in items]
    numbers = tuple(value for value in read if value is not None)
    if len(numbers) < len(read):
        return None
    for before, after in pairwise(numbers):
        if after <= before:
            cause = f"{what} must rise, but {shown(after)} comes after {shown(before)}"
            scope.mistakes.add(node, cause, "sort them and remove repeats")
            return None
    return numbers


def _is_word(node: Node, scope: Scope) -> bool:
    return isinstance(node, Scalar) and node.text.isidentifier() and not scope.find(node.text)


def _read_grid(node: Node, scope: Scope) -> str | tuple[float, ...] | None:
    if not isinstance(node, Items) and "," not in keyword(node):
        return read_choice(node, GRIDS, "grid", scope.mistakes)
    nodes = _read_rising(node, "the nodes", scope)
    if nodes is not None and (len(nodes) < 3 or nodes[0] < -1 or nodes[-1] > 1):
        scope.mistakes.add(node, "a grid needs at least 3 nodes, all in [-1, 1]", "-1 stands for t0 and 1 for tf")
        return None
    return nodes


def _read_method(node: Node, scope: Scope) -> str | None:
    method = read_choice(node, (*METHODS, *METHOD_ALIASES), "method", scope.mistakes)
    return method and METHOD_ALIASES.get(method, method)


def _read_knots(node: Node, scope: Scope) -> str | tuple[float, ...] | None:
    if keyword(node) in ("auto", "none"):
        return "auto" if keyword(node) == "auto" else ()
    if not _is_word(node, scope):
        knots = _read_rising(node, "the knots", scope)
        if knots is None or all(0 < knot < 1 for knot in knots):
            return knots
    cause = "knots must be auto, none, or fractions of the horizon strictly between 0 and 1"
    scope.mistakes.add(node, cause, "for knots a quarter and half of the way along, list 0.25, 0.5")
    return None


def _read_degree(node: Node, scope: Scope) -> int | str | None:
    if keyword(node) == "auto":
        return "auto"
    if not _is_word(node, scope):
        degree = read_number(node, scope)
        if degree is None or (degree.is_integer() and 2 <= degree <= MAX_N):
            return None if degree is None else int(degree)
    scope.mistakes.add(node, f"N must be a whole number from 2 to {MAX_N}", "correct it, or let 'auto' choose it")
    return None


def _read_tolerance(node: Node, scope: Scope) -> float | None:
    if not _is_word(node, scope):
        tolerance = read_number(node, scope)
        if tolerance is None or 0 < tolerance < 1:
            return tolerance
    scope.mistakes.add(node, "the tolerance must be a number between 0 and 1", "give a relative error, such as 1e-6")
    return None


_READERS: dict[str, Callable[[Node, Scope], Any]] = {
    "grid": _read_grid,
    "method": _read_method,
    "knots": _read_knots,
    "N": _read_degree,
    "tolerance": _read_tolerance,
}
MESH_KEYS = tuple(_READERS)
