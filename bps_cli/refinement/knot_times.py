"""Optimise the times of switches with the controls pinned, then make sure that the pins were not needed."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from bps_cli.arrays import Mask
from bps_cli.records import replace
from bps_cli.solvers import optimality
from bps_cli.solvers.interface import Settings
from bps_cli.solvers.runner import MeshResult, Runner
from bps_cli.transcription.arcs import SHORTEST_ARC, Arcs
from bps_cli.transcription.mesh import Mesh
from bps_cli.transcription.scaling import scaled_program
from bps_cli.transcription.trajectory import Trajectory

# Multipliers that are this far from the right signs show a wrong structure, however coarse the mesh.
_PLAINLY_WRONG = 1e-3


def solve_for_switches(
    runner: Runner, start: Trajectory, settings: Settings, meshes: Sequence[Mesh], arcs: Sequence[Arcs]
) -> MeshResult:
    """The pinned solution, unless its structure is plainly wrong: then the free one, to read the switches again."""
    pinned = runner.solve("move knots", start, settings, meshes, arcs)
    if not pinned.converged:
        return _solve_free(runner, start, meshes, arcs)
    moved, meshes, arcs = pinned.trajectory.meshes, [phase.mesh for phase in pinned.layout.phases], pinned.arcs
    if (
        not any(collapsed(new, old).any() for new, old in zip(moved, meshes))
        and _optimality_if_free(pinned).error < _PLAINLY_WRONG
    ):
        return pinned
    return _solve_free(runner, pinned.trajectory, *zip(*map(_without_collapsed, moved, meshes, arcs)))


def without_pins(runner: Runner, pinned: MeshResult) -> tuple[MeshResult, bool]:
    """The solution once the controls are free, and whether it is still the pinned one.

    An arc too slight to matter is not worth the clean switches that following it would cost. The pinned trajectory
    then stays, with the free one's multipliers, whose signs are right.
    """
    if not any(each.holds_controls for each in pinned.arcs) or _optimality_if_free(pinned).holds:
        return pinned, True
    free = _solve_free(runner, pinned.trajectory, pinned.trajectory.meshes, pinned.arcs)
    negligible = runner.model.problem.tolerance * min(abs(free.cost), free.scales.cost)
    if not (free.converged and abs(pinned.cost - free.cost) <= negligible):
        return free, False
    pairs = zip(pinned.trajectory.phases, free.trajectory.phases)
    phases = [replace(own, covectors=other.covectors) for own, other in pairs]
    return replace(pinned, trajectory=replace(free.trajectory, phases=phases, statics=pinned.trajectory.statics)), True


def _solve_free(runner: Runner, start: Trajectory, meshes: Sequence[Mesh], arcs: Sequence[Arcs]) -> MeshResult:
    released = [replace(each, movable=(), released=True) for each in arcs]
    return runner.solve("release controls", start, Settings(runner.tolerance, 1e-5, 80), meshes, released)


def _optimality_if_free(result: MeshResult) -> optimality.Optimality:
    """It holds if the pins' multipliers have the signs that true bounds would give them."""
    released = result.layout.with_arcs([replace(each, released=True) for each in result.arcs])
    return optimality.measure(scaled_program(released, result.scales), result.outcome.point)


def collapsed(moved: Mesh, planned: Mesh) -> Mask:
    return moved.lengths < 3 * SHORTEST_ARC * planned.lengths


def _without_collapsed(moved: Mesh, planned: Mesh, arcs: Arcs) -> tuple[Mesh, Arcs]:
    kept = np.flatnonzero(~collapsed(moved, planned))
    breaks = (0.0, *(moved.breaks[segment] for segment in kept[1:]), 1.0)
    mesh = replace(moved, degrees=tuple(moved.degrees[segment] for segment in kept), breaks=breaks)
    return mesh, replace(arcs, pins=None if arcs.pins is None else arcs.pins[:, kept])
