"""Evaluate expressions, as the user writes them, along a trajectory: with rates, delays, integrals and peaks."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.polynomial import chebyshev, legendre

from bps_cli.arrays import Array, Indices, cleaned, distinct
from bps_cli.expressions.function import Function
from bps_cli.expressions.graph import Expr, number, rewrite, symbols_in
from bps_cli.model.compiled import Model
from bps_cli.model.phase import limits
from bps_cli.problem.definition import END_OPERATIONS, Key
from bps_cli.problem.formulas import leaves
from bps_cli.records import replace
from bps_cli.spectral.interpolation import PiecewisePolynomial
from bps_cli.transcription.interpolant import Interpolant
from bps_cli.transcription.knots import nearest
from bps_cli.transcription.trajectory import Trajectory

# An integral starts on this many cells, and halves those that are off by this share of it, up to this many at once.
_CELLS, _ACCURACY, _MOST_CELLS, _HALVINGS = 512, 1e-13, 200_000, 40
# A peak is sought among this many places, and then closed in on this many times.
_SAMPLES, _LOOKS = 4096, 12
# A value on a knot is read this far into its own segment, where that decides the side of a jump.
_INWARD = 1e-11


class Reading:
    def __init__(self, model: Model, trajectory: Trajectory) -> None:
        self._model, self._trajectory = model, trajectory
        self._numbers = {each.symbol: float(value) for each, value in zip(model.statics, trajectory.statics)}
        for phase, values in zip(model.problem.phases, trajectory.phases):
            self._numbers |= {phase.t0.symbol: values.t0, phase.tf.symbol: values.tf}
        self._curves: dict[tuple[int, int, int], Interpolant | PiecewisePolynomial] = {}

    def at_points(self, index: int, expressions: Sequence[Expr]) -> Array:
        """Shape (expressions, points of the phase's mesh)."""
        mesh = self._trajectory.phases[index].mesh
        return self.along(index, expressions, mesh.fractions, mesh.segments)

    def along(self, index: int, expressions: Sequence[Expr], where: Array, segments: Indices) -> Array:
        if not expressions:
            return np.empty((0, len(where)))
        expressions = self._with_numbers(expressions)
        inputs = symbols_in(*expressions)
        values = [self._variable(index, each.data, where, segments) for each in inputs]
        return Function(inputs, expressions)(np.reshape(values, (len(inputs), len(where))))

    def numbers(self, expressions: Sequence[Expr]) -> list[float]:
        """Of expressions that do not vary."""
        return [float(each) for each in self._with_numbers(expressions)]

    def _with_numbers(self, expressions: Sequence[Expr]) -> list[Expr]:
        """With a number for each part that does not vary."""
        nodes = [each for each in leaves(*expressions) if each.op in END_OPERATIONS and each not in self._numbers]
        groups: dict[tuple[int, Expr], list[Expr]] = {}
        for node in nodes:
            if node.op == "at":
                groups.setdefault((node.data, node.args[1]), []).append(node)
            else:
                self._numbers[node] = self._over_the_phase(node)
        for (index, operand), own in groups.items():
            values = self._trajectory.phases[index]
            where = values.fraction_at(np.array(self.numbers([node.args[0] for node in own]))).clip(0, 1)
            self._numbers |= zip(own, self.along(index, [operand], where, values.mesh.segment_at(where + _INWARD))[0])
        # Those nodes first, since replacing a parameter inside one would make it another.
        outer = rewrite(expressions, lambda node: number(self._numbers[node]) if node.op in END_OPERATIONS else node)
        return rewrite(outer, lambda node: number(self._numbers[node]) if node in self._numbers else node)

    def _over_the_phase(self, node: Expr) -> float:
        if node.op in ("initial", "final"):
            return float(self.at_points(node.data, node.args)[0, 0 if node.op == "initial" else -1])
        return self._integral(node.data, node.args[0]) if node.op == "integral" else self.peak(node)[0]

    def _variable(self, index: int, key: Key, where: Array, segments: Indices) -> Array:
        phase, values = self._model.problem.phases[index], self._trajectory.phases[index]
        mesh, names = values.mesh, [each.name for each in phase.variables]
        side = _INWARD * np.sign(np.array(mesh.breaks)[segments] + mesh.lengths[segments] / 2 - where)
        if key.kind == "time":
            stepped = not self._model.phases[index].schedule.empty
            return values.time_at(where + side * stepped)
        if key.lag:
            history, earlier = phase.variables[names.index(key.name)].history, where - key.lag / values.span
            assert history
            found = self._variable(index, key._replace(lag=0), earlier.clip(0), mesh.segment_at(earlier + side))
            return np.where(earlier + side < 0, self.along(index, [history], earlier, segments)[0], found)
        row = names.index(key.name)
        found = self._curve(index, row, key.order)(where, segments)[0] / (values.span * mesh.pace(where)) ** key.order
        control = row - len(phase.states)
        if listed := phase.variables[row].values:  # exactly, since a formula may ask which it is
            return np.array(listed)[nearest(np.array(listed), found)]
        clipped = control >= 0 and not key.order
        return np.clip(found, *limits([self._model.phases[index].control_bounds[control]]))[0] if clipped else found

    def _curve(self, index: int, row: int, order: int) -> Interpolant | PiecewisePolynomial:
        if (index, row, order) not in self._curves:
            values = self._trajectory.phases[index]
            mesh, own = values.mesh, np.vstack([values.states, values.controls])[[row]]
            slopes = (
                chebyshev.chebder(each, order, 2 / length, axis=1)
                for each, length in zip(mesh.series(own), mesh.lengths)
            )
            curve = PiecewisePolynomial(np.array(mesh.breaks), list(slopes)) if order else Interpolant(mesh, own)
            self._curves[index, row, order] = curve
        return self._curves[index, row, order]

    def _integral(self, index: int, integrand: Expr) -> float:
        values, (points, weights) = self._trajectory.phases[index], legendre.leggauss(4)
        edges = distinct(values.mesh.fractions, np.linspace(0, 1, _CELLS + 1))

        def over(left: Array, width: Array) -> Array:
            where, segments = (
                (left + width * (points[:, None] + 1) / 2).ravel(),
                values.mesh.segment_at(left + width / 2),
            )
            found = self.along(index, [integrand], where, np.tile(segments, len(points)))[0] * values.mesh.pace(where)
            return np.asarray(values.span * width / 2 * (weights @ found.reshape(len(points), -1)))

        left, width, total = edges[:-1], np.diff(edges), 0.0
        size = np.abs(rough := over(left, width)).sum()
        for _ in range(_HALVINGS):
            left, width = np.append(left, left + width / 2), np.tile(width / 2, 2)
            halves = over(left, width)
            off = np.tile(np.abs(halves.reshape(2, -1).sum(axis=0) - rough) > _ACCURACY * size, 2)
            total, left, width, rough = total + halves[~off].sum(), left[off], width[off], halves[off]
            if not 0 < len(left) <= _MOST_CELLS:
                break
        return float(total + rough.sum())

    def peak(self, node: Expr) -> tuple[float, float]:
        """The value of a `highest` or `lowest` node, and its time."""
        values, sign = self._trajectory.phases[node.data], 1 if node.op == "highest" else -1
        where, segments = values.mesh.between_points(_SAMPLES)
        if not values.mesh.stretch:
            where, segments = np.append(where, 1), np.append(segments, segments[-1])
        for _ in range(_LOOKS):
            found = sign * self.along(node.data, node.args, where, segments)[0]
            best = int(cleaned(found, nan=-np.inf).argmax())
            peak, ends = (
                (sign * float(found[best]), float(values.time_at(where[best]))),
                values.mesh.breaks[segments[best] :],
            )
            nearby = np.linspace(where[max(best - 1, 0)], where[min(best + 1, len(where) - 1)], 9)
            where = distinct(nearby, where[best]).clip(*ends[:2])
            segments = np.full(len(where), segments[best])
        return peak


def completed(model: Model, trajectory: Trajectory, stored: bool) -> Trajectory:
    """With the variables that the others decide worked out: the algebraic ones, and the parameters of rewrites.

    A `stored` solution has its algebraic variables, but nothing that a rewrite added.
    """
    phases, statics = list(trajectory.phases), trajectory.statics.copy()
    for index, (phase, values) in enumerate(zip(model.phases, phases)):
        rows, added = (
            np.vstack([values.states, values.controls]),
            {k: each.meaning for k, each in enumerate(phase.phase.variables) if each.meaning},
        )
        if stored and added:
            rows[list(added)] = Reading(model, trajectory).at_points(index, list(added.values()))
        elif phase.equations and not stored:
            solved = phase.equations.solved(values.in_time(statics))[: len(rows)]
            rows = np.where(np.isfinite(solved), solved, rows)
        phases[index] = replace(values, states=rows[: phase.state_count], controls=rows[phase.state_count :])
    for slot, parameter in enumerate(model.problem.parameters):
        if (meaning := parameter.meaning) and (stored or meaning.op != "when"):
            reading = Reading(model, Trajectory(phases, statics))
            found = reading.peak(meaning.args[0])[1] if meaning.op == "when" else reading.numbers([meaning])[0]
            statics[slot] = found if np.isfinite(found) else statics[slot]
    return replace(trajectory, phases=phases, statics=statics)
