"""Without `hold`: read the switches off a relaxed optimum, and optimise their times.

Where that optimum lies between two values, pulses stand in for it. They are made shorter until they cost no more.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from bps_cli.arrays import Array, Mask
from bps_cli.discrete.relaxing import shares_of
from bps_cli.model.phase import PhaseModel
from bps_cli.records import replace
from bps_cli.refinement.algorithm import Refinement
from bps_cli.refinement.knot_times import collapsed
from bps_cli.refinement.meshes import round_degree
from bps_cli.refinement.stage import Stage
from bps_cli.solvers.interface import Settings
from bps_cli.strategies.trials import Trials
from bps_cli.transcription.knots import nearest
from bps_cli.transcription.mesh import Mesh
from bps_cli.transcription.trajectory import PhaseTrajectory, Trajectory

# Pulses over a whole horizon at first, and arcs at most.
_FIRST_PULSES, _MOST_ARCS = 6, 1500
# The gap falls with the square of their number at best. That grows by a factor within these limits.
_GROWTH = (1.5, 4.0)
# A share of the time below the first is noise, and an arc shorter than the second is none.
_PURE, _SHORTEST = 1e-3, 1e-7
_LOWEST_DEGREE, _DEGREES_IN_ALL = 4, 32
_SETTINGS = Settings(barrier=1e-6, max_iterations=80)
_PRUNINGS = 4

# The places where a control changes, and the value from the start and from each of those on.
_Switches = tuple[Array, Array]


def switched(trials: Trials, limit: Trajectory, allowed: float, least: float) -> Stage | None:
    """`limit` is what ever shorter pulses tend to, and `least` its cost. A cost `allowed` above that is enough."""
    best, count, before = None, float(_FIRST_PULSES), 0
    while not trials.spent:
        start = Trajectory(
            [_with_pulses(*pair, count) for pair in zip(trials.model.phases, limit.phases)], limit.statics
        )
        if not before < (before := sum(len(mesh.degrees) for mesh in start.meshes)) <= _MOST_ARCS:
            break
        if (stage := _with_best_times(trials, start)) and (not best or stage.result.cost < best.result.cost):
            best = stage
        if (gap := best.result.cost - least if best else math.inf) <= allowed:
            break
        count *= float(np.clip(1.2 * math.sqrt(gap / allowed), *_GROWTH))
    return best


def _with_best_times(trials: Trials, start: Trajectory) -> Stage | None:
    """A pulse that shrinks to nothing is dropped."""
    settings, result = replace(_SETTINGS, tolerance=trials.runner.tolerance), None
    for _ in range(_PRUNINGS):
        arcs = [
            replace(each, movable=tuple(range(1, len(mesh.degrees)))) for each, mesh in zip(trials.arcs, start.meshes)
        ]
        result = trials.runner.solve("move switches", start, settings, arcs=arcs)
        gone = [collapsed(new, old.mesh) for new, old in zip(result.trajectory.meshes, result.layout.phases)]
        if not any(map(np.any, gone)):
            break
        start = replace(
            result.trajectory, phases=list(map(_without, trials.model.phases, result.trajectory.phases, gone))
        )
    if not (result and (stage := trials.record(result))):
        return None
    (refinement := Refinement(stage)).run()
    return refinement.best


def _without(model: PhaseModel, values: PhaseTrajectory, gone: Mask) -> PhaseTrajectory:
    kept, rows = np.flatnonzero(~gone), [row for row, each in enumerate(model.phase.controls) if each.values]
    places, levels = np.array(values.mesh.breaks)[kept[1:]], values.controls[:, values.mesh.starts[kept]]
    return (
        _on_arcs(values, {row: (places, levels[row].round(12)) for row in rows}, model.control_count)
        if rows
        else values
    )


def _with_pulses(model: PhaseModel, limit: PhaseTrajectory, count: float) -> PhaseTrajectory:
    controls, switches = model.phase.controls, {}
    for row, shares in shares_of(controls, limit.controls).items():
        places, chosen = np.array(list(_arcs(limit.mesh.fractions, shares, count, model.schedule.fixed))).T
        switches[row] = places[1:], np.array(controls[row].values)[chosen.astype(int)]
    return _on_arcs(limit, switches, len(controls)) if switches else replace(limit, covectors=None)


def _arcs(places: Array, shares: Array, count: float, fixed: Array) -> Iterator[tuple[float, int]]:
    """The start of each, and its value's index. In each cell every value has its share, the current one first.

    So two cells make a centred pulse. None reaches across a `fixed` knot, which no switch can pass in a solve.
    """
    means, widths = (shares[:, 1:] + shares[:, :-1]) / 2, np.diff(places)
    real = widths > 0
    starts, means = places[:-1][real], np.where(means > _PURE, means, 0)[:, real]
    means /= means.sum(axis=0)
    spent = np.pad(np.cumsum(means * widths[real], axis=1), ((0, 0), (1, 0)))
    kinds = np.where(means.max(axis=0) < 1, -1, means.argmax(axis=0))
    changes = np.union1d(np.flatnonzero(np.diff(kinds, prepend=-2)), nearest(starts, fixed))
    current = int(means[:, 0].argmax())
    for kind, (left, right) in zip(kinds[changes], pairwise([*starts[changes], 1.0])):
        edges = np.linspace(left, right, 1 + (2 * math.ceil(count * (right - left)) if kind < 0 else 1))
        for place, durations in zip(edges, np.diff([np.interp(edges, np.append(starts, 1), row) for row in spent]).T):
            for value in sorted(np.flatnonzero(durations > _SHORTEST).tolist(), key=lambda each: abs(each - current)):
                yield place, value
                place, current = place + durations[value], value


def _on_arcs(values: PhaseTrajectory, switches: dict[int, _Switches], control_count: int) -> PhaseTrajectory:
    """A segment between each two switches."""
    real = np.unique(np.concatenate([places[np.diff(levels) != 0] for places, levels in switches.values()]))
    breaks = np.concatenate([[0], real[(np.diff(real, prepend=0) > _SHORTEST) & (real < 1 - _SHORTEST)], [1]])
    degrees = tuple(round_degree(_LOWEST_DEGREE + int(_DEGREES_IN_ALL * length)) for length in np.diff(breaks))
    mesh = Mesh("lgl", "birkhoff", degrees, tuple(breaks.tolist()))
    values = replace(values, controls=values.controls[:control_count], covectors=None).resampled(mesh)
    controls = values.controls.copy()
    for row, (places, levels) in switches.items():
        controls[row] = levels[places.searchsorted(mesh.middles)]
    return replace(values, controls=controls)
