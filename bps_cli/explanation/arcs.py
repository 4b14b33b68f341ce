"""The arcs of a control: where it is on a limit, interior or singular."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import groupby

import numpy as np

from bps_cli.arrays import Array, Mask
from bps_cli.explanation.values import Stored, Values
from bps_cli.expressions.graph import Expr, symbols_in, walk
from bps_cli.model import structure
from bps_cli.problem.definition import Phase, Range, Variable
from bps_cli.problem.formulas import phase_expressions

# An interior-point solver leaves a variable up to this share of its size off a limit that holds it.
_ON_LIMIT = 1e-5


@dataclass(frozen=True)
class Arc:
    """`kind` is min, max, constraint, kink, value, interior or singular. `on` names the constraint or the value."""

    kind: str
    on: str
    start: float
    end: float


def on_limits(values: Array, limits: Range, size: float | None = None) -> tuple[Mask, Mask]:
    """Where on the lower one, and where on the upper one. `size` is by default the range of the values."""
    near = _ON_LIMIT * (size or size_of(values))
    return values <= limits.low + near, values >= limits.high - near


def at_kinks(phase: Phase, control: Variable, values: Values) -> Mask:
    """Where the control sits on a kink or at the zero of a norm, so that the Hamiltonian has no one slope."""
    expressions = phase_expressions(phase)
    switches = [structure.switch_of(node) for node in structure.corners(expressions)]
    switches += [node for node in walk(expressions) if structure.components(node)]
    found = np.abs(values.of_graph([each for each in switches if control.symbol in symbols_in(each)]))
    return np.asarray((found <= _ON_LIMIT * found.max(axis=1, keepdims=True)).any(axis=0))


def arcs_of(stored: Stored, index: int, control: Variable, limits: Range, linear: bool) -> list[Arc]:
    """An arc ends at a knot, or else halfway between two nodes."""
    phase, trajectory = stored.glossary.problem.phases[index], stored.trajectory.phases[index]
    nodes = np.intersect1d(trajectory.mesh.nodes, stored.points(index))
    labels = [("singular" if linear else "interior", "")] * len(nodes)
    for label, holds in _marks(phase, control, limits, linear, stored.at_points(index, nodes)):
        for position in np.flatnonzero(holds):
            labels[position] = label
    runs = [(label, [k for k, _ in run]) for label, run in groupby(enumerate(labels), key=lambda pair: pair[1])]
    # One node alone is a touch, or the passage between two arcs, unless it is all that a segment has.
    segments, times = trajectory.mesh.segments[nodes], trajectory.times[nodes]
    runs = [(label, run) for label, run in runs if len(run) > 1 or (segments == segments[run[0]]).sum() == 1] or runs
    arcs, start = [], trajectory.t0
    for (label, run), following in zip(runs, [*runs[1:], None]):
        if following and following[0] == label:
            continue
        end = trajectory.tf
        if following:
            last, first = run[-1], following[1][0]
            knot = trajectory.time_at(np.array(trajectory.mesh.breaks))[segments[first]]
            end = knot if segments[last] != segments[first] else (times[last] + times[first]) / 2
        arcs.append(Arc(label[0], label[1], float(start), float(end)))
        start = end
    return arcs


def _marks(
    phase: Phase, control: Variable, limits: Range, linear: bool, values: Values
) -> Iterator[tuple[tuple[str, str], Mask]]:
    """A later one overrides an earlier one. A linear control that a state's limit decides is not singular."""
    (own,), controls = values.of_graph([control.symbol]), {each.symbol for each in phase.controls}
    if control.values:
        nearest = np.abs(own[:, None] - control.values).argmin(axis=1)
        yield from ((("value", f"{value:.10g}"), nearest == k) for k, value in enumerate(control.values))
        return
    limited: list[tuple[str, Expr, Range]] = []
    if linear:
        limited += [(f"the bounds of {x.name}", x.symbol, x.bounds) for x in phase.states if not x.bounds.free]
    for each in (each for each in phase.path if not each.bounds.fixed):
        used = symbols_in(each.expression)
        if control.symbol in used or (linear and controls.isdisjoint(used)):
            limited.append((each.name, each.expression, each.bounds))
    yield ("kink", ""), at_kinks(phase, control, values)
    for (name, _, bounds), found in zip(limited, values.of_graph([each[1] for each in limited])):
        lower, upper = on_limits(found, bounds)
        is_two_sided = np.isfinite([bounds.low, bounds.high]).all()
        yield ("constraint", name + ", lower" * bool(is_two_sided)), lower
        yield ("constraint", name + ", upper" * bool(is_two_sided)), upper
    yield from zip([("min", ""), ("max", "")], on_limits(own, limits))


def size_of(values: Array) -> float:
    """Their range, unless that is mere noise, as it is for what stays on a limit throughout."""
    spread, peak = float(np.ptp(values)), float(np.abs(values).max())
    return spread if spread > _ON_LIMIT * peak else peak or 1.0
