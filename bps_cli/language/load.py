"""Read a problem file into a checked `Problem`, or raise `InputError` with everything that is wrong with it."""

import os
import re
import unicodedata
from collections.abc import Mapping
from pathlib import Path

from bps_cli.decoding.document import read_document
from bps_cli.decoding.mistakes import Mistakes
from bps_cli.decoding.nodes import Node, Pairs, keyword
from bps_cli.decoding.text import MEBIBYTE, decode, read_text
from bps_cli.expressions.graph import walk
from bps_cli.language.constraints import read_constraints
from bps_cli.language.cost import read_cost
from bps_cli.language.data import declare_data
from bps_cli.language.declarations import declare
from bps_cli.language.fields import Fields, read_fields, read_label
from bps_cli.language.mesh_settings import combine, flag_layer, read_layer
from bps_cli.language.outline import (
    ARC_KEYS,
    PhaseOutline,
    declare_definitions,
    outline_phases,
    read_definitions,
    read_section,
)
from bps_cli.language.outputs import read_outputs
from bps_cli.language.phases import read_phase
from bps_cli.language.scope import Scope
from bps_cli.language.shared import check_unused, declare_constants, resolved
from bps_cli.language.table_entries import declare_tables
from bps_cli.language.times import read_times
from bps_cli.language.usage import Usage
from bps_cli.language.variables import read_static
from bps_cli.problem.definition import Constraint, MeshSettings, Phase, Problem
from bps_cli.records import replace
from bps_cli.rewrites.chain import in_core_form
from bps_cli.rewrites.refusal import Refusal

FORMAT = 1
MAX_FILE_SIZE = 2 * MEBIBYTE
TOP_KEYS = (
    *("format", "name", "description", "constants", "parameters", "tables", "data", "definitions"),
    *ARC_KEYS,
    *("phases", "events", "minimize", "maximize", "outputs", "mesh"),
)
# `with_constants` reads the same text again and again.
_latest_document: dict[str, Node] = {}


def load_problem(
    path: str | os.PathLike[str],
    *,
    constants: Mapping[str, str | float] | None = None,
    mesh: Mapping[str, object] | None = None,
) -> Problem:
    """Read a problem file. `constants` and `mesh` override the file's, as `--set` and the mesh flags do."""
    label, file = os.fspath(path), Path(path)
    text = read_text(path, limit=MAX_FILE_SIZE, exact_words=True)
    problem = _read(text, label, file.parent, constants or {}, mesh or {})
    return replace(problem, name=problem.name or file.stem, files=(label, *problem.files))


def parse_problem(
    source: str | bytes,
    *,
    label: str = "<stdin>",
    folder: Path | None = None,
    constants: Mapping[str, str | float] | None = None,
    mesh: Mapping[str, object] | None = None,
) -> Problem:
    """Read a problem from text. Mistakes name `label`; table files are in `folder`, by default the current one."""
    text = decode(source, label=label, limit=MAX_FILE_SIZE, exact_words=True)
    problem = _read(text, label, folder or Path(), constants or {}, mesh or {})
    return replace(problem, name=problem.name or "problem")


def _read(
    text: str, label: str, folder: Path, constants: Mapping[str, str | float], mesh: Mapping[str, object]
) -> Problem:
    mistakes = Mistakes(label, text)
    top = _read_top(text, mistakes)
    overrides = {unicodedata.normalize("NFC", name.strip()): str(value).strip() for name, value in constants.items()}

    # Every name is declared before any value is read, so the order of the file does not matter.
    root = Scope(mistakes)
    declare_constants(top, overrides, root)
    files: list[str] = []
    declare_tables(top, folder, files, root)
    declare_data(top, folder, files, root)
    parameters = [declare(*pair, "parameter", root) for pair in read_section(top, "parameters", root, bare_names=True)]
    problem = replace(
        _read_model(top, root, mesh),
        name=_read_name(top, mistakes),
        description=read_label(top, "description", mistakes),
        parameters=tuple(read_static(x.data.name, x, keys, root) for each in parameters for x, keys in each.parts()),
    )
    mistakes.raise_if_any()
    problem = replace(problem, folder=os.fspath(folder), flags=dict(mesh), text=text, files=tuple(dict.fromkeys(files)))
    problem = replace(problem, constants=resolved(root, "constant"), overrides=overrides, shaping=root.ledger.shaping)
    try:
        return in_core_form(problem)
    except Refusal as refusal:
        places = (root.origins[each] for each in reversed(walk([refusal.culprit])) if each in root.origins)
        mistakes.stop(next(places, Node()), refusal.cause, refusal.fix)


