"""Warnings about a mesh before it is used, and about a solution after it is found."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from bps_cli.arrays import some
from bps_cli.certificate.check import PhaseCheck
from bps_cli.certificate.flow import Flow
from bps_cli.problem.definition import MeshSettings, Problem
from bps_cli.spectral import grids, matrices

# Gauss-type grids stay below the root of N; one that clusters too little grows exponentially.
_DIVERGENT_LEBESGUE = 10
_CHATTERING_TURNS = 5


def about_mesh(settings: MeshSettings) -> Iterator[str]:
    if settings.grid == "uniform":
        yield "A uniform grid diverges as N grows: its nodes do not cluster at the ends. Prefer lgl or cgl."
    elif isinstance(settings.grid, tuple):
        tau = grids.nodes(settings.grid, len(settings.grid) - 1)
        if (growth := matrices.lebesgue_constant(tau)) > _DIVERGENT_LEBESGUE + 2 * np.sqrt(len(tau)):
            yield f"This grid will diverge: it amplifies errors by {growth:.1e}. Cluster its nodes at the ends."


def about_joins(problem: Problem) -> Iterator[str]:
    """A state with an initial value of its own is not joined to the phase before, which is easily overlooked."""
    for phase in problem.phases:
        earlier = None if phase.follows is None else problem.phases[phase.follows]
        ends = {state.name: state.final for state in (earlier.states if earlier else ()) if state.final.fixed}
        for state in phase.states:
            if (
                earlier
                and state.initial.fixed
                and state.name in ends
                and not math.isclose(ends[state.name].low, state.initial.low)
            ):
                yield (
                    f"{state.name} jumps from {ends[state.name].low:.10g} at the end of phase {earlier.name} to "
                    f"{state.initial.low:.10g} at the start of phase {phase.name}, since both values are fixed. "
                    "Remove one of them if it should be continuous."
                )


def about_solution(check: PhaseCheck) -> Iterator[str]:
    if check.restarted and check.passed:
        error, windows = check.restarted
        yield (
            f"The dynamics{check.where} are unstable: one propagation over the whole horizon drifts by "
            f"{check.propagation.largest:.1e} (relative). The solution is judged by propagation restarted over "
            f"{windows} windows, where the error is {error:.1e}. Flying it needs feedback: try "
            "'bps simulate FILE --solution SOLUTION --feedback'."
        )
    for each in check.limits.worst:
        if each.relative > check.tolerance:
            yield f"The solution is outside its limits between nodes: it misses {each}."
    yield from _about_controls(check.flow)
    yield from _about_tables(check.flow)


def _about_controls(flow: Flow) -> Iterator[str]:
    phase, count = flow.model.phase, flow.model.state_count
    for control, row, size, linear, rings in zip(
        phase.controls, flow.values.controls, flow.sizes[count:], flow.model.linear_controls, flow.interpolant.rings
    ):
        if control.meaning or not control.chosen_freely or not (linear or some(rings)):
            continue
        steps = np.diff(row) / size
        large = np.abs(steps) > 0.02
        turns = np.count_nonzero(
            (steps[1:] * steps[:-1] < 0) & large[1:] & large[:-1] & (np.diff(flow.values.mesh.segments, 2) == 0)
        )
        if linear and turns >= _CHATTERING_TURNS:
            cause = "chatters from node to node, as on a singular arc; only its average is reliable"
        elif rings.any() and large.any():
            cause = "is not resolved, as at a jump, so it is interpolated linearly"
        else:
            continue
        advice = "" if phase.mesh.knots == "auto" else " Try --N auto --knots auto."
        yield f"The control {phase.qualified(control.name)} {cause}.{advice}"


def _about_tables(flow: Flow) -> Iterator[str]:
    arguments, places = flow.model.table_arguments
    if not places:
        return
    for (table, position), used in zip(places, arguments(flow.values.in_time(flow.statics)[:, flow.values.mesh.nodes])):
        axis = table.axes[position]
        slack = 1e-6 * (axis[np.isfinite(axis)][-1] - axis[0])
        if used.min() < axis[0] - slack or used.max() > axis[-1] + slack:
            yield (
                f"Table {table.name} is extrapolated: the solution uses {'xy'[position]} from {used.min():.6g} to "
                f"{used.max():.6g}, and the data cover {axis[0]:.6g} to {axis[-1]:.6g}."
            )
