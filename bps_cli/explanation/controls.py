"""What the minimum principle says of one control."""

from __future__ import annotations

import sympy

from bps_cli.explanation.conditions import Condition, ControlRule
from bps_cli.explanation.functions import Formula
from bps_cli.explanation.glossary import Glossary
from bps_cli.explanation.tidying import tidied
from bps_cli.problem.definition import Range, Variable


def control_rule(glossary: Glossary, control: Variable, limits: Range, slope: Formula, linear: bool) -> ControlRule:
    """`slope` is the Lagrangian's, and `limits` are none for an angle that can go all the way round."""
    u, slope = glossary.variable(control.symbol), tidied(slope, always=True)
    kind, remark = _kind(control, limits, slope, linear)
    law = _law(glossary, u, slope) if kind == "stationary" else None
    return ControlRule(control, kind, Condition(control.name, slope, sympy.S.Zero, remark, u, limits), law)


def _kind(control: Variable, limits: Range, slope: Formula, linear: bool) -> tuple[str, str]:
    name = control.name
    if control.algebraic:
        return "algebraic", ""
    if control.values:
        listed = ", ".join(f"{value:.10g}" for value in control.values)
        if control.hold:
            return "values", f"{name} is one of {listed} for whole periods, so no slope decides it"
        return "values", f"{name} is the one of {listed} that makes the Hamiltonian least"
    on_limits = "" if limits.free else f"; positive only at the min of {name}, and negative only at its max"
    if control.hold:
        return "held", f"as a mean over each period of {control.hold:.10g}{on_limits}"
    if slope == 0:
        return "stationary", f"nothing here depends on {name}"
    if linear and limits.free:
        return "switching", f"it stays zero, since {name} has no bounds: {name} is singular, or held by a constraint"
    if linear:
        return "switching", f"{name} is at its min where this is positive, at its max where negative, else singular"
    return "stationary", on_limits.removeprefix("; ")


def _law(glossary: Glossary, u: Formula, slope: Formula) -> Formula:
    """For a Hamiltonian that is a parabola in the control, or a sum of its sine and cosine."""
    others = slope.free_symbols - {u}
    if u not in slope.free_symbols or any(u in glossary.uses(each) for each in others):
        return None
    if parts := _linear_parts(slope, [u]):
        curvature, rest = parts
        is_signed = not any(glossary[each].kind == "multiplier" for each in curvature.free_symbols)
        return tidied(-rest / curvature) if is_signed and _sign(glossary, curvature) >= 0 else None
    sine, cosine = sympy.Dummy(), sympy.Dummy()
    in_parts = slope.xreplace({sympy.sin(u): sine, sympy.cos(u): cosine})
    parts = None if u in in_parts.free_symbols else _linear_parts(in_parts, [cosine, sine])
    if not parts or parts[2] != 0 or 0 in parts[:2]:
        return None
    # The Hamiltonian is a*sin(u) + b*cos(u), which is least where (sin, cos) points against (a, b).
    a, b = tidied(parts[0]), tidied(-parts[1])
    shared = set(sympy.Mul.make_args(a)) & set(sympy.Mul.make_args(b))
    scale = sympy.Mul(*(each for each in shared if _sign(glossary, each) > 0))
    return sympy.atan2(-a / scale, -b / scale, evaluate=False)


def _linear_parts(formula: Formula, unknowns: list[Formula]) -> list[Formula] | None:
    """The factor of each unknown and then the rest, if it is linear in them."""
    factors = [formula.diff(each) for each in unknowns]
    has_kinks = any(call.has(*unknowns) for call in formula.atoms(sympy.Function))
    if has_kinks or any(factor.has(*unknowns) for factor in factors):
        return None
    return [*factors, formula.xreplace(dict.fromkeys(unknowns, sympy.S.Zero))]


def _sign(glossary: Glossary, formula: Formula) -> int:
    """Zero unless it is made of constants."""
    nodes = {each: glossary[each].node for each in formula.free_symbols}
    value = formula.xreplace({each: sympy.Float(node.value) for each, node in nodes.items() if node and node.value})
    return int(sympy.sign(value)) if value.is_Number and value.is_finite else 0
