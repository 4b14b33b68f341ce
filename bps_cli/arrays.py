"""Array type names, and quicker forms of some numpy functions."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]


def cleaned(values: Any, nan: float = 0.0, posinf: float | None = None, neginf: float | None = None) -> Array:
    """`np.nan_to_num`, which takes five times as long to find that there is nothing to do."""
    result = np.array(values)
    return result if every(np.isfinite(result)) else np.nan_to_num(result, False, nan, posinf, neginf)


def some(mask: Mask) -> bool:
    """`mask.any()`, which on a small one takes ten times as long."""
    return 1 in mask.tobytes()


def every(mask: Mask) -> bool:
    return 0 not in mask.tobytes()


def distinct(*parts: Any) -> Any:
    """The values of all the parts, rising and each once. `np.unique` is slower, and imports `numpy.ma` on first use."""
    values = np.sort(np.concatenate(parts, axis=None))
    return values[np.append(True, values[1:] != values[:-1])] if len(values) else values


def spread(rows: Array) -> Array:
    """`np.ptp` of each."""
    return np.maximum.reduce(rows, 1) - np.minimum.reduce(rows, 1)


def within(values: Any, lower: Any, upper: Any) -> Array:
    """`np.clip`, which is several times slower."""
    return np.minimum(np.maximum(values, lower), upper)


def stacked(width: int, *parts: Any) -> Any:
    """`np.vstack` of parts that broadcast to that width: a table, a column, one row, or one number."""
    tables = [np.array(part, ndmin=2, copy=None) for part in parts]
    result, row = np.empty((sum(map(len, tables)), width), np.result_type(*tables)), 0
    for table in tables:
        result[row : (row := row + len(table))] = table
    return result


def largest(values: Any) -> float:
    """The largest magnitude; infinite if any is NaN, and zero if there are none."""
    sizes = np.abs(values)
    found = float(sizes.item(sizes.argmax())) if sizes.size else 0.0  # a reduction takes far longer to set up
    return math.inf if math.isnan(found) else found
