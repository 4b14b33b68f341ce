"""The end conditions and constraints that a trajectory does not meet, and the limits that it presses on."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from bps_cli.arrays import Array
from bps_cli.model.compiled import ENDS, Model
from bps_cli.problem.definition import Range
from bps_cli.solvers.runner import MeshResult
from bps_cli.transcription.layout import Layout
from bps_cli.transcription.mapping import pack_variables
from bps_cli.transcription.phase_layout import PhaseLayout
from bps_cli.transcription.scaling import estimate_scales
from bps_cli.transcription.trajectory import Trajectory


@dataclass(frozen=True)
class Miss:
    """`amount` is in the user's units, and `relative` in those of the quantity's scale."""

    constraint: str
    amount: float
    relative: float
    time: float | None = None

    def __str__(self) -> str:
        return f"{self.constraint} by {self.amount:.4g}" + ("" if self.time is None else f" at t = {self.time:.6g}")


def misses(model: Model, trajectory: Trajectory) -> list[Miss]:
    """At the nodes, the worst first."""
    layout = Layout(model, trajectory.meshes)
    z = pack_variables(layout, trajectory, clipped=False)
    scales, rows = estimate_scales(layout, trajectory, z, trusted=True), layout.program.evaluate(z)[1]
    found = [
        _worst(f"{event.name} ({event.text})", rows[[row]], event.bounds, scales.rows[row])
        for event, row in zip(model.events, layout.events)
    ]
    for static, column in zip(model.statics, layout.statics):
        found.append(
            _worst(static.bounds.applied_to(static.name), z[[column]], static.bounds, scales.variables[column])
        )
    for phase, values in zip(layout.phases, trajectory.phases):
        found += _variable_misses(phase, np.vstack([values.states, values.controls]), values.times, scales.variables)
        for constraint, at in zip(phase.model.phase.path, phase.path):
            name = f"{phase.model.phase.qualified(constraint.name)} ({constraint.text})"
            found.append(_worst(name, rows[at], constraint.bounds, scales.rows[at[0]], values.times[phase.mesh.nodes]))
    return sorted((miss for miss in found if miss.amount), key=lambda miss: -miss.relative)


def _variable_misses(layout: PhaseLayout, values: Array, times: Array, scales: Array) -> Iterator[Miss]:
    phase, model = layout.model.phase, layout.model
    sizes = scales[np.append(layout.states[:, 0], layout.controls[:, 0])]
    bounds = [*(state.bounds for state in phase.states), *model.control_bounds]
    for variable, allowed, row, size in zip(phase.variables, bounds, values, sizes):
        name = phase.qualified(variable.name)
        yield _worst(allowed.applied_to(name), row[layout.mesh.nodes], allowed, size, times[layout.mesh.nodes])
        for end, value in zip(ENDS, (row[:1], row[-1:])):
            yield _worst(getattr(variable, end).applied_to(f"{end}({name})"), value, getattr(variable, end), size)


def _worst(constraint: str, values: Array, allowed: Range, size: float, times: Array | None = None) -> Miss:
    excess = np.nan_to_num(np.abs(values - np.clip(values, allowed.low, allowed.high)), nan=np.inf)
    at = int(excess.argmax())
    return Miss(constraint, float(excess[at]), float(excess[at] / size), None if times is None else float(times[at]))


def pressed_limits(result: MeshResult) -> list[str]:
    """The bounds that hold the cost back, the hardest pressed first."""
    layout, forces = result.layout, result.outcome.point.bounds
    candidates = [
        (static.name, static.bounds, forces[[column]]) for static, column in zip(layout.model.statics, layout.statics)
    ]
    for phase in layout.phases:
        columns = [*phase.states[:, 1:-1], *phase.controls]
        own = phase.model.phase
        candidates += [(own.qualified(each.name), each.bounds, forces[at]) for each, at in zip(own.variables, columns)]
    pressed = [
        (float(np.abs(force).sum()), bounds.applied_to(name)) for name, bounds, force in candidates if not bounds.free
    ]
    return [
        text for force, text in sorted(pressed, reverse=True) if force > 0.02 * abs(result.cost) / result.scales.cost
    ]
