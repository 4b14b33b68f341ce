"""Search the whole admissible set of the controls, at each time, for a lower Hamiltonian than the trajectory's."""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from bps_cli.arrays import Array, Mask, every, within
from bps_cli.certificate.hamiltonian import STEP, Hamiltonian
from bps_cli.model.magnitudes import NO_LIMIT
from bps_cli.model.steering import onto_path
from bps_cli.records import record, replace
from bps_cli.transcription.trajectory import PhaseTrajectory

# Tries in a round, over all times, and at least at each. Later rounds close in on the best, by this much each.
_TRIES, _LEAST_TRIES, _ROUNDS, _NARROWING = 8192, 16, 3, 0.1
# A control without limits is tried from a tenth of its size away to a few hundred times that.
_DECADES = (-1.0, 2.5)
_ON_PATH = 1e-8
# A move is credited only with what it gains beyond this many times the local slope.
_DISCOUNT = 2


@record
class Gap:
    """At `places`, the `controls` found and the `gains` in cost that they would bring over the time each stands for."""

    places: Array
    controls: Array
    gains: Array

    @property
    def total(self) -> float:
        return float(self.gains.sum())


def gap_at_nodes(hamiltonian: Hamiltonian) -> Gap:
    """What the local slope explains is not counted: the states would take that back, as on a singular arc."""
    values, nodes = hamiltonian.flow.values, hamiltonian.nodes
    places = values.mesh.fractions[nodes]
    controls, gains = _least_of_parabolas(hamiltonian) or _searched_at_nodes(hamiltonian)
    return Gap(places, controls, gains * hamiltonian.shares * values.span * values.mesh.pace(places))


def _searched_at_nodes(hamiltonian: Hamiltonian) -> tuple[Array, Array]:
    nodes = hamiltonian.nodes
    return _Search(hamiltonian, hamiltonian.inputs[:, nodes], hamiltonian.weights[:, nodes], hamiltonian.descents).run()


def _least_of_parabolas(hamiltonian: Hamiltonian) -> tuple[Array, Array] | None:
    """What a perfect search would find, if H is a parabola in each control and none opens downward.

    Beyond `STEP` it then falls no faster than the slope that is discounted, so the best move is a shorter one.
    """
    flow = hamiltonian.flow
    if hamiltonian.swamped or not flow.model.parabolic_in_controls:
        return None
    sizes, (lower, upper) = flow.probing_sizes[hamiltonian.controls, None], flow.control_limits
    curvatures = hamiltonian.control_curvatures * sizes**2
    if not every(curvatures >= 0):
        return None
    own = hamiltonian.inputs[hamiltonian.controls, hamiltonian.nodes]
    rooms = within(np.array([upper - own, own - lower]) / sizes, 0, STEP)
    slopes = hamiltonian.falls * STEP / rooms + curvatures * rooms / 2 - _DISCOUNT * hamiltonian.descents
    movable = (slopes > 0) & (rooms > 0) & np.array(flow.model.instant_controls, dtype=bool)[:, None]
    moves = np.where(movable, np.minimum(slopes / np.abs(curvatures), rooms), 0)
    gains = np.where(movable, moves * (slopes - curvatures * moves / 2), 0)
    return own + sizes * np.where(gains[0] >= gains[1], moves[0], -moves[1]), np.maximum(*gains).sum(axis=0)


def gap_at_features(hamiltonian: Hamiltonian) -> Gap:
    """A brief chance that no node sees, and that the controls therefore let pass."""
    flow, mesh = hamiltonian.flow, hamiltonian.flow.values.mesh
    places = flow.features.around(1, 5)
    gaps, windows = np.diff(places), mesh.fractions.searchsorted(places).clip(1, flow.window_count) - 1
    durations = np.minimum(np.append(gaps, np.inf), np.append(np.inf, gaps))[: len(places)]
    # Where a node is nearer than the next of these places, it has seen the same.
    unseen = np.minimum(places - mesh.fractions[windows], mesh.fractions[windows + 1] - places) > 4 * durations
    places, durations, segments = places[unseen], durations[unseen], mesh.segments[windows[unseen]]
    if not len(places):
        return Gap(places, np.empty((flow.model.control_count, 0)), durations)
    usual = np.array([np.interp(places, mesh.fractions[hamiltonian.nodes], row) for row in hamiltonian.descents])
    search = _Search(hamiltonian, flow.inputs_at(places, segments), hamiltonian.weights_at(places, segments), usual)
    controls, gains = search.run()
    return Gap(places, controls, gains * durations * flow.values.span * mesh.pace(places))


def with_better_controls(values: PhaseTrajectory, gap: Gap, share: float) -> PhaseTrajectory:
    """They are changed at the times that gain fastest, as far as make up this `share` of the gain."""
    rates = gap.gains / np.gradient(np.concatenate([[0], gap.places, [1]]))[1:-1].clip(1e-12)
    order = np.argsort(-rates, kind="stable")
    taken = np.zeros(len(order), dtype=bool)
    taken[order[: 1 + np.cumsum(gap.gains[order]).searchsorted(share * gap.total)]] = True
    nearest = np.searchsorted((gap.places[1:] + gap.places[:-1]) / 2, values.mesh.fractions)
    return replace(values, controls=np.where(taken[nearest], gap.controls[:, nearest], values.controls))


