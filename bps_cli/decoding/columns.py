"""Named columns from CSV or a workbook. Each holds numbers or dates, and may have gaps."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from bps_cli.arrays import Array
from bps_cli.decoding.dates import Clock, elapsed, looks_like_date
from bps_cli.decoding.delimited import DELIMITERS, declared_delimiter, is_comment, line_error, split_line
from bps_cli.decoding.numerals import CellError, decimal_marks, to_numbers
from bps_cli.decoding.workbook import is_workbook, text_of
from bps_cli.errors import InputError, Mistake
from bps_cli.records import cached_property, record

_MISSING = frozenset({"", "na", "nan", "n/a", "#n/a"})
_SPREADSHEET_ERROR = re.compile(r"#(?:N/A|NAME\?|(?:DIV/0|NULL|NUM|REF|VALUE)!)")
_SAMPLE_LINES = 100


@record
class Columns:
    """`cells` has a list for each entry of `header`, in which a missing value is empty."""

    label: str
    header: tuple[str, ...]
    cells: Sequence[Sequence[str]]
    line_numbers: Sequence[int]
    lines: Sequence[str]
    delimiter: str
    clock: Clock

    def positions(self, name: str) -> list[int]:
        """Of the columns with that header, or else with that header in any letter case."""
        exact = [k for k, title in enumerate(self.header) if title == name]
        return exact or [k for k, title in enumerate(self.header) if title.lower() == name.lower()]

    def error(self, row: int, cause: str, fix: str) -> InputError:
        return line_error(self.label, self.lines, self.line_numbers[row], cause, fix)

    def holds_dates(self, position: int) -> bool:
        return looks_like_date(next(filter(None, self.cells[position]), ""))

    def numbers(self, position: int) -> Array:
        """NaN where one is missing. Raises `InputError`."""
        try:
            if self.holds_dates(position):
                return elapsed(self.cells[position], self.clock)
            # The other columns of numbers help to show which mark is the decimal one.
            found = self._numbers.get(position)
            found = (
                to_numbers([[cell] for cell in self.cells[position]], self.delimiter)[:, 0] if found is None else found
            )
            for row in np.flatnonzero(np.isinf(found)).tolist():
                raise CellError(row, f"{self.cells[position][row]!r} is not a finite number", "leave the cell empty")
            return found
        except CellError as error:
            raise self.error(error.row, error.cause, error.fix) from None

    @cached_property
    def _numbers(self) -> dict[int, Array]:
        numeric = [k for k, cells in enumerate(self.cells) if all(decimal_marks(cell) for cell in set(cells) if cell)]
        rows = list(zip(*(self.cells[k] for k in numeric)))
        return dict(zip(numeric, to_numbers(rows, self.delimiter).T)) if rows else {}


def read_columns(path: Path, sheet: str, wanted: Sequence[str], clock: Clock) -> Columns:
    """`wanted` are headers that the problem names. Raises `InputError`."""
    lines, label = text_of(path, sheet).split("\n"), str(path)
    filled = [number for number, line in enumerate(lines, 1) if line.strip(' \t,;|"')]
    sample = [lines[number - 1] for number in filled[:_SAMPLE_LINES]]
    delimiter = (
        "\t"
        if is_workbook(path)
        else declared_delimiter(sample) or max(DELIMITERS, key=lambda each: _score(sample, each))
    )
    rows = {number: _cells(lines[number - 1], delimiter) for number in filled}
    body = _body([number for number in filled if not _is_remark(lines[number - 1])], rows, wanted)
    if not body:
        fix = "give a header, and rows of numbers or dates separated by commas, semicolons or tabs"
        raise InputError(Mistake("the file has no rows of numbers", label, fix=fix))
    width = _usual_width([rows[number] for number in body[:_SAMPLE_LINES]])
    header = _header([rows[number] for number in filled if number < body[0]], wanted, width) or [""] * width
    for number in body:
        if any(rows[number][len(header) :]):
            cause = f"this row has more cells than the header's {len(header)}"
            raise line_error(label, lines, number, cause, "name every column, and write decimals with a point")
    padded = ([*rows[number], *[""] * len(header)][: len(header)] for number in body)
    cells = [["" if cell.lower() in _MISSING else cell for cell in column] for column in zip(*padded)]
    return Columns(label, tuple(header), cells, body, lines, delimiter, clock)


def _is_remark(line: str) -> bool:
    return is_comment(line) and not _SPREADSHEET_ERROR.match(line)


def _cells(line: str, delimiter: str) -> list[str]:
    """Between spaces, a date and its time of day stay together."""
    if delimiter != " " or '"' in line:
        return split_line(line, delimiter)
    return re.findall(r"\S+[-./]\d+[-./]\d+ \d\d?:\S+|\S+", line)


def _is_value(cell: str) -> bool:
    return bool(decimal_marks(cell)) or looks_like_date(cell)


def _width(cells: Sequence[str]) -> int:
    return max((k + 1 for k, cell in enumerate(cells) if cell), default=0)


def _usual_width(rows: Sequence[Sequence[str]]) -> int:
    return Counter(map(_width, rows)).most_common(1)[0][0]


def _score(sample: list[str], delimiter: str) -> tuple[bool, float]:
    """Whether it cuts a line of titles as it does the data, and the share of the cells that it makes values of."""
    rows = [_cells(line, delimiter) for line in sample]
    data = [row for row in rows if any(map(_is_value, row))]
    if not data:
        return False, 0.0
    width = Counter(map(len, data)).most_common(1)[0][0]
    # A date is told by how it starts, so an uncut line can pass for one.
    whole = [
        [
            _is_value(cell) and not re.search(r"[\t;|]|\d,\S*[-:.,]|:\d\d\S*,", cell[4:] * looks_like_date(cell))
            for cell in row
            if cell
        ]
        for row in data
    ]
    titled = any(len(row) == width and not any(map(_is_value, row)) for row in rows)
    return titled and width > 1, sum(sum(row) / len(row) for row in whole)


def _body(numbers: list[int], rows: dict[int, list[str]], wanted: Sequence[str]) -> list[int]:
    """From the first row of data to the last. Titles above may hold numbers too, but the header follows those."""
    matches = [_matches(rows[number], wanted) for number in numbers[:_SAMPLE_LINES]]
    numbers = numbers[1 + matches.index(max(matches)) :] if any(matches) else numbers
    data = [k for k, number in enumerate(numbers) if any(map(_is_value, rows[number]))]
    if not data:
        return []
    kinds = {k: tuple(map(_is_value, rows[numbers[k]])) for k in data[:_SAMPLE_LINES]}
    usual = Counter(kinds.values()).most_common(1)[0][0]
    first = next(k for k, kind in kinds.items() if kind == usual)
    while first and _is_data(rows[numbers[first - 1]], usual):
        first -= 1
    last = len(numbers)
    while not _is_data(rows[numbers[last - 1]], usual) and rows[numbers[last - 1]][0][:1].isalpha():
        last -= 1
    return numbers[first:last]


def _is_data(cells: list[str], usual: tuple[bool, ...]) -> bool:
    """A damaged row counts, since skipping it would lose a point. A title or a total starts with plain words."""
    position = usual.index(True)
    first = [*cells, *[""] * len(usual)][position]
    if _is_value(first):
        return len(usual) == 1 or len(cells) > 1
    labelled = position == 0 and first.lower() not in _MISSING and not re.search(r"[\d#]", first)
    return not labelled and any(map(_is_value, cells[position:] if first else cells))


def _matches(cells: list[str], wanted: Sequence[str]) -> int:
    return len({name.lower() for name in wanted} & {cell.lower() for cell in cells if cell})


def _header(above: list[list[str]], wanted: Sequence[str], width: int) -> list[str]:
    """The row with the most `wanted` names, or else the nearest that is wide enough and not a row of units."""
    rows = [[cell.removeprefix("#").strip() for cell in row] for row in reversed(above)]
    named = max(rows, key=lambda row: _matches(row, wanted), default=[])
    titles = (row for row in rows if _width(row) >= width and not all(cell[0] in "[(" for cell in row if cell))
    return named if _matches(named, wanted) else next(titles, [])
