"""Lower a quadratic function of a schedule, by changing the values of one or two periods at a time."""

from dataclasses import dataclass

import numpy as np

from bps_cli.arrays import Array, Indices, Mask

# Pairs of changes that a search may look at in all, and the most times that it starts again after a random shake.
_WORK, _RESTARTS, _SHAKEN = 2e8, 300, 4
# Of the best pairs, this many are tested against the limits.
_TESTED = 200
_SLACK = 1e-9


@dataclass(frozen=True)
class Exchanges:
    """Choice k moves period `periods[k]` by `moves[k]` from where it is. The cost and the rows are functions of those.

    `lower` and `upper` are what the rows may change by.
    """

    periods: Indices
    moves: Array
    gradient: Array
    hessian: Array
    rows: Array
    lower: Array
    upper: Array

    def best(self, widely: bool) -> tuple[Array, float]:
        """The moves of all periods, and what they change the cost by. Seeded."""
        random, best = np.random.default_rng(0), self._descended(np.zeros(len(self.gradient)))
        for _ in range(min(_RESTARTS, int(_WORK / _SHAKEN / len(self.moves) ** 2)) if widely else 0):
            start, near = best.copy(), random.integers(len(self.moves)) + random.integers(-8, 9, _SHAKEN)
            start[self.periods[near % len(self.moves)]] = self.moves[near % len(self.moves)]
            found = self._descended(start)
            best = (
                found if self._allowed(self.rows @ found[:, None])[0] and self._cost(found) < self._cost(best) else best
            )
        return best, self._cost(best)

    def _cost(self, moved: Array) -> float:
        return float(moved @ (self.gradient + self.hessian @ moved / 2))

    def _allowed(self, rows: Array) -> Mask:
        return np.asarray(((rows >= self.lower[:, None] - _SLACK) & (rows <= self.upper[:, None] + _SLACK)).all(axis=0))

    def _descended(self, moved: Array) -> Array:
        """A choice that is made already moves nothing, so the pairs include the single changes."""
        periods = self.periods
        coupling = np.where(periods[:, None] < periods, self.hessian[np.ix_(periods, periods)], np.nan)
        while True:
            steps = self.moves - moved[periods]
            alone = steps * (
                (self.gradient + self.hessian @ moved)[periods] + self.hessian[periods, periods] * steps / 2
            )
            gains = -(alone[:, None] + alone + steps[:, None] * steps * coupling).ravel()
            gaining = np.flatnonzero(gains > _SLACK**2)
            first, second = np.divmod(gaining[np.argsort(-gains[gaining])[:_TESTED]], len(steps))
            changes = self.rows[:, periods[first]] * steps[first] + self.rows[:, periods[second]] * steps[second]
            if not (allowed := self._allowed(self.rows @ moved[:, None] + changes)).any():
                return moved
            for choice in (first[allowed.argmax()], second[allowed.argmax()]):
                moved[periods[choice]] = self.moves[choice]