class _Draws:
    """The random numbers of a search over (controls, tries, columns), which depend on nothing else."""

    def __init__(self, shape: tuple[int, int, int]) -> None:
        random, columns = np.random.default_rng(0), shape[2]
        self.shares, kinds = random.random((2, *shape))
        self.leaps = np.sign(kinds - 0.5) * 10 ** np.interp(self.shares, (0, 1), _DECADES)
        self.within, self.unchanged = np.abs(kinds - 0.5) > 0.1, random.random(shape) < 0.3 * (shape[0] > 1)
        self.later = []
        for _ in range(1, _ROUNDS):
            others = random.integers(columns, size=shape[1:])
            others[::2] = np.arange(columns)
            others[1], others[3] = np.roll(others[0], 1), np.roll(others[0], -1)
            moves = random.uniform(-1, 1, shape)
            moves[:, [0, 1, 3]] = 0  # a time's own best, and its neighbours', as they are
            self.later.append((others, moves))


_draws = lru_cache(maxsize=2)(_Draws)


class _Search:
    """Seeded, and at all the columns of `inputs` at once. `descents` are the slopes to discount."""

    def __init__(self, hamiltonian: Hamiltonian, inputs: Array, weights: Array, descents: Array) -> None:
        self._hamiltonian, self._model, self._inputs = hamiltonian, hamiltonian.flow.model, inputs
        self._own, self._sizes = (
            inputs[hamiltonian.controls, None],
            hamiltonian.flow.probing_sizes[hamiltonian.controls],
        )
        self._lower, self._upper = (each[..., None] for each in hamiltonian.flow.control_limits)
        self._descents, self._weights = descents / self._sizes[:, None], weights.copy()
        self._weights[self._model.path_rows] = 0
        self._shape = (len(self._sizes), max(_LEAST_TRIES, _TRIES // inputs.shape[1]), inputs.shape[1])
        self._draws = _draws(self._shape)

    def run(self) -> tuple[Array, Array]:
        """The best controls, and by how much they lower H."""
        best, columns = self._own, np.arange(self._shape[2])
        here = self._hamiltonian.with_controls(self._inputs, self._weights, self._own)
        gains = np.zeros(len(columns))
        for turn in range(_ROUNDS if any(self._model.instant_controls) else 0):
            tries, admissible = self._admissible(self._near(best, turn) if turn else self._anywhere())
            found = here - self._hamiltonian.with_controls(self._inputs, self._weights, tries)
            moves = np.abs(tries - self._own)
            found -= _DISCOUNT * np.einsum("cn,ctn->tn", self._descents, moves)
            found[~admissible | np.isnan(found)] = -np.inf
            # The best of the distant tries is followed up even if it gains nothing yet: its valley may be deeper.
            distant = (moves > _NARROWING * self._sizes[:, None, None]).any(axis=0)
            chosen = np.where(distant | (found > 0), found, -np.inf).argmax(axis=0)
            gained = found[chosen, columns]
            best = np.where((gained > gains) | (gains == 0), tries[:, chosen, columns][:, None], best)
            gains = np.maximum(gains, gained)
        return np.where(gains > 0, best, self._own)[:, 0], gains

    def _anywhere(self) -> Array:
        """Within the limits, often on them, and often with some controls left as they are."""
        draws, widths, periods = self._draws, self._upper - self._lower, np.array(self._model.periods)[:, None, None]
        tries = self._own + self._sizes[:, None, None] * draws.leaps
        if (limited := widths < NO_LIMIT).any():
            tries = np.where(limited & draws.within, self._lower + widths * (1.4 * draws.shares - 0.2), tries)
        if periods.any():
            tries = np.where(periods > 0, self._own + periods * (draws.shares - 0.5), tries)
        return np.where(draws.unchanged, self._own, tries)

    def _near(self, best: Array, turn: int) -> Array:
        """Round the best of each time, and of other times, which may have found a narrow valley."""
        others, moves = self._draws.later[turn - 1]
        centres = best[:, 0].take(others, axis=1)
        return centres + _NARROWING**turn * np.maximum(self._sizes[:, None, None], np.abs(centres - self._own)) * moves

    def _admissible(self, tries: Array) -> tuple[Array, Mask]:
        """The tries moved onto their limits, and which arrived there without leaving a table's data."""
        tries, admissible = within(tries, self._lower, self._upper), np.ones(self._shape[1:], dtype=bool)
        controls, instant = self._hamiltonian.controls, np.array(self._model.instant_controls)
        tries[~instant] = self._own[~instant]
        if any(self._model.steered_path):
            inputs = np.tile(self._inputs, self._shape[1])
            inputs[controls] = tries.reshape(len(tries), -1)
            moved, arrived = onto_path(self._model, inputs, self._sizes * instant, _ON_PATH)
            tries, admissible = moved.reshape(self._shape), arrived.reshape(self._shape[1:])
        arguments, places = self._model.table_arguments
        used = arguments.values([*self._inputs[: controls.start], *tries, *self._inputs[controls.stop :]])
        for (table, position), new, old in zip(places, used, arguments.values(self._inputs)):
            first, last = table.axes[position][[0, -1]]
            admissible &= (np.minimum(first, old) <= new) & (new <= np.maximum(last, old))
        return tries, admissible
