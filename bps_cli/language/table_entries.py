"""Read the entries under `tables`, whose numbers are in the problem file or in a CSV file beside it."""

import math
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path

import numpy as np

from bps_cli.decoding.nodes import Items, Node, Scalar, describe
from bps_cli.errors import InputError
from bps_cli.expressions import shapes
from bps_cli.expressions.graph import apply, constants_in
from bps_cli.expressions.tables import KINDS, build_table
from bps_cli.expressions.vocabulary import Builtin
from bps_cli.language.fields import Fields, read_choice, read_fields, read_label
from bps_cli.language.files import FILE_KEYS, named_columns, named_path, position_of
from bps_cli.language.outline import read_section
from bps_cli.language.scope import Entry, Known, Scope, has_loops
from bps_cli.language.values import read_number, read_shaped, shown
from bps_cli.records import replace

MAX_TABLE_VALUES = 1_000_000
_DATA_KEYS = ("x", "y", "values")
TABLE_KEYS = (*_DATA_KEYS, *FILE_KEYS, "kind")

Data = tuple[list[np.ndarray], np.ndarray]


class _DataError(Exception):
    """The numbers cannot be interpolated. The arguments are the cause and the fix."""


def declare_tables(top: Fields, folder: Path, files: list[str], root: Scope) -> None:
    """`files` gains the path of each table file when it is read."""
    for key, node in read_section(top, "tables", root):
        fields = read_fields(node, TABLE_KEYS, f"the table {key.text!r}", root.mistakes)
        fields.node = key
        cells = (cell for name in _DATA_KEYS for cell in _cells(fields.get(name)))
        formulas = [cell for cell in cells if _plain_number(cell) is None and "file" not in fields]
        make = partial(_read_table, key.text, fields, folder, files, root)
        root.declare(Entry(key, "table", root, make=make, sources=formulas))


def _cells(node: Node | None) -> Iterator[Node]:
    for item in node.items if isinstance(node, Items) else filter(None, [node]):
        yield from item.items if isinstance(item, Items) else [item]


def _plain_number(node: Node) -> float | None:
    """A shortcut past the expression parser, for the thousands of numbers that a table can hold."""
    if isinstance(node, Scalar):
        with suppress(ValueError):
            value = float(node.text)
            return value if math.isfinite(value) else None
    return None


def _read_table(name: str, fields: Fields, folder: Path, files: list[str], root: Scope) -> Builtin | None:
    kind = read_choice(fields["kind"], KINDS, "kind of table", root.mistakes) if "kind" in fields else "spline"
    data = _from_file(name, fields, folder, files, root) if "file" in fields else _from_lists(fields, root)
    if data is None or kind is None:
        return None
    try:
        axes, values = _checked(*data, kind)
        table = replace(build_table(name, axes, values, kind), constants=_constants_in(fields, root))
        return Builtin(partial(apply, "table", data=(table, (0,) * len(axes))), len(axes))
    except _DataError as error:
        cause, fix = error.args
    except ValueError:
        cause, fix = "the slopes between the points overflow", "rescale the data, or remove points that nearly coincide"
    root.mistakes.add(fields.node, f"in the table {name!r}, {cause}", fix)
    return None


def _constants_in(fields: Fields, root: Scope) -> frozenset[str]:
    cells = (cell for name in _DATA_KEYS for cell in _cells(fields.get(name)) if _plain_number(cell) is None)
    values = (root.value(cell) for cell in cells if "file" not in fields)
    return frozenset(constants_in(each for value in values if value is not None for each in shapes.entries(value)))


def _from_file(name: str, fields: Fields, folder: Path, files: list[str], root: Scope) -> Data | None:
    from bps_cli.language.table_files import read_table_file  # most problems have no use for a CSV reader

    if inline := next(
        (key for key in _DATA_KEYS if key in fields and (key == "y" or not isinstance(fields[key], Scalar))), None
    ):
        fix = "keep the data in one place; 'x' and 'values' may name the file's columns"
        root.mistakes.add(fields.place(inline), f"a table has both 'file' and {inline!r}", fix)
        return None
    if not (path := named_path(fields, "table", folder, files, root)):
        return None
    try:
        if fields.keys() & {"x", "values", "unit", "timezone"}:
            return _from_columns(path, fields, root)
        try:
            return read_table_file(path, read_label(fields, "sheet", root.mistakes), name)
        except InputError:
            _refuse_dates(path, fields, root)
            raise
    except InputError as error:
        root.mistakes.include(*error.mistakes)
        return None


