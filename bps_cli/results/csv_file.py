"""Solutions as CSV: one header row, round-trip precision, and an empty cell where a phase has no such column."""

from __future__ import annotations

import csv
import os
from collections.abc import Mapping
from functools import partial
from itertools import groupby
from pathlib import Path
from typing import Any, TextIO

import numpy as np

from bps_cli.arrays import Array
from bps_cli.decoding.delimited import Sheet, parse_sheet
from bps_cli.decoding.numerals import decimal_marks
from bps_cli.decoding.text import MEBIBYTE, read_text
from bps_cli.errors import InputError, Mistake
from bps_cli.results.report_file import details_of, read_report
from bps_cli.results.solution import PhaseSolution, Solution

MAX_FILE_SIZE = 2048 * MEBIBYTE
_ROWS_AT_ONCE = 4096
_TIME_NAMES = ("t", "time")


def report_path(path: Path) -> Path:
    return path.with_suffix(".report.json")


def as_text_cell(text: str) -> str:
    """A spreadsheet would run a cell that starts like a formula; an apostrophe marks it as text."""
    return f"'{text}" if text.startswith(("=", "+", "-", "@", "\t", "\r")) else text


def write_csv(solution: Solution, stream: TextIO) -> None:
    names, named_phases = solution.names, bool(solution.phases[0].name)
    csv.writer(stream, lineterminator="\n").writerow(map(as_text_cell, ["phase"] * named_phases + names))
    for phase in solution.phases:
        blank, prefix = np.full(len(phase.columns["t"]), np.nan), f"{as_text_cell(phase.name)}," * named_phases
        for start in range(0, len(blank), _ROWS_AT_ONCE):
            block = np.column_stack([phase.columns.get(name, blank)[start : start + _ROWS_AT_ONCE] for name in names])
            block[~np.isfinite(block)] = np.nan
            stream.write("".join(f"{prefix}{','.join(map(repr, row)).replace('nan', '')}\n" for row in block.tolist()))


def read_csv(path: Path) -> Solution:
    """With the report beside it, if there is one."""
    sheet = _sheet(path)
    report = read_report(report_path(path)) if os.path.exists(report_path(path)) else {}
    header = _header(sheet)
    phases, start = [], 0
    for name, rows in groupby(sheet.texts.get("phase", [""] * len(sheet.numbers))):
        stop = start + len(list(rows))
        phases.append(_phase(sheet, header, name, slice(start, stop), report))
        start = stop
    return Solution(phases, report, source=str(path))


def _sheet(path: Path) -> Sheet:
    """A column `Phase` is a respelled `phase`, unless it holds numbers: then it is a variable."""
    parse = partial(parse_sheet, read_text(path, limit=MAX_FILE_SIZE), label=str(path), known_names=_TIME_NAMES)
    sheet = parse(text_columns=["phase"])
    variable = "phase" in sheet.texts and "phase" not in sheet.header and all(map(decimal_marks, sheet.texts["phase"]))
    return parse() if variable else sheet


def _header(sheet: Sheet) -> list[str]:
    header = list(sheet.header)
    if "t" not in header:
        spellings = [position for position, name in enumerate(header) if name.lower() in _TIME_NAMES]
        if not spellings:
            raise InputError(
                Mistake("has no column named t", file=sheet.label, fix="keep the header row that bps wrote")
            )
        header[spellings[0]] = "t"
    if repeated := [name for name in header if name and header.count(name) > 1]:
        raise InputError(Mistake(f"has two columns named {repeated[0]}", file=sheet.label, fix="remove one"))
    return header


def _phase(sheet: Sheet, header: list[str], name: str, rows: slice, report: Mapping[str, Any]) -> PhaseSolution:
    columns: dict[str, Array] = {"t": sheet.numbers[rows, header.index("t")]}
    details = details_of(report, name)
    for title, column in zip(header, sheet.numbers[rows].T):
        gaps = ~np.isfinite(column)
        essential = "." not in title and title != "hamiltonian" and title not in details.get("outputs", ())
        if essential and gaps.any() and (title == "t" or not gaps.all()):
            raise sheet.error(
                rows.start + int(gaps.argmax()), f"column {title} has no number here", "fill it in, or delete the row"
            )
        if title and not gaps.all():
            columns[title] = column
    if (falling := np.diff(columns["t"]) < 0).any():
        raise sheet.error(
            rows.start + int(falling.argmax()) + 1, "t goes backwards here", "sort each phase's rows by t"
        )
    return PhaseSolution(name, columns, details)
