"""With many turns of an angle, each number of them has a local optimum of its own. Search over that number.

The search is made with the angle in place of the time, and its result is brought back to the problem as written.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from bps_cli.arrays import Array
from bps_cli.model.by_angle import by_angle, turning_states
from bps_cli.model.compiled import Model
from bps_cli.records import record, replace
from bps_cli.refinement.meshes import stepped_mesh
from bps_cli.refinement.stage import Stage
from bps_cli.solvers.interface import Settings
from bps_cli.solvers.runner import MeshResult
from bps_cli.starts.feedback import feedback_guess
from bps_cli.starts.guesses import CLOSE, FEASIBLE, Guess
from bps_cli.strategies.trials import BRIEF, THOROUGH, Plan, Trials
from bps_cli.transcription.interpolant import Interpolant, interpolate_linearly
from bps_cli.transcription.mesh import Mesh
from bps_cli.transcription.trajectory import Covectors, PhaseTrajectory, Trajectory

# With fewer turns, the other starts find the best number.
_MANY_TURNS = 2
_STEPS_IN_A_TURN = 10
# The number of turns is changed by this share of the first flight's, or by one.
_CHANGE = 0.1
# For the digits, a turn has this many segments of this degree.
_SEGMENTS_IN_A_TURN, _DEGREE = 4, 14
# The solver's tolerance by angle, and its first barrier parameter once back in time, where little is left to do.
_ROUGH = _CONVERTED = 1e-7
# The angle at a given time is read off this many samples between each two nodes, and then corrected.
_SAMPLES, _CORRECTIONS = 8, 2


@record
class _Angle:
    """The state in `row`, whose rate has this `sign`."""

    row: int
    period: float
    sign: float

    def turns(self, trajectory: Trajectory) -> float:
        return trajectory.phases[0].span / self.period


def by_turns(trials: Trials) -> Iterator[Stage]:
    for angle in _steady_angles(trials):
        runner = trials.runner.of(by_angle(trials.model.problem, angle.row, angle.sign))
        angular = Trials(runner, runner.model, Plan())
        if not ((flight := _first_flight(angular, angle)) and (best := _best_turns(angular, flight, angle))):
            continue
        count = round(_SEGMENTS_IN_A_TURN * angle.turns(best.trajectory))
        mesh = Mesh("lgl", "birkhoff", (_DEGREE,) * count, tuple(np.linspace(0, 1, count + 1).tolist()))
        fine = runner.solve("refine by angle", best.trajectory, Settings(_ROUGH, CLOSE, 60), [mesh], angular.arcs)
        start = _in_time(trials.model, runner.model, (fine if fine.converged else best).trajectory, angle)
        if stage := trials.solve(Guess("the best number of turns", start, _CONVERTED if fine.converged else CLOSE)):
            yield stage


def _steady_angles(trials: Trials) -> Iterator[_Angle]:
    """Those that turn one way all along a plain guess."""
    for row, period in turning_states(trials.model.problem) if trials.model.phases[0].schedule.empty else ():
        line = trials.smooth.line()
        rates = trials.model.phases[0].dynamics(line.phases[0].in_time(line.statics))[row]
        if (rates > 0).all() or (rates < 0).all():
            yield _Angle(row, period, float(np.sign(rates[0])))


def _first_flight(angular: Trials, angle: _Angle) -> Trajectory | None:
    """By feedback, or else under a constant control; None unless it has many turns."""
    with angular.runner.journal.timing("guess"):
        flight = feedback_guess(angular.model, angular.smooth.line(), ignored=[angle.row])
    if flight is None and angular.stepped.flight.natural:
        flight = angular.stepped.flight.trajectory
    return flight if flight and angle.turns(flight) > _MANY_TURNS else None


def _best_turns(angular: Trials, flight: Trajectory, angle: _Angle) -> MeshResult | None:
    """Fewer turns for as long as that gains, since a first flight is seldom the quickest; else more."""

    def solved(near: Trajectory, change: int, effort: Settings) -> Stage | None:
        start = _with_turns(near, change, angle)
        return angular.solve(Guess(f"{angle.turns(start):.1f} turns", start, FEASIBLE), effort)

    if not (first := solved(flight, 0, THOROUGH)):
        return None
    best, step = first.result, max(1, round(_CHANGE * angle.turns(flight)))
    for change in (-step, step):
        while angle.turns(best.trajectory) + change > 1 and not angular.spent:
            stage = solved(best.trajectory, change, BRIEF if step > 1 else THOROUGH)  # many turns are dear
            if not (stage and stage.result.cost < best.cost):
                break
            best = stage.result
        if best is not first.result:
            break
    return best


def _with_turns(known: Trajectory, change: int, angle: _Angle) -> Trajectory:
    """With that many turns more, or fewer, spread evenly. Each turn has the controls of the one that it stands for."""
    (old,), row = known.phases, angle.row
    span = old.span + change * angle.period
    mesh = stepped_mesh(np.linspace(0, 1, round(_STEPS_IN_A_TURN * span / angle.period) + 1), np.empty(0), 0.0)
    same_phase = (mesh.middles * span - angle.period * np.round(change * mesh.middles)) / old.span
    controls = np.array([np.interp(same_phase, old.mesh.fractions, each) for each in old.controls])
    states = np.array([np.interp(mesh.fractions, old.mesh.fractions, each) for each in old.states])
    states[row] = states[row, 0] + (states[row] - states[row, 0]) * span / old.span
    values = PhaseTrajectory(mesh, old.t0, old.t0 + span, states, controls)
    return Trajectory([values], np.append(known.statics[:-1], values.tf))


def _in_time(model: Model, rewritten: Model, angular: Trajectory, angle: _Angle) -> Trajectory:
    """The angle's row holds the time, and is to hold the angle again. The knots stay where they are on the way."""
    (old,), row = angular.phases, angle.row
    places, segments = old.mesh.between_points(0, _SAMPLES)
    places, segments = np.append(places, 1), np.append(segments, segments[-1])
    clock = np.maximum.accumulate(old.in_time_at(angular.statics, places, segments)[row])
    t0, tf = float(clock[0]), float(clock[-1])
    mesh = replace(old.mesh, breaks=tuple(((np.interp(old.mesh.breaks, places, clock) - t0) / (tf - t0)).tolist()))
    times = aims = t0 + (tf - t0) * mesh.fractions
    for _ in range(1 + _CORRECTIONS):
        where = np.interp(aims, clock, places)
        found = old.in_time_at(angular.statics, where, mesh.segments)
        aims = aims + times - found[row]
    covectors = _covectors_in_time(rewritten, old, where, found, angle)
    found[row] = angle.sign * found[-1]
    states, controls, _ = np.split(found, np.cumsum([len(old.states), len(old.controls)]))
    count, values = len(model.statics), PhaseTrajectory(mesh, t0, tf, states, controls, covectors)
    statics, multipliers = np.append(angular.statics[:-1], tf), np.append(angular.static_multipliers[:-1], 0)
    return replace(angular, phases=[values], statics=statics[:count], static_multipliers=multipliers[:count])


def _covectors_in_time(rewritten: Model, old: PhaseTrajectory, where: Array, inputs: Array, angle: _Angle) -> Covectors:
    """The Hamiltonian by angle is the angle's costate, and what was per unit of angle becomes per unit of time."""
    assert old.covectors
    phase, segments = rewritten.phases[0], old.mesh.segments
    costates = Interpolant(old.mesh, old.covectors.costates)(where, segments)
    rates = np.delete(phase.in_time.value(inputs), phase.path_rows, axis=0)
    costates[angle.row] = -angle.sign * ((costates * rates[: phase.state_count]).sum(axis=0) + rates[phase.state_count])
    path, bounds = (
        interpolate_linearly(old.mesh, each, where, segments) for each in (old.covectors.path, old.covectors.bounds)
    )
    return Covectors(costates, path / rates[angle.row], bounds / rates[angle.row])
