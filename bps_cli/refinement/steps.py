"""Refine a stepped mesh, and read from its solution the segments on which high degrees will give the digits."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from bps_cli.arrays import Array, Indices, Mask, cleaned
from bps_cli.certificate.check import PhaseCheck
from bps_cli.certificate.flow import Flow
from bps_cli.records import replace
from bps_cli.refinement.meshes import on_requested_grid, round_degree, split, starting_mesh
from bps_cli.refinement.stage import Stage
from bps_cli.refinement.switching import anchored, find_arcs
from bps_cli.transcription.arcs import Arcs
from bps_cli.transcription.mesh import Mesh

# Each kind of error is aimed at this share of the tolerance, and no step is cut into more parts than this at once.
_AIM, _MOST_PARTS = 0.4, 4
# Within this factor of the tolerance the states' error is aimed lower, since what causes it tends to move.
_LAST_PASSES, _LAST_AIM = 30, 0.2
# The powers of the step's length that the errors fall with: modest ones, since steps are cut where they are rough.
_ORDER_OF_STATES, _ORDER_OF_CONTROLS = 4, 2
# Steps grow by at most this share of their distance from one that was cut for the states' sake.
_GRADING = 0.05
# An impulse is this many times a control's mean, and holds this share of its integral.
_PEAK, _AT_ONCE = 5.0, 0.1
# A segment of high degree takes the place of at most this many steps, and has this degree and more for each.
_STEPS_IN_A_SEGMENT, _LEAST_DEGREE, _DEGREES_FOR_A_STEP = 12, 4, 1.0


def impulses(flow: Flow) -> Mask:
    """The steps in which a control with no limit does much of its work at once. Finer ones show if it must."""
    mesh, controls = flow.values.mesh, np.abs(flow.values.controls[:, flow.values.mesh.starts[:-1]])
    lower, upper = flow.control_limits
    free = np.isinf(np.where(flow.values.controls[:, mesh.starts[:-1]] > 0, upper, lower))
    free &= np.array([each.chosen_freely for each in flow.model.phase.controls], dtype=bool)[:, None]
    means = controls @ mesh.lengths[:, None]
    return (
        np.count_nonzero(free & (controls > _PEAK * means) & (controls * mesh.lengths > _AT_ONCE * means), axis=0) > 0
    )


def finer_steps(stage: Stage, tolerance: float, sudden: Sequence[Mask | bool]) -> list[Mesh]:
    """Cut where that brings the errors towards the tolerance, and where a step is `sudden`."""
    check, meshes = stage.check(), []
    for phase, losses, chosen in zip(check.phases, stage.step_losses, sudden):
        mesh = phase.flow.values.mesh
        of_states = _for_states(phase, tolerance)
        of_integrals = np.abs(phase.integral_errors / phase.flow.integral_sizes[:, None]).max(axis=0)
        violations = np.maximum.reduceat(phase.limits.amounts, mesh.starts[:-1])
        parts = [
            np.round(mesh.lengths / _graded(mesh, mesh.lengths / of_states)) if of_states.max() > 1 else of_states,
            _parts(_shared(phase.integral_error, of_integrals), _ORDER_OF_STATES, tolerance),
            _parts(_shared(check.cost_error or 0, np.abs(phase.cost_errors)), _ORDER_OF_STATES, tolerance),
            _parts(losses, _ORDER_OF_CONTROLS, tolerance / len(check.phases)),
            np.ceil(np.sqrt(violations / (_AIM * tolerance))) * (violations.max() > tolerance),
            np.broadcast_to(np.where(chosen, _MOST_PARTS, 1), len(mesh.degrees)),
        ]
        counts: Indices = cleaned(np.max(parts, axis=0), nan=_MOST_PARTS).clip(1, _MOST_PARTS).astype(np.intp)
        meshes.append(split(mesh, counts))
    return meshes


def _shared(total: float, errors: Array) -> Array:
    return min(total, 1) * (errors + 1e-300) / (errors + 1e-300).sum()


def _for_states(phase: PhaseCheck, tolerance: float) -> Array:
    """Stiff errors die away and do not add up, so each step is measured against the worst."""
    errors = np.minimum(phase.propagation.within_segments(), 1) + 1e-300
    excess = min(phase.state_error, 1) * errors / errors.max() / tolerance
    if not excess.max() > 1:
        return np.ones(len(errors))
    aim = _AIM if excess.max() > _LAST_PASSES else _LAST_AIM
    return np.ceil((excess / aim) ** (1 / _ORDER_OF_STATES)).clip(1, _MOST_PARTS)


def _graded(mesh: Mesh, lengths: Array) -> Array:
    """At most `lengths`, and growing slowly away from short ones: what needs those may move in the next solve."""
    ramp = _GRADING * (np.array(mesh.breaks[:-1]) + mesh.lengths / 2)
    cut = np.where(lengths < mesh.lengths, lengths, np.inf)
    forward = np.minimum.accumulate(cut - ramp) + ramp
    backward = np.minimum.accumulate((cut + ramp)[::-1])[::-1] - ramp
    return np.minimum(lengths, np.minimum(forward, backward))


def _parts(errors: Array, order: int, tolerance: float) -> Array:
    """The fewest parts in all that bring the sum of the errors down, if each falls with this power of its parts."""
    if errors.sum() <= tolerance:
        return np.ones(len(errors))
    roots = errors ** (1 / (order + 1))
    wanted = roots * (roots.sum() / (_AIM * tolerance)) ** (1 / order)
    # While the worst steps are held back by the limit on parts, the others' errors are not to be trusted.
    return np.maximum(np.round(wanted * min(1, 4 * _MOST_PARTS / wanted.max())), 1 + (errors == errors.max()))


def in_high_degrees(stage: Stage, index: int) -> tuple[Mesh, Arcs]:
    """A segment for each arc, with knots on the problem's own corners, and more where the steps are many."""
    flow, activity, arcs = stage.flows[index], stage.activities[index], stage.result.arcs[index]
    steps, settings = np.array(flow.values.mesh.breaks), flow.model.phase.mesh
    mesh = starting_mesh(settings, round_degree(len(steps)), flow.values.mesh.stretch)
    if settings.knots != "auto" or settings.N:
        return mesh, arcs
    mesh, arcs = anchored(*(find_arcs(mesh, activity, flow.model) or (mesh, arcs)), flow.fixed_corners)
    junctions = steps[1 + activity.changes(slice(None))]
    breaks, parents, degrees = [], [], []
    for parent, (start, end) in enumerate(pairwise(mesh.breaks)):
        inner = steps[(steps > start) & (steps < end)][1:-1]
        for left, right in pairwise([start, *np.intersect1d(junctions, inner), end]):
            held = steps[(steps > left) & (steps < right)]
            count = 1 + len(held) // _STEPS_IN_A_SEGMENT
            breaks += [left, *(held[k * len(held) // count] for k in range(1, count))]
            degrees += [round_degree(_LEAST_DEGREE + _DEGREES_FOR_A_STEP * len(held) / count)] * count
            parents += [parent] * count
    mesh = replace(mesh, degrees=tuple(degrees), breaks=(*map(float, breaks), 1.0))
    return on_requested_grid(mesh, settings), arcs.inherited(parents)
