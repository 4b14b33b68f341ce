"""A solve can come to rest on a slope that flattens for ever, as that of exp(-x) does. Walk along it to find out."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from bps_cli.certificate.existence import TAIL_LEVELS, never_ends, unbounded
from bps_cli.certificate.verdict import Verdict
from bps_cli.driver.answer import Answer
from bps_cli.solvers.runner import MeshResult, Runner
from bps_cli.transcription.mapping import unpack
from bps_cli.transcription.program import Point
from bps_cli.transcription.trajectory import Trajectory, projected

_MOST_WALKS = 3
# The way back is searched over this many times the variable's size, and to this share of that.
_WAY_BACK, _RESOLUTION = 2.0, 1 / 400


def endless_slope(answer: Answer) -> Verdict | None:
    """The verdict, if the cost is still falling along a variable that the certificate finds it flat in."""
    result, optimality = answer.result, answer.certificate.optimality
    if not optimality or answer.refinement.fixed:
        return None
    columns = result.layout.open_ends
    for flat in optimality.flat_ends[:_MOST_WALKS]:
        for side in _open_sides(result, columns[flat]):
            if ends := _Walk(answer.refinement.best.runner, result, columns[flat], side).tail():
                return unbounded(answer.model, *(projected(answer.model, each) for each in ends))
    return None


def _open_sides(result: MeshResult, column: int) -> Iterator[int]:
    variables = result.program.variables
    return (side for side, limit in ((1, variables.upper), (-1, variables.lower)) if np.isinf(limit[column]))


class _Walk:
    """Solves with one scaled variable held at distances from its value, positive towards its open `side`."""

    def __init__(self, runner: Runner, result: MeshResult, column: int, side: int) -> None:
        self._runner, self._result, self._column, self._side = runner, result, column, side
        self._points = {0.0: result.outcome.point}
        self._rises = {0.0: 0.0}

    def tail(self) -> tuple[Trajectory, Trajectory] | None:
        """A trajectory on the slope and one far along it, if it never ends."""
        value, variables = self._result.outcome.point.z[self._column], self._result.program.variables
        size, behind = max(abs(value), 1.0), (variables.lower if self._side > 0 else variables.upper)[self._column]
        if not all(self._rise(share * size) < TAIL_LEVELS[0] for share in (0.3, 0.7)):
            return None
        way = min(_WAY_BACK * size, abs(value - behind))
        distances = [self._distance_to(level, way) for level in TAIL_LEVELS]
        if not never_ends(distances, 4 * _RESOLUTION * way):
            return None
        return self._trajectory(self._points[-distances[-1]]), self._trajectory(self._points[max(self._points)])

    def _distance_to(self, level: float, way: float) -> float:
        """How far back the cost has risen by `level`."""
        near = min(distance for distance, rise in self._rises.items() if rise < level)
        far = max((distance for distance, rise in self._rises.items() if rise >= level), default=-way)
        while near - far > _RESOLUTION * way:
            middle = (near + far) / 2
            near, far = (middle, far) if self._rise(middle) < level else (near, middle)
        return -near

    def _rise(self, distance: float) -> float:
        """Infinite where there is no solution."""
        result, start = self._result, self._points[min(self._points, key=lambda each: abs(each - distance))]
        value = result.outcome.point.z[self._column] + self._side * distance
        outcome, self._rises[distance] = self._runner.holding(result, start, self._column, value), np.inf
        if outcome.optimality.holds:
            costs = [result.program.cost(each.point.z) for each in (outcome, result.outcome)]
            self._points[distance], self._rises[distance] = outcome.point, costs[0] - costs[1]
        return self._rises[distance]

    def _trajectory(self, point: Point) -> Trajectory:
        return unpack(self._result.layout, self._result.scales.unscaled(point))
