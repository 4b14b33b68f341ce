"""The constants by which the Lagrangian does not give the cost's derivative, or by which there is none."""

from collections.abc import Iterator

import numpy as np

from bps_cli.certificate.optimality import Optimality
from bps_cli.expressions.graph import ZERO, Expr, constants_in, walk
from bps_cli.model.corners import movable_jumps
from bps_cli.model.phase import limits
from bps_cli.model.structure import JUMPS, corners, switch_of
from bps_cli.problem.definition import Problem
from bps_cli.problem.formulas import expressions_of
from bps_cli.solvers.runner import MeshResult

# Limits that repeat each other for this share of the horizon do so by design, and not just at a junction.
_LASTING = 0.05
_ON_LIMIT, _DEPENDENT = 1e-7, 1e-8
_SAMPLES = 64


def dormant_constants(problem: Problem) -> list[Expr]:
    """Those that are zero, and so take a term out of the problem."""
    zeros = [each for each in problem.constants.values() if each.value == 0 and each.op == "constant"]
    nodes = walk(expressions_of(problem)) if zeros else []
    factors = [arg for node in nodes if node.op in ("mul", "div", "where") and node.value is None for arg in node.args]
    switched = set(walk(each for each in factors if each.value == 0))
    return [each for each in zeros if each in switched]


def reasons_against(result: MeshResult, optimality: Optimality) -> dict[str, str]:
    problem = optimality.model.problem
    nodes, dormant = walk([*expressions_of(problem), *_limits(problem)]), dormant_constants(problem)
    jumps = corners([node for node in nodes if node.op in JUMPS])
    priced = movable_jumps(problem) if jumps else {}  # each is on a knot, held there by a constraint with a multiplier
    jumps = [switch_of(node) for node in jumps if node.op in JUMPS and node not in priced]
    kinks = [node for node in nodes if node.value is not None and _is_on_its_corner(node)]
    groups = {
        "it is in limits that repeat each other, so raising and lowering it differ": list(_repeated(result)),
        "the optimum is not unique while it is zero": dormant if dormant and not optimality.curvature.is_strict else [],
        "it is exactly at a kink or a jump of its own formula": kinks,
        "it places a jump, whose move the costates do not price": jumps,
    }
    in_tables = (name for node in nodes if node.op == "table" for name in node.data[0].constants)
    reasons = {name: reason for reason, found in groups.items() if found for name in constants_in(found)}
    return reasons | dict.fromkeys(in_tables, "it is in a table's entries") | dict(problem.shaping)


def _limits(problem: Problem) -> Iterator[Expr]:
    variables = [*problem.parameters, *(each for own in problem.phases for each in (*own.variables, own.t0, own.tf))]
    ranges = [each for variable in variables for each in (variable.bounds, variable.initial, variable.final)]
    ranges += [each.bounds for each in (*problem.events, *(each for own in problem.phases for each in own.path))]
    return (limit for each in ranges for limit in (each.lower, each.upper) if limit.args)


def _is_on_its_corner(node: Expr) -> bool:
    if node.op in ("min", "max", "less", "less_equal", "equal"):
        return node.args[0].value == node.args[1].value and node.args[0] is not node.args[1]
    return node.op in ("abs", "sign") and node.args[0].value == 0


def _repeated(result: MeshResult) -> Iterator[Expr]:
    """What is in active limits whose gradients depend on each other: their multipliers can be shared out at will."""
    for index, phase in enumerate(result.layout.phases):
        own, block = phase.model.phase, result.program.blocks[index]
        if not own.path:
            continue
        z, count = result.outcome.point.z, len(own.variables)
        places = np.searchsorted(phase.mesh.fractions[phase.mesh.nodes], (np.arange(_SAMPLES) + 0.5) / _SAMPLES)
        places = places.clip(max=len(phase.mesh.nodes) - 1)
        slopes = block.jacobian(z).dense(block.rate_count + np.arange(len(own.path)), np.arange(len(block.columns)))
        normals = np.hstack(
            [np.tile(np.eye(count, len(block.columns)), (_SAMPLES, 1, 1)), np.nan_to_num(slopes[places])]
        )
        ranges = [
            *(each.bounds for each in own.states),
            *phase.model.control_bounds,
            *(each.bounds for each in own.path),
        ]
        inputs = block.inputs(z)[:, places]
        values = np.vstack([inputs[:count], block.function.value(inputs)[phase.model.path_rows]])
        scales = np.append(result.scales.variables[block.columns[:count, 0]], result.scales.rows[phase.path[:, 0]])
        lower, upper = limits(ranges)
        at_lower, at_upper = (np.abs(values - limit) < _ON_LIMIT * scales[:, None] for limit in (lower, upper))
        normals /= np.linalg.norm(normals, axis=2, keepdims=True) + 1e-300
        normals *= (at_lower | at_upper).T[..., None]
        # A normal is free of the others if the projection onto their span leaves its own row as it is.
        leverage = np.einsum("nij,nji->ni", normals, np.linalg.pinv(normals, _DEPENDENT))
        lasting = ((leverage < 1 - 1e-6) & normals.any(axis=2)).mean(axis=0) > _LASTING
        expressions = [*[ZERO] * count, *(each.expression for each in own.path)]
        for row in np.flatnonzero(lasting):
            yield from (
                expressions[row],
                ranges[row].lower if at_lower[row].any() else ZERO,
                ranges[row].upper if at_upper[row].any() else ZERO,
            )
