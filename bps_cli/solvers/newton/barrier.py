"""The program in interior-point form, and Newton directions for it.

Each inequality row gets a slack, so the unknowns are v = (z, slacks), with bounds, and the constraints are
equalities. Every barrier term is weighted by its share of the horizon.
"""

from __future__ import annotations

import math

import numpy as np

from bps_cli.arrays import Array, Indices, cleaned, within
from bps_cli.records import cached_property, record
from bps_cli.solvers.interface import Start
from bps_cli.solvers.newton.kkt import KktSystem
from bps_cli.transcription.program import Point, Program

# Bounds are widened by this much, since a state may be forced to lie on one and would leave no interior.
_RELAXATION = 1e-10
_PUSH = 1e-2
# A solution leaves more than this between a variable and a bound only if it means to.
_CLEAR = 1e-6
# A row within this share of a limit has that limit as its level.
_NEAR_LIMIT = 1e-2
# A variable with one bound and no cost would be pushed away for ever; this holds it about one scale away.
_TETHER = 0.7
_SIDES = np.array([1.0, -1.0])


@record
class Trial:
    """Values at v. `violation` is the weighted sum of the residuals, and `logarithms` that of the log distances.

    `absorbed` is the part of the residuals that the slacks have taken up.
    """

    v: Array
    cost: float
    residual: Array
    violation: float
    distances: Array
    logarithms: float
    absorbed: Array

    @property
    def finite(self) -> bool:
        return math.isfinite(self.cost + self.violation + self.logarithms)

    def objective(self, mu: float) -> float:
        return self.cost - mu * self.logarithms


@record
class Direction:
    v: Array
    y: Array


