"""The interior-point iteration."""

from __future__ import annotations

from functools import partial

import numpy as np

from bps_cli.arrays import Array
from bps_cli.solvers import optimality
from bps_cli.solvers.interface import DIVERGED, Budget, Outcome, Settings, Start, Stop
from bps_cli.solvers.newton.barrier import BarrierProgram, Direction, Trial
from bps_cli.solvers.newton.line_search import Filter, Step, search
from bps_cli.solvers.newton.restoration import restoration_steps
from bps_cli.transcription.program import Hessian, Jacobian, Program

# A step may change no variable by more than this many times its size.
_LONGEST_STEP = 10.0
_PATIENCE_AT_ROUND_OFF = 4
_JAM_WINDOW = 6


import os


def X(n, d):
    return float(os.environ.get(n, d))


def solve(program: Program, start: Start, settings: Settings, budget: Budget) -> Outcome:
    method = _InteriorPoint(program, start, settings, budget)
    stop = method.run()
    point, iterations = method.best, method.iterations
    del method  # the factorisation is the largest thing in memory
    return Outcome.judged(stop, point, optimality.measure(program, point), iterations)


class _InteriorPoint:
    def __init__(self, program: Program, start: Start, settings: Settings, budget: Budget) -> None:
        self.program, self.settings, self.budget = program, settings, budget
        self.barrier = barrier = BarrierProgram(program, settings.cold)
        self.lowest_mu = settings.tolerance / 10
        self.mu = max(settings.barrier, self.lowest_mu) if len(barrier.bounded) else self.lowest_mu
        self.iterations = 0
        self.damping = settings.damping  # a proximal term that follows the line search's success
        self.convexification = 0.0  # the last one that the inertia called for
        self.y = np.zeros(len(program.rows)) if start.y is None else start.y
        self._needs_multipliers = start.y is None or not program.banded
        self._move_to(barrier.trial(barrier.interior(start, self.mu)))
        self.forces = self.mu * barrier.bound_weights / self.trial.distances
        self.filter = Filter(self.trial.violation)
        self.best, self._best_error = barrier.point(self.trial.v, self.y, self.forces, self.gradient), np.inf
        self._since_best = 0
        self._violations: list[float] = []

    def _move_to(self, trial: Trial) -> None:
        self.trial = trial
        self.jacobian = Jacobian(self.program, trial.v[: self.barrier.split])
        self._update_gradient()

    def _update_gradient(self) -> None:
        """Of cost + y · residual, by v."""
        by_z = self.jacobian.gradient + self.jacobian.transposed_times(self.y)
        self.gradient = np.append(by_z, -self.y[self.barrier.slack_rows])

    def run(self) -> Stop:
        if not (self.trial.finite and self.jacobian.finite):
            return Stop.UNDEFINED
        if self._needs_multipliers:
            self._estimate_multipliers()
        while (stop := self._reason_to_stop()) is None:
            if (self._jammed or not self._take_step()) and (stop := self._restore()):
                break
        return stop

    @property
    def _jammed(self) -> bool:
        """Exploding multipliers with little gain in feasibility: the steps pass the filter but lead nowhere."""
        recent = self._violations[-_JAM_WINDOW:]
        slow = len(recent) == _JAM_WINDOW and recent[-1] > max(0.5 * recent[0], 1e-3)
        return slow and self.convexification > 1e3

    def _errors(self) -> tuple[float, Array]:
        """The larger of the primal and dual residuals, and each bound's distance times force."""
        barrier = self.barrier
        residual = (self.gradient - barrier.on_unknowns(self.forces)) * barrier.free
        dual = optimality.stationarity(self.program, residual[: barrier.split], self.y)
        slack = np.abs(residual[barrier.split :]) / np.maximum(
            barrier.weights[barrier.split :], optimality.SMALLEST_SHARE
        )
        primal = optimality.largest_violation(self.program.rows, self.trial.residual)
        return max(primal, dual, slack.max(initial=0)), self.trial.distances * self.forces / barrier.bound_weights

    def _reason_to_stop(self) -> Stop | None:
        residual, products = self._errors()
        self.error = max(residual, products.max(initial=0))
        self._remember_best()
        if self.error <= self.settings.tolerance:
            return Stop.CONVERGED
        if self._best_error <= optimality.ACCEPTABLE / 10 and self._since_best >= _PATIENCE_AT_ROUND_OFF:
            return Stop.CONVERGED
        size = np.abs(self.trial.v).max()
        if size > DIVERGED or self.trial.cost < -DIVERGED:
            return (
                Stop.UNBOUNDED
                if self.trial.cost < -10 and self.trial.violation < 1e-3 * max(size, -self.trial.cost)
                else Stop.STALLED
            )
        while self.mu > self.lowest_mu and max(residual, np.abs(products - self.mu).max(initial=0)) <= 10 * self.mu:
            self.mu = max(self.lowest_mu, min(self.mu / 5, self.mu**1.5))
            self.filter.clear()
        return self._limit_reached()

    def _limit_reached(self) -> Stop | None:
        if self.budget.spent:
            return Stop.BUDGET
        return Stop.ITERATIONS if self.iterations >= self.settings.max_iterations else None

    def _remember_best(self) -> None:
        """Keep the best point once one is acceptable, since round-off can spoil later ones; until then the last."""
        self._since_best = 0 if self.error < 0.5 * self._best_error else self._since_best + 1
        if self.error < self._best_error or self._best_error > optimality.ACCEPTABLE:
            self.best = self.barrier.point(self.trial.v, self.y, self.forces, self.gradient)
            self._best_error = self.error

    def _count(self, note: str) -> None:
        self.iterations += 1
        trial = self.trial
        self.budget.count(
            f"violation {trial.violation:.1e}  cost {trial.cost:.6f} error {self.error:.1e}  barrier {self.mu:.0e}  {note} k{self.barrier.kkt.krylov_iterations}"
        )

    def _estimate_multipliers(self) -> None:
        """By least squares. With zero multipliers the first step would see no curvature in the dynamics."""
        barrier = self.barrier
        self.y = np.zeros_like(self.y)
        self._update_gradient()
        barrier.kkt.linearise(self.jacobian, Hessian.zero(self.program, self.trial.v[: barrier.split]))
        metric = np.append(self.program.weights_with_states_at(X("LS", 1e-6)), barrier.weights[barrier.split :])
        barrier.factorise(metric + barrier.stiffness(self.trial, self.forces), 1e-9 * barrier.row_metric)
        direction = barrier.direction(self.gradient - barrier.on_unknowns(self.forces), np.zeros_like(self.y), 1e-6)
        if direction and np.abs(direction.y) @ self.program.rows.units < 1e3 * self.program.rows.weights.sum():
            self.y = direction.y
            self._update_gradient()

    def _take_step(self) -> bool:
        barrier, z = self.barrier, self.trial.v[: self.barrier.split]
        hessian = Hessian.of_lagrangian(self.program, z, self.y)
        barrier.kkt.linearise(self.jacobian, hessian)
        pull = barrier.barrier_gradient(self.trial, self.mu)
        tolerance = float(np.clip(self.error, 1e-6, 1e-4))
        direction_for = partial(barrier.direction, self.gradient + pull, tolerance=tolerance)
        failures = 0
        while failures < 3 and self.damping < 1e8:
            direction, shift = self._descent_direction(hessian, direction_for)
            if direction is None:
                return False
            if self._too_long(direction) and self.damping < 1e3:
                self.damping = max(8 * self.damping, 1e-3)
                continue
            slope = float(self.jacobian.gradient @ direction.v[: barrier.split] + pull @ direction.v)
            step = search(barrier, self.trial, direction, self.mu, partial(self._accepts, slope), direction_for)
            if step:
                self._adopt(step, shift)
                return True
            self.damping, failures = max(30 * self.damping, 1e-2), failures + 1
        return False

    def _too_long(self, direction: Direction) -> bool:
        v, dv = self.trial.v[: self.barrier.split], direction.v[: self.barrier.split]
        return bool((np.abs(dv) > X("TL", 5) * np.maximum(1, np.abs(v))).any())

    def _accepts(self, slope: float, trial: Trial, length: float) -> bool:
        # So near a solution the filter sees only round-off.
        negligible = trial.finite and np.abs(trial.v - self.trial.v).max() < 1e-7 * length
        return bool(negligible) or self.filter.accepts(self.trial, trial, self.mu, slope, length)

    def _descent_direction(
        self, hessian: Hessian, direction_for: partial[Direction | None]
    ) -> tuple[Direction | None, float]:
        """Shift the Hessian until it is positive along the constraints and the step is of a sensible length."""
        barrier = self.barrier
        stiffness = barrier.stiffness(self.trial, self.forces)
        dual = (
            min(1e-9, 1e-3 * max(self.mu, self.error**2)) + min(X("KD", 1e-2) * self.damping, X("KC", 1e-1))
        ) * barrier.row_metric
        shift, extra = max(self.damping, 1e-12), 0.0
        while shift + extra < 1e12:
            diagonal = stiffness + (shift + extra) * np.append(
                self.program.weights_with_states_at(X("PX", 1)), barrier.weights[barrier.split :]
            )
            direction = direction_for(self.trial.residual) if barrier.factorise(diagonal, dual) else None
            if direction and (barrier.kkt.shows_inertia or self._curves_upward(hessian, diagonal, direction)):
                self.convexification = extra or self.convexification
                return direction, shift + extra
            extra = 8 * extra if extra else max(self.convexification / 3, 1e-10) if self.convexification else 1e-4
        return None, shift

    def _curves_upward(self, hessian: Hessian, diagonal: Array, direction: Direction) -> bool:
        """The inertia-free test of Chiang and Zavala (Comput. Optim. Appl. 64, 2016)."""
        dv, dz = direction.v, direction.v[: self.barrier.split]
        curvature = dz @ hessian.times(dz) + dv**2 @ diagonal
        return bool(
            curvature + max(-(self.y + direction.y) @ self.trial.residual, 0) >= 1e-13 * (dv**2 @ self.barrier.weights)
        )

    def _adopt(self, step: Step, shift: float) -> None:
        self.forces = self.barrier.next_forces(self.trial, self.forces, step.direction.v, step.trial, self.mu)
        self.y = self.y + step.length * step.direction.y
        self._move_to(step.trial)
        self._violations.append(step.trial.violation)
        if step.halvings >= 2 or step.length < X("SL", 0.03):
            self.damping = min(max(4 * self.damping, 1e-3), 1e3)
        elif step.halvings == 0:
            self.damping = self.damping / X("DN", 4) if self.damping > 1e-5 else 0.0
        self._count(
            f"step {step.length:.1e} h{step.halvings} |d| {np.abs(step.direction.v).max():.1e} y {np.abs(self.y).max():.0e} shift {shift:.0e} damp {self.damping:.0e}"
        )

    def _restore(self) -> Stop | None:
        """Get back towards the constraints when no step is acceptable."""
        stuck = self.trial
        if stuck.violation < 1e-9:
            return Stop.STALLED
        self.filter.add(stuck, self.mu)
        for self.trial in restoration_steps(self.barrier, stuck):
            self._count("restoring")
            if self.trial.violation <= 0.1 * stuck.violation or self._limit_reached():
                break
        else:
            if self.trial.violation > 0.7 * stuck.violation:
                self._move_to(self.trial)
                self.error = np.inf
                self._remember_best()
                return Stop.INFEASIBLE if self.trial.violation > 1e-6 else Stop.STALLED
        self._move_to(self.trial)
        self.filter.clear()
        self.forces = self.mu * self.barrier.bound_weights / self.trial.distances
        self.damping = self.convexification = 0.0
        self._violations.clear()
        self._estimate_multipliers()
        return None
