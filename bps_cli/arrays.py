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
