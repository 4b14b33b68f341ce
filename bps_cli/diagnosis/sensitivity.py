"""The derivative of the optimal cost by each constant: that of the Lagrangian, by the envelope theorem."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from bps_cli.arrays import Array, Indices, distinct
from bps_cli.certificate.hamiltonian import Hamiltonian
from bps_cli.certificate.judgement import Certificate
from bps_cli.diagnosis.undifferentiable import dormant_constants, reasons_against
from bps_cli.expressions import derivatives
from bps_cli.expressions.graph import Expr, total
from bps_cli.model.structure import LEVEL
from bps_cli.problem.definition import Range
from bps_cli.solvers.runner import MeshResult
from bps_cli.transcription.layout import Layout
from bps_cli.transcription.program import Point

# A term that the mesh did not have to resolve is integrated over this many cells, and more round a narrow feature.
_CELLS, _FEATURE_WIDTHS, _FEATURE_CELLS = 2048, 12, 97
# Two Gauss rules that differ by more than this share have not converged.
_CONVERGED = 1e-4
# A root's slope at zero is kept finite, but is far above this.
_ENDLESS = 1e40


def sensitivities(result: MeshResult, certificate: Certificate) -> tuple[dict[str, float], dict[str, str]]:
    """As if the constant were overridden: those defined by it follow, and those in its own formula do not.

    Where there is no derivative it is NaN, and the second mapping says why.
    """
    model, optimality = certificate.check.model, certificate.optimality
    constants, reasons = [each for each in model.problem.constants.values() if each.op == "constant"], {}
    if not (constants and optimality):
        return {}, {}
    found = _of_lagrangian(result, constants)
    for constant in dormant_constants(model.problem):
        rough, fine = (sum(_missed(each, constant, order) for each in optimality.hamiltonians) for order in (2, 3))
        found[(position := constants.index(constant))] += fine
        if not math.isclose(found[position] - fine + rough, found[position], rel_tol=_CONVERGED, abs_tol=1e-12):
            reasons[constant.data] = "the term that it switches on has no finite integral along this trajectory"
    reasons |= {
        each.data: "the cost has no finite derivative by it"
        for each, x in zip(constants, found)
        if not abs(x) < _ENDLESS
    }
    reasons |= reasons_against(result, optimality)
    slopes = {
        each.data: math.nan if each.data in reasons else model.sign * float(x) + 0.0
        for each, x in zip(constants, found)
    }
    return slopes, {name: reasons[name] for name in slopes if name in reasons}


def _of_lagrangian(result: MeshResult, constants: Sequence[Expr]) -> Array:
    point = _with_levels_pressed(result)
    found = np.zeros(len(constants))
    for block in (each for each in result.layout.own_blocks if not each.function.constants.isdisjoint(constants)):
        weights = block.spread(np.append(point.y, 1.0))
        found += block.function.by_constants(constants, block.inputs(point.z), weights).sum(axis=1)
    # A limit enters the Lagrangian as minus its multiplier times itself.
    slopes: dict[Expr, float] = {}
    for allowed, multipliers, at in _limited(result.layout, point):
        for limit, side in ((allowed.lower, np.minimum), (allowed.upper, np.maximum)):
            if limit.op != "number" and math.isfinite(float(limit)):
                slopes[limit] = slopes.get(limit, 0.0) - float(side(multipliers[at], 0).sum())
    found += [slopes.pop(each, 0.0) if each.args[0].op == "number" else 0.0 for each in constants]
    if slopes:  # those with formulas
        in_formulas = total(limit * slope for limit, slope in slopes.items())
        found += [float(each) for each in derivatives.gradient(in_formulas, constants)]
    return found


def _with_levels_pressed(result: MeshResult) -> Point:
    """A control that stands in for `abs`, `min` or `max` floats above its value wherever nothing presses on it."""
    layout, point = result.layout, result.point
    z = point.z
    for phase in layout.phases:
        own = phase.model.phase
        for control, columns in zip(own.controls, phase.controls):
            if control.name.startswith(LEVEL):  # its two rows are its distances from the two sides
                gaps = layout.program.evaluate(z)[1][phase.path[[each.name == control.name for each in own.path]]]
                z[columns] -= np.where(np.abs(gaps[0]) < np.abs(gaps[1]), *gaps)
    return point


def _missed(hamiltonian: Hamiltonian, constant: Expr, order: int) -> float:
    """The integral of dH/d(constant) by Gauss rules on small cells, minus that by the mesh's own quadrature."""
    flow, mesh = hamiltonian.flow, hamiltonian.flow.values.mesh
    edges = (
        np.linspace(0, 1, _CELLS + 1),
        mesh.fractions,
        flow.corners,
        flow.features.around(_FEATURE_WIDTHS, _FEATURE_CELLS),
    )
    cells, (nodes, weights) = distinct(*edges), np.polynomial.legendre.leggauss(order)
    halves = np.diff(cells)[:, None] / 2
    where, segments = (cells[:-1, None] + halves * (1 + nodes)).ravel(), np.repeat(mesh.segment_at(cells[:-1]), order)
    at_nodes = hamiltonian.weights[:, mesh.nodes]
    at_nodes[flow.model.path_rows] = 0
    parts = (
        (flow.inputs_at(where, segments), hamiltonian.weights_at(where, segments), where, (halves * weights).ravel()),
        (hamiltonian.inputs[:, mesh.nodes], at_nodes, mesh.fractions[mesh.nodes], -flow.weights),
    )
    return flow.values.span * sum(
        float(flow.model.in_time.by_constants([constant], inputs, prices)[0] @ (shares * mesh.pace(places)))
        for inputs, prices, places, shares in parts
    )


def _limited(layout: Layout, point: Point) -> Iterator[tuple[Range, Array, Indices]]:
    """Every range in the problem, the multipliers of the variables or of the rows, and which of those it limits."""
    model = layout.model
    yield from ((static.bounds, point.bounds, at) for static, at in zip(model.statics, layout.statics))
    yield from ((event.bounds, point.y, at) for event, at in zip(model.events, layout.events))
    for aggregate, at in zip(model.aggregates, layout.aggregates):
        yield layout.phases[aggregate.phase].aggregate_limits(aggregate), point.bounds, at
    for phase in layout.phases:
        own = phase.model.phase
        yield from ((constraint.bounds, point.y, at) for constraint, at in zip(own.path, phase.path))
        for position, (variable, at) in enumerate(zip(own.variables, [*phase.states, *phase.controls])):
            yield variable.bounds, point.bounds, at[1:-1]
            for end, column in (("initial", at[:1]), ("final", at[-1:])):
                applies = position < len(own.states) or phase.has_node_at(end)
                yield (
                    variable.bounds.intersect(getattr(variable, end)) if applies else variable.bounds,
                    point.bounds,
                    column,
                )
