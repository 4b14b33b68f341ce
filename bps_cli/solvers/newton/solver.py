"""The interior-point iteration."""

from __future__ import annotations

from functools import partial

import numpy as np

from bps_cli.arrays import Array, largest
from bps_cli.solvers import optimality
from bps_cli.solvers.interface import DIVERGED, Budget, Outcome, Settings, Start, Stop
from bps_cli.solvers.newton.barrier import BarrierProgram, Direction, Trial
from bps_cli.solvers.newton.concavity import reversing_shift
from bps_cli.solvers.newton.line_search import Filter, Step, search
from bps_cli.solvers.newton.regularisation import Regularisation
from bps_cli.solvers.newton.restoration import restoration_steps
from bps_cli.transcription.program import Hessian, Jacobian, Point, Program

# Iterations without a lower error that end a solve: when it is acceptable by a wide margin, and when only just.
_PATIENCE_AT_ROUND_OFF, _PATIENCE_WHEN_ACCEPTABLE, _WIDE_MARGIN = 4, 12, 30
# A barrier problem that took more iterations than this is followed by one whose barrier falls by no more than that.
_EASY_BARRIER, _CAUTIOUS_FALL = 6, 15
_JAM_WINDOW = 6
# A solve that lowers its barrier is getting somewhere, and has this share of its iterations again from then on.
_RENEWED_SHARE = 0.5
# Steps that aim further than this are following a flat valley, however little the error changes.
_TRAVELLING_STEP = 1e-3
# With no more error than this, and no variable further from a solution, that is where the solve will end.
_SAME_SOLUTION = 2e-2


def solve(program: Program, start: Start, settings: Settings, budget: Budget) -> Outcome:
    method = _InteriorPoint(program, start, settings, budget)
    try:
        stop = method.run()
    except TimeoutError:
        stop = Stop.BUDGET
    point, iterations = method.best, method.iterations
    del method  # the factorisation is the largest thing in memory
    return Outcome.judged(stop, point, optimality.measure(program, point), iterations)


