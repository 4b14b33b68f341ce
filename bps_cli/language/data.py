"""Read the entries under `data`. Each column of a file is a vector constant, such as `lab.time`."""

from __future__ import annotations

import math
import re
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from bps_cli.decoding.nodes import Node, Pairs, Scalar
from bps_cli.errors import InputError
from bps_cli.expressions.graph import number
from bps_cli.expressions.shapes import Value, Void, shaped
from bps_cli.expressions.tokens import is_name
from bps_cli.language.fields import Fields, read_fields, read_named
from bps_cli.language.files import FILE_KEYS, named_columns, named_path, position_of
from bps_cli.language.outline import read_section
from bps_cli.language.scope import Entry, Scope

if TYPE_CHECKING:
    from bps_cli.decoding.columns import Columns

DATA_KEYS = (*FILE_KEYS, "columns")


def declare_data(top: Fields, folder: Path, files: list[str], root: Scope) -> None:
    """A column is converted only if it is used, so the others may hold anything."""
    for key, node in read_section(top, "data", root):
        if isinstance(node, Scalar):
            node = Pairs([(Scalar("file", line=node.line), node)], line=node.line)
        fields = read_fields(node, DATA_KEYS, f"the data file {key.text!r}", root.mistakes)
        fields.node, before = key, len(root.mistakes)
        root.declare(Entry(key, "data file", root))
        if key.text in (name.text for name, _ in getattr(top.get("phases"), "pairs", ())):
            root.mistakes.add(key, f"{key.text!r} is the name of a phase too", "rename one of them")
        try:
            _declare_columns(key, fields, named_path(fields, "data", folder, files, root), root)
        except InputError as error:
            root.mistakes.include(*error.mistakes)
        root.incomplete |= len(root.mistakes) > before


def _declare_columns(key: Scalar, fields: Fields, path: Path | None, root: Scope) -> None:
    renamed = {
        name: _header(node, root) for name, node in read_named(fields.get("columns"), "'columns'", root.mistakes) or ()
    }
    mentioned = re.findall(rf"\b{re.escape(key.text)}\.(\w+)", "\n".join(root.mistakes.lines))
    if not (path and (columns := named_columns(path, fields, [*renamed.values(), *mentioned], root))):
        return
    if not any(columns.header):
        root.mistakes.add(fields["file"], f"{columns.label} has no header row", "give each column a title")
    positions: dict[str, int | None] = {title: k for k, title in enumerate(columns.header) if is_name(title)}
    positions = {title: k if columns.header.count(title) == 1 else None for title, k in positions.items()}
    for name in set(mentioned) - set(positions):  # in another letter case
        if len(found := columns.positions(name)) == 1:
            positions[name] = found[0]
    for name, header in renamed.items():
        if not is_name(name.text):
            root.mistakes.add(name, f"{name.text!r} is not a valid name", 'write NAME: "HEADER", with the name first')
        elif (position := position_of(header, "columns", fields, columns, root)) is not None:
            positions[name.text] = position
    for title, position in positions.items():
        make = partial(_column, columns, title, position, fields, root)
        root.entries[f"{key.text}.{title}"] = Entry(key, "column", root, make=make)


def _header(node: Node, root: Scope) -> str:
    if not isinstance(node, Scalar):
        root.mistakes.add(node, "a header must be text", "put it in quotes")
    return getattr(node, "text", "")


def _column(columns: Columns, title: str, position: int | None, fields: Fields, root: Scope) -> Value | None:
    if position is None:
        position_of(title, "file", fields, columns, root)
        return None
    try:
        values = columns.numbers(position).tolist()
    except InputError as error:
        root.mistakes.include(*error.mistakes)
        return None
    fix = "fill it in; only sum(), dot(), norm() and constraints leave missing values out"
    entries = [
        Void(f"{title!r} is missing on line {line} of {columns.label}", fix, missing=True)
        if math.isnan(value)
        else number(value)
        for value, line in zip(values, columns.line_numbers)
    ]
    return shaped(entries, (len(entries),))
