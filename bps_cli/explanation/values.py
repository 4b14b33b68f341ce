"""The formulas, evaluated on a stored solution. What the solution does not hold is NaN."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import cache, partial, reduce
from typing import Any

import numpy as np
from numpy.polynomial import legendre

from bps_cli.arrays import Array, Indices
from bps_cli.explanation.functions import Formula, name_of
from bps_cli.explanation.glossary import INSTANTS, Glossary, Quantity
from bps_cli.expressions.graph import Expr, substitute, symbols_in
from bps_cli.expressions.operations import OPERATIONS
from bps_cli.model.compiled import Model
from bps_cli.problem.definition import Constraint
from bps_cli.results.solution import Solution
from bps_cli.results.stored import matching_phases, stored_trajectory
from bps_cli.transcription.interpolant import Interpolant, interpolate_linearly
from bps_cli.transcription.reading import Reading

# Gauss points between two points of the mesh, where a polynomial turns at most once.
_GAUSS_POINTS = 4
# A time this share of the horizon from a knot is on it, though a report may have rounded both.
_BESIDE = 1e-8


class Stored:
    """A solution of the model's problem."""

    def __init__(self, model: Model, glossary: Glossary, solution: Solution) -> None:
        self.glossary, self.solution, self.parts = glossary, solution, matching_phases(model, solution)
        self.trajectory = stored_trajectory(model, solution, complete=True)
        self.reading = Reading(model, self.trajectory)
        self.column, self.cells, self.end = cache(self._column), cache(self._cells), cache(self._end)
        self.state_limits = cache(self._state_limits)
        self.statics = Values(self, 0, np.zeros(1), np.zeros(1, dtype=int))

    def _column(self, index: int, name: str) -> Callable[[Array, Indices], Array] | None:
        part = self.parts[index]
        if name not in part.columns or not np.isfinite(part.columns[name]).all():
            return None
        rows = part.trajectory([name])
        if name in self.state_limits(index):
            return partial(interpolate_linearly, rows.mesh, rows.states)
        return Interpolant(rows.mesh, rows.states)

    def _state_limits(self, index: int) -> dict[str, Constraint]:
        """The inequalities on states alone, by their multipliers' columns. Those can be spikes, as costates jump."""
        limits = (each for each in self.glossary.problem.phases[index].path if not each.bounds.fixed)
        own = (each for each in limits if all(x.data.kind != "control" for x in symbols_in(each.expression)))
        return {f"multiplier.{each.name}": each for each in own}

    def _end(self, index: int, end: str) -> Values:
        return self.at_points(index, self.points(index)[[0 if end == "initial" else -1]])

    def at_points(self, index: int, points: Indices) -> Values:
        mesh = self.trajectory.phases[index].mesh
        return Values(self, index, mesh.fractions[points], mesh.segments[points])

    def points(self, index: int) -> Indices:
        """All of the mesh's, but one at infinity."""
        mesh = self.trajectory.phases[index].mesh
        return np.arange(len(mesh.fractions) - bool(mesh.stretch))

    def _cells(self, index: int) -> tuple[Values, Array]:
        phase, (places, weights), points = (
            self.trajectory.phases[index],
            legendre.leggauss(_GAUSS_POINTS),
            self.points(index),
        )
        edges = phase.mesh.fractions[points]
        where = edges[:-1] + np.diff(edges) * (places[:, None] + 1) / 2
        times = weights[:, None] * np.diff(edges) / 2 * phase.span * phase.mesh.pace(where.ravel()).reshape(where.shape)
        return Values(self, index, where.ravel(), np.tile(phase.mesh.segments[points[:-1]], _GAUSS_POINTS)), times

    def integrals(self, index: int, formula: Formula, magnitude: bool = False) -> Array:
        """From each of the `points` to the next."""
        values, weights = self.cells(index)
        found = values.magnitude(formula) if magnitude else values(formula)
        return np.where(weights > 0, found.reshape(weights.shape) * weights, 0).sum(axis=0)


