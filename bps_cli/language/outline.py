"""The first pass over a file: find its phases, put them in order and declare their names."""

from dataclasses import field
from functools import partial
from typing import Literal

from bps_cli.decoding.mistakes import Mistakes
from bps_cli.decoding.nodes import Node, Scalar, is_blank
from bps_cli.expressions.spelling import suggestion
from bps_cli.expressions.tokens import is_name
from bps_cli.language.declarations import Declared, declare
from bps_cli.language.fields import Fields, read_fields, read_named
from bps_cli.language.scope import Entry, Scope
from bps_cli.problem.definition import time_symbol
from bps_cli.records import mutable_record

MAX_PHASES = 200
ARC_KEYS = ("time", "states", "controls", "algebraic", "dynamics", "equations", "path")
PHASE_KEYS = ("follows", *ARC_KEYS, "definitions", "outputs", "events", "mesh")
_SHARED_KEYS = ("constants", "parameters", "tables", "data", "minimize", "maximize")

Named = list[tuple[Scalar, Node]]


@mutable_record
class PhaseOutline:
    """A phase whose names are declared and whose values are still to be read."""

    name: str
    index: int
    fields: Fields
    scope: Scope
    follows: int | None = None
    states: list[Declared] = field(default_factory=list)
    controls: list[Declared] = field(default_factory=list)
    outputs: list[Scalar] = field(default_factory=list)

    @property
    def title(self) -> str:
        return f"phase {self.name!r}" if self.name else "the problem"

    def may_lack(self, key: str) -> bool:
        """Whether the key is absent only because of a mistake that is already reported."""
        return self.fields.damaged and key not in self.fields


def read_section(fields: Fields, key: str, scope: Scope, *, bare_names: bool = False) -> Named:
    """The declarations under a key. If any may have been lost, the scope stops reporting unknown names."""
    named = read_named(fields.get(key), repr(key), scope.mistakes, bare_names=bare_names)
    scope.incomplete |= named is None or fields.has_stray_section
    return named or []


def declare_definitions(definitions: Named, scope: Scope) -> None:
    for key, formula in definitions:
        scope.declare(Entry(key, "definition", scope, make=partial(scope.value, formula), sources=[formula]))


def read_definitions(fields: Fields, scope: Scope) -> tuple[Named, list[Scalar]]:
    """The definitions, among which are the outputs with a formula of their own, and the names of all the outputs."""
    outputs = read_section(fields, "outputs", scope, bare_names=True)
    own = [(key, node) for key, node in outputs if not is_blank(node) and getattr(node, "text", None) != key.text]
    return [*read_section(fields, "definitions", scope), *own], [key for key, _ in outputs]


def outline_phases(top: Fields, shared_definitions: Named, root: Scope) -> list[PhaseOutline]:
    """The phases, each after the one it follows. A file without `phases` is one phase with no name."""
    phases = _named_phases(top, root.mistakes) if "phases" in top else {"": top}
    leaders = {name: _leader(name, phases, root.mistakes) for name in phases}
    order = _in_order(leaders, phases, root.mistakes)
    outlines = []
    for index, name in enumerate(order):
        root.phases[name] = scope = Scope(root.mistakes, root, index)
        leader = leaders[name]
        outline = PhaseOutline(name, index, phases[name], scope, None if leader is None else order.index(leader))
        _declare_variables(outline)
        declare_definitions(shared_definitions, scope)
        if name:
            own, outline.outputs = read_definitions(outline.fields, scope)
            declare_definitions(own, scope)
        outlines.append(outline)
    return outlines


def _named_phases(top: Fields, mistakes: Mistakes) -> dict[str, Fields]:
    for arc_key in ARC_KEYS:
        if arc_key in top:
            mistakes.add(top.place(arc_key), f"{arc_key!r} is outside the phases", "move it into each phase")
    named = read_named(top["phases"], "'phases'", mistakes)
    if named is None:
        mistakes.raise_if_any()
    if not named or len(named) > MAX_PHASES:
        cause = f"a problem has 1 to {MAX_PHASES} phases, not {len(named or ())}"
        mistakes.stop(top.place("phases"), cause, "indent each phase under 'phases', or remove that key")
    misplaced = dict.fromkeys(_SHARED_KEYS, "move it to the top level of the file")
    phases: dict[str, Fields] = {}
    for key, node in named:
        if not is_name(key.text) or key.text in phases:
            fix = "give each phase its own name, of letters, digits and underscores, starting with a letter"
            mistakes.stop(key, f"{key.text!r} cannot name this phase", fix)
        phases[key.text] = read_fields(node, PHASE_KEYS, f"phase {key.text!r}", mistakes, misplaced)
        phases[key.text].node = key
    return phases


def _leader(name: str, phases: dict[str, Fields], mistakes: Mistakes) -> str | None:
    node = phases[name].get("follows")
    if node is None:
        return None
    leader = node.text if isinstance(node, Scalar) else ""
    if leader not in phases:
        cause = f"unknown phase {leader!r}" if leader else "'follows' needs the name of one phase"
        mistakes.add(node, cause, suggestion(leader, phases))
        return None
    return leader


def _in_order(leaders: dict[str, str | None], phases: dict[str, Fields], mistakes: Mistakes) -> list[str]:
    """File order, except that a leader is moved ahead of its follower. A cycle is reported and cut."""
    order: list[str] = []
    for name in leaders:
        chain: list[str] = []
        current: str | None = name
        while current is not None and current not in order:
            if current in chain:
                route = " -> ".join([*chain[chain.index(current) :], current])
                fix = "remove 'follows' from the first phase; close a loop with events"
                mistakes.add(phases[current]["follows"], f"the phases follow each other in a cycle: {route}", fix)
                leaders[chain[-1]] = None
                break
            chain.append(current)
            current = leaders[current]
        order += reversed(chain)
    return order


def _declare_variables(outline: PhaseOutline) -> None:
    scope, fields = outline.scope, outline.fields
    times: tuple[Literal["t", "t0", "tf"], ...] = ("t", "t0", "tf")
    for name in times:
        scope.entries[name] = Entry(Scalar(name), "time", scope, time_symbol(name, outline.index))
    outline.states, controls, algebraic = (
        [declare(*pair, kind, scope) for pair in read_section(fields, section, scope, bare_names=True)]
        for section, kind in (("states", "state"), ("controls", "control"), ("algebraic", "algebraic variable"))
    )
    outline.controls = controls + algebraic
    if not outline.states:
        if not outline.may_lack("states") and (is_blank(fields.get("states")) or not scope.incomplete):
            scope.mistakes.add(
                fields.place("states"), f"{outline.title} has no states", "list them, as in states: [x, v]"
            )
        scope.incomplete = True
