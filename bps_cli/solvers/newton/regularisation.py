"""What is added to the KKT matrix's diagonal to make a Newton step safe.

*Convexification* makes the Hessian positive along the constraints. *Damping* follows the success of the line search,
like a trust region: it shortens the step, and lets the linearised constraints give way elastically.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from bps_cli.arrays import Array, largest, some
from bps_cli.solvers.newton.barrier import BarrierProgram, Direction, Trial
from bps_cli.solvers.newton.line_search import Step
from bps_cli.transcription.program import Hessian

# A step may change no variable by more than this many times its size.
_LONGEST_STEP = 5.0
_LEAST_DAMPING, _MOST_DAMPING = 1e-3, 1e3
# Convexification is dropped on trial once in this many steps, and has this share that is the same for all variables.
_RETRY_WITHOUT, _EVEN_SHARE = 5, 1e-2
# So much of its shape makes the whole Hessian positive, and more would only shorten the step.
_ENOUGH = 1.05
# Per unit of damping, and at most. Nor is it above the violation: from near the constraints it would only lead away.
_ELASTICITY, _MOST_ELASTICITY = 1e-2, 1e-1

DirectionFor = Callable[[Array], Direction | None]


class Regularisation:
    """`convexification` is the last one that was needed, and `shift` the total in the last direction."""

    def __init__(self, barrier: BarrierProgram, damping: float) -> None:
        self._barrier, self.damping = barrier, damping
        self.convexification = self.shift = 0.0
        self._convexified_running = 0

    def direction(
        self, hessian: Hessian, stiffness: Array, trial: Trial, y: Array, direction_for: DirectionFor, closeness: float
    ) -> Direction | None:
        """`closeness` falls to zero near a solution, and with it the term that makes redundant rows harmless."""
        while True:
            dual = min(1e-9, 1e-3 * closeness) + min(_ELASTICITY * self.damping, _MOST_ELASTICITY, trial.violation)
            direction = self._convexified(hessian, stiffness, dual, trial, y, direction_for)
            if direction is None or self.damping >= _MOST_DAMPING or not self._too_long(trial, direction):
                return direction
            self.damping = max(8 * self.damping, _LEAST_DAMPING / self._size(trial))

    def _convexified(
        self, hessian: Hessian, stiffness: Array, dual: float, trial: Trial, y: Array, direction_for: DirectionFor
    ) -> Direction | None:
        barrier, first = self._barrier, max(self.convexification / 3, 1e-10) if self.convexification else 1e-4
        # What was needed twice running is likely to be needed again, so doing without is tried only now and then.
        extra = first if self._convexified_running % _RETRY_WITHOUT > 1 and first > self.damping else 0.0
        while extra < 1e12:
            self.shift = max(self.damping, 1e-12) + extra
            diagonal = stiffness + max(self.damping, 1e-12) * barrier.weights
            if extra:
                diagonal += extra * self._shape(hessian)
            direction = (
                direction_for(trial.residual) if barrier.factorise(diagonal, dual * barrier.row_metric) else None
            )
            if direction and (barrier.kkt.shows_inertia or self._curves_upward(hessian, diagonal, trial, y, direction)):
                self.convexification = extra or self.convexification
                self._convexified_running = self._convexified_running + 1 if extra else 0
                return direction
            extra = min(8 * extra, _ENOUGH if extra < _ENOUGH else np.inf) or max(first, self.damping)
        return None

    def _shape(self, hessian: Hessian) -> Array:
        """By Gershgorin's theorem this much would make the whole Hessian positive.

        An even shift would let the worst node hold back the variables along which the cost is nearly flat.
        """
        shape = _EVEN_SHARE * self._barrier.weights
        shape[: self._barrier.split] += hessian.lack_of_dominance
        return shape

    def _curves_upward(self, hessian: Hessian, diagonal: Array, trial: Trial, y: Array, direction: Direction) -> bool:
        """The inertia-free test of Chiang and Zavala (Computational Optimization and Applications 64, 2016)."""
        dv, dz = direction.v, direction.v[: self._barrier.split]
        curvature = dz @ hessian.times(dz) + dv**2 @ diagonal + max(float(-(y + direction.y) @ trial.residual), 0.0)
        return bool(curvature >= 1e-13 * (dv**2 @ self._barrier.weights))

    def _too_long(self, trial: Trial, direction: Direction) -> bool:
        z, dz = trial.v[: self._barrier.split], direction.v[: self._barrier.split]
        return largest(dz) > _LONGEST_STEP and some(np.abs(dz) > _LONGEST_STEP * np.abs(z).clip(1))

    def _size(self, trial: Trial) -> float:
        """Damping that suits variables near one would keep far larger ones from showing that they diverge."""
        return max(1.0, largest(trial.v[: self._barrier.split]) / 10)

    def after_step(self, step: Step) -> None:
        if step.halvings >= 2 or step.length < 0.03:
            self.damping = min(max(4 * self.damping, _LEAST_DAMPING), _MOST_DAMPING)
        elif step.halvings == 0 and self.damping:
            self.damping = self.damping / 4 if self.damping > 1e-5 / self._size(step.trial) else 0.0

    def after_failure(self) -> None:
        self.damping = max(30 * self.damping, 1e-2)