class _InteriorPoint:
    """The iterate is `trial` (variables and slacks), `y` (row multipliers) and `forces` (bound multipliers)."""

    def __init__(self, program: Program, start: Start, settings: Settings, budget: Budget) -> None:
        self.program, self.settings, self.budget = program, settings, budget
        self.barrier = barrier = BarrierProgram(program, start.z, settings.cold, budget.deadline)
        self.regularisation = Regularisation(barrier, settings.damping)
        self.lowest_mu = settings.tolerance / 10
        self.mu = max(settings.barrier, self.lowest_mu) if len(barrier.bounded) else self.lowest_mu
        self.y = np.zeros(len(program.rows)) if start.y is None else start.y
        self._needs_multipliers = start.y is None or not program.differenced
        self._move_to(barrier.trial(barrier.interior(start, self.mu)))
        self.forces = self.mu * barrier.bound_weights / self.trial.distances
        self.filter = Filter(self.trial.violation)
        self._best = self.trial.v, self.y, self.forces, self.gradient
        self.error = self._best_error = self._last_step = self._last_aim = np.inf
        self.iterations = self._since_best = self._at_this_barrier = 0
        self._allowed: float = settings.max_iterations
        self._violations: list[float] = []
        self._found = start.found

    @property
    def best(self) -> Point:
        return self.barrier.point(*self._best)

    def _move_to(self, trial: Trial) -> None:
        self.trial, self.z = trial, trial.v[: self.barrier.split]
        self.jacobian = Jacobian(self.program, self.z)
        self._update_gradient()

    def _update_gradient(self) -> None:
        """Of cost + y · residual, by v."""
        self.gradient = self.jacobian.lagrangian_gradient(self.y)
        if len(self.barrier.slack_rows):
            self.gradient = np.concatenate([self.gradient, -self.y[self.barrier.slack_rows]])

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
        return slow and self.regularisation.convexification > 1e3

    @property
    def _at_round_off(self) -> bool:
        """The error is acceptable by a wide margin, and the steps are negligible or no longer reduce it."""
        negligible = self.mu == self.lowest_mu and self._last_step < (1e-5 if self._since_best else 1e-7)
        travelling = self.mu > self.lowest_mu and self._last_aim > _TRAVELLING_STEP
        stagnant = negligible or (self._since_best >= _PATIENCE_AT_ROUND_OFF and not travelling)
        margin = 1 if self._since_best >= _PATIENCE_WHEN_ACCEPTABLE else _WIDE_MARGIN
        return stagnant and self._best_error <= optimality.ACCEPTABLE / margin

    @property
    def _arriving_at_found(self) -> bool:
        near = self._found is not None and np.abs(self.z - self._found).max() < _SAME_SOLUTION
        return bool(near and self.error < _SAME_SOLUTION)

    def _residuals(self) -> tuple[float, float]:
        """The largest primal and the largest dual one."""
        barrier = self.barrier
        dual = (self.gradient - barrier.on_unknowns(self.forces)) * barrier.free
        worst = optimality.stationarity(self.program, dual[: barrier.split], self.y)
        if len(barrier.slack_rows):
            shares = np.maximum(barrier.weights[barrier.split :], optimality.SMALLEST_SHARE)
            worst = max(worst, (np.abs(dual[barrier.split :]) / shares).max())
        return optimality.largest_violation(self.program.rows, self.trial.residual), worst

    @property
    def _products(self) -> Array:
        return self.trial.distances * self.forces / self.barrier.bound_weights

    def _reason_to_stop(self) -> Stop | None:
        primal, dual = self._residuals()
        self.error = whole = max(primal, dual / 10)  # propagation amplifies only the primal one
        if len(self.forces):
            self.error = max(self.error, self._products.max())
            whole = max(self.error, float(np.minimum(self.trial.distances, 1).dot(self.forces)))
        self._remember_best(whole)
        # A guess may pass only because its scales are far too large. A Newton step does not depend on them.
        tested = self.iterations or not self.settings.cold
        if tested and (self.error <= self.settings.tolerance or self._at_round_off):
            return Stop.CONVERGED
        if self._arriving_at_found:
            return Stop.KNOWN
        if (size := max(largest(self.z), -self.trial.cost)) > DIVERGED:
            return Stop.UNBOUNDED if self.trial.cost < -10 and self.trial.violation < 1e-3 * size else Stop.STALLED
        if self.mu > self.lowest_mu:
            self._lower_barrier(max(primal, dual), self._products)
        return self._limit_reached()

    def _lower_barrier(self, residual: float, products: Array) -> None:
        """Once its problem is solved well enough, or at once if a close start is far from every bound."""
        idle = not self.settings.cold and residual < 3 and self.trial.distances.min(initial=np.inf) > 0.05
        floor = max(self.lowest_mu, 0 if idle or self._at_this_barrier <= _EASY_BARRIER else self.mu / _CAUTIOUS_FALL)
        while self.mu > floor and (idle or max(residual, np.abs(products - self.mu).max()) <= 10 * self.mu):
            self.mu = max(floor, min(self.mu / 5, self.mu ** (2 if self._last_step < 1e-4 else 1.5)))
            self._at_this_barrier = 0
            self.filter.clear()
            self._allowed = max(self._allowed, self.iterations + _RENEWED_SHARE * self.settings.max_iterations)

    def _limit_reached(self) -> Stop | None:
        if self.budget.spent:
            return Stop.BUDGET
        return Stop.ITERATIONS if self.iterations >= self._allowed else None

    def _remember_best(self, error: float) -> None:
        """Keep the best point once one is acceptable, since round-off can spoil later ones; until then the last."""
        self._since_best = 0 if error < 0.5 * self._best_error else self._since_best + 1
        if error < self._best_error or self._best_error > optimality.ACCEPTABLE:
            self._best = self.trial.v, self.y, self.forces, self.gradient
            self._best_error = error

    def _count(self, note: str) -> None:
        self.iterations += 1
        self._at_this_barrier += 1
        figures = f"violation {self.trial.violation:.1e}  error {self.error:.1e}  barrier {self.mu:.0e}"
        self.budget.count(f"{self.iterations:3}  {figures}  {note}")

    def _estimate_multipliers(self) -> None:
        """By least squares. With zero multipliers the first step would see no curvature in the dynamics.

        The states weigh almost nothing, so the costate equation holds and only the controls' conditions give way.
        """
        barrier = self.barrier
        self.y = np.zeros_like(self.y)
        self._update_gradient()
        barrier.kkt.linearise(self.jacobian, Hessian.zero(self.program, self.z))
        metric = np.append(self.program.weights_with_states_at(1e-6), barrier.weights[barrier.split :])
        barrier.factorise(metric + barrier.stiffness(self.trial, self.forces), 1e-9 * barrier.row_metric)
        direction = barrier.direction(self.gradient - barrier.on_unknowns(self.forces), np.zeros_like(self.y), 1e-6)
        if direction and np.abs(direction.y) @ self.program.rows.units < 1e3 * self.program.rows.weights.sum():
            self.y = direction.y
            self._update_gradient()

    def _take_step(self) -> bool:
        barrier, hessian = self.barrier, Hessian.of_lagrangian(self.program, self.z, self.y)
        barrier.kkt.linearise(self.jacobian, hessian)
        pull = barrier.barrier_gradient(self.trial, self.mu)
        # The linear system is solved no better than the next error can be, or needs to be.
        accuracy = max(min(max(self.error, 1e-4), 5e-4), min(0.2 * self.settings.tolerance / (self.error or 1), 1e-2))
        direction_for = partial(barrier.direction, self.gradient + pull, tolerance=accuracy)
        stiffness, closeness = barrier.stiffness(self.trial, self.forces), max(self.mu, min(self.error, 1) ** 2)
        if not barrier.kkt.shows_inertia:
            stiffness += reversing_shift(barrier, self.jacobian, hessian, stiffness)
        for _ in range(3):
            direction = self.regularisation.direction(hessian, stiffness, self.trial, self.y, direction_for, closeness)
            if direction is None:
                return False
            slope = float(self.jacobian.gradient @ direction.v[: barrier.split] + pull @ direction.v)
            if step := search(barrier, self.trial, direction, self.mu, partial(self._accepts, slope), direction_for):
                self._adopt(step)
                return True
            self.regularisation.after_failure()
        return False

    def _accepts(self, slope: float, trial: Trial, length: float) -> bool:
        # So near a solution the filter sees only round-off.
        negligible = trial.finite and largest(trial.v - self.trial.v) < 1e-7 * length
        return bool(negligible) or self.filter.accepts(self.trial, trial, self.mu, slope, length)

    def _adopt(self, step: Step) -> None:
        direction: Direction = step.direction
        self.forces = self.barrier.next_forces(self.trial, self.forces, direction.v, step.trial, self.mu)
        self.y = self.y + step.length * direction.y
        self._last_aim = largest(direction.v)
        self._last_step = step.length * self._last_aim
        self._move_to(step.trial)
        self._violations.append(step.trial.violation)
        self._count(f"step {step.length:.2g} of {self._last_aim:.1e}  shift {self.regularisation.shift:.0e}")
        self.regularisation.after_step(step)

    def _restore(self) -> Stop | None:
        """Get back towards the constraints when no step is acceptable."""
        stuck = self.trial
        if stuck.violation < 1e-9 or not self.settings.restores:
            return Stop.STALLED
        gave_out = True
        for trial in restoration_steps(self.barrier, stuck):
            self.trial = trial
            self._count("restoring feasibility")
            if trial.violation <= 0.1 * stuck.violation or self._limit_reached():
                gave_out = False
                break
        self._move_to(self.trial)
        if gave_out and self.trial.violation > 0.7 * stuck.violation:
            self._remember_best(np.inf)
            return Stop.INFEASIBLE if self.trial.violation > 1e-6 else Stop.STALLED
        self.filter.clear()
        self._violations.clear()
        self.forces = self.mu * self.barrier.bound_weights / self.trial.distances
        self.regularisation, self._last_step = Regularisation(self.barrier, 0.0), np.inf
        self._estimate_multipliers()
        return None
