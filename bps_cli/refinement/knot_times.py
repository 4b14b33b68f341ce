"""Optimise the times of switches with the controls pinned, then make sure that the pins were not needed."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bps_cli.arrays import Mask
from bps_cli.solvers import optimality
from bps_cli.solvers.interface import Settings
from bps_cli.solvers.runner import MeshResult, Runner
from bps_cli.transcription.layout import SHORTEST_ARC, Arcs, Layout
from bps_cli.transcription.mesh import Mesh
from bps_cli.transcription.scaling import scaled_program
from bps_cli.transcription.trajectory import Trajectory


def solve_for_switches(
    runner: Runner, start: Trajectory, settings: Settings, meshes: Sequence[Mesh], arcs: Sequence[Arcs]
) -> MeshResult:
    """The pinned solution if its structure is right. Otherwise the free one, whose switches can be read again."""
    pinned = runner.solve("move knots", start, settings, meshes, arcs)
    moved = pinned.trajectory.meshes
    intact = pinned.converged and not any(_collapsed(new, old).any() for new, old in zip(moved, meshes))
    if intact and _optimal_without_pins(pinned):
        return pinned
    arcs = [replace(each, movable=(), released=True) for each in arcs]
    if pinned.converged:
        start = pinned.trajectory
        meshes, arcs = zip(*map(_without_collapsed, moved, meshes, arcs))
    free = runner.solve("release controls", start, replace(settings, barrier=1e-5), meshes, arcs)
    # An arc too slight to matter is not worth the clean switches that following it would cost.
    negligible = 0.5 * runner.model.problem.tolerance * min(abs(free.cost), free.scales.cost)
    return pinned if intact and free.converged and abs(pinned.cost - free.cost) <= negligible else free


def _optimal_without_pins(result: MeshResult) -> bool:
    """Whether the pins' multipliers have the signs that true bounds would give them."""
    layout, arcs = result.layout, [replace(each, released=True) for each in result.arcs]
    released = Layout(layout.model, [phase.mesh for phase in layout.phases], arcs, layout.literal)
    return optimality.measure(scaled_program(released, result.scales), result.outcome.point).holds


def _collapsed(moved: Mesh, planned: Mesh) -> Mask:
    return moved.lengths < 3 * SHORTEST_ARC * planned.lengths


def _without_collapsed(moved: Mesh, planned: Mesh, arcs: Arcs) -> tuple[Mesh, Arcs]:
    kept = np.flatnonzero(~_collapsed(moved, planned))
    breaks = (0.0, *(moved.breaks[segment] for segment in kept[1:]), 1.0)
    mesh = replace(moved, degrees=tuple(moved.degrees[segment] for segment in kept), breaks=breaks)
    return mesh, replace(arcs, pins=None if arcs.pins is None else arcs.pins[:, kept])
