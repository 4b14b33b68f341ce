"""The plainest guess: the user's own where there is one, and straight lines between what is known elsewhere."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from bps_cli.arrays import Array
from bps_cli.expressions.function import Function
from bps_cli.expressions.graph import Expr
from bps_cli.model.compiled import Model
from bps_cli.model.magnitudes import NO_LIMIT, magnitudes
from bps_cli.model.steering import onto_path
from bps_cli.problem.definition import Phase, Range, Variable, time_symbol
from bps_cli.records import replace
from bps_cli.transcription.mesh import Mesh
from bps_cli.transcription.trajectory import PhaseTrajectory, Trajectory

# Ends this far apart in size belong to a growth or a decay, whose straight line is that of its logarithm.
_MANY_DECADES = 5


def inside(allowed: Range, preferred: float = 0.0) -> float:
    """A plausible value: the middle of two limits, the preferred one if it is allowed, or else just inside a limit."""
    if allowed.high - allowed.low < NO_LIMIT:
        return (allowed.low + allowed.high) / 2
    nearest = min(max(preferred, allowed.low), allowed.high)
    return nearest + math.copysign(0.1 * nearest, nearest - preferred) * (nearest != preferred)


def guess_statics(model: Model, stretch: float = 1.0) -> Array:
    """Parameters and free times, with every free duration multiplied by `stretch`."""
    parameters = model.problem.parameters
    values = {each.symbol: float(each.guess[0]) if each.guess else inside(each.bounds, 1.0) for each in parameters}
    plain: list[tuple[float, float]] = []  # the horizons before stretching, which the file's guesses refer to
    for phase in model.problem.phases:
        if phase.follows is None:
            t0 = plain_t0 = float(phase.t0.guess[0]) if phase.t0.guess else _first_time(phase.t0.bounds, phase.tf)
        else:
            t0, plain_t0 = values[model.problem.phases[phase.follows].tf.symbol], plain[phase.follows][1]
        duration = _duration(phase, plain_t0, [tf - start for start, tf in plain])
        plain.append((plain_t0, plain_t0 + duration))
        shortest, longest = _duration_limits(phase, t0)
        values |= {phase.t0.symbol: t0, phase.tf.symbol: t0 + min(max(duration * stretch, shortest), longest)}
    values |= _times_spread_out(model, values)
    return np.array([min(max(values[each.symbol], each.bounds.low), each.bounds.high) for each in model.statics])


def _times_spread_out(model: Model, values: dict[Expr, float]) -> dict[Expr, float]:
    """For the parameters that are times and have no guess: evenly over the horizon, in the order of the file."""
    found = {}
    for phase in model.phases:
        own = [each for each in model.problem.parameters if each.symbol in phase.schedule.moving and not each.guess]
        for position, each in enumerate(own, 1):
            first, last = np.clip(
                [values[phase.phase.t0.symbol], values[phase.phase.tf.symbol]], each.bounds.low, each.bounds.high
            )
            found[each.symbol] = first + (last - first) * position / (len(own) + 1)
    return found


def _duration_limits(phase: Phase, t0: float) -> tuple[float, float]:
    end, duration = phase.tf.bounds, phase.duration.bounds
    return max(end.low - t0, duration.low), min(end.high - t0, duration.high)


def _duration(phase: Phase, t0: float, earlier: Sequence[float]) -> float:
    shortest, longest = _duration_limits(phase, t0)
    if phase.tf.guess and float(phase.tf.guess[0]) > t0:
        duration = float(phase.tf.guess[0]) - t0
    elif phase.duration.guess:
        duration = float(phase.duration.guess[0])
    elif longest < 1e6 * max(shortest, 1):  # a limit beyond that was typed to mean none
        duration = math.sqrt(shortest * longest) if shortest > longest / 100 else longest / 3
    else:
        duration = max(2 * shortest, earlier[-1] if earlier else 0) or 1.0
    return min(max(duration, shortest), longest)


def _first_time(limits: Range, tf: Variable) -> float:
    latest = float(tf.guess[0]) if tf.guess else tf.bounds.high
    t0 = inside(limits)
    return t0 if t0 < latest else max(limits.low, latest - max(1.0, abs(latest) / 2))


def line_guess(model: Model, meshes: Sequence[Mesh], statics: Array) -> Trajectory:
    phases: list[PhaseTrajectory] = []
    for index, (mesh, (t0, tf)) in enumerate(zip(meshes, model.horizons(statics).reshape(-1, 2).tolist())):
        phases.append(
            phase_line(model, index, PhaseTrajectory(mesh, t0, tf, np.empty(0), np.empty(0)), statics, phases)
        )
    return Trajectory(phases, statics)


def phase_line(
    model: Model, index: int, frame: PhaseTrajectory, statics: Array, earlier: Sequence[PhaseTrajectory]
) -> PhaseTrajectory:
    """Fill `frame`, which has only its mesh and times. A variable starts where its namesake last ended."""
    phase = model.problem.phases[index]
    inherited = {}
    if phase.follows is not None:
        names = [variable.name for variable in model.problem.phases[phase.follows].variables]
        inherited = dict(zip(names, [*earlier[phase.follows].states[:, -1], *earlier[phase.follows].controls[:, -1]]))
    states = [_variable_line(state, index, frame, inherited.get(state.name)) for state in phase.states]
    controls = [_variable_line(control, index, frame, inherited.get(control.name)) for control in phase.controls]
    shape = (-1, len(frame.mesh.fractions))
    line = PhaseTrajectory(frame.mesh, frame.t0, frame.tf, np.reshape(states, shape), np.reshape(controls, shape))
    if not (phase.path and phase.controls):
        return line
    inputs, without_guess = line.at_nodes(statics), [not control.guess for control in phase.controls]
    sizes = magnitudes(model.phases[index], inputs, line.peaks)[len(states) :] * without_guess
    return replace(line, controls=onto_path(model.phases[index], line.in_time(statics), sizes)[0])


def _variable_line(variable: Variable, index: int, frame: PhaseTrajectory, inherited: float | None) -> Array:
    fractions = frame.mesh.fractions
    if len(variable.guess) == 1:
        times = (
            np.minimum(frame.times, frame.time_at(fractions[frame.mesh.nodes[-1:]]))
            if frame.mesh.stretch
            else frame.times
        )
        inputs = np.array([times, np.full_like(times, frame.t0), np.full_like(times, frame.tf)])
        values = Function([time_symbol(name, index) for name in ("t", "t0", "tf")], variable.guess)(inputs)[0]
    elif variable.guess:
        values = np.interp(fractions, np.linspace(0, 1, len(variable.guess)), [float(each) for each in variable.guess])
    else:
        first, last = _ends(variable, inherited)
        by_decades = first * last > 0 and abs(math.log10(last / first)) > _MANY_DECADES
        values = first * (last / first) ** fractions if by_decades else np.interp(fractions, [0, 1], (first, last))
    values = np.where(np.isfinite(values), values, inside(variable.bounds))
    return np.clip(values, variable.bounds.low, variable.bounds.high)


def _ends(variable: Variable, inherited: float | None) -> tuple[float, float]:
    initial, final = (variable.bounds.intersect(end) for end in (variable.initial, variable.final))
    if initial.fixed or inherited is not None:
        known = initial.low if initial.fixed else inherited
    elif final.fixed:
        known = final.low
    else:
        known = inside(initial if not variable.initial.free else final)
    assert known is not None
    return min(max(known, initial.low), initial.high), min(max(known, final.low), final.high)
