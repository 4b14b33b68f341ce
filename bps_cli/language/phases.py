"""Read the variables, dynamics and path constraints of one phase."""

from typing import Literal

from bps_cli.decoding.nodes import Scalar
from bps_cli.expressions.graph import ZERO, Expr
from bps_cli.expressions.spelling import closest, suggestion
from bps_cli.language.constraints import read_constraints
from bps_cli.language.fields import Fields, read_fields, read_named
from bps_cli.language.outline import PhaseOutline
from bps_cli.language.times import Times
from bps_cli.language.usage import Usage
from bps_cli.language.values import disjoint, read_value, shown
from bps_cli.language.variables import TRAJECTORY_KEYS, read_trajectory
from bps_cli.problem.definition import Key, Phase, Variable

_Declared = list[tuple[Variable, Fields]]


def read_phase(outline: PhaseOutline, times: Times, usage: Usage, earlier: list[Phase]) -> Phase:
    """The phase without its running cost, mesh and definitions, which depend on the rest of the file."""
    states = _read_variables("state", outline, usage)
    controls = _read_variables("control", outline, usage)
    for control, fields in controls:
        if times.endless and not control.final.free:
            cause = f"the control {control.name!r} has no final value on an infinite horizon"
            outline.scope.mistakes.add(fields["final"], cause, "remove 'final'")
    return Phase(
        outline.name,
        times.t0,
        times.tf,
        times.duration,
        tuple(state for state, _ in states),
        tuple(control for control, _ in controls),
        _read_dynamics(outline, usage),
        tuple(read_constraints(outline.fields.get("path"), "path", outline.scope, usage.along(outline.index))),
        follows=outline.follows,
        joined=() if outline.follows is None else _joined(states, earlier[outline.follows], outline),
    )


def _read_variables(kind: Literal["state", "control"], outline: PhaseOutline, usage: Usage) -> _Declared:
    declared = []
    for name, node in outline.states if kind == "state" else outline.controls:
        fields = read_fields(node, TRAJECTORY_KEYS, f"the {kind} {name.text!r}", outline.scope.mistakes)
        key = Key(kind, name.text, outline.index)
        declared.append((read_trajectory(key, fields, outline.scope, usage.guess(outline.index)), fields))
    return declared


def _joined(states: _Declared, leader: Phase, outline: PhaseOutline) -> tuple[str, ...]:
    arrivals = {state.name: state.bounds.intersect(state.final) for state in leader.states}
    joined = [(state, fields) for state, fields in states if state.name in arrivals and "initial" not in fields]
    for state, fields in joined:
        if disjoint(arrivals[state.name], state.bounds):
            cause = (
                f"{state.name!r} ends phase {leader.name!r} at {shown(arrivals[state.name])}, "
                f"outside its bounds here, {shown(state.bounds)}"
            )
            outline.scope.mistakes.add(fields.node, cause, "widen the bounds, or give it its own 'initial'")
    return tuple(state.name for state, _ in joined)


def _read_dynamics(outline: PhaseOutline, usage: Usage) -> tuple[Expr, ...]:
    scope, mistakes = outline.scope, outline.scope.mistakes
    equations = read_named(outline.fields.get("dynamics"), "'dynamics'", mistakes)
    if not equations:
        if equations is not None and outline.states and not outline.may_lack("dynamics"):
            fix = "under 'dynamics', give each state its rate of change"
            mistakes.add(outline.fields.place("dynamics"), f"{outline.title} has no dynamics", fix)
        return ()
    states = {key.text: key for key, _ in outline.states}
    given = {key.text for key, _ in equations}
    missing = [name for name in states if name not in given]
    rates: dict[str, Expr] = {}
    for key, formula in equations:
        if key.text in rates:
            mistakes.add(key, f"the dynamics of {key.text!r} are given twice", "remove one of them")
        elif key.text not in states and not scope.incomplete:
            _report_stray_equation(key, missing, outline)
        rates[key.text] = read_value(formula, scope, usage.along(outline.index)) or ZERO
    for name in missing:
        if scope.entries[name].value is not None and not outline.fields.damaged:
            fix = f"add '{name}: RATE' under dynamics, or make it a control or a parameter"
            mistakes.add(states[name], f"the state {name!r} has no dynamics", fix)
    return tuple(rates.get(name, ZERO) for name in states)


def _report_stray_equation(key: Scalar, missing: list[str], outline: PhaseOutline) -> None:
    """A key that resembles a state in `missing`, such as xdot for x, accounts for that state too."""
    entry = outline.scope.find(key.text)
    cause = f"{key.text!r} is a {entry.kind}, so it has no dynamics" if entry else f"{key.text!r} is not a state"
    meant = None if entry else closest(key.text, missing, cutoff=0.3)
    if meant:
        missing.remove(meant)
        fix = f"did you mean {meant!r}? The key is the state's own name"
    else:
        fix = suggestion(key.text, missing, "declare it under states, or remove this line")
    outline.scope.mistakes.add(key, cause, fix)
