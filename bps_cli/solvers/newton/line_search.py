"""A filter line search with second-order corrections (Wächter and Biegler, Math. Programming 106, 2006)."""

from __future__ import annotations

from collections.abc import Callable

from bps_cli.arrays import Array
from bps_cli.records import record
from bps_cli.solvers.newton.barrier import BarrierProgram, Direction, Trial

_MARGIN = 1e-5
_ARMIJO = 1e-4
_ROUND_OFF = 1e-14
# A violation below this is noise. A step that only lowered it could climb past every pair, and be trapped.
_NO_VIOLATION = 1e-12
_CORRECTIONS = 3
_SHORTEST = 1e-3


@record
class Step:
    trial: Trial
    direction: Direction
    length: float
    halvings: int


class Filter:
    """Pairs of violation and barrier objective; a new point must beat each pair in one of the two."""

    def __init__(self, first_violation: float) -> None:
        self._largest = 100 * max(1.0, first_violation)
        self._small = 1e-4 * max(1.0, first_violation)
        self._pairs: list[tuple[float, float]] = []

    def clear(self) -> None:
        self._pairs.clear()

    def add(self, trial: Trial, mu: float) -> None:
        self._pairs.append(_with_margin(trial, mu))

    def admits(self, trial: Trial, mu: float) -> bool:
        return trial.finite and trial.violation < self._largest and all(_beats(trial, mu, each) for each in self._pairs)

    def accepts(self, current: Trial, trial: Trial, mu: float, slope: float, length: float) -> bool:
        """Whether to step to `trial`; a step that is not a plain descent of the objective extends the filter."""
        if not self.admits(trial, mu):
            return False
        objective = current.objective(mu)
        descending = slope < 0 and length * min(-slope, 1e50) ** 2.3 > current.violation**1.1
        enough = trial.objective(mu) - objective <= _ARMIJO * length * slope + _ROUND_OFF * max(1, abs(objective))
        if descending and current.violation <= self._small:
            return enough
        if not _beats(trial, mu, _with_margin(current, mu)):
            return False
        if not (descending and enough):
            self.add(current, mu)
        return True


def _with_margin(trial: Trial, mu: float) -> tuple[float, float]:
    return (1 - _MARGIN) * trial.violation, trial.objective(mu) - _MARGIN * trial.violation


def _beats(trial: Trial, mu: float, pair: tuple[float, float]) -> bool:
    nearer = max(trial.violation, _NO_VIOLATION) <= pair[0]
    return nearer or trial.objective(mu) <= pair[1] + _ROUND_OFF * max(1, abs(pair[1]))


def search(
    barrier: BarrierProgram,
    current: Trial,
    direction: Direction,
    mu: float,
    accepts: Callable[[Trial, float], bool],
    direction_for: Callable[[Array], Direction | None],
) -> Step | None:
    """Backtrack along `direction`. `direction_for` solves the same system for another constraint residual."""
    longest = length = barrier.longest_step(current, direction.v, mu)
    halvings = 0
    # Restoration can take over from short steps only where there is a violation to reduce.
    while length >= (_SHORTEST if current.violation > 1e-7 else _SHORTEST**3) * longest:
        trial = barrier.trial(current.v + length * direction.v)
        if accepts(trial, length):
            return Step(trial, direction, length, halvings)
        if halvings == 0 and trial.finite and barrier.straying(trial)[1] >= current.violation:
            corrected = _correct(
                barrier, current, trial, length, mu, lambda each: accepts(each, longest), direction_for
            )
            if corrected:
                return corrected
        length, halvings = length / 2, halvings + 1
    return None


def _correct(
    barrier: BarrierProgram,
    current: Trial,
    trial: Trial,
    length: float,
    mu: float,
    accepts: Callable[[Trial], bool],
    direction_for: Callable[[Array], Direction | None],
) -> Step | None:
    """Bend the step to follow the constraints' curvature."""
    residual = current.residual
    for _ in range(_CORRECTIONS):
        strayed, before = barrier.straying(trial)
        residual = length * residual + strayed
        direction = direction_for(residual)
        if direction is None:
            return None
        length = barrier.longest_step(current, direction.v, mu)
        trial = barrier.trial(current.v + length * direction.v)
        if accepts(trial):
            return Step(trial, direction, length, 0)
        if not barrier.straying(trial)[1] < 0.9 * before:
            return None
    return None
