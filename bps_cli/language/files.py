"""The keys that name a file of columns, which tables and data share."""

from __future__ import annotations

import os
from pathlib import Path
from typing import TYPE_CHECKING

from bps_cli.expressions.spelling import suggestion
from bps_cli.language.fields import Fields, read_choice, read_label
from bps_cli.language.scope import Scope

if TYPE_CHECKING:
    from bps_cli.decoding.columns import Columns

FILE_KEYS = ("file", "sheet", "unit", "timezone")
_SECONDS = {"s": 1.0, "min": 60.0, "h": 3600.0, "d": 86400.0}


def named_path(fields: Fields, what: str, folder: Path, files: list[str], root: Scope) -> Path | None:
    """`files` gains the path, if there is a file."""
    path = folder / read_label(fields, "file", root.mistakes).replace("\\", "/")
    if not os.path.isfile(path):
        fix = "give a path relative to the problem file's folder"
        root.mistakes.add(fields.get("file", fields.node), f"there is no {what} file {str(path)!r}", fix)
        return None
    files.append(str(path))
    return path


def named_columns(path: Path, fields: Fields, wanted: list[str], root: Scope) -> Columns | None:
    """`wanted` are headers that help to find the header row. Raises `InputError` for what is wrong in the file."""
    from bps_cli.decoding.columns import read_columns  # most problems have no use for a CSV reader
    from bps_cli.decoding.dates import Clock, known_zone

    unit = read_choice(fields["unit"], tuple(_SECONDS), "unit of time", root.mistakes) if "unit" in fields else ""
    name = read_label(fields, "timezone", root.mistakes)
    if not (zone := known_zone(name) if name else None) and name:
        root.mistakes.add(fields["timezone"], f"unknown time zone {name!r}", "name one like Europe/Berlin, or UTC")
    elif unit is not None:
        return read_columns(path, read_label(fields, "sheet", root.mistakes), wanted, Clock(_SECONDS.get(unit), zone))
    return None


def position_of(header: str, key: str, fields: Fields, columns: Columns, root: Scope) -> int | None:
    """Of the column that the value of `key` names."""
    found = columns.positions(header)
    if len(found) != 1:
        cause = f"{columns.label} has {'several columns' if found else 'no column'} named {header!r}"
        fix = "retitle one of them" if found else suggestion(header, filter(None, columns.header), "")
        root.mistakes.add(fields.place(key), cause, fix if any(columns.header) else "add a header row to the file")
    return found[0] if len(found) == 1 else None
