"""A guess by trial and error: fly a crowd of simple controls at once, and breed from those that miss least.

It needs no derivatives and no good start, so it finds a control that keeps a vehicle in the air, a duration of the
right order or a way round an obstacle. It is the cross-entropy method, with a seeded generator.
"""

from __future__ import annotations

import numpy as np

from bps_cli.arrays import Array, cleaned
from bps_cli.model.compiled import Model
from bps_cli.model.phase import limits
from bps_cli.model.schedule import Schedule
from bps_cli.model.steering import onto_path
from bps_cli.records import record, replace
from bps_cli.starts.crowd import fly_crowd
from bps_cli.transcription.scaling import scales_of_guess
from bps_cli.transcription.trajectory import PhaseTrajectory, Trajectory

_CROWD, _ELITE, GENERATIONS = 128, 12, 7
_STEPS = 32
# A flight that strays this many scales from the line has blown up.
_WILD = 1e3
# Each control is linear between this many evenly spaced values.
_CONTROL_POINTS = 4
_COST_WEIGHT = 0.05
_GOOD_ENOUGH = 0.05


@record
class _Flights:
    """One phase, for the whole crowd: `states` and `controls` are (steps + 1, rows, crowd), `sums` (rows, crowd).

    `sums` holds the integral of the running cost, and then the phase's aggregates.
    """

    states: Array
    controls: Array
    sums: Array
    misses: Array


def shooting_guess(model: Model, line: Trajectory, seed: int, generations: int) -> Trajectory | None:
    """On the meshes of `line`, which also gives the centre of the search. None if the search got nowhere."""
    search, random = _Search(model, line), np.random.default_rng(seed)
    mean, spread = np.zeros((search.size, 1)), np.ones((search.size, 1))
    best, history = mean, []
    for _ in range(generations):
        crowd = mean + spread * random.standard_normal((search.size, _CROWD))
        crowd[:, :1] = best
        statics, flights = search.fly_all(crowd)
        misses, costs = search.scores(statics, flights)
        ranking = np.argsort(misses + _COST_WEIGHT * costs, kind="stable")
        elite = crowd[:, ranking[:_ELITE]]
        history.append((misses[0], misses[ranking[0]]))
        best, mean = elite[:, :1], elite.mean(axis=1, keepdims=True)
        if len(history) > 2 and history[-1][1] < _GOOD_ENOUGH:
            break
        spread = 0.3 * spread + 0.8 * elite.std(axis=1, keepdims=True)
    # Doing nothing is often the best that random controls manage, and it is a saddle point.
    return search.trajectory(statics, flights, ranking[0]) if history[-1][1] <= max(0.8 * history[0][0], 0.2) else None


