"""A table's data from a file: two columns, or a grid with y along the first row and x down the first column."""

from pathlib import Path

import numpy as np

from bps_cli.decoding.columns import Columns
from bps_cli.decoding.delimited import Sheet, parse_sheet
from bps_cli.decoding.workbook import text_of

_LAYOUTS = "give two columns (x, value), or y along the first row and x down the first column, with an empty corner"


def read_table_file(path: Path, sheet_name: str, name: str) -> tuple[list[np.ndarray], np.ndarray]:
    """The axes and the values of the table called `name`. Raises `InputError`."""
    sheet = parse_sheet(text_of(path, sheet_name), label=str(path), corner_label=True)
    columns = np.flatnonzero(~np.isnan(sheet.numbers).all(axis=0))
    usable = np.isfinite(sheet.numbers[:, columns])
    if len(columns) > 2:
        usable[0, 0] = True
    if not usable.all():
        row, column = np.argwhere(~usable)[0]
        cause = f"cell {columns[column] + 1} is empty or not finite"
        raise sheet.error(row, cause, "give every cell of a table a number")
    return _curve(sheet, columns, name) if len(columns) == 2 else _grid(sheet, columns)


def _curve(sheet: Sheet, columns: np.ndarray, name: str) -> tuple[list[np.ndarray], np.ndarray]:
    """The columns are taken by position, so any sign that they are the other way round stops the reading."""
    x, values = sheet.numbers[:, columns].T
    if sheet.header and (title := sheet.header[columns[0]]).lower() in (name.lower(), "value", "values"):
        cause = f"the first column must be x, but its title is {title!r}"
        raise sheet.error(0, cause, "put x first and the values second, or retitle the column")
    if x[0] > x[-1] and (values[1:] > values[:-1]).all():
        cause = "the first column falls while the second rises, so they may be swapped"
        raise sheet.error(0, cause, "put x in the first column, and sort the rows so that it rises")
    return [x], values


def _grid(sheet: Sheet, columns: np.ndarray) -> tuple[list[np.ndarray], np.ndarray]:
    numbers = sheet.numbers[:, columns]
    # Without this, several columns of values would pass for a grid whose first row is y.
    if len(columns) < 2 or not (np.isnan(numbers[0, 0]) or (numbers[0, 0] == 0 and not sheet.header)):
        cause = f"the table has {len(columns)} columns of numbers, but its first row is not that of a grid"
        raise sheet.error(0, cause, _LAYOUTS)
    return [numbers[1:, 0], numbers[0, 1:]], numbers[1:, 1:]


def from_columns(columns: Columns, x: int, values: int) -> tuple[list[np.ndarray], np.ndarray]:
    """Rows with neither are passed over, since another column may be longer. Raises `InputError`."""
    found = np.array([columns.numbers(x), columns.numbers(values)])
    rows = np.flatnonzero(~np.isnan(found).all(axis=0))
    for row, which in np.argwhere(np.isnan(found[:, rows].T)):
        cause = f"{columns.header[(x, values)[which]] or 'a value'!r} is missing"
        raise columns.error(rows[row], cause, "give every cell of a table a number, or delete the row")
    steps = np.diff(found[0, rows])
    for row in np.flatnonzero(steps * np.sign(steps.sum()) <= 0):
        cause = f"{columns.cells[x][rows[row + 1]]!r} repeats or is out of order"
        raise columns.error(rows[row + 1], cause, "sort the rows and remove repeats")
    return [found[0, rows]], found[1, rows]
