"""Array type names."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]


def cleaned(values: Any, nan: float = 0.0, posinf: float | None = None, neginf: float | None = None) -> Array:
    """`np.nan_to_num`, which takes five times as long to find that there is nothing to do."""
    result = np.array(values)
    return result if np.isfinite(result).all() else np.nan_to_num(result, False, nan, posinf, neginf)


def distinct(*parts: Any) -> Any:
    """The values of all the parts, rising and each once. `np.unique` is slower, and imports `numpy.ma` on first use."""
    values = np.sort(np.concatenate(parts, axis=None))
    return values[np.append(True, values[1:] != values[:-1])] if len(values) else values


def within(values: Array, lower: Array, upper: Array) -> Array:
    """`np.clip`, which is several times slower with limits that are arrays."""
    return np.minimum(np.maximum(values, lower), upper)
