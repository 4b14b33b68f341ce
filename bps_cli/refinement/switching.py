"""Read the arcs of bang-bang and singular controls off a solution, and give each a segment."""

from __future__ import annotations

from itertools import groupby, pairwise

import numpy as np

from bps_cli.arrays import Array, Indices, distinct
from bps_cli.model.phase import PhaseModel
from bps_cli.records import record, replace
from bps_cli.refinement.activity import Activity
from bps_cli.refinement.meshes import round_degree
from bps_cli.transcription.arcs import Arcs
from bps_cli.transcription.mesh import Mesh

_ON_LIMIT = 2e-3
# A jump between nodes leaves up to this many of them part of the way across.
_LONGEST_TRANSITION = 2
_CHATTER = 6
_SHORTEST_ARC = 1e-5
_MOST_KNOTS = 80
_LOWEST_DEGREE = 8
# Switches of different limits this near, in cells, are one: a small part if both are placed exactly, else a whole.
_SAME_EXACT_SWITCH, _SAME_ROUGH_SWITCH = 0.05, 1.6


@record
class _Run:
    """A stretch of the horizon on one side of a limit: -1 on the lower, +1 on the upper, 0 between."""

    side: int
    start: float
    end: float


def find_arcs(mesh: Mesh, activity: Activity, model: PhaseModel) -> tuple[Mesh, Arcs] | None:
    """A mesh with a movable knot at every switch, and each limit pinned where it is active; None without switches."""
    if model.schedule.rigid:
        return None
    steered = [*(control.chosen_freely for control in model.phase.controls), *model.steered_path]
    switching = [
        linear or (may and _jumps_off_limit(activity, row))
        for row, (linear, may) in enumerate(zip(model.switching_limits, steered))
    ]
    cells = activity.cells
    runs = {row: _runs(activity, row, cells) for row, chosen in enumerate(switching) if chosen}
    knots, snapped = _knots(runs, cells)
    if not 0 < len(knots) < _MOST_KNOTS:
        return None
    breaks = np.array([0.0, *knots, 1.0])
    pins: Indices = np.zeros((len(switching), len(knots) + 1), dtype=np.intp)
    for row, own in runs.items():
        starts = np.maximum.accumulate([snapped.get(run.start, run.start) for run in own])
        pins[row] = np.array([run.side for run in own])[np.searchsorted(starts, breaks[:-1], side="right") - 1]
    degrees = tuple(
        round_degree(np.clip(40 * np.sqrt(length) * min(mesh.N / 48, 1), 8, 32)) for length in np.diff(breaks)
    )
    return replace(mesh, degrees=degrees, breaks=tuple(breaks.tolist())), Arcs(
        tuple(range(1, len(breaks) - 1)), pins, True
    )


def anchored(mesh: Mesh, arcs: Arcs, corners: Array) -> tuple[Mesh, Arcs]:
    """With a knot that stays put on each of the `corners`. A switch that is all but on one is taken to be."""
    corners = distinct(corners[(corners > _SHORTEST_ARC) & (corners < 1 - _SHORTEST_ARC)].round(12))
    if not len(corners):
        return mesh, arcs
    breaks = distinct([each for each in mesh.breaks if np.abs(each - corners).min() > _SHORTEST_ARC], corners)
    parents = mesh.segment_at((breaks[:-1] + breaks[1:]) / 2)
    shares = np.sqrt(np.diff(breaks) / mesh.lengths[parents])
    degrees = tuple(round_degree(max(_LOWEST_DEGREE, each)) for each in shares * np.array(mesh.degrees)[parents])
    if arcs.pins is not None:
        arcs = replace(arcs, pins=arcs.pins[:, parents], movable=tuple(range(1, len(parents))), anchors=tuple(corners))
    return replace(mesh, degrees=degrees, breaks=tuple(breaks.tolist())), arcs


def _jumps_off_limit(activity: Activity, row: int) -> bool:
    """Whether the value leaves a limit in one leap, far larger than its changes just before and after."""
    values, last = activity.values[row], activity.values.shape[1] - 1
    for node in np.flatnonzero(np.diff(activity.sides[row])):
        for first in (node, node - 1):
            earlier, left, right, later = values[np.clip(first + np.array([-2, 0, 2, 4]), 0, last)]
            inner = 0 < first < last - 2
            if inner and abs(right - left) > max(0.1, 10 * abs(left - earlier), 10 * abs(later - right)):
                return True
    return False


