"""The derivative of the optimal cost by each constant: that of the Lagrangian, by the envelope theorem."""

import math
from collections.abc import Iterator

import numpy as np

from bps_cli.arrays import Array
from bps_cli.expressions import derivatives
from bps_cli.expressions.graph import total, walk
from bps_cli.model.structure import corners, switch_of
from bps_cli.model.surrogates import expressions_of
from bps_cli.problem.definition import Range
from bps_cli.solvers.runner import MeshResult


def sensitivities(result: MeshResult) -> dict[str, float]:
    """As if the constant were overridden: those defined by it follow, and those in its own formula do not."""
    model, point = result.layout.model, result.point
    constants = list(model.problem.constants.values())
    if not constants:
        return {}
    found, y = np.zeros(len(constants)), np.append(point.y, 1.0)
    for block in result.layout.own_blocks:
        found += block.function.by_constants(constants, block.inputs(point.z), block.spread(y))
    # A limit enters the Lagrangian as minus its multiplier times itself.
    terms = [
        limit * -float(force.sum())
        for allowed, forces in _limited(result)
        for limit, force in ((allowed.lower, np.minimum(forces, 0)), (allowed.upper, np.maximum(forces, 0)))
        if limit.op != "number" and math.isfinite(float(limit))
    ]
    found += [float(each) for each in derivatives.gradient(total(terms), constants)]
    # A constant that places a jump acts through the knot there, which the Lagrangian does not see.
    jumps = [node for node in corners(expressions_of(model.problem)) if node.op in ("where", "sign")]
    placing = set(walk(switch_of(node) for node in jumps))
    found[[constant in placing for constant in constants]] = np.nan
    return dict(zip(model.problem.constants, (model.sign * found + 0.0).tolist()))


def _limited(result: MeshResult) -> Iterator[tuple[Range, Array]]:
    """Every range in the problem, with the multipliers of the variables or rows that it limits."""
    layout, point = result.layout, result.point
    model = layout.model
    yield from zip((static.bounds for static in model.statics), point.bounds[layout.statics, None])
    yield from zip((event.bounds for event in model.events), point.y[layout.events, None])
    yield from zip(
        (layout.phases[each.phase].aggregate_limits(each) for each in model.aggregates),
        point.bounds[layout.aggregates, None],
    )
    for phase in layout.phases:
        own = phase.model.phase
        yield from zip((constraint.bounds for constraint in own.path), point.y[phase.path])
        for position, (variable, at) in enumerate(zip(own.variables, [*phase.states, *phase.controls])):
            yield variable.bounds, point.bounds[at[1:-1]]
            for end, column in (("initial", at[:1]), ("final", at[-1:])):
                applies = position < len(own.states) or phase.has_node_at(end)
                yield variable.bounds.intersect(getattr(variable, end) if applies else Range()), point.bounds[column]
