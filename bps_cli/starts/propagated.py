"""A guess that obeys the dynamics: integrate them under the guessed control.

If the final time is free, the integration runs on until the state is nearest to its final conditions. That finds
the duration, and the number of turns or swings, that no straight line could.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from bps_cli.arrays import Array, distinct
from bps_cli.model.compiled import Model
from bps_cli.model.phase import PhaseModel, limits
from bps_cli.records import record, replace
from bps_cli.spectral.chebyshev import degree_needed
from bps_cli.starts.flight import Flight
from bps_cli.starts.line import phase_line
from bps_cli.transcription.mesh import Mesh
from bps_cli.transcription.trajectory import PhaseTrajectory, Trajectory

# Steps allowed without getting any nearer to the final conditions.
_MOST_IDLE_STEPS = 1500
# The final conditions count as reached when the distance to them has fallen to this share.
_NEAR = 0.2
_MANY_SWINGS = 12
_BLOWN_UP = 1e30
_FINEST = 1 << 16


class _Target:
    """The fixed final states that differ from the initial ones, and the nearest approach to them so far."""

    def __init__(self, model: PhaseModel, line: PhaseTrajectory) -> None:
        first, self._last = line.states[:, 0], line.states[:, -1]
        wanted = np.array([not state.final.free for state in model.phase.states]) & (first != self._last)
        self._weights = np.where(wanted, 1 / (self._last - first), 0) / np.sqrt(max(wanted.sum(), 1))
        self.exists = bool(wanted.any())
        self.nearest, self.nearest_time, self.idle_steps = 1.0, line.t0, 0

    def distance(self, states: Array) -> Array:
        """One at the start. `states` is (..., states)."""
        return np.sqrt((((states - self._last) * self._weights) ** 2).sum(axis=-1))

    def visit(self, time: float, state: Array) -> None:
        distance = float(self.distance(state))
        self.idle_steps += 1
        if distance < self.nearest:
            self.idle_steps = 0 if distance < self.nearest - 1e-6 else self.idle_steps
            self.nearest, self.nearest_time = distance, time


@record
class PropagatedGuess:
    """`natural` says that every phase ran to its end, and came near its final conditions if it has any.

    `lively` says that it has many turns or swings, which no other kind of guess could have.
    """

    trajectory: Trajectory
    natural: bool
    lively: bool


def propagated_guess(model: Model, line: Trajectory, mesh_for: Callable[[int, int, Array], Mesh]) -> PropagatedGuess:
    """`mesh_for(phase, degree, steps)` is the mesh to use for a flight that needs that degree and took those steps."""
    statics, natural = line.statics.copy(), True
    phases: list[PhaseTrajectory] = []
    for index, (phase, plain) in enumerate(zip(model.phases, line.phases)):
        t0, tf = model.horizons(statics).reshape(-1, 2)[index].tolist()
        slot = next((k for k, static in enumerate(model.statics) if static.symbol is phase.phase.tf.symbol), None)
        allowed = None
        if slot is not None:
            bounds, duration = model.statics[slot].bounds, phase.phase.duration.bounds
            allowed = max(bounds.low, t0 + duration.low), min(bounds.high, t0 + duration.high)
            tf = float(np.clip(t0 + plain.span, *allowed))
        start = phase_line(model, index, replace(plain, t0=t0, tf=tf), statics, phases)
        flight, tf, arrived = _fly(phase, start, statics, allowed)
        if slot is not None:
            statics[slot] = tf
        start = replace(start, tf=tf)
        phases.append(_on_own_mesh(phase, flight, start, partial(mesh_for, index)))
        natural &= arrived
    return PropagatedGuess(Trajectory(phases, statics), natural, any(map(_swings, (each.states for each in phases))))


def simulated(model: Model, guess: Trajectory, mesh_for: Callable[[int, int, Array], Mesh]) -> Trajectory:
    """The states that the controls of `guess` bring about. A phase whose flight breaks off is left as it is."""
    phases = []
    for index, (phase, values) in enumerate(zip(model.phases, guess.phases)):
        flight, _, _ = _fly(phase, values, guess.statics, None)
        complete = flight.times[-1] >= values.times[values.mesh.nodes[-1]]
        phases.append(_on_own_mesh(phase, flight, values, partial(mesh_for, index)) if complete else values)
    return Trajectory(phases, guess.statics)


def _on_own_mesh(
    model: PhaseModel, flight: Flight, line: PhaseTrajectory, mesh_for: Callable[[int, Array], Mesh]
) -> PhaseTrajectory:
    """Bending the flight to meet the final conditions would spoil the dynamics everywhere."""
    steps = distinct(line.fraction_at(np.array(flight.times)).clip(0, 1), [1.0])
    line = line.resampled(mesh_for(_flight_degree(flight, line), steps))
    return replace(line, states=np.clip(flight.at(line.times), *limits([state.bounds for state in model.phase.states])))


def _fly(
    model: PhaseModel, line: PhaseTrajectory, statics: Array, allowed: Sequence[float] | None
) -> tuple[Flight, float, bool]:
    """The flight, its final time, and whether it got where it should."""
    flight, target = Flight(model, line, statics), _Target(model, line)
    end = float(line.time_at(line.mesh.fractions[line.mesh.nodes[-1:]])[0]) if line.mesh.stretch else line.tf
    span, searching = end - line.t0, allowed is not None and target.exists
    lower, upper = (limit[:, 0] for limit in limits([state.bounds for state in model.phase.states]))
    lower, upper = (
        np.maximum(lower - 0.05 * flight.sizes, -_BLOWN_UP * flight.sizes),
        np.minimum(upper + 0.05 * flight.sizes, _BLOWN_UP * flight.sizes),
    )

    def goes_on(time: float, state: Array) -> bool:
        target.visit(time, state)
        passed = time - line.t0 > 1.2 * (target.nearest_time - line.t0) and (target.nearest < _NEAR or time > end)
        sane = bool(((lower <= state) & (state <= upper)).all()) and target.idle_steps < _MOST_IDLE_STEPS
        return sane and not (searching and passed and target.idle_steps > 2)

    flight.fly(min(allowed[1], line.t0 + 1000 * span) if allowed and searching else end, span / 100, goes_on)
    if allowed and searching:
        step = int(np.searchsorted(flight.times, target.nearest_time))
        times = np.linspace(flight.times[max(step - 1, 0)], flight.times[min(step + 1, len(flight.times) - 1)], 65)
        distances = target.distance(flight.at(times).T)
        if distances.min() < _NEAR and times[distances.argmin()] >= allowed[0]:
            return flight, float(times[distances.argmin()]), True
    arrived = not target.exists or float(target.distance(flight.at(np.array([end]))[:, 0])) < _NEAR
    return flight, line.tf, arrived and flight.times[-1] >= end


def _flight_degree(flight: Flight, line: PhaseTrajectory) -> int:
    """Only swings are likely to be in the solution too. A flight that broke off says nothing."""
    if flight.times[-1] < line.tf:
        return 0
    mesh = Mesh("cgl", "birkhoff", (min(1 << (2 * len(flight.times) + 30).bit_length(), _FINEST),))
    states = flight.at(line.time_at(mesh.fractions))
    return degree_needed(states) if _swings(states) else 0


def _swings(states: Array) -> bool:
    """Whether some state turns back many times, by more than noise."""
    steps = np.diff(states)
    directions = np.sign(steps) * (np.abs(steps) > 1e-5 * np.abs(states).max(axis=1, keepdims=True))
    return any(np.count_nonzero(np.diff(row[row != 0])) >= _MANY_SWINGS for row in directions)
