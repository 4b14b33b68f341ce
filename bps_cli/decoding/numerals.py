"""Numbers as spreadsheets write them. The cells of a file together must show whether `1,234` is near 1 or 1000."""

import math
import re
from collections.abc import Sequence

import numpy as np

from bps_cli.expressions.tokens import MINUS_SIGNS

_SIGNS = str.maketrans(dict.fromkeys(MINUS_SIGNS, "-") | {"’": "'"})
_EXPONENT = r"(?:[eE][-+]?\d+)?"
_WITH_MARK = {
    mark: re.compile(
        rf"[-+]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[{other} ']\d{{3}})+)(?:[{mark}]\d*)?|[{mark}]\d+){_EXPONENT}"
        r"|[-+]?(?i:nan|inf|infinity)",
        re.ASCII,
    )
    for mark, other in (".,", ",.")
}
_NAMES = {".": "point", ",": "comma"}
_PLAIN_FIX = "save the numbers with a decimal point and no thousands separators"


class CellError(ValueError):
    """A cell cannot be read; `row` indexes the rows that were given."""

    def __init__(self, row: int, cause: str, fix: str = _PLAIN_FIX) -> None:
        super().__init__(cause)
        self.row, self.cause, self.fix = row, cause, fix


def _tidy(cell: str) -> str:
    # A leading apostrophe is how a spreadsheet marks a number stored as text.
    return (cell if cell.isascii() else cell.translate(_SIGNS)).removeprefix("'")


def decimal_marks(cell: str) -> str:
    """The decimal marks with which a cell is a number: none, one or both."""
    text = _tidy(cell)
    return "".join(mark for mark, pattern in _WITH_MARK.items() if pattern.fullmatch(text))


def to_numbers(rows: Sequence[Sequence[str]], delimiter: str) -> np.ndarray:
    """Rows of equal length as an array, with NaN for empty cells. Raises `CellError`."""
    mark = _decimal_mark(rows, delimiter)
    plain = str.maketrans(dict.fromkeys(".,' ") | {mark: "."})
    return np.array([[float(_tidy(cell).translate(plain)) if cell else math.nan for cell in row] for row in rows])


def _decimal_mark(rows: Sequence[Sequence[str]], delimiter: str) -> str:
    proof: dict[str, tuple[int, str]] = {}  # for each mark, the first cell that is a number with no other
    doubtful: dict[tuple[str, int], tuple[int, str]] = {}  # for each mark and column, the first cell like 1,234
    for index, row in enumerate(rows):
        for column, cell in enumerate(row):
            marks = decimal_marks(cell) if cell else ".,"
            if not marks:
                raise CellError(index, f"{cell[:40]!r} is not a number", "keep only numbers below the header row")
            if len(marks) == 1:
                proof.setdefault(marks, (index, cell))
            elif held := next((mark for mark in marks if mark in cell), None):
                doubtful.setdefault((held, column), (index, cell))
    if len(proof) == 2:
        (_, first), (index, second) = proof.values()
        raise CellError(index, f"the file mixes decimal marks, as in {first!r} and {second!r}")
    mark = next(iter(proof), "," if delimiter == ";" else ".")
    for (held, column), (index, cell) in doubtful.items():
        if held != mark and not (proof and _is_grouped(rows, column, mark, held)):
            raise CellError(index, f"the {_NAMES[held]} in {cell!r} could mark decimals or thousands")
    return mark


def _is_grouped(rows: Sequence[Sequence[str]], column: int, mark: str, separator: str) -> bool:
    """Whether a column bears out thousands separators: 1.225 above 0,736 is more likely a slip than 1225."""
    cells = [row[column] for row in rows]
    return any(mark in cell and separator in cell for cell in cells) or not any(mark in cell for cell in cells)
