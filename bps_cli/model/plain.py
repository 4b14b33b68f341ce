"""A constraint in its plainest form, which allows exactly the same points.

`x^3 <= 0` has no slope at its boundary, and `x^20 + y^20 >= 1` spans twenty decades. Newton's method needs neither
to be so: monotone outer functions are undone, and what is still steep is flattened by asinh.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

from bps_cli.expressions.graph import ONE, ZERO, Expr, apply, number, walk
from bps_cli.expressions.rules import partial
from bps_cli.problem.definition import Constraint, Problem, Range
from bps_cli.records import replace

# Distances, areas and radiation have powers up to this, and the solver's scaling copes with them.
_STEEP_POWER = 4

_INVERSES: dict[str, Callable[[Expr], Expr]] = {
    "exp": lambda limit: apply("log", limit),
    "tanh": lambda limit: apply("log", (limit + 1) / (ONE - limit)) / 2,
}


class _Form(NamedTuple):
    """`slope` is the derivative of the previous form's expression by this one's, on the boundary."""

    expression: Expr
    bounds: Range
    slope: Expr


def plainly(problem: Problem) -> Problem:
    if not (problem.events or any(phase.path for phase in problem.phases)):
        return problem
    phases = tuple(replace(phase, path=tuple(map(plain, phase.path))) for phase in problem.phases)
    return replace(problem, phases=phases, events=tuple(map(plain, problem.events)))


def plain(constraint: Constraint) -> Constraint:
    if constraint.written:
        return constraint
    form = kept = _Form(constraint.expression, constraint.bounds, ONE)
    while inner := _without_affine(form) or _without_monotone(form):
        affine = _without_affine(form) is not None
        form = inner._replace(slope=form.slope * inner.slope)
        kept = kept if affine else form  # a factor or a term on its own is no trouble
    kept = _flattened(form) or kept
    return replace(constraint, expression=kept.expression, bounds=kept.bounds, written=constraint, slope=kept.slope)


def _mapped(bounds: Range, inverse: Callable[[Expr], Expr], rising: bool = True) -> Range | None:
    """None if a limit lies outside the function's range."""
    lower, upper = (
        inverse(each) if math.isfinite(float(each)) else (each if rising else -each)
        for each in (bounds.lower, bounds.upper)
    )
    known = (math.isfinite(float(old)) == math.isfinite(float(new)) for old, new in zip(_ends(bounds), (lower, upper)))
    return (Range(lower, upper) if rising else Range(upper, lower)) if all(known) else None


def _ends(bounds: Range) -> tuple[Expr, Expr]:
    return bounds.lower, bounds.upper


def _without_affine(form: _Form) -> _Form | None:
    node = form.expression
    varying = [position for position, arg in enumerate(node.args) if arg.value is None]
    if node.op not in ("add", "sub", "mul", "div", "neg") or len(varying) != 1 or (node.op, varying) == ("div", [1]):
        return None
    inner, slope = node.args[varying[0]], partial(node, varying[0])
    if not slope.value:
        return None
    at_zero = apply(node.op, *(ZERO if arg is inner else arg for arg in node.args))
    bounds = _mapped(form.bounds, lambda limit: (limit - at_zero) / slope, slope.value > 0)
    return _Form(inner, bounds, slope) if bounds else None


def _without_monotone(form: _Form) -> _Form | None:
    node, bounds = form.expression, form.bounds
    if node.op in ("initial", "final"):
        inner = _without_affine(within := form._replace(expression=node.args[0])) or _without_monotone(within)
        if inner is None:
            return None
        expression, slope = (apply(node.op, each, data=node.data) for each in (inner.expression, inner.slope))
        return _Form(expression, inner.bounds, slope)
    if node.op == "sub" and all(abs(float(limit)) in (0, math.inf) for limit in _ends(bounds)):
        left, right = node.args
        alike = left.op == right.op and left.args[1:] == right.args[1:] and _inverse(left)
        return _Form(left.args[0] - right.args[0], bounds, partial(left, 0)) if alike else None
    if inverse := _inverse(node):
        inside = _mapped(bounds, inverse)
    elif (node.op == "abs" or _power(node) % 2 == 0) and bounds.low <= 0 <= bounds.high < math.inf:
        radius = bounds.upper if node.op == "abs" else _root(bounds.upper, _power(node))
        inside = Range(-radius, radius)
    else:
        return None
    return _Form(node.args[0], inside, partial(node, 0)) if inside else None


def _power(node: Expr) -> float:
    """The positive, constant exponent of a power; otherwise NaN."""
    exponent = node.args[1] if node.op == "pow" else ZERO
    return float(exponent) if exponent.value is not None and exponent.value > 0 else math.nan


def _inverse(node: Expr) -> Callable[[Expr], Expr] | None:
    """Of a function that rises over all numbers."""
    if _power(node) % 2 == 1:
        return lambda limit: _root(limit, _power(node))
    return _INVERSES.get(node.op)


def _root(limit: Expr, power: float) -> Expr:
    return limit ** (1 / power) if float(limit) >= 0 else -((-limit) ** (1 / power))


def _flattened(form: _Form) -> _Form | None:
    nodes = walk([form.expression], lambda node: node.value is None)
    steep = any(node.value is None and (node.op == "exp" or _power(node) > _STEEP_POWER) for node in nodes)
    unit = min((abs(float(each)) for each in _ends(form.bounds) if 0 < abs(float(each)) < math.inf), default=0)
    if not (steep and unit):
        return None
    flat = apply("asinh", form.expression / number(unit))
    bounds = _mapped(form.bounds, lambda limit: apply("asinh", limit / number(unit)))
    return _Form(flat, bounds, form.slope * unit / partial(flat, 0)) if bounds else None