def _runs(activity: Activity, row: int, cells: Array) -> list[_Run]:
    values, low, high = activity.values[row], float(activity.lower[row].min()), float(activity.upper[row].max())
    sides = (values >= high - _ON_LIMIT).astype(int) - (values <= low + _ON_LIMIT)
    groups = _groups(_without_chatter(sides))
    runs: list[_Run] = []
    for position, (side, nodes) in enumerate(groups):
        run = _Run(side, cells[nodes[0]], cells[nodes[-1] + 1])
        neighbours = [groups[other][0] for other in (position - 1, position + 1) if 0 <= other < len(groups)]
        if side == 0 and neighbours and high - low < np.inf and _is_transition(nodes, values, cells):
            upper_time = np.diff(cells)[nodes] @ (values[nodes] - low) / (high - low)
            before = neighbours[0] if position else -neighbours[0]
            after = neighbours[-1] if position + 1 < len(groups) else -neighbours[-1]
            runs += _transition(run, before, after, float(upper_time))
        else:
            runs.append(run)
    runs = [run for run in runs if run.end - run.start > _SHORTEST_ARC]
    joined = [list(group) for _, group in groupby(runs, lambda run: run.side)]
    return [_Run(group[0].side, group[0].start if k else 0.0, group[-1].end) for k, group in enumerate(joined)]


def _groups(sides: Indices) -> list[tuple[int, list[int]]]:
    """Each stretch of nodes on one side."""
    return [(side, list(nodes)) for side, nodes in groupby(range(len(sides)), lambda node: int(sides[node]))]


def _without_chatter(sides: Indices) -> Indices:
    """Many changes of side at almost every node are a singular arc, not so many switches."""
    result = sides.copy()
    for short, stretch in groupby(_groups(sides), lambda group: len(group[1]) <= _LONGEST_TRANSITION):
        listed = [nodes for _, nodes in stretch]
        if short and len(listed) >= _CHATTER:
            result[listed[0][0] : listed[-1][-1] + 1] = 0
    return result


def _is_transition(nodes: list[int], values: Array, cells: Array) -> bool:
    """Few nodes, or nodes that crowd round a knot and together cover less time than a few ordinary ones."""
    return len(nodes) <= _LONGEST_TRANSITION or cells[nodes[-1] + 1] - cells[nodes[0]] < 0.3 / len(values)


def _transition(run: _Run, before: int, after: int, upper_time: float) -> list[_Run]:
    """Replace values between the limits by time on each, with the same integral."""
    time_on = {1: upper_time, -1: run.end - run.start - upper_time}
    if before != after:
        switch = run.start + time_on[before]
        return [_Run(before, run.start, switch), _Run(after, switch, run.end)]
    first, second = run.start + time_on[before] / 2, run.end - time_on[before] / 2
    return [_Run(before, run.start, first), _Run(-before, first, second), _Run(after, second, run.end)]


def _knots(runs: dict[int, list[_Run]], cells: Array) -> tuple[list[float], dict[float, float]]:
    """The distinct switches, and the one that each other switch was taken to be.

    A switch from one limit to the other is placed exactly by its integral; any other only to within a cell.
    """
    switches = [
        (before.side * after.side == 0, row, after.start)
        for row, own in runs.items()
        for before, after in pairwise(own)
    ]
    owners: dict[float, set[int]] = {}
    snapped = {}
    for rough, row, time in sorted(switches):
        cell = int(np.clip(np.searchsorted(cells, time), 2, len(cells) - 2))
        reach = np.diff(cells[cell - 2 : cell + 2]).max() * (_SAME_ROUGH_SWITCH if rough else _SAME_EXACT_SWITCH)
        near = [knot for knot, rows in owners.items() if abs(knot - time) <= reach and row not in rows]
        snapped[time] = min(near, key=lambda knot: abs(knot - time), default=time)
        owners.setdefault(snapped[time], set()).add(row)
    return sorted(owners), snapped
