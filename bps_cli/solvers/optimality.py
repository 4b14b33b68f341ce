"""The one test of first-order optimality that judges every solver. It trusts nothing but the point."""

import numpy as np

from bps_cli.arrays import Array, largest, within
from bps_cli.records import record
from bps_cli.transcription.program import Jacobian, Point, Program, Unknowns

# A point counts as optimal when no measure is above this; solvers aim well below it.
ACCEPTABLE = 1e-6
# Residuals are taken per unit of horizon, but not of a share so small that round-off would be all they show.
SMALLEST_SHARE = 1e-5


@record
class Optimality:
    """In the scaled program. `complementarity` bounds the cost lost to multipliers that are idle or wrongly signed."""

    feasibility: float
    stationarity: float
    complementarity: float

    @property
    def error(self) -> float:
        return largest([self.feasibility, self.stationarity, self.complementarity])

    @property
    def holds(self) -> bool:
        return self.error <= ACCEPTABLE


def measure(program: Program, point: Point) -> Optimality:
    jacobian, rows = Jacobian(program, point.z), program.evaluate(point.z)[1]
    residual = jacobian.lagrangian_gradient(point.y) + point.bounds
    of_rows = largest_violation(program.rows, _excess(program.rows, rows))
    return Optimality(
        max(of_rows, largest(_excess(program.variables, point.z))),
        stationarity(program, residual, point.y),
        _gap(program.variables, point.z, point.bounds) + _gap(program.rows, rows, point.y),
    )


def largest_violation(rows: Unknowns, residual: Array) -> float:
    return largest(residual / np.maximum(rows.units, SMALLEST_SHARE))


def stationarity(program: Program, residual: Array, y: Array) -> float:
    """The largest gradient of the Lagrangian, eased when the multipliers are so large that round-off shows."""
    mean_multiplier = float(np.abs(y).dot(program.rows.units)) / max(program.rows.total_weight, 1)
    worst = largest(residual / np.maximum(program.variables.weights, SMALLEST_SHARE))
    return float(worst / min(max(mean_multiplier / 10, 1), 1e4))


def _excess(unknowns: Unknowns, values: Array) -> Array:
    return values - within(values, unknowns.lower, unknowns.upper)


def _gap(unknowns: Unknowns, values: Array, multipliers: Array) -> float:
    if not np.count_nonzero(multipliers[inequality := unknowns.lower < unknowns.upper]):
        return 0.0
    distance = np.where(multipliers > 0, unknowns.upper - values, values - unknowns.lower)
    return float(np.abs(multipliers[inequality]) @ within(distance[inequality], 0, 1))
