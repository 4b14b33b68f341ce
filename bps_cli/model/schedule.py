"""The places along a phase that its problem singles out, and that every mesh must therefore have a knot on."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bps_cli.arrays import Array, Indices, cleaned
from bps_cli.expressions import derivatives
from bps_cli.expressions.graph import ZERO, Expr, substitute, symbol, symbols_in, varying_nodes
from bps_cli.model.differentiable import Differentiable
from bps_cli.model.structure import corners, switch_of
from bps_cli.problem.definition import Problem, time_symbol
from bps_cli.problem.formulas import phase_expressions
from bps_cli.problem.horizons import SAME_PLACE, Horizons
from bps_cli.records import cached_property

# The costates jump wherever a value is taken. With more such times than this each jump is slight, and has no knot.
MOST_KNOTS = 64
# A control that is free answers to each jump, and a mesh without those knots may have no way to meet the conditions.
_MOST_WAYPOINTS = 1000
# A delay passes each kink on, one order smoother each time, so only the first generations need knots.
_ECHOES = 6
# Knots that move with the solution stay this far from all others.
APART = 1e-8
DIGITS_OF_A_BREAK = 12


@dataclass(frozen=True)
class Sample:
    """The value at `time` of the state or control in `row` of a phase's variables."""

    phase: int
    row: int
    time: Expr

    @property
    def symbol(self) -> Expr:
        return symbol(self)

    @property
    def label(self) -> str:
        return "a value at a given time"


class Copy(NamedTuple):
    """The variable in `row` is that in `source`, this share of the horizon earlier."""

    row: int
    source: int
    lag: float


class Schedule:
    """Places are shares of the horizon. `periods` has that of each control's `hold`, or zero.

    `moving` are the times of samples that depend on the statics, and `moving_index` says which is each sample's, or -1.
    """

    def __init__(self, problem: Problem, index: int, samples: Sequence[Sample], statics: Sequence[Expr]) -> None:
        self._phase, self._index, self._horizons, self._statics = (
            problem.phases[index],
            index,
            Horizons(problem),
            statics,
        )
        duration, names = self._horizons.duration(index) or 1.0, [each.name for each in self._phase.variables]
        self.periods = [(each.hold or 0.0) / duration for each in self._phase.controls]
        self.copies = [
            Copy(row, names.index(key.name), key.lag / duration)
            for row, each in enumerate(self._phase.variables)
            if (key := each.copies)
        ]
        self.samples, self.sample_rows = samples, np.array([each.row for each in samples], dtype=np.intp)
        self._places = self._horizons.places(index, [each.time for each in samples]) if samples else np.empty(0)
        self.moving = list(dict.fromkeys(each.time for each, place in zip(samples, self._places) if np.isnan(place)))
        numbers = {time: number for number, time in enumerate(self.moving)}
        self.moving_index: Indices = np.array([numbers.get(each.time, -1) for each in samples], dtype=np.intp)
        steered = any(each.chosen_freely for each in self._phase.controls)
        self.interpolates = len({each.time for each in samples}) > (_MOST_WAYPOINTS if steered else MOST_KNOTS)

    @property
    def rigid(self) -> bool:
        """Whether values are read between the nodes, with weights that hold only while no knot moves."""
        return self.interpolates or bool(self.copies)

    @property
    def empty(self) -> bool:
        return not (self.samples or self.copies or len(self.fixed))

    @cached_property
    def fixed(self) -> Array:
        """The rising places of the knots that do not move."""
        found = [np.arange(0, 1, period) for period in set(self.periods) if period]
        found += [] if self.interpolates else [self._places[self.moving_index < 0]]
        if self._horizons.is_fixed(self._index) and not self._phase.infinite:
            found += self._clock_corners(with_formulas=bool(self.samples or self.copies or any(self.periods)))
        places = np.concatenate([[], *found])
        places = _distinct(places) if len(places) else places
        return self._with_echoes(places) if self.copies else places

    def _clock_corners(self, with_formulas: bool) -> Iterator[Array]:
        """Of `step` tables of the time. Those of formulas are left to refinement, unless other knots are imposed."""
        expressions = substitute(phase_expressions(self._phase), self._horizons.times)
        t, (t0, tf) = time_symbol("t", self._index), map(float, self._horizons.ends(self._index))
        calls = (node for node in varying_nodes(expressions) if node.op == "table" and node.data[0].kind == "step")
        switches = [(node.args[0], node.data[0].axes[0][1:-1]) for node in calls]
        switches += [(switch_of(node), np.zeros(1)) for node in corners(expressions) if with_formulas]
        for switch, levels in switches:
            if symbols_in(switch) == [t] and (slope := derivatives.gradient(switch, [t])[0].value):
                yield ((levels - float(substitute([switch], {t: ZERO})[0])) / slope - t0) / (tf - t0)

    def _with_echoes(self, places: Array) -> Array:
        """The states pass a kink forward, and the costates pass it back."""
        lags = np.array([side * copy.lag for copy in self.copies for side in (1, -1)])
        for generation in range(_ECHOES):
            more = _distinct(np.append(places, np.append(places, [0, 1])[:, None] + lags))
            if generation and len(more) > max(MOST_KNOTS, len(places)):
                break
            places = more
        return places

    @cached_property
    def timing(self) -> Differentiable:
        """The statics and then the knots of the `moving` times, to by how much each knot is past its time."""
        knots = [symbol(("timed knot", number)) for number in range(len(self.moving))]
        shares = self._horizons.shares(self._index, self.moving)
        return Differentiable([*self._statics, *knots], [], [knot - share for knot, share in zip(knots, shares)])

    def moving_places(self, statics: Array) -> Array:
        """Of the `moving` times, whether inside the horizon or not. `statics` may have columns."""
        if not self.moving:
            return np.empty((0, *statics.shape[1:]))
        return -self.timing.value(np.concatenate([statics, np.zeros((len(self.moving), *statics.shape[1:]))]))

    def timed_knots(self, statics: Array) -> Array:
        """Those places, moved inside the horizon and apart from each other and from the fixed knots."""
        places, taken = cleaned(self.moving_places(statics), nan=0.5).clip(0, 1), [0.0, *self.fixed, 1.0]
        for number, place in enumerate(places):
            tries = place + 2 * APART * np.array(
                sorted(range(-2 * MOST_KNOTS, 2 * MOST_KNOTS), key=lambda k: abs(k - 0.1))
            )
            clear = (np.abs(tries[:, None] - taken).min(axis=1) > APART / 2) & (np.abs(tries - 0.5) < 0.5)
            places[number] = tries[clear.argmax()]
            taken.append(places[number])
        return places

    def sample_places(self, statics: Array) -> Array:
        """With a column for each of `statics`, if that has any."""
        moving = np.concatenate([self.moving_places(statics), np.zeros((1, *statics.shape[1:]))])[self.moving_index]
        return np.where(self.moving_index < 0, self._places, moving.T).T.clip(0, 1)


def _distinct(places: Array) -> Array:
    inner = np.sort(places[(places > SAME_PLACE) & (places < 1 - SAME_PLACE)]).round(DIGITS_OF_A_BREAK)
    return inner[np.diff(inner, prepend=0) > SAME_PLACE]
