"""A problem as it was understood, for people."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence

from rich.console import RenderableType
from rich.text import Text

from bps_cli.commands.terminal import printable, table
from bps_cli.expressions.graph import ZERO, Expr, symbols_in
from bps_cli.expressions.printing import to_text
from bps_cli.problem.definition import Constraint, MeshSettings, Phase, Problem, Range, Variable

# A family can have thousands of members, and its first and last show how it was understood.
_MOST_ROWS = 60


def description(problem: Problem) -> Iterator[RenderableType]:
    yield Text.assemble((printable(problem.name), "bold"), ": ", ("valid", "bold green"))
    if problem.description:
        yield printable(problem.description)
    problem = problem.written
    yield from _section(
        ("constant", "value"), ([name, f"{float(node):.10g}"] for name, node in problem.constants.items())
    )
    yield from _section(
        ("parameter", "limits", "guess", "unit"),
        ([each.name, _limits(each.bounds), _guess(each), each.unit] for each in problem.parameters),
    )
    for phase in problem.phases:
        yield from _phase(problem, phase)
    outside = [problem.endpoint, *(event.expression for event in problem.events), *problem.outputs.values()]
    names = {
        each: problem.phases[each.data.phase].qualified(each.data.label)
        for each in symbols_in(*outside)
        if each.data.phase is not None
    }
    yield from _constraints("event", problem.events, names)
    terms = [to_text(problem.endpoint, names)] if problem.endpoint is not ZERO else []
    terms += [
        f"integral({to_text(phase.running, _names(phase))})" for phase in problem.phases if phase.running is not ZERO
    ]
    yield from _section(("maximize" if problem.maximize else "minimize",), [[" + ".join(terms) or "0"]])
    yield from _section(("output", ""), ([name, f"= {to_text(node, names)}"] for name, node in problem.outputs.items()))


def _section(headers: Sequence[str], rows: Iterable[Sequence[str]]) -> Iterator[RenderableType]:
    if listed := list(rows):
        yield ""
        if (hidden := len(listed) - _MOST_ROWS // 2) > _MOST_ROWS // 2:
            listed[_MOST_ROWS // 4 : -_MOST_ROWS // 4] = [[f"... {hidden:,} more"]]
        yield table(headers, listed, left=len(headers))


def _names(phase: Phase) -> dict[Expr, str]:
    return {node: name for name, node in phase.definitions.items() if node.op != "symbol"}


def _phase(problem: Problem, phase: Phase) -> Iterator[RenderableType]:
    names = _names(phase)
    if phase.name:
        follows = "" if phase.follows is None else f", following {problem.phases[phase.follows].name}"
        yield Text(f"\nphase {phase.name}{follows}", style="bold")
    times = zip(("t0", "tf", "duration"), (phase.t0, phase.tf, phase.duration))
    yield from _section(
        ("time", "limits", "guess"), ([name, _limits(time.bounds), _guess(time)] for name, time in times)
    )
    algebraic, controls = ([each for each in phase.controls if each.algebraic == kind] for kind in (True, False))
    for kind, variables in (("state", phase.states), ("control", controls), ("algebraic", algebraic)):
        rows = (
            [
                each.name,
                _limits(each.bounds),
                "joined" if each.name in phase.joined else _limits(each.initial),
                _limits(each.final),
                _guess(each),
                each.unit,
                _particulars(each),
            ]
            for each in variables
        )
        yield from _section((kind, "limits", "initial", "final", "guess", "unit", ""), rows)
    yield from _section(
        ("definition", ""),
        (
            [name, f"= {to_text(node, names)}"]
            for name, node in phase.definitions.items()
            if name not in phase.outputs and phase.qualified(name) not in problem.outputs
        ),
    )
    yield from _section(
        ("dynamics", ""),
        ([f"{state.name}'", f"= {to_text(rate, names)}"] for state, rate in zip(phase.states, phase.dynamics)),
    )
    yield from _constraints("equation", [each for each in phase.path if each.implicit], names)
    yield from _constraints("path", [each for each in phase.path if not each.implicit], names)
    yield from _section(("column", ""), ([name, f"= {to_text(node, names)}"] for name, node in phase.outputs.items()))
    yield from _section(("mesh",), [[_mesh(phase.mesh)]])


def _constraints(kind: str, constraints: Sequence[Constraint], names: Mapping[Expr, str]) -> Iterator[RenderableType]:
    return _section(
        (kind, ""), ([each.name, each.bounds.applied_to(to_text(each.expression, names))] for each in constraints)
    )


def _limits(allowed: Range) -> str:
    if allowed.free:
        return "free"
    return f"{allowed.low:.10g}" if allowed.fixed else f"{allowed.low:.10g} to {allowed.high:.10g}"


def _particulars(variable: Variable) -> str:
    parts = {
        "values": ", ".join(f"{each:.10g}" for each in variable.values),
        "hold": variable.hold and f"{variable.hold:.10g}",
        "history": variable.history and to_text(variable.history, longest=40),
    }
    return "; ".join(f"{key} {text}" for key, text in parts.items() if text)


def _guess(variable: Variable) -> str:
    return ", ".join(to_text(each, longest=40) for each in variable.guess[:6]) + ", ..." * (len(variable.guess) > 6)


def _mesh(mesh: MeshSettings) -> str:
    grid = mesh.grid or "auto" if not isinstance(mesh.grid, tuple) else "listed nodes"
    knots = mesh.knots if mesh.knots == "auto" else ", ".join(f"{knot:g}" for knot in mesh.knots) or "none"
    return f"N {mesh.N or 'auto'}; grid {grid}; method {mesh.method}; knots {knots}; tolerance {mesh.tolerance:g}"
