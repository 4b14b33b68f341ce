"""Solve on the next meshes, from the solution on the last."""

import numpy as np

from bps_cli.records import replace
from bps_cli.refinement.knot_times import solve_for_switches
from bps_cli.refinement.planning import Step
from bps_cli.refinement.stage import Stage
from bps_cli.solvers.interface import Settings, Stop
from bps_cli.solvers.runner import MeshResult, Runner
from bps_cli.transcription.bending import SLIGHT_BEND, bend
from bps_cli.transcription.trajectory import Trajectory

# A solve in steps cannot be chasing a spurious solution, so it is worth waiting for.
_ITERATIONS, _STEPPED_ITERATIONS, _ITERATIONS_AFRESH = 60, 200, 120
# The first barrier is this share of the error, up to the second figure, or the third if the error is above the first.
_SHARE, _WARM, _ROUGH = 0.1, 1e-4, 1e-3
# In steps it has these limits: enough to leave the ruts of the old steps, but not their valley.
_STEPPED_BARRIERS = (1e-7, 1e-3)
# Below these errors a solution needs no barrier on the same nodes, and on new ones only room for its limits to settle.
_EXACT_ON_SAME_NODES, _EXACT_ON_NEW_NODES, _ROOM_TO_SETTLE = 1e-5, 1e-7, 1e-6
# A solve that ran out of iterations within this error goes on with a small barrier. Any other begins again, damped.
_NEARLY, _GOING_ON, _AFRESH = 0.1, 1e-5, 1e-2


def solved_on(stage: Stage, steps: list[Step], persists: bool) -> MeshResult:
    """If it `persists`, a solve that fails is tried once more."""
    runner, start = stage.runner, stage.result.trajectory
    meshes, arcs = [mesh for mesh, _ in steps], [each for _, each in steps]
    changes_method = any(mesh.method != "birkhoff" for mesh in meshes)
    if meshes[0].stepped:
        warm = Settings(runner.tolerance, float(np.clip(_SHARE * stage.error, *_STEPPED_BARRIERS)), _STEPPED_ITERATIONS)
    else:
        warm = Settings(runner.tolerance, _first_barrier(stage, changes_method), _ITERATIONS)
    if any(each.holds_controls for each in arcs):
        # Steps can hold a switch far from its best time, so a knot that is read from them may have a long way to go.
        patient = replace(warm, max_iterations=_STEPPED_ITERATIONS)
        result = solve_for_switches(runner, start, patient if stage.stepped else warm, meshes, arcs)
    else:
        result = runner.solve("change method" if changes_method else "refine", start, warm, meshes, arcs)
    if persists and result.outcome.stop not in (Stop.CONVERGED, Stop.BUDGET):
        result = _afresh(runner, start, result)
    return _with_covectors_of(result, stage.result) if changes_method else result


def _afresh(runner: Runner, start: Trajectory, failed: MeshResult) -> MeshResult:
    nearly = failed.outcome.stop is Stop.ITERATIONS and failed.outcome.optimality.error < _NEARLY
    settings = Settings(runner.tolerance, _GOING_ON if nearly else _AFRESH, _ITERATIONS_AFRESH, damping=_AFRESH)
    start = failed.trajectory if nearly else bend(runner.model, start, SLIGHT_BEND, 0)
    return runner.solve("refine afresh", start, settings, failed.trajectory.meshes, failed.arcs)


def _first_barrier(stage: Stage, same_nodes: bool) -> float:
    """As small as the last solution is near the next, which keeps the start from being pushed off its bounds."""
    least = _ROOM_TO_SETTLE if not same_nodes and any(each.sides.any() for each in stage.activities) else 0.0
    if stage.error < (_EXACT_ON_SAME_NODES if same_nodes else _EXACT_ON_NEW_NODES):
        return least
    return max(least, min(_SHARE * stage.error, _ROUGH if stage.error > _SHARE else _WARM))


def _with_covectors_of(result: MeshResult, companion: MeshResult) -> MeshResult:
    """The multipliers of a surplus row make the costates oscillate; `birkhoff` on the same nodes has no such row."""
    phases = [
        replace(own, covectors=other.covectors) if own.mesh.degrees == other.mesh.degrees else own
        for own, other in zip(result.trajectory.phases, companion.trajectory.phases)
    ]
    return replace(result, trajectory=replace(result.trajectory, phases=phases))
