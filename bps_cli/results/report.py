"""Put a run's findings together as a `Solution`."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from bps_cli.arrays import Array, cleaned
from bps_cli.certificate.judgement import Certificate
from bps_cli.model.compiled import Model
from bps_cli.model.phase import PhaseModel, limits
from bps_cli.problem.definition import Phase
from bps_cli.results.remeshing import describe
from bps_cli.results.report_file import plain
from bps_cli.results.solution import FORMAT_VERSION, PhaseSolution, within_limits
from bps_cli.solvers.journal import common
from bps_cli.transcription.reading import Reading
from bps_cli.transcription.trajectory import PhaseTrajectory, Trajectory
from bps_cli.version import __version__

_OFF_BOUNDARY = 1e-5


def blank_report(model: Model) -> dict[str, Any]:
    """Every key, so that a script finds the same ones whatever the outcome."""
    problem = model.problem
    return {
        "format_version": FORMAT_VERSION,
        "bps_version": __version__,
        "name": problem.name,
        **dict.fromkeys(("status", "message", "cost", "cost_error", "t0", "tf")),
        "parameters": {},
        "outputs": {},
        "relaxed_cost": None,
        "constants": {name: float(node) for name, node in problem.constants.items()},
        "overrides": dict(problem.overrides),
        **dict.fromkeys(("N", "grid", "method", "solver")),
        "tolerance": problem.tolerance,
        "samples": None,
        "iterations": 0,
        "meshes": [],
        "phases": [],
        "propagation": {"max_error": None, "max_relative_error": None, "states": {}},
        "optimality": {},
        "faults": [],
        "event_multipliers": {},
        "sensitivities": {},
        "sensitivity_notes": {},
        "optima": [],
        "warnings": [],
        "seconds": {},
    }


def trajectory_keys(model: Model, trajectory: Trajectory) -> dict[str, Any]:
    meshes, outputs = trajectory.meshes, model.problem.outputs
    return {
        "t0": min(phase.t0 for phase in trajectory.phases),
        "tf": max(phase.tf for phase in trajectory.phases),
        "parameters": {each.name: value for each, value in zip(model.problem.written.parameters, trajectory.statics)},
        "outputs": dict(zip(outputs, Reading(model, trajectory).numbers(list(outputs.values())))),
        "N": sum(mesh.N for mesh in meshes),
        "grid": common([mesh.grid if isinstance(mesh.grid, str) else "custom" for mesh in meshes]),
        "method": common([mesh.method for mesh in meshes]),
        "phases": [_phase_entry(model, index, values) for index, values in enumerate(trajectory.phases)],
    }


def _phase_entry(model: Model, index: int, values: PhaseTrajectory) -> dict[str, Any]:
    phase, own = model.problem.written.phases[index], model.phases[index]
    periods = {control.name: period for control, period in zip(own.phase.controls, own.periods)}
    controls = {
        control.name: {
            "min": control.bounds.low,
            "max": control.bounds.high,
            "period": periods.get(control.name) or None,
        }
        | {key: value for key, value in (("hold", control.hold), ("values", control.values)) if value}
        for control in phase.controls
    }
    units = {"t": phase.tf.unit or phase.t0.unit, **{variable.name: variable.unit for variable in phase.variables}}
    entry = {"name": phase.name, "t0": values.t0, "tf": values.tf, **describe(values.mesh)}
    return plain(
        entry
        | {
            "states": [state.name for state in phase.states],
            "controls": controls,
            "algebraic": [control.name for control in phase.controls if control.algebraic],
            "outputs": list(phase.outputs),
            "units": {name: unit for name, unit in units.items() if unit},
        }
    )


def certificate_keys(certificate: Certificate) -> dict[str, Any]:
    found, figures = certificate.optimality, {}
    if found:
        figures = {
            "control_residual": found.control_residual,
            "hamiltonian_drift": found.hamiltonian_drift,
            "transversality": found.transversality and found.transversality[0],
            "hamiltonian_gap": found.hamiltonian_gap,
            "negative_curvature": None if certificate.untrue else -found.descent[0] if found.descent else 0.0,
        }
    error = certificate.check.cost_error
    return {
        "cost": certificate.check.model.sign * certificate.cost,
        "cost_error": None if error is None else error * certificate.check.cost_sizes.accuracy,
        "propagation": _propagation_keys(certificate),
        "optimality": figures,
        "event_multipliers": _event_multipliers(certificate),
        "faults": [{"part": fault.part, "text": fault.text} for fault in certificate.faults],
    }


def _event_multipliers(certificate: Certificate) -> dict[str, float]:
    """Of the events as they were written."""
    check, events = certificate.check, certificate.check.model.events
    slopes = check.model.written_events(check.ends.inputs)[len(events) :, 0]
    added = {each.name for each in check.model.problem.parameters if each.meaning}
    found = zip(events, check.trajectory.event_multipliers, slopes)
    return {event.name: y / slope for event, y, slope in found if event.name not in added}


def _propagation_keys(certificate: Certificate) -> dict[str, Any]:
    """A propagation that broke off reports the largest error that it had reached."""
    check = certificate.check
    absolute: dict[str, float] = {}
    relative: dict[str, float] = {}
    for phase in check.phases:
        largest = cleaned(np.abs(phase.propagation.errors), posinf=0).max(axis=1)
        for state, error, size in zip(phase.flow.model.phase.states, largest, phase.flow.state_sizes):
            if state.meaning:
                continue
            absolute[state.name] = max(absolute.get(state.name, 0), error)
            relative[state.name] = max(relative.get(state.name, 0), error / size)
    restarts = [phase.restarted for phase in check.phases if phase.restarted]
    return {
        "max_error": max(absolute.values()),
        "max_relative_error": max(relative.values()),
        "states": absolute,
        "relative_states": relative,
        "completed": all(phase.propagation.largest < np.inf for phase in check.phases),
        "restarted_relative_error": max((error for error, _ in restarts), default=None),
        "integral_relative_error": max(phase.integral_error for phase in check.phases),
        "constraint_relative_violation": max(phase.violation for phase in check.phases),
        "end_relative_violation": certificate.end_violations[0].relative,
        "cost_relative_error": check.cost_error,
        "judged_error": certificate.error,
    }


def _path_multipliers(model: PhaseModel, values: PhaseTrajectory, statics: Array) -> Array:
    """Of the constraints as they were written. Off the boundary those may have no slope to divide by."""
    assert values.covectors
    multipliers, path = values.covectors.path, model.phase.path
    rewritten = np.array([each.written is not None and each.written.expression is not each.expression for each in path])
    if not rewritten.any():
        return multipliers
    inputs = values.in_time(statics)
    found, (lower, upper) = model.path.value(inputs), limits([each.bounds for each in path])
    clear = np.minimum(found - lower, upper - found) > _OFF_BOUNDARY * np.abs(found).max(axis=1, keepdims=True)
    return np.where(clear & rewritten[:, None], 0.0, multipliers / model.written_path(inputs)[len(path) :])


def _by_state(kind: str, phase: Phase, rows: Array) -> dict[str, Array]:
    return {f"{kind}.{state.name}": row for state, row in zip(phase.states, rows) if not state.meaning}


def phase_solutions(
    entries: Sequence[dict[str, Any]],
    model: Model,
    trajectory: Trajectory,
    certificate: Certificate | None,
) -> list[PhaseSolution]:
    """`entries` are the report's `phases`. Without a certificate, the columns that it gives are NaN."""
    phases, check, optimality = [], certificate and certificate.check, certificate and certificate.optimality
    reading = Reading(model, trajectory)
    for index, (entry, own, values) in enumerate(zip(entries, model.phases, trajectory.phases)):
        assert values.covectors
        phase, written = own.phase, model.problem.written.phases[index]
        unknown = np.full(values.states.shape, np.nan)
        rows = dict(zip((each.name for each in phase.variables), [*values.states, *values.controls]))
        multipliers = _path_multipliers(own, values, trajectory.statics)
        columns: dict[str, Array] = {
            "t": values.times,
            **{name: rows[name] for name in entry["states"]},
            **{name: within_limits(rows[name], limits) for name, limits in entry["controls"].items()},
            **_by_state("costate", phase, values.covectors.costates),
            "hamiltonian": optimality.hamiltonians[index].values if optimality else unknown[0],
            **{f"multiplier.{each.name}": row for each, row in zip(written.path, multipliers)},
            **_by_state("error", phase, check.phases[index].propagation.errors if check else unknown),
            **dict(zip(phase.outputs, reading.at_points(index, list(phase.outputs.values())))),
        }
        finite = slice(None, -1 if values.mesh.stretch else None)
        phases.append(PhaseSolution(phase.name, {name: column[finite] for name, column in columns.items()}, entry))
    return phases
