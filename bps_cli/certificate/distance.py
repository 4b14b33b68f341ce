"""How far a point is from meeting a constraint: the move of its variables, in units of their sizes, that would do it.

Unlike the constraint's own value, that depends neither on an offset nor on how steeply the constraint is written.
"""

import numpy as np

from bps_cli.arrays import Array, Indices, cleaned, within
from bps_cli.model.differentiable import Differentiable
from bps_cli.model.magnitudes import changes
from bps_cli.records import record

_MULTIPLES = 4.0 ** np.arange(28)


@record
class Violation:
    """`amount` is in the user's units, and `relative` is the distance."""

    constraint: str
    amount: float
    relative: float
    time: float | None = None

    def __str__(self) -> str:
        return f"{self.constraint} by {self.amount:.4g}" + ("" if self.time is None else f" at t = {self.time:.6g}")


def excess(values: Array | float, lower: Array | float, upper: Array | float) -> Array:
    """Positive above the upper limit, negative below the lower, and infinite for NaN."""
    return cleaned(values - within(values, lower, upper), nan=np.inf, posinf=np.inf, neginf=-np.inf)


def distances(function: Differentiable, rows: Indices, beyond: Array, inputs: Array, sizes: Array) -> Array:
    """At most one. `beyond` (rows, columns) is the `excess` of those outputs, and `sizes` are (variables, columns)."""
    result, columns = np.zeros(beyond.shape), np.flatnonzero(beyond.any(axis=0))
    if not len(columns):
        return result
    slopes = changes(function, inputs[:, columns], sizes[:, columns])[rows]
    result[:, columns] = np.where(beyond[:, columns] != 0, np.fmin(np.abs(beyond[:, columns]) / slopes, 1), 0)
    for position, row in enumerate(rows):
        worst = int(np.abs(beyond[position]).argmax())
        if beyond[position, worst] and result[position, worst] < 1:
            at, first = (inputs[:, [worst]], sizes[:, worst]), max(result[position, worst], 1e-16)
            result[position, worst] = _confirmed(function, row, beyond[position, worst], *at, first)
    return result


def _confirmed(function: Differentiable, row: int, beyond: float, point: Array, sizes: Array, first: float) -> float:
    """Next to a pole the slope is enormous, and the boundary is not near for all that. So go there and see."""
    pattern, direction = function.jacobian, np.zeros((len(point), 1))
    own = pattern.rows == row
    direction[pattern.columns[own]] = np.sign(cleaned(pattern.function(point)[own]))
    direction[: len(sizes), 0] *= -np.sign(beyond) * sizes
    steps = np.append(0, first * _MULTIPLES)
    found = function.value(point + direction * steps)[row]
    left = (1 + (found - found[0]) / beyond)[1:]
    passed = ~(left > 0) | (np.diff(left, prepend=1) > 0)
    return float(min(1, max(first, steps[1 + passed.argmax()] / 4))) if passed.any() else 1.0
