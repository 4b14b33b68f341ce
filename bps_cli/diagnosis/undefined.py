"""Name the expression that is NaN or infinite, and the time."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from bps_cli.arrays import Array
from bps_cli.expressions.function import Function
from bps_cli.expressions.graph import Expr, walk
from bps_cli.expressions.printing import to_text
from bps_cli.model.differentiable import Differentiable
from bps_cli.solvers.runner import MeshResult


def undefined_at(result: MeshResult) -> str | None:
    """At the last point of a solve, if a function or a first derivative is not finite there."""
    model, trajectory = result.layout.model, result.trajectory
    for phase, values in zip(model.phases, trajectory.phases):
        inputs = values.in_time(trajectory.statics)[:, values.mesh.nodes]
        labels = [f"the dynamics of {phase.phase.qualified(state.name)}" for state in phase.phase.states]
        labels += [f"path constraint {phase.phase.qualified(each.name)}" for each in phase.phase.path]
        labels += ["the running cost", *["an integral"] * len(phase.aggregates)]
        names = {node: name for name, node in phase.phase.definitions.items()}
        for place, text in _faults(phase.in_time, inputs, labels, names):
            return f"{text} at t = {inputs[-1, place]:.6g}"
    labels = ["the cost", *(f"event {event.name}" for event in model.events), *["an integral"] * len(model.aggregates)]
    for _, text in _faults(model.endpoint, result.layout.own_blocks[-1].inputs(result.point.z), labels, {}):
        return text
    return None


def _faults(
    function: Differentiable, inputs: Array, labels: Sequence[str], names: Mapping[Expr, str]
) -> Iterator[tuple[int, str]]:
    for place, output in np.argwhere(~np.isfinite(function.value(inputs)).T):
        yield place, f"{_culprit(function, output, inputs[:, place], names)}, in {labels[output]},"
    pattern = function.jacobian
    for place, entry in np.argwhere(~np.isfinite(pattern.function(inputs)).T):
        output, variable = pattern.rows[entry], to_text(function.variables[pattern.columns[entry]])
        text = to_text(function.outputs[output], names, 120)
        yield (
            place,
            f"{text}, in {labels[output]}, has no finite derivative by {variable}",
        )


def _culprit(function: Differentiable, output: int, point: Array, names: Mapping[Expr, str]) -> str:
    """Follow the bad values down to an operation whose own operands are fine."""
    nodes = walk([function.outputs[output]])
    values = dict(zip(nodes, Function(function.inputs, nodes)(point)))
    node = function.outputs[output]
    while True:
        operands = (node.args[1 if values[node.args[0]] else 2],) if node.op == "where" else node.args
        worse = next((arg for arg in operands if not np.isfinite(values[arg])), None)
        if worse is None:
            break
        node = worse
    known = ", ".join(f"{to_text(arg, names, 60)} = {values[arg]:.6g}" for arg in node.args if arg.op != "number")
    return f"{to_text(node, names, 120)} is {'NaN' if np.isnan(values[node]) else 'infinite'} (with {known})"