class _Search:
    """A member of the crowd is a column of standard normal numbers: for the statics, then for each phase its free
    initial states, the levels of its controls, and their values about those levels."""

    def __init__(self, model: Model, line: Trajectory) -> None:
        self.model, self.line = model, line
        self.layout, self.scales = scales_of_guess(model, line)
        counts = [phase.state_count + (1 + _CONTROL_POINTS) * phase.control_count for phase in model.phases]
        self._splits = np.cumsum([len(model.statics), *counts])
        self.size = int(self._splits[-1])
        self._steps = max(12, _STEPS // len(model.phases))

    def _statics(self, draws: Array) -> Array:
        """Parameters move by their scales and durations by factors, so that times stay in order."""
        model, centre = self.model, self.line.statics[:, None]
        statics = centre + 0.5 * draws * self.scales.variables[self.layout.statics, None]
        bounds = limits([static.bounds for static in model.statics])
        slots = {static.symbol: slot for slot, static in enumerate(model.statics)}
        for index, (phase, values) in enumerate(zip(model.problem.phases, self.line.phases)):
            if (slot := slots.get(phase.tf.symbol)) is not None:
                boldness = 0.3 if phase.tf.guess or phase.duration.guess else 1.5
                duration = np.clip(
                    values.span * np.exp(boldness * np.clip(draws[slot], -3, 3)), *limits([phase.duration.bounds])
                )
                statics[slot] = model.horizons(np.clip(statics, *bounds))[2 * index] + duration
        return np.clip(statics, *bounds)

    def fly_all(self, crowd: Array) -> tuple[Array, list[_Flights]]:
        first, *parts = np.split(crowd, self._splits[:-1])
        statics = self._statics(first)
        horizons = np.broadcast_to(self.model.horizons(statics), (2 * len(parts), crowd.shape[1]))
        flights: list[_Flights] = []
        for index, (phase, draws) in enumerate(zip(self.model.phases, parts)):
            start = self._initial_states(index, draws[: phase.state_count], flights)
            controls = self._controls(index, draws[phase.state_count :], start, statics)
            flights.append(self._fly(index, start, controls, statics, *horizons[2 * index : 2 * index + 2]))
        return statics, flights

    def _initial_states(self, index: int, draws: Array, earlier: list[_Flights]) -> Array:
        phase, sizes = self.model.problem.phases[index], self.scales.variables[self.layout.phases[index].states[:, :1]]
        start = self.line.phases[index].states[:, :1] + 0.3 * draws * sizes
        if phase.follows is not None:
            ends = dict(
                zip(
                    [each.name for each in self.model.problem.phases[phase.follows].states],
                    earlier[phase.follows].states[-1],
                )
            )
            for row, state in enumerate(phase.states):
                if state.name in ends:
                    start[row] = ends[state.name] + (0 if state.name in phase.joined else 0.1 * draws[row] * sizes[row])
        return np.clip(start, *limits([state.bounds.intersect(state.initial) for state in phase.states]))

    def _controls(self, index: int, draws: Array, start: Array, statics: Array) -> Array:
        """Shape (2 steps + 1, controls, crowd): at the ends and the middles of the steps."""
        model, line, crowd = self.model.phases[index], self.line.phases[index], start.shape[1]
        draws = draws.reshape(1 + _CONTROL_POINTS, model.control_count, crowd)
        sizes = self.scales.variables[self.layout.phases[index].controls[:, 0]]
        places = np.linspace(0, 1, _CONTROL_POINTS)
        centres = np.reshape([np.interp(places, line.mesh.fractions, row) for row in line.controls], (-1, len(places)))
        values = centres.T[..., None] + sizes[:, None] * (0.8 * draws[0] + 0.5 * draws[1:])
        values = np.clip(values, *limits(model.control_bounds))
        if model.path_count:
            tiled = [np.tile(part, len(places)) for part in (start, statics, np.full(crowd, line.t0))]
            moved, _ = onto_path(model, np.vstack([tiled[0], np.hstack(list(values)), *tiled[1:]]), sizes)
            values = moved.reshape(-1, len(places), crowd).swapaxes(0, 1)
        shares = np.array(
            [np.interp(np.linspace(0, 1, 2 * self._steps + 1), places, row) for row in np.eye(len(places))]
        )
        return np.tensordot(shares, values, (0, 0))

    def _fly(self, index: int, start: Array, controls: Array, statics: Array, t0: Array, tf: Array) -> _Flights:
        """States are held at their bounds, and fined for it."""
        model, layout = self.model.phases[index], self.layout.phases[index]
        bounds = limits([state.bounds for state in model.phase.states])
        size = (tf - t0 if not layout.mesh.stretch else 3 * layout.mesh.stretch + 0 * t0) / self._steps
        times = t0 + size / 2 * np.arange(2 * self._steps + 1)[:, None]
        given = np.hstack([controls, np.broadcast_to(statics, (len(times), *statics.shape)), times[:, None]])
        states, excess = fly_crowd(model.dynamics, start, given, size, np.array(bounds))
        misses = _fine(excess, 0, 0, self.scales.variables[layout.states[:, :1]])
        return self._judge(index, states, controls[::2], statics, times[::2], misses)

    def _judge(
        self, index: int, states: Array, controls: Array, statics: Array, times: Array, misses: Array
    ) -> _Flights:
        model, layout = self.model.phases[index], self.layout.phases[index]
        repeated = np.broadcast_to(statics[:, None], (len(statics), *times.shape))
        outputs = model.in_time.value(
            np.concatenate([states.swapaxes(0, 1), controls.swapaxes(0, 1), repeated, times[None]])
        )
        lower, upper = limits([each.bounds for each in model.phase.path])
        path = _fine(
            outputs[model.path_rows], lower[..., None], upper[..., None], self.scales.rows[layout.path[:, :1], None]
        )
        final = limits([state.final for state in model.phase.states])
        misses = misses + path.max(axis=0) + _fine(states[-1], *final, self.scales.variables[layout.states[:, :1]])
        kinds = ["integral", *(aggregate.kind for aggregate in model.aggregates)]
        sums = [
            np.trapezoid(row, times, axis=0) if kind == "integral" else row[0 if kind == "initial" else -1]
            for kind, row in zip(kinds, outputs[model.path_rows.stop :])
        ]
        return _Flights(states, controls, np.array(sums), misses)

    def scores(self, statics: Array, flights: list[_Flights]) -> tuple[Array, Array]:
        """Each member's misses, and its cost on a compressed scale."""
        model = self.model
        ends = [flights[end.phase].states[0 if end.end == "initial" else -1, end.state] for end in model.state_ends]
        aggregates = [
            flights[each.phase].sums[1 + model.phases[each.phase].aggregates.index(each)] for each in model.aggregates
        ]
        samples = [_sampled(phase.schedule, statics, each) for phase, each in zip(model.phases, flights)]
        outputs = model.endpoint.value(np.vstack([statics, *ends, *samples, *aggregates]))
        events = outputs[1 : 1 + len(model.events)]
        misses = sum(each.misses for each in flights) + _fine(
            events, *limits([each.bounds for each in model.events]), self.scales.rows[self.layout.events, None]
        )
        cost = (outputs[0] + sum(each.sums[0] for each in flights)) / self.scales.cost
        return np.where(np.isfinite(misses + cost), misses, np.inf), cleaned(np.arcsinh(cost))

    def trajectory(self, statics: Array, flights: list[_Flights], member: int) -> Trajectory | None:
        horizons = self.model.horizons(statics[:, member]).reshape(-1, 2).tolist()
        phases = [
            _on_mesh(replace(line, t0=t0, tf=tf), each, member, self.scales.variables[layout.states[:, :1]])
            for line, each, layout, (t0, tf) in zip(self.line.phases, flights, self.layout.phases, horizons)
        ]
        return Trajectory([each for each in phases if each], statics[:, member].copy()) if all(phases) else None


def _sampled(schedule: Schedule, statics: Array, flights: _Flights) -> Array:
    """Shape (samples, crowd), by straight lines between the steps."""
    values, crowd = np.hstack([flights.states, flights.controls]), np.arange(statics.shape[1])
    steps = cleaned(schedule.sample_places(statics)) * (len(values) - 1)
    before, rows = steps.astype(np.intp).clip(max=len(values) - 2), schedule.sample_rows[:, None]
    return values[before, rows, crowd] * (before + 1 - steps) + values[before + 1, rows, crowd] * (steps - before)


def _fine(values: Array, lower: Array | float, upper: Array | float, sizes: Array) -> Array:
    """The misses in units of `sizes`, summed over the first axis. The logarithm keeps one from hiding the rest."""
    return np.log1p(np.abs(values - np.clip(values, lower, upper)) / sizes).sum(axis=0)


def _on_mesh(line: PhaseTrajectory, flights: _Flights, member: int, sizes: Array) -> PhaseTrajectory | None:
    """None if the flight blew up."""
    mesh = line.mesh
    where = mesh.place(mesh.fractions) / (3 * mesh.stretch) if mesh.stretch else mesh.fractions
    places = np.linspace(0, 1, len(flights.states))

    states, controls = (
        np.reshape([np.interp(where, places, row) for row in values[..., member].T], (-1, len(where)))
        for values in (flights.states, flights.controls)
    )
    return (
        replace(line, states=states, controls=controls)
        if (np.abs(states - line.states) < _WILD * sizes).all()
        else None
    )