def _refuse_dates(path: Path, fields: Fields, root: Scope) -> None:
    """If that is why a file is no block of numbers, it is the better message: dates need a unit."""
    columns = None
    with suppress(InputError):
        columns = named_columns(path, fields, [], root)
    if columns and columns.holds_dates(0):
        columns.numbers(0)


def _from_columns(path: Path, fields: Fields, root: Scope) -> Data | None:
    """Unless they are named, x is the first column and the values are the only other."""
    from bps_cli.language.table_files import from_columns

    named = {key: read_label(fields, key, root.mistakes) for key in ("x", "values") if key in fields}
    if not (columns := named_columns(path, fields, list(named.values()), root)):
        return None
    found = {key: position_of(header, key, fields, columns, root) for key, header in named.items()}
    used = [k for k, cells in enumerate(columns.cells) if any(cells)]
    x = found.get("x", used[0])
    others = [k for k in used if k != x]
    if "values" not in found and x is not None and len(others) != 1:
        fix = f"name one, as in values: {columns.header[others[0]] if others else 'HEADER'}"
        root.mistakes.add(fields.node, f"{columns.label} has {len(others)} columns that could be the values", fix)
        return None
    values = found.get("values", next(iter(others), None))
    return None if x is None or values is None else from_columns(columns, x, values)


def _from_lists(fields: Fields, root: Scope) -> Data | None:
    if "x" not in fields or "values" not in fields:
        if not fields.damaged:
            root.mistakes.add(fields.node, "the table has no data", "give it 'x' and 'values', or a 'file'")
        return None
    x = _read_list(fields["x"], root)
    if "y" not in fields:
        values = _read_list(fields["values"], root, "x", x)
        return None if x is None or values is None else ([x], values)
    y = _read_list(fields["y"], root)
    grid = fields["values"]
    if not isinstance(grid, Items) or not all(isinstance(row, Items) for row in grid.items):
        root.mistakes.add(grid, "with 'y', the values must be a list of rows", "give a row for each x")
        return None
    if x is not None and len(grid.items) != len(x):
        cause = f"there are {len(grid.items)} rows of values for {len(x)} entries of x"
        root.mistakes.add(fields.place("values"), cause, "give a row for each x, with a value for each y")
        return None
    rows = [_read_list(row, root, "y", y) for row in grid.items]
    return None if x is None or y is None or any(row is None for row in rows) else ([x, y], np.array(rows))


def _read_list(node: Node, root: Scope, axis_name: str = "", axis: np.ndarray | None = None) -> np.ndarray | None:
    """A list of numbers, as long as `axis` if that is given."""
    if isinstance(node, Scalar) or (isinstance(node, Items) and any(map(has_loops, node.items))):
        if (value := read_shaped(node, root)) is None:
            return None
        if len(shapes.shape_of(value)) == 1:
            node = Items([Known(each) for each in shapes.entries(value)], line=node.line)
    if not isinstance(node, Items):
        root.mistakes.add(node, f"expected a list of numbers, not {describe(node)}", "write it as [1, 2, 3]")
        return None
    if any(isinstance(item, Items) for item in node.items):
        root.mistakes.add(node, "expected a list of numbers, not of lists", "rows of values need a 'y' beside 'x'")
        return None
    if axis is not None and len(node.items) != len(axis):
        cause = f"there are {len(node.items)} values for {len(axis)} entries of {axis_name}"
        root.mistakes.add(node, cause, f"give one value for each {axis_name}")
        return None
    numbers = [read_number(item, root) if (plain := _plain_number(item)) is None else plain for item in node.items]
    return None if None in numbers else np.array(numbers, dtype=float)


def _checked(axes: list[np.ndarray], values: np.ndarray, kind: str) -> Data:
    """The data with every axis rising."""
    if len(axes) > 1 and kind != "spline":
        raise _DataError(f"the kind {kind!r} is only for one variable", "remove 'kind' to use a spline")
    if values.size > MAX_TABLE_VALUES:
        raise _DataError(f"there are more than {MAX_TABLE_VALUES:,} values", "thin the data")
    rising = []
    for dimension, (label, axis) in enumerate(zip("xy", axes)):
        if len(axis) < 2:
            raise _DataError(f"{label} has fewer than two entries", "give at least two points")
        if (axis[1:] < axis[:-1]).all():
            axis, values = axis[::-1], np.flip(values, dimension)
        for index in np.flatnonzero(axis[1:] <= axis[:-1])[:1]:
            cause = f"{label} must rise, but {shown(axis[index + 1])} comes after {shown(axis[index])}"
            raise _DataError(cause, "sort the points and remove repeats")
        rising.append(np.ascontiguousarray(axis))
    return rising, values