class BarrierProgram:
    """Bound k says `signs[k] * (v[bounded[k]] - limits[k]) >= 0`, and has a positive multiplier, its *force*."""

    def __init__(self, program: Program, z: Array, cold: bool, deadline: float) -> None:
        self.program, self._cold, self._deadline = program, cold, deadline
        variables, rows = program.variables, program.rows
        self.split = len(variables)
        self.slack_rows: Indices = (rows.lower < rows.upper).nonzero()[0]
        self._targets, self._lower, self._upper = rows.lower, variables.lower, variables.upper
        self.weights, self._slack_middles = variables.weights, np.empty(0)
        if len(self.slack_rows):
            self._add_slacks(program.evaluate(z)[1])
        self.free = self._lower < self._upper
        below, above = ((self.free & np.isfinite(limit)).nonzero()[0] for limit in (self._lower, self._upper))
        self.bounded = np.concatenate([below, above])
        self.signs = _SIDES.repeat((len(below), len(above)))
        limits = np.concatenate([self._lower[below], self._upper[above]])
        self.limits = limits - self.signs * _RELAXATION * np.maximum(1, np.abs(limits))
        self.bound_weights = self.weights[self.bounded]
        self._tethers = _TETHER * ((self._upper - self._lower)[self.bounded] > 1e4) * (np.abs(limits) < 1e4)
        self.row_metric = rows.units**2 / rows.weights
        self._violation_weights = rows.weights / rows.units

    def _add_slacks(self, values: Array) -> None:
        """A slack is measured from its row's nearest limit, so that a large one costs it no digits."""
        rows = self.program.rows
        nearest = np.where(np.abs(values - rows.lower) <= np.abs(rows.upper - values), rows.lower, rows.upper)
        self._targets = np.where(
            (rows.lower == rows.upper) | (np.abs(nearest - values) < _NEAR_LIMIT * np.abs(nearest)), nearest, 0
        )
        self._lower = np.append(self._lower, (rows.lower - self._targets)[self.slack_rows])
        self._upper = np.append(self._upper, (rows.upper - self._targets)[self.slack_rows])
        self.weights = np.append(self.weights, rows.weights[self.slack_rows])
        self._slack_middles = (self._lower + self._upper)[self.split :] / 2

    @cached_property
    def kkt(self) -> KktSystem:
        """A start that is optimal already never needs it."""
        return KktSystem(self.program, self._cold, self._deadline)

    def trial(self, v: Array) -> Trial:
        """A slack whose row lies further inside its limits is moved there, in `v`: that is better in every way."""
        cost, residual = self.program.evaluate(v[: self.split])
        residual -= self._targets
        slacks, middles = v[self.split :], self._slack_middles
        absorbed = slacks
        if len(slacks):
            inner = residual[self.slack_rows].clip(np.minimum(slacks, middles), np.maximum(slacks, middles))
            absorbed = np.where(np.isfinite(inner), inner - slacks, 0)
            np.copyto(slacks, inner, where=np.isfinite(inner))
            residual[self.slack_rows] -= slacks
        distances, logarithms = self.limits, 0.0
        if len(self.bounded):
            distances = self.signs * (v[self.bounded] - self.limits)
            logarithms = float(self.bound_weights.dot(np.log(distances) - self._tethers * distances))
        return Trial(
            v, cost, residual, float(np.abs(residual).dot(self._violation_weights)), distances, logarithms, absorbed
        )

    def straying(self, trial: Trial) -> tuple[Array, float]:
        """The residuals, and their weighted sum, had the slacks stayed where the step put them.

        A step along a boundary that curves away ends inside it. That breaks no row, but loses what the row was worth.
        """
        residual = trial.residual.copy()
        residual[self.slack_rows] += trial.absorbed
        return residual, float(np.abs(residual) @ self._violation_weights)

    def interior(self, start: Start, mu: float) -> Array:
        """The start, moved just far enough inside its bounds to be centred for `mu`."""
        v = within(start.z, self._lower[: self.split], self._upper[: self.split])
        if len(self.slack_rows):
            slacks = cleaned(self.program.evaluate(v)[1] - self._targets)[self.slack_rows]
            v = within(np.append(v, slacks), self._lower, self._upper)
        if not len(self.bounded):
            return v
        distances = self.signs * (v[self.bounded] - self.limits)
        if start.y is None or start.bounds is None:
            wanted = np.full(len(distances), min(_PUSH, np.sqrt(mu)))
        else:  # distance times force is mu, and their difference is kept
            forces = -self.signs * np.append(start.bounds, start.y[self.slack_rows])[self.bounded] / self.bound_weights
            excess = distances - np.maximum(forces, 0)
            wanted = np.minimum(2 * mu / (np.sqrt(excess**2 + 4 * mu) + np.abs(excess)) + np.maximum(excess, 0), _PUSH)
            # A state that lives near a bound without pressing on it is often stiff there: a push wrecks its rows.
            of_states = np.append(self.program.weights_with_states_at(0) == 0, np.zeros(len(self.slack_rows), bool))
            wanted[of_states[self.bounded] & (excess > _CLEAR)] = 0
        wanted = np.minimum(wanted, _PUSH * (self._upper - self._lower)[self.bounded])
        return v + self.on_unknowns(np.maximum(wanted - distances, 0))

    def on_unknowns(self, per_bound: Array) -> Array:
        """Sum values that point into the interior over each unknown's bounds."""
        return self._summed(self.signs * per_bound) if len(per_bound) else np.zeros(len(self.weights))

    def stiffness(self, trial: Trial, forces: Array) -> Array:
        """The barrier's primal-dual curvature."""
        return self._summed(forces / trial.distances) if len(forces) else np.zeros(len(self.weights))

    def _summed(self, per_bound: Array) -> Array:
        return np.bincount(self.bounded, per_bound, len(self.weights)).astype(float, copy=False)

    def barrier_gradient(self, trial: Trial, mu: float) -> Array:
        if not len(self.bounded):
            return np.zeros(len(self.weights))
        return self.on_unknowns(-mu * self.bound_weights * (1 / trial.distances - self._tethers))

    def factorise(self, diagonal: Array, dual: Array) -> bool:
        """The slacks are eliminated: they leave their inverse curvature on the diagonal of their rows."""
        if len(self.slack_rows):
            self._slack_compliance, dual = 1 / diagonal[self.split :], dual.copy()
            dual[self.slack_rows] += self._slack_compliance
        return self.kkt.factorise(diagonal[: self.split], dual)

    def direction(self, gradient: Array, residual: Array, tolerance: float) -> Direction | None:
        """The step that cancels `gradient`, of the Lagrangian by v, and `residual`."""
        if not len(self.slack_rows):
            solved = self.kkt.solve(-gradient, -residual, tolerance)
            return solved and Direction(*solved)
        bottom = -residual
        bottom[self.slack_rows] -= self._slack_compliance * gradient[self.split :]
        solved = self.kkt.solve(-gradient[: self.split], bottom, tolerance)
        if solved is None:
            return None
        dz, dy = solved
        return Direction(np.append(dz, self._slack_compliance * (dy[self.slack_rows] - gradient[self.split :])), dy)

    def longest_step(self, trial: Trial, dv: Array, mu: float) -> float:
        return fraction_to_boundary(trial.distances, self.signs * dv[self.bounded], mu) if len(self.bounded) else 1.0

    def next_forces(self, trial: Trial, forces: Array, dv: Array, reached: Trial, mu: float) -> Array:
        if not len(forces):
            return forces
        target = mu * self.bound_weights
        change = (target - forces * self.signs * dv[self.bounded]) / trial.distances - forces
        forces = forces + fraction_to_boundary(forces, change, mu) * change
        return within(forces, 1e-10 * target / reached.distances, 1e10 * target / reached.distances)

    def point(self, v: Array, y: Array, forces: Array, gradient: Array) -> Point:
        """`gradient` is that of cost + y c; a fixed variable's multiplier is whatever cancels it."""
        bounds = -np.where(self.free, self.on_unknowns(forces), gradient)[: self.split]
        return Point(v[: self.split], y, bounds)


def fraction_to_boundary(values: Array, changes: Array, mu: float) -> float:
    """The longest step, up to one, that leaves a little of every positive value."""
    return 1 / max(1.0, float((-changes / values).max(initial=0)) / max(0.99, 1 - mu))
