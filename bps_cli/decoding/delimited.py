"""Read a block of numbers from CSV as people save it: any common delimiter, titles above it, blank rows within."""

import csv
import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import field

import numpy as np

from bps_cli.decoding.mistakes import excerpt
from bps_cli.decoding.numerals import CellError, decimal_marks, to_numbers
from bps_cli.errors import InputError, Mistake
from bps_cli.records import record

DELIMITERS = "\t;|, "  # a tie goes to the earlier, since the later ones also occur inside numbers
_SAMPLE_LINES = 100
_SAMPLE_CELLS = 50


@record
class Sheet:
    """`numbers` is (rows, columns), NaN in empty cells and columns of text. `header` is empty or names every column.

    `texts` holds the text columns by the name they were asked for, and `line_numbers` each row's line in the file.
    """

    label: str
    header: tuple[str, ...]
    numbers: np.ndarray
    texts: Mapping[str, list[str]]
    line_numbers: Sequence[int]
    lines: Sequence[str] = field(repr=False)

    def error(self, row: int, cause: str, fix: str) -> InputError:
        """An error that points at a row of `numbers`."""
        return line_error(self.label, self.lines, self.line_numbers[row], cause, fix)


def line_error(label: str, lines: Sequence[str], number: int, cause: str, fix: str) -> InputError:
    return InputError(Mistake(cause, label, number, excerpt(lines[number - 1]), fix))


def parse_sheet(
    text: str,
    *,
    label: str,
    text_columns: Collection[str] = (),
    corner_label: bool = False,
    known_names: Collection[str] = (),
) -> Sheet:
    """Read decoded text with two or more columns of numbers. Raises `InputError`.

    `text_columns` are found in the header, exactly or else in any letter case, if they are there.
    With `corner_label`, the first cell of a block more than two wide may be text, and reads as empty.
    `known_names`, in lower case, tell the header from a row of units below it.
    """
    lines = text.split("\n")
    filled = [number for number, line in enumerate(lines, 1) if line.strip(' \t,;|"')]
    delimiter = _find_delimiter([lines[number - 1] for number in filled[:_SAMPLE_LINES]])
    header, body = _find_block(lines, filled, delimiter, known_names)
    if not body:
        fix = "give rows of two or more numbers, separated by commas, semicolons or tabs"
        raise InputError(Mistake("the file has no rows of numbers", label, fix=fix))
    rows = [lines[number - 1] for number in body]
    columns = {name: index for name in text_columns if (index := _find_column(name, header)) is not None}
    try:
        clean = _read_clean(rows, delimiter, columns)
        numbers, texts = clean or _read_cells(rows, delimiter, columns, len(header), corner_label)
        if corner_label and _has_corner(numbers):
            header = []  # a grid's own first row names its columns, so this was a title
        header, numbers = _drop_margins(header, numbers, columns.values())
    except CellError as error:
        raise line_error(label, lines, body[error.row], error.cause, error.fix) from None
    return Sheet(label, tuple(header), numbers, texts, body, lines)


def split_line(line: str, delimiter: str) -> list[str]:
    if '"' in line:
        try:
            return [cell.strip() for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))]
        except csv.Error:
            return [line]
    return line.split() if delimiter == " " else [cell.strip() for cell in line.split(delimiter)]


def _count_cells(line: str, delimiter: str) -> tuple[int, int]:
    """How many of a line's first cells are numbers, and how many are not empty."""
    cells = [cell for cell in split_line(line, delimiter) if cell][:_SAMPLE_CELLS]
    return sum(bool(decimal_marks(cell)) for cell in cells), len(cells)


def declared_delimiter(sample: list[str]) -> str | None:
    """By a first line such as `sep=;`."""
    declared = re.match(r'"?sep=([,;|\t ])', sample[0], re.IGNORECASE) if sample else None
    return declared[1] if declared else None


