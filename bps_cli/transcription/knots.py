"""Give a mesh the knots that its phase's schedule calls for."""

import numpy as np

from bps_cli.arrays import Array, Indices, distinct
from bps_cli.model.schedule import Schedule
from bps_cli.problem.horizons import SAME_PLACE
from bps_cli.records import replace
from bps_cli.transcription.arcs import Arcs
from bps_cli.transcription.mesh import Mesh

_LEAST_DEGREE = 4
# A knot gives way to a required one within this share of its shorter segment, and a switch within this of the horizon.
_SLIVER, _SAME_SWITCH = 1 / 3, 1e-6


def nearest(places: Array, targets: Array) -> Indices:
    """For each target, the index of the nearest of the rising `places`."""
    return np.searchsorted((places[1:] + places[:-1]) / 2, targets)


def with_required_knots(schedule: Schedule, statics: Array, mesh: Mesh, arcs: Arcs) -> tuple[Mesh, Arcs]:
    if schedule.empty:
        return mesh, arcs
    if (mesh.lengths <= 0).any():  # a solve that failed can leave a knot past its neighbour
        mesh = replace(mesh, breaks=tuple(np.linspace(0, 1, len(mesh.breaks)).tolist()))
    old, required = np.array(mesh.breaks), distinct(schedule.fixed, schedule.timed_knots(statics))
    found = nearest(old, required)
    present = np.abs(old[found] - required) <= SAME_PLACE
    if present.all():
        return mesh, arcs
    missing = required[~present]
    room = np.pad(_SLIVER * np.minimum(mesh.lengths[1:], mesh.lengths[:-1]), 1)
    room[list(arcs.movable)], room[found[present]] = _SAME_SWITCH, 0
    breaks = distinct(old[np.abs(missing[nearest(missing, old)] - old) >= room], missing)
    parents = mesh.segment_at((breaks[:-1] + breaks[1:]) / 2)
    before = np.array(mesh.degrees)[parents]
    degrees = 2 * np.ceil(before * np.sqrt(np.diff(breaks) / mesh.lengths[parents]) / 2).astype(int)
    degrees = np.minimum(before, np.maximum(degrees, _LEAST_DEGREE))
    movable = tuple(sorted(set(nearest(breaks, old[list(arcs.movable)]).tolist())))
    arcs = replace(arcs, movable=movable, pins=None if arcs.pins is None else arcs.pins[:, parents])
    return replace(mesh, degrees=tuple(degrees.tolist()), breaks=tuple(breaks.tolist())), arcs
