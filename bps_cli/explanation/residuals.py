"""How well a solution meets each condition."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
import sympy

from bps_cli.arrays import Array, Indices, Mask
from bps_cli.errors import InputError, Mistake
from bps_cli.explanation.arcs import Arc, arcs_of, at_kinks, on_limits, size_of
from bps_cli.explanation.conditions import Condition, ControlRule, Explanation
from bps_cli.explanation.functions import Formula
from bps_cli.explanation.remarks import listed
from bps_cli.explanation.values import Stored
from bps_cli.model.compiled import Model
from bps_cli.results.solution import Solution
from bps_cli.transcription.knots import nearest

# Terms below this share of what their units suggest are noise, as are those of a costate that should be zero.
_FLOOR = 1e-2
# Constants may have been rounded on their way through a report.
_SAME_CONSTANT = 1e-12


@dataclass(frozen=True)
class Findings:
    """A residual is relative, and NaN if the solution lacks something that it needs. `arcs` go by phase and control."""

    residuals: Mapping[Condition, float]
    arcs: Sequence[Mapping[str, Sequence[Arc]]]
    warnings: Sequence[str]


def examine(model: Model, explanation: Explanation, solution: Solution) -> Findings:
    stored = Stored(model, explanation.glossary, solution)
    for phase, part in zip(explanation.problem.phases, stored.parts):
        if lacking := [x.name for x in phase.states if not x.meaning and f"costate.{x.name}" not in part.columns]:
            cause = f"has no costate for {listed(map(phase.qualified, lacking))}"
            raise InputError(Mistake(cause, file=solution.source, fix="use a solution that 'bps solve' wrote"))
    judge, residuals = _Judge(stored, explanation.jumps), {}
    for index, own in enumerate(explanation.phases):
        residuals[own.hamiltonian] = judge.hamiltonian(index, own.hamiltonian)
        for each in (*own.costates, *own.conserved, *filter(None, [own.drift])):
            residuals[each] = judge.rate(index, each)
        residuals |= {each.condition: judge.control(index, each) for each in own.controls}
    residuals |= {each: judge.once(each) for each in (*explanation.transversality, *explanation.jumps)}
    arcs = [dict(_arcs(stored, index, own.controls)) for index, own in enumerate(explanation.phases)]
    return Findings(residuals, arcs, list(_warnings(model, solution)))


def _arcs(stored: Stored, index: int, rules: Sequence[ControlRule]) -> Iterator[tuple[str, list[Arc]]]:
    """A control whose rate is used has arcs beside those of its rate."""
    states = {each.name: each for each in stored.glossary.problem.phases[index].states}
    for rule in (each for each in rules if each.kind != "algebraic"):
        if meaning := rule.control.meaning:
            control = states[meaning.data.name]
            yield control.name, arcs_of(stored, index, control, control.bounds, linear=False)
        yield rule.control.name, arcs_of(stored, index, rule.control, rule.condition.limits, rule.kind == "switching")


def _warnings(model: Model, solution: Solution) -> Iterator[str]:
    used = solution.report.get("constants", {})
    differing = [
        name
        for name, node in model.problem.constants.items()
        if used.get(name) is not None and not math.isclose(used[name], float(node), rel_tol=_SAME_CONSTANT)
    ]
    if differing:
        yield f"the solution was found with other values of {listed(differing)}; give the --set flags of its solve"
    if solution.report.get("samples"):
        yield "the solution's rows were written with --samples, and interpolating them adds to the residuals"
    if solution.status not in (None, "solved"):
        yield f"the solution's status is {solution.status}"


class _Judge:
    """`_worth` is the most that the cost changes when a state moves by its size. It gives each condition a unit."""

    def __init__(self, stored: Stored, jumps: Sequence[Condition]) -> None:
        self._jumps = [stored.glossary[each.left] for each in jumps]
        self._stored, self._glossary = stored, stored.glossary
        self._values = [stored.at_points(index, stored.points(index)) for index in range(len(stored.parts))]
        self._size = cache(self._size_of)
        prices = [
            np.abs(values(self._glossary.costate(each.symbol))).max() * self._size(self._glossary.variable(each.symbol))
            for phase, values in zip(self._glossary.problem.phases, self._values)
            for each in phase.states
        ]
        self._worth = np.nanmax([0.0, *prices]) or abs(stored.solution.cost or 1.0)

    def _duration(self, index: int) -> float:
        phase = self._stored.trajectory.phases[index]
        return phase.mesh.stretch or phase.span or 1.0

    def _size_of(self, each: Formula) -> float:
        quantity = self._glossary[each]
        if quantity.kind == "variable":
            return size_of(self._values[quantity.phase or 0](each))
        if quantity.kind != "static":
            return self._size(quantity.inner)
        return size_of(self._stored.statics(each)) if quantity.phase is None else self._duration(quantity.phase)

    def _floor(self, index: int, condition: Condition) -> float:
        """For a costate, or for a Hamiltonian."""
        size = self._duration(index) if condition.subject is None else self._size(condition.subject)
        return float(_FLOOR * self._worth / size)

    def hamiltonian(self, index: int, condition: Condition) -> float:
        """Against the solution's own column, at the nodes."""
        stored, mesh = self._stored, self._stored.trajectory.phases[index].mesh
        if (column := stored.column(index, "hamiltonian")) is None:
            return math.nan
        nodes, values = self._inner_nodes(index), self._values[index]
        misses = values(condition.left)[nodes] - column(mesh.fractions[nodes], mesh.segments[nodes])[0]
        size = max(values.magnitude(condition.left)[nodes].max(), self._floor(index, condition))
        return _root_mean_square(misses, mesh.widths[nodes]) / size

    def _inner_nodes(self, index: int) -> Indices:
        """At an end, a control may answer to an end condition too."""
        nodes = self._stored.trajectory.phases[index].mesh.nodes
        return nodes[1:-1] if len(nodes) > 2 else nodes[:1]

    def rate(self, index: int, condition: Condition) -> float:
        """How far a quantity strays from the integral of its rate, apart from jumps and the states' limits."""
        stored, values, mesh = self._stored, self._values[index], self._stored.trajectory.phases[index].mesh
        subject = condition.left if condition.right is None else self._glossary[condition.left].inner
        points, found = stored.points(index), values(subject)
        steps = np.diff(found) - (0 if condition.right is None else stored.integrals(index, condition.right))
        held = self._held(index, condition)
        counted = ~(np.isin(points[1:], self._jump_points(index)) | held[:-1] | held[1:])
        if not counted.any():
            return math.nan
        size = max(values.magnitude(subject).max(), self._floor(index, condition))
        strays = np.append(0, np.cumsum(np.where(counted, steps, 0)))
        shares = mesh.widths[points]
        return _root_mean_square(strays - np.average(strays, weights=shares), shares) / size

    def _held(self, index: int, condition: Condition) -> Mask:
        """Where a limit on the states acts on it."""
        values, limits = self._values[index], self._stored.state_limits(index)
        used = () if condition.right is None else (self._glossary[x].source for x in condition.right.free_symbols)
        limited = [(values.of_graph([limits[x].expression])[0], limits[x].bounds) for x in used if x in limits]
        limited.append((values(sympy.S.Zero if condition.limits.free else condition.subject), condition.limits))
        return np.asarray(np.any([side for each in limited for side in on_limits(*each)], axis=0))

    def _jump_points(self, index: int) -> Indices:
        """The first ones after the knots at which the costates are meant to jump."""
        phase = self._stored.trajectory.phases[index]
        times = [self._stored.statics(each.time)[0] for each in self._jumps if each.phase == index]
        return phase.mesh.starts[nearest(np.array(phase.mesh.breaks), phase.fraction_at(np.array(times)))]

    def control(self, index: int, rule: ControlRule) -> float:
        stored, values, condition = self._stored, self._values[index], rule.condition
        if rule.kind == "values":
            return math.nan
        trajectory, nodes = stored.trajectory.phases[index], self._inner_nodes(index)
        slopes, weights = values(condition.left), trajectory.mesh.widths
        if rule.control.hold:
            periods = trajectory.mesh.periods(rule.control.hold / trajectory.span)
            sums = np.bincount(periods[:-1], stored.integrals(index, condition.left))
            slopes = (sums / np.bincount(periods[:-1], np.diff(trajectory.times)))[periods]
        misses = _beyond_limits(slopes, values(condition.subject), condition, self._size(condition.subject))
        smooth = ~at_kinks(self._glossary.problem.phases[index], rule.control, values)
        terms = np.where(smooth, values.magnitude(condition.left), 0)[nodes].max()
        size = max(terms, self._floor(index, condition) / self._duration(index))
        return _root_mean_square(np.where(smooth, misses, 0)[nodes], weights[nodes]) / size

    def once(self, condition: Condition) -> float:
        values = self._stored.statics
        slope = condition.sign * (values(condition.left) - values(condition.right))
        miss = _beyond_limits(slope, values(condition.subject), condition, self._size(condition.subject))
        terms = values.magnitude(condition.left) + values.magnitude(condition.right)
        return float(abs(miss[0]) / max(terms[0], self._floor(0, condition)))


def _beyond_limits(slopes: Array, values: Array, condition: Condition, size: float) -> Array:
    """A slope counts only where the variable has room to go down it."""
    lower, upper = on_limits(values, condition.limits, size)
    return np.where((lower & (slopes > 0)) | (upper & (slopes < 0)), 0, slopes)


def _root_mean_square(values: Array, weights: Array) -> float:
    return float(np.sqrt(np.average(values**2, weights=weights)))
