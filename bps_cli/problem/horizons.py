"""What is known of each phase's start and end before it is solved."""

from collections.abc import Sequence

import numpy as np

from bps_cli.arrays import Array
from bps_cli.expressions.function import Function
from bps_cli.expressions.graph import Expr, substitute, symbols_in
from bps_cli.problem.definition import Phase, Problem, Range

# Shares of the horizon that differ by less than this are the same place.
SAME_PLACE = 1e-10


def final_limits(phase: Phase, t0: Expr) -> Range:
    """Those of `tf`, and those that the duration sets after a constant `t0`."""
    duration = phase.duration.bounds
    return (Range() if t0.value is None else Range(duration.lower + t0, duration.upper + t0)).intersect(phase.tf.bounds)


class Horizons:
    """`times` maps each t0 and tf to a constant, or to an expression of those that are free."""

    def __init__(self, problem: Problem) -> None:
        self._phases = problem.phases
        self.times: dict[Expr, Expr] = {}
        for phase in problem.phases:
            t0 = phase.t0.bounds.lower if phase.t0.bounds.fixed else phase.t0.symbol
            t0 = t0 if phase.follows is None else self.ends(phase.follows)[1]
            if phase.duration.bounds.fixed and phase.tf.bounds.free:
                tf = t0 + phase.duration.bounds.lower
            else:
                tf = limits.lower if (limits := final_limits(phase, t0)).fixed else phase.tf.symbol
            self.times |= {phase.t0.symbol: t0, phase.tf.symbol: tf}

    def ends(self, index: int) -> tuple[Expr, Expr]:
        return self.times[self._phases[index].t0.symbol], self.times[self._phases[index].tf.symbol]

    def is_fixed(self, index: int) -> bool:
        return all(end.value is not None for end in self.ends(index))

    def duration(self, index: int) -> float | None:
        """None if it is free."""
        (t0, tf), allowed = self.ends(index), self._phases[index].duration.bounds
        return allowed.low if allowed.fixed else (tf - t0).value

    def shares(self, index: int, times: Sequence[Expr]) -> list[Expr]:
        """How far along the horizon each of the times is."""
        t0, tf = self.ends(index)
        return [(time - t0) / (tf - t0) for time in substitute(times, self.times)]

    def places(self, index: int, times: Sequence[Expr]) -> Array:
        """The same as numbers; NaN for one that moves with the free times or the parameters."""
        if self.is_fixed(index) and all(time.value is not None for time in times):
            t0, tf = map(float, self.ends(index))
            return (np.array([time.value for time in times], dtype=float) - t0) / (tf - t0)
        shares = self.shares(index, times)
        inputs = symbols_in(*shares)
        with np.errstate(all="ignore"):
            found = Function(inputs, shares)(10 ** np.random.default_rng(0).uniform(-2, 2, (len(inputs), 8)))
        return np.where(np.ptp(found, axis=1) < SAME_PLACE, found[:, 0], np.nan)