def _find_delimiter(sample: list[str]) -> str:
    """The one that is declared, or else the one that splits the most lines into numbers."""

    def score(delimiter: str) -> float:
        counts = (_count_cells(line, delimiter) for line in sample)
        return sum(numbers / cells for numbers, cells in counts if numbers >= 2)

    return declared_delimiter(sample) or max(DELIMITERS, key=score)


def _find_block(
    lines: list[str], filled: list[int], delimiter: str, known_names: Collection[str]
) -> tuple[list[str], list[int]]:
    """The header's cells and the line numbers of the data, without titles, comments and closing notes."""

    def counts(position: int) -> tuple[int, int]:
        line = lines[filled[position] - 1]
        return (0, 0) if is_comment(line) or _is_header(line, delimiter, known_names) else _count_cells(line, delimiter)

    def is_data(position: int) -> bool:
        numbers, cells = counts(position)
        return numbers >= 2 and 2 * numbers >= cells and not _is_spaced_title(lines[filled[position] - 1], delimiter)

    start = next((position for position in range(len(filled)) if is_data(position)), None)
    if start is None:
        return [], []
    # A row with a number just above the block is damaged data; skipping it as a title would lose a point.
    while start and counts(start - 1)[0] and _starts_like_data(lines[filled[start - 1] - 1], delimiter):
        start -= 1
    end = len(filled)
    while end > start + 1 and not counts(end - 1)[0] and lines[filled[end - 1] - 1].lstrip('" ')[:1].isalpha():
        end -= 1
    above = [split_line(lines[number - 1].removeprefix("#"), delimiter) for number in filled[:start]]
    above = [cells for cells in above if len(cells) > 1 and any(cell.lower() in known_names for cell in cells)] or above
    body = [number for number in filled[start:end] if not is_comment(lines[number - 1])]
    return _choose_header(above, split_line(lines[body[0] - 1], delimiter), delimiter), body


def _is_header(line: str, delimiter: str, known_names: Collection[str]) -> bool:
    """Beside a known name and no digits, words such as `nan` and `inf` are names too."""
    cells = split_line(line, delimiter)
    known = any(cell.lower() in known_names for cell in cells)
    return known and all(cell.isalpha() for cell in cells if decimal_marks(cell))


def is_comment(line: str) -> bool:
    """Spreadsheet errors such as #N/A and ##### are not comments."""
    return "#" in line and bool(re.match(r"\s*#(?!#*[,;\t]|N/A|[A-Z/0]+[!?])", line))


def _is_spaced_title(line: str, delimiter: str) -> bool:
    """Where spaces are the delimiter, a title such as `Run 3 of 12` splits into cells too."""
    return delimiter == " " and sum(not decimal_marks(cell) for cell in line.split()[:_SAMPLE_CELLS]) > 1


def _starts_like_data(line: str, delimiter: str) -> bool:
    """Whether a line with a number in it is not a title, such as `Drag table 2` or a year alone."""
    cells = split_line(line, delimiter)
    return len(cells) >= 2 and (delimiter != " " or bool(decimal_marks(cells[0])) or len(cells) == 2)


def _choose_header(above: list[list[str]], first_row: list[str], delimiter: str) -> list[str]:
    """The nearest row above the data that names its columns, passing over a row of units in brackets."""
    width = sum(map(bool, first_row))
    for cells in reversed(above):
        names = [cell for cell in cells if cell]
        if len(names) >= 2 and not all(name[0] in "[(" for name in names):
            return cells if delimiter != " " or len(names) == width else []
    return []


def _find_column(name: str, header: list[str]) -> int | None:
    if name in header:
        return header.index(name)
    return next((index for index, cell in enumerate(header) if cell.lower() == name.lower()), None)


