"""Read the variables and constraints of one phase."""

from bps_cli.decoding.nodes import Pairs
from bps_cli.language.constraints import entries, read_constraints, text_of
from bps_cli.language.declarations import Declared
from bps_cli.language.dynamics import read_dynamics
from bps_cli.language.fields import Fields
from bps_cli.language.outline import PhaseOutline
from bps_cli.language.times import Times
from bps_cli.language.usage import Usage
from bps_cli.language.values import disjoint, shown
from bps_cli.language.variables import read_trajectory
from bps_cli.problem.definition import Constraint, Phase, Variable
from bps_cli.records import replace

_Declared = list[tuple[Variable, Fields]]


def read_phase(outline: PhaseOutline, times: Times, usage: Usage, earlier: list[Phase]) -> Phase:
    """The phase without its running cost, mesh and definitions, which depend on the rest of the file."""
    states, controls = _read_variables(outline.states, usage), _read_variables(outline.controls, usage)
    path = read_constraints(outline.fields.get("path"), "path", outline.scope, usage.along(outline.index))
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
        read_dynamics(outline, usage),
        (*path, *_read_equations(outline, usage, path)),
        follows=outline.follows,
        joined=() if outline.follows is None else _joined(states, earlier[outline.follows], outline),
    )


def _read_variables(declared: list[Declared], usage: Usage) -> _Declared:
    return [
        (
            replace(
                read_trajectory(symbol, fields, each.entry.scope, usage),
                algebraic=each.entry.kind not in ("state", "control"),
            ),
            fields,
        )
        for each in declared
        for symbol, fields in each.parts()
    ]


def _read_equations(outline: PhaseOutline, usage: Usage, path: list[Constraint]) -> list[Constraint]:
    node, scope = outline.fields.get("equations"), outline.scope
    if isinstance(node, Pairs) and "dynamics" not in outline.fields:
        return []  # they are taken for misplaced dynamics
    equations = read_constraints(node, "equation", scope, usage.along(outline.index))
    written = {text_of(item): item for _, item in entries(node)}
    for each in equations:
        place = written[each.text]
        if not each.bounds.fixed:
            scope.mistakes.add(place, "an equation needs '=='", "move an inequality to 'path'")
        elif any(each.name == other.name for other in path):
            scope.mistakes.add(place, f"two constraints are named {each.name!r}", "rename one of them")
    return [replace(each, implicit=True) for each in equations]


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