def _read_top(text: str, mistakes: Mistakes) -> Fields:
    document = _latest_document.get(text) or read_document(text, mistakes)
    if document and not mistakes:
        _latest_document.clear()
        _latest_document[text] = document
    if not isinstance(document, Pairs):
        cause = "this is not a problem file: it has no keys" if document else "the file is empty"
        mistakes.stop(document or Node(), cause, "start from one of the problems that 'bps example' lists")
    for key, value in document.pairs:
        # Checked first, since a later format's keys would be reported as unknown.
        if keyword(key) == "format" and keyword(value) not in (str(FORMAT), f"{FORMAT}.0"):
            cause = f"the file is in format {keyword(value)!r}, but this version of bps reads format {FORMAT}"
            mistakes.stop(key, cause, f"upgrade bps, or write 'format: {FORMAT}'")
    top = read_fields(document, TOP_KEYS, "the problem", mistakes)
    top.node = Node()
    return top


def _read_name(top: Fields, mistakes: Mistakes) -> str:
    name = read_label(top, "name", mistakes)
    if re.search(r"[/\\\n]", name) or len(name.encode()) > 200:
        cause = "the name is used for output files, so it must be one short line without slashes"
        mistakes.add(top["name"], cause, "move the rest to 'description'")
    return name


def _read_model(top: Fields, root: Scope, flags: Mapping[str, object]) -> Problem:
    """The phases, events, cost and outputs."""
    definitions, output_names = read_definitions(top, root)
    outlines = outline_phases(top, definitions, root)
    scopes = [outline.scope for outline in outlines]
    if len(outlines) > 1:  # the cost and the events are then outside every phase
        scopes.append(Scope(root.mistakes, root))
        declare_definitions(definitions, scopes[-1])
    times = read_times(outlines)
    usage = Usage({index for index, own in enumerate(times) if own.endless})
    phases: list[Phase] = []
    for outline, own in zip(outlines, times):
        phases.append(read_phase(outline, own, usage, phases))
    events = _read_events(top, scopes[-1], outlines, usage)
    cost = read_cost(top, scopes[-1], outlines, usage)
    meshes = _read_meshes(top, root, outlines, usage, flags)
    columns, outputs = read_outputs(output_names, definitions, outlines, scopes)
    check_unused(root, scopes, definitions)
    finished = (
        replace(phase, running=running, mesh=mesh, definitions=resolved(scope, "definition"), outputs=own)
        for phase, running, mesh, scope, own in zip(phases, cost.running, meshes, scopes, columns)
    )
    return Problem("", tuple(finished), cost.endpoint, cost.maximize, tuple(events), outputs=outputs)


def _read_events(top: Fields, scope: Scope, outlines: list[PhaseOutline], usage: Usage) -> list[Constraint]:
    events = []
    for outline in outlines:
        if outline.name:
            node = outline.fields.get("events")
            events += read_constraints(node, "event", outline.scope, usage.at_ends, prefix=f"{outline.name}.")
    return events + read_constraints(top.get("events"), "event", scope, usage.at_ends)


def _read_meshes(
    top: Fields, root: Scope, outlines: list[PhaseOutline], usage: Usage, flags: Mapping[str, object]
) -> list[MeshSettings]:
    default, overriding = read_layer(top.get("mesh"), root), flag_layer(flags, root)
    meshes = []
    for outline in outlines:
        own = read_layer(outline.fields.get("mesh"), root) if outline.name else {}
        meshes.append(combine([default, own, overriding], root.mistakes, endless=outline.index in usage.endless))
    return meshes
