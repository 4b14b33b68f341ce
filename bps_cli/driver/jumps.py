"""Read off a rounded solution where it crosses each jump or slides along one, and solve with a knot at those places."""

from __future__ import annotations

from itertools import pairwise

import numpy as np

from bps_cli.arrays import Array, Indices
from bps_cli.model import corners
from bps_cli.model.phase import PhaseModel
from bps_cli.records import replace
from bps_cli.refinement.knot_times import collapsed
from bps_cli.refinement.meshes import automatic_grid, round_degree
from bps_cli.refinement.stage import Stage
from bps_cli.solvers.interface import Settings
from bps_cli.solvers.runner import Runner
from bps_cli.transcription.arcs import Arcs
from bps_cli.transcription.mesh import Mesh
from bps_cli.transcription.trajectory import PhaseTrajectory, Trajectory

_SAMPLES = 4001
_MOST_CROSSINGS = 60
# A stay within the rounding is a slide if it lasts this many times as long as leaving it for twice as far.
_LINGERING = 5
_LOWEST_DEGREE, _DEGREES_IN_ALL = 8, 24
_BARRIER = 1e-3


def with_knots_on_jumps(true: Runner, rounded: Trajectory, slides_within: float) -> Stage | None:
    """`slides_within` is the rounding, as a share of each switch's range, or zero to see only crossings."""
    crossing = true.of(corners.branched(true.model.problem))
    pairs = zip(crossing.model.phases, rounded.phases)
    readings = [_read(phase, values, rounded.statics, slides_within) for phase, values in pairs]
    if any(len(breaks) > _MOST_CROSSINGS for breaks, _ in readings):
        return None
    sliding = not all(sides.all() for _, sides in readings)
    runner = true.of(corners.branched(true.model.problem, sliding=True)) if sliding else crossing
    parts = zip(runner.model.phases, rounded.phases, readings)
    phases, arcs = zip(*(_with_branches(phase, values, *reading, sliding) for phase, values, reading in parts))
    start = Trajectory(phases, rounded.statics)
    result = runner.solve("move jumps", start, Settings(runner.tolerance, _BARRIER), arcs=arcs)
    # A slide that shrinks to nothing was a crossing.
    meshes = zip(result.trajectory.meshes, start.meshes, readings)
    gone = any((collapsed(new, old) & (sides == 0)).any() for new, old, (_, sides) in meshes)
    return Stage(result, runner) if result.converged and not gone else None


def _read(model: PhaseModel, values: PhaseTrajectory, statics: Array, slides_within: float) -> tuple[Array, Indices]:
    """The breaks, and the side (jumps, segments) of each jump between them: zero while it slides."""
    count = sum(model.branch_controls)
    places, segments = values.mesh.between_points(_SAMPLES)
    places, segments = places[1:], segments[1:]  # a switch that starts at zero has not been crossed
    sides_up = replace(values, controls=np.vstack([values.controls, np.ones((count, values.states.shape[1]))]))
    switches = model.path.value(sides_up.in_time_at(statics, places, segments))[model.path_count - count :]
    sides = np.where(switches > 0, 1, -1)
    for side, switch in zip(sides, switches):
        for start, stop in _slides(places, np.abs(switch) / np.abs(switch).max(), slides_within):
            side[start:stop] = 0
    changes = np.flatnonzero(np.diff(sides).any(axis=0))
    return np.array([0, *(places[changes] + places[changes + 1]) / 2, 1]), sides[:, np.append(0, changes + 1)]


def _slides(places: Array, distances: Array, width: float) -> list[tuple[int, int]]:
    """The ranges of samples over which the distance from a jump lingers within `width`."""
    ends, found = np.flatnonzero(np.diff(distances < width, prepend=False, append=False)), []
    far = np.flatnonzero(distances > 2 * width)
    for start, stop in zip(ends[::2], ends[1::2]):
        first, last = places[start], places[stop - 1]
        leaving = np.maximum(first - places[far], places[far] - last).min(initial=np.inf)
        if last - first > _LINGERING * leaving:
            found.append((int(start), int(stop)))
    return found


def _with_branches(
    model: PhaseModel, values: PhaseTrajectory, breaks: Array, sides: Indices, sliding: bool
) -> tuple[PhaseTrajectory, Arcs]:
    """A segment between each pair of breaks, with the branch controls added and pinned."""
    degrees = tuple(round_degree(_LOWEST_DEGREE + _DEGREES_IN_ALL * (end - start)) for start, end in pairwise(breaks))
    grid = automatic_grid(max(degrees), bool(values.mesh.stretch))
    values = values.resampled(Mesh(grid, "birkhoff", degrees, tuple(breaks.tolist()), values.mesh.stretch))
    held = settings = sides
    if sliding:
        held, settings = (np.hstack([sides, each]).reshape(-1, len(degrees)) for each in (1 - 2 * sides**2, sides == 0))
    pins: Indices = np.zeros((model.control_count + model.path_count, len(degrees)), dtype=np.intp)
    pins[model.control_count - len(held) : model.control_count] = held
    values = replace(values, controls=np.vstack([values.controls, settings[:, values.mesh.segments]]), covectors=None)
    return values, Arcs(
        tuple(range(1, len(degrees))), pins, smoothing=sliding or any(model.linear_controls), released=True
    )
