"""Solve again after a small change: on the last solution's own mesh, with its multipliers and its switches."""

from collections.abc import Iterator

from bps_cli.problem.definition import MeshSettings
from bps_cli.records import replace
from bps_cli.refinement.knot_times import solve_for_switches
from bps_cli.refinement.stage import Stage
from bps_cli.results.memory import Memory, signature
from bps_cli.results.solution import Solution
from bps_cli.results.stored import stored_trajectory, with_stored_multipliers
from bps_cli.solvers.interface import Settings
from bps_cli.spectral import grids
from bps_cli.strategies.trials import Trials
from bps_cli.transcription.mesh import Mesh

# A change that takes more iterations than these is not small. The barrier leaves room for limits to turn on or off.
_SETTINGS = Settings(barrier=1e-6, max_iterations=15, restores=False)
# A finer mesh than this is kept only if it is asked for again.
_LARGEST_N = 50_000
# Knots that were placed for old solutions pile up. A mesh that has grown by this factor is not refined any further.
_MOST_GROWTH = 1.6


def same_mesh(trials: Trials) -> Iterator[Stage]:
    solution = trials.plan.guess or trials.plan.hint
    if not (solution and trials.runner.solver == "newton" and (memory := _recalled(trials, solution))):
        return
    start, settings = memory.trajectory, replace(_SETTINGS, tolerance=trials.runner.tolerance)
    meshes = [mesh.by("birkhoff") for mesh in start.meshes]
    if not all(_suits(mesh, phase.mesh) for mesh, phase in zip(meshes, trials.model.problem.phases)):
        return
    if any(each.holds_controls for each in memory.arcs):
        result = solve_for_switches(trials.runner, start, settings, meshes, memory.arcs)
    else:
        result = trials.runner.solve(
            "start from the same mesh", start, settings, meshes, memory.arcs, kept=memory.scales
        )
    if result.converged and (stage := trials.record(result)):
        own = zip(trials.model.phases, meshes, memory.arcs)
        placed = any(len(mesh.degrees) > 1 + len(arcs.movable) + len(phase.schedule.fixed) for phase, mesh, arcs in own)
        may_grow = not placed or result.row["N"] <= _MOST_GROWTH * memory.fresh_N
        if may_grow or (stage.check().passed and stage.error <= trials.model.problem.tolerance):
            yield from [stage] * (not stage.spurious)


def _recalled(trials: Trials, solution: Solution) -> Memory | None:
    """A file has neither the switches nor the variables of a stand-in."""
    model = trials.model
    if solution.memory:
        return (
            solution.memory
            if solution.memory.signature == signature(model) and not solution.report.get("samples")
            else None
        )
    names = {each.name for phase in model.problem.written.phases for each in phase.variables}
    if (
        solution.status != "solved"
        or solution.report.get("samples")
        or trials.model is not trials.true
        or not names <= set(solution.names)
    ):
        return None
    found = with_stored_multipliers(model, stored_trajectory(model, solution, complete=False), solution)
    phases = [replace(each, mesh=replace(each.mesh, stepped=each.mesh.grid == grids.FLIPPED)) for each in found.phases]
    return Memory(signature(model), replace(found, phases=phases), trials.arcs) if found.has_multipliers else None


def _suits(mesh: Mesh, wanted: MeshSettings) -> bool:
    if mesh.stepped:
        return wanted == MeshSettings(tolerance=wanted.tolerance)
    knots = wanted.knots == "auto" or mesh.breaks[1:-1] == wanted.knots
    return knots and wanted.grid in (None, mesh.grid) and (mesh.N == wanted.N if wanted.N else mesh.N <= _LARGEST_N)