class Values:
    """At the fractions `where` of one phase's horizon, which lie in the `segments` of its mesh."""

    def __init__(self, stored: Stored, index: int, where: Array, segments: Indices) -> None:
        self._stored, self._index, self._where, self._segments = stored, index, where, segments
        self._known: dict[Formula, Any] = {}

    def __call__(self, formula: Formula) -> Array:
        for each in self._stored.glossary.named_in([formula], self._known, deep=False):
            self._value(each)  # in order, since a chain of definitions can be too long for recursion
        return np.broadcast_to(self._value(formula), self._where.shape)

    def magnitude(self, formula: Formula) -> Array:
        """What it would be if none of its terms cancelled."""
        if formula.is_Add or formula.is_Mul:
            return reduce(np.add if formula.is_Add else np.multiply, map(self.magnitude, formula.args))
        quantity = self._stored.glossary[formula] if formula.is_Symbol else Quantity("")
        if quantity.name == "hamiltonian":
            return self.magnitude(quantity.inner)
        if quantity.kind in INSTANTS and (then := self._at_instant(quantity)):
            return np.full(self._where.shape, then.magnitude(quantity.inner)[0])
        if quantity.kind == "integral":
            total = self._stored.integrals(quantity.phase or 0, quantity.inner, magnitude=True).sum()
            return np.full(self._where.shape, total)
        return np.abs(self(formula))

    def of_graph(self, nodes: Sequence[Expr]) -> Array:
        peaks = {each.symbol: each.meaning for each in self._stored.glossary.problem.parameters if each.meaning}
        known = {symbol: meaning for symbol, meaning in peaks.items() if meaning.op != "when"}
        return self._stored.reading.along(self._index, substitute(nodes, known), self._where, self._segments)

    def _value(self, formula: Formula) -> Any:
        if formula not in self._known:
            self._known[formula] = self._worked_out(formula)
        return self._known[formula]

    def _worked_out(self, formula: Formula) -> Any:
        if formula.is_Symbol:
            return self._quantity(self._stored.glossary[formula])
        if formula.is_Atom:
            return np.float64(formula if formula.is_extended_real else math.nan)
        args, name = [self._value(each) for each in formula.args], name_of(formula)
        if name == "table":
            return formula.table.evaluate(formula.orders, *map(np.asarray, args))
        return reduce(OPERATIONS[name.lower()], args) if name in ("Add", "Mul", "Pow") else OPERATIONS[name](*args)

    def _quantity(self, quantity: Quantity) -> Any:
        stored, index = self._stored, quantity.phase
        if quantity.node:
            return self.of_graph([quantity.node])[0]
        if quantity.kind == "formula":
            return self._value(quantity.inner)
        if index is None:
            found = stored.solution.report.get("event_multipliers", {}).get(quantity.source)
            return np.float64(math.nan if found is None else found)
        if quantity.source:
            column = stored.column(index, quantity.source)
            return column(self._where, self._segments)[0] if column else np.float64(math.nan)
        if quantity.kind == "integral":
            return stored.integrals(index, quantity.inner).sum()
        if quantity.kind == "shifted":
            return self._shifted(quantity)
        return then(quantity.inner)[0] if (then := self._at_instant(quantity)) else np.float64(math.nan)

    def _shifted(self, quantity: Quantity) -> Array:
        """A value that lands on a knot keeps the side that it came from."""
        stored, index, inner = self._stored, self._index, quantity.inner
        mesh, share = stored.trajectory.phases[index].mesh, float(quantity.time) / stored.trajectory.phases[index].span
        middles = np.array(mesh.breaks)[self._segments] + mesh.lengths[self._segments] / 2
        where = self._where + share
        inside = where + _BESIDE * np.sign(middles - self._where)
        found = Values(stored, index, where.clip(0, 1), mesh.segment_at(inside.clip(0, 1)))(inner)
        for each in stored.glossary.problem.phases[index].variables:
            if each.history and each.symbol is stored.glossary[inner].node:
                return np.where(
                    inside < 0, stored.reading.along(index, [each.history], where, self._segments)[0], found
                )
        return found

    def _at_instant(self, quantity: Quantity) -> Values | None:
        """None beside a time with no knot, since the solution then does not show a jump."""
        stored, index = self._stored, quantity.phase or 0
        if quantity.time is None:
            return stored.end(index, quantity.kind)
        phase = stored.trajectory.phases[index]
        where = phase.fraction_at(stored.statics(quantity.time)).clip(0, 1)
        left, right = (phase.mesh.segment_at((where + side).clip(0, 1)) for side in (-_BESIDE, _BESIDE))
        if quantity.kind != "at" and left[0] == right[0]:
            return None
        return Values(stored, index, where, left if quantity.kind == "before" else right)