def _read_clean(
    rows: list[str], delimiter: str, columns: Mapping[str, int]
) -> tuple[np.ndarray, dict[str, list[str]]] | None:
    """Numpy's reader, for rows of one length with nothing in them to interpret; None for any others."""
    width = rows[0].count(delimiter) + 1
    needless_quotes = re.compile(f'"([^"{delimiter}]*)"')
    rows = [needless_quotes.sub(lambda quoted: quoted[1], row) if '"' in row else row for row in rows]
    foreign = {",": '"', ";": ".", "\t": ","}.get(delimiter)  # a sign that the decimal mark needs working out
    if foreign is None or any(foreign in row or '"' in row or row.count(delimiter) != width - 1 for row in rows):
        return None
    if any(index >= width for index in columns.values()):
        return None
    numeric = [index for index in range(width) if index not in columns.values()]
    numbers = np.full((len(rows), width), np.nan)
    try:
        lines = (_with_nan(row if delimiter == "," else row.replace(",", ".").replace(delimiter, ",")) for row in rows)
        numbers[:, numeric] = np.loadtxt(lines, delimiter=",", usecols=numeric, comments=None, ndmin=2)
    except ValueError:
        return None
    return numbers, {name: [row.split(delimiter, i + 1)[i].strip() for row in rows] for name, i in columns.items()}


def _with_nan(row: str) -> str:
    return f",{row},".replace(",,", ",nan,").replace(",,", ",nan,")[1:-1]


def _read_cells(
    lines: list[str], delimiter: str, columns: Mapping[str, int], named: int, corner_label: bool
) -> tuple[np.ndarray, dict[str, list[str]]]:
    """Cell by cell. The first `named` columns have a header, and may be remarks instead of numbers."""
    rows = [split_line(line, delimiter) for line in lines]
    width = max(*map(len, rows), *(index + 1 for index in columns.values()), 2)
    if width * len(rows) > 10 * sum(map(len, rows)):
        raise CellError(max(range(len(rows)), key=lambda i: len(rows[i])), "this row is far wider than the others")
    if corner_label:
        _blank_corner(rows, width, delimiter)
    for row in rows:
        row += [""] * (width - len(row))  # spreadsheets may leave out empty cells at the end of a row
    texts = {name: [row[index] for row in rows] for name, index in columns.items()}
    for index in {*columns.values(), *(index for index in range(min(named, width)) if _holds_remarks(rows, index))}:
        for row in rows:
            row[index] = ""
    return to_numbers(rows, delimiter), texts


def _holds_remarks(rows: list[list[str]], index: int) -> bool:
    return all(row[index][0].isalpha() and not decimal_marks(row[index]) for row in rows if row[index])


def _has_corner(numbers: np.ndarray) -> bool:
    used = np.flatnonzero(~np.isnan(numbers).all(axis=0))
    return len(used) > 2 and bool(np.isnan(numbers[0, used[0]]))


def _blank_corner(rows: list[list[str]], width: int, delimiter: str) -> None:
    first = rows[0]
    filled = [index for index, cell in enumerate(first) if cell]
    if len(filled) > 2 and not decimal_marks(first[filled[0]]):
        first[filled[0]] = ""
    elif delimiter == " " and width > 2 and len(first) == width - 1:
        first.insert(0, "")


def _drop_margins(header: list[str], numbers: np.ndarray, text: Collection[int]) -> tuple[list[str], np.ndarray]:
    """Remove columns with neither a name nor a number, and give the header an entry for each one left."""
    if header:
        beyond = ~np.isnan(numbers[:, len(header) :]).all(axis=1)
        if beyond.any():
            cause = f"this row has more cells than the header's {len(header)}"
            raise CellError(int(beyond.argmax()), cause, "name every column, and write decimals with a point")
    names = header + [""] * (numbers.shape[1] - len(header))
    numbers = np.pad(numbers, ((0, 0), (0, len(names) - numbers.shape[1])), constant_values=np.nan)
    kept = [i for i, name in enumerate(names) if name or i in text or not np.isnan(numbers[:, i]).all()]
    return [names[i] for i in kept] if header else [], numbers if len(kept) == len(names) else numbers[:, kept]
