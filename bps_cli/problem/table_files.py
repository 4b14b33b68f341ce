"""A table's data from a CSV file: two columns, or a grid with y along the first row and x down the first column."""

from pathlib import Path

import numpy as np

from bps_cli.problem.delimited import Sheet, read_sheet
from bps_cli.problem.text import MEBIBYTE

MAX_TABLE_FILE_SIZE = 32 * MEBIBYTE
_LAYOUTS = "give two columns (x, value), or y along the first row and x down the first column, with an empty corner"


def read_table_file(path: Path) -> tuple[list[np.ndarray], np.ndarray]:
    """The axes and the values. Raises `InputError`."""
    sheet = read_sheet(path, limit=MAX_TABLE_FILE_SIZE, corner_label=True)
    numbers = sheet.numbers
    if numbers.shape[1] == 2:
        _require_finite(sheet, np.isfinite(numbers))
        return [numbers[:, 0]], numbers[:, 1]
    # Several named columns would otherwise pass for a grid whose first row is y.
    if numbers.shape[1] < 2 or (not np.isnan(numbers[0, 0]) and (sheet.header or numbers[0, 0] != 0)):
        raise sheet.error(0, f"the table has {numbers.shape[1]} columns, but its first row is not a grid's", _LAYOUTS)
    usable = np.isfinite(numbers)
    usable[0, 0] = True
    _require_finite(sheet, usable)
    return [numbers[1:, 0], numbers[0, 1:]], numbers[1:, 1:]


def _require_finite(sheet: Sheet, usable: np.ndarray) -> None:
    if not usable.all():
        row, column = np.argwhere(~usable)[0]
        raise sheet.error(row, f"column {column + 1} is empty or not finite", "give every cell of a table a number")
