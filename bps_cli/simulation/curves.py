"""Functions of time that are known before a run: a solution's columns, and a regulator's gains."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import chebyshev

from bps_cli.arrays import Array
from bps_cli.expressions.graph import Expr, symbol
from bps_cli.spectral.interpolation import PiecewisePolynomial
from bps_cli.transcription.interpolant import Interpolant
from bps_cli.transcription.trajectory import PhaseTrajectory


class Curves:
    """The states of `rows`, by name."""

    def __init__(self, names: Sequence[str], rows: PhaseTrajectory) -> None:
        self.rows, self.places = rows, {name: place for place, name in enumerate(names)}
        self._values = Interpolant(rows.mesh, rows.states)
        self._slopes: dict[int, PiecewisePolynomial] = {}

    def __getitem__(self, name: str) -> Array:
        return self.rows.states[self.places[name]]

    def symbol(self, name: str) -> Expr:
        return symbol(Signal(self, self.places[name]))

    def __call__(self, times: Array, order: int = 0) -> Array:
        """Shape (names, times), differentiated `order` times."""
        mesh = self.rows.mesh
        where = self.rows.fraction_at(times).clip(0, 1)
        if not order:
            return self._values(where, mesh.segment_at(where))
        if order not in self._slopes:
            pieces = zip(mesh.series(self.rows.states), mesh.lengths)
            slopes = [chebyshev.chebder(series, order, 2 / length, axis=1) for series, length in pieces]
            self._slopes[order] = PiecewisePolynomial(np.array(mesh.breaks), slopes)
        return self._slopes[order](where, mesh.segment_at(where)) / (self.rows.span * mesh.pace(where)) ** order

    @property
    def corners(self) -> Array:
        """The times of the knots, and of the points that are joined by straight lines."""
        mesh = self.rows.mesh
        straight = np.asarray(self._values.rings.any(axis=0))[mesh.segments]
        return self.rows.time_at(np.append(mesh.breaks[1:-1], mesh.fractions[straight]))


@dataclass(frozen=True)
class Signal:
    """What a symbol for one of the curves stands for."""

    curves: Curves
    row: int
    order: int = 0
