"""A stored solution as a trajectory of a problem: to check it, or to start from it."""

from __future__ import annotations

import numpy as np

from bps_cli.arrays import Array
from bps_cli.certificate.check import flows_of
from bps_cli.certificate.cost import endpoint_terms
from bps_cli.certificate.ends import Ends
from bps_cli.errors import InputError, Mistake
from bps_cli.model.compiled import Model
from bps_cli.problem.definition import Phase
from bps_cli.records import replace
from bps_cli.results.solution import PhaseSolution, Solution
from bps_cli.starts.line import guess_statics, line_guess
from bps_cli.transcription.mesh import Mesh
from bps_cli.transcription.reading import completed
from bps_cli.transcription.trajectory import Covectors, PhaseTrajectory, Trajectory


def matching_phases(model: Model, solution: Solution) -> list[PhaseSolution]:
    """By name, or by position when the names differ."""
    wanted, by_name = model.problem.phases, {phase.name: phase for phase in solution.phases}
    if all(phase.name in by_name for phase in wanted):
        return [by_name[phase.name] for phase in wanted]
    if len(wanted) == len(solution.phases):
        return list(solution.phases)
    cause = f"has {len(solution.phases)} phase(s), and the problem has {len(wanted)}"
    raise InputError(Mistake(cause, file=solution.source, fix="use a solution of this problem"))


def _column_for(name: str, phase: Phase, stored: PhaseSolution) -> str | None:
    """The same name, or the only one that differs from it in case alone and is no other variable's."""
    if name in stored.columns:
        return name
    taken = {variable.name for variable in phase.variables}
    near = [column for column in stored.names if column.lower() == name.lower() and column not in taken]
    return near[0] if len(near) == 1 else None


def stored_trajectory(model: Model, solution: Solution, complete: bool) -> Trajectory:
    """On the stored meshes. Unless it must be `complete`, what the solution lacks comes from a plain guess."""
    stored = matching_phases(model, solution)
    columns = [
        [_column_for(each.name, phase, part) for each in phase.variables]
        for phase, part in zip(model.problem.phases, stored)
    ]
    _require_columns(model, solution, columns, complete)
    found = []
    for phase, part, names in zip(model.phases, stored, columns):
        periods = [period for period, name in zip([0.0] * phase.state_count + phase.periods, names) if name]
        found.append(part.trajectory([name for name in names if name], periods))
    if complete and any(phase.infinite and not rows.mesh.stretch for phase, rows in zip(model.problem.phases, found)):
        cause = "does not hold the mesh of its infinite horizon"
        raise InputError(
            Mistake(cause, file=solution.source, fix="verify the nodes, with the .report.json beside them")
        )
    statics = _statics(model, solution, found, complete)
    meshes = [_mesh_for(phase, rows) for phase, rows in zip(model.problem.phases, found)]
    phases = []
    for line, rows, names in zip(line_guess(model, meshes, statics).phases, found, columns):
        values = np.vstack([line.states, line.controls])
        values[[name is not None for name in names]] = rows.states if rows.mesh == line.mesh else _at(rows, line)
        phases.append(replace(line, states=values[: len(line.states)], controls=values[len(line.states) :]))
    return completed(model, Trajectory(phases, statics), stored=True)


def with_stored_multipliers(model: Model, trajectory: Trajectory, solution: Solution) -> Trajectory:
    """Unchanged unless the solution holds them all. Those of bounds are not stored, and stay zero."""
    stored, phases = solution.report.get("event_multipliers", {}), []
    events = np.array([stored.get(event.name) for event in model.events], dtype=float)
    for phase, values, part in zip(model.phases, trajectory.phases, matching_phases(model, solution)):
        names = [f"costate.{each.name}" for each in phase.phase.states]
        names += [f"multiplier.{each.name}" for each in phase.phase.path]
        if not all(name in part.columns and np.isfinite(part.columns[name]).all() for name in names):
            return trajectory
        costates, path = np.split(part.trajectory(names).states, [phase.state_count])
        path *= phase.written_path(values.in_time(trajectory.statics))[phase.path_count :]
        bounds = np.zeros((len(phase.phase.variables), costates.shape[1]))
        phases.append(replace(values, covectors=Covectors(costates, np.nan_to_num(path), bounds)))
    if not np.isfinite(events).all():
        return trajectory
    ends = Ends(model, flows_of(model, trajectory))
    events *= model.written_events(ends.inputs)[len(events) :, 0]
    found = Trajectory(phases, trajectory.statics, np.zeros(len(model.statics)), events)
    slopes = endpoint_terms(model, found, ends)[0]
    return replace(found, aggregate_multipliers=-slopes[len(slopes) - len(model.aggregates) :])


def _mesh_for(phase: Phase, rows: PhaseTrajectory) -> Mesh:
    if phase.infinite == bool(rows.mesh.stretch):
        return rows.mesh
    return Mesh("lgr", "birkhoff", (64,), stretch=rows.span / 8 if phase.infinite else 0.0)


def _at(rows: PhaseTrajectory, line: PhaseTrajectory) -> Array:
    """Between a finite and an infinite horizon, by time."""
    return np.array([np.interp(line.times - line.t0, rows.times - rows.t0, row) for row in rows.states])


def _require_columns(model: Model, solution: Solution, columns: list[list[str | None]], complete: bool) -> None:
    for phase, names in zip(model.problem.phases, columns):
        missing = [
            phase.qualified(each.name)
            for each, name in zip(phase.variables, names)
            if name is None and not each.meaning
        ]
        if missing and (complete or not any(names)):
            raise InputError(
                Mistake(
                    f"has no column for {', '.join(missing)}",
                    file=solution.source,
                    fix="use a solution of this problem",
                )
            )


def _statics(model: Model, solution: Solution, found: list[PhaseTrajectory], complete: bool) -> Array:
    parameters = solution.report.get("parameters", {})
    known = {
        each.symbol: parameters[each.name] for each in model.problem.parameters if parameters.get(each.name) is not None
    }
    if complete and len(known) < len(model.problem.written.parameters):
        cause = "does not hold the values of the problem's parameters"
        raise InputError(
            Mistake(cause, file=solution.source, fix="keep its .report.json beside it, or use the HDF5 file")
        )
    for phase, rows in zip(model.problem.phases, found):
        known |= {
            time.symbol: value for time, value in ((phase.t0, rows.t0), (phase.tf, rows.tf)) if np.isfinite(value)
        }
    return np.array([known.get(static.symbol, plain) for static, plain in zip(model.statics, guess_statics(model))])
