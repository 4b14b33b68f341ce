"""The numbers that a run is judged by: its cost, outputs and final states, and how far it breaks each constraint.

Each is an expression of end values, integrals and peaks, so one function of those gives them all.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import reduce
from typing import NamedTuple

import numpy as np

from bps_cli.arrays import Array
from bps_cli.expressions.function import Function
from bps_cli.expressions.graph import ZERO, Expr, apply, rewrite, symbol, symbols_in, total, walk
from bps_cli.problem.definition import END_OPERATIONS, Range, Variable
from bps_cli.problem.formulas import leaves
from bps_cli.simulation.record import Record
from bps_cli.simulation.setting import Leg, Setting
from bps_cli.simulation.spread import Spread


class Limit(NamedTuple):
    """A constraint. `size` is that of its terms, which its `violation` is slight or large beside."""

    name: str
    text: str
    violation: Expr
    size: Expr


@dataclass
class Watched:
    """What a phase must integrate and record, each with its place. The variables are the first `rows`.

    `sized` pairs each row that must be resolved with the row of its magnitude.
    """

    integrands: dict[Expr, int] = field(default_factory=dict)
    rows: dict[Expr, int] = field(default_factory=dict)
    sized: dict[int, int] = field(default_factory=dict)

    def row(self, expression: Expr) -> int:
        return self.rows.setdefault(expression, len(self.rows))

    def resolve(self, expressions: Sequence[Expr]) -> None:
        places = [self.row(each) for each in expressions]
        self.sized |= zip(places, map(self.row, _magnitudes(expressions)))


def _magnitudes(expressions: Sequence[Expr]) -> list[Expr]:
    """Expressions whose absolute values are what these would be if no terms cancelled."""
    found: dict[Expr, Expr] = {}
    for node in walk(expressions, lambda node: node.value is None):
        parts = [found[arg] for arg in node.args] if node.value is None else []
        if parts and node.op in ("add", "sub"):
            found[node] = apply("abs", parts[0]) + apply("abs", parts[1])
        elif parts and node.op in ("mul", "neg", "div"):
            found[node] = parts[0] / node.args[1] if node.op == "div" else apply(node.op, *parts)
        elif node.op in END_OPERATIONS and node.op != "integral":
            found[node] = apply("abs", apply("highest", parts[-1], data=node.data))
            found[node] = apply("max", found[node], apply("abs", apply("lowest", parts[-1], data=node.data)))
        else:
            found[node] = node
    return [found[each] for each in expressions]


def _limit(name: str, text: str, least: Expr, greatest: Expr, bounds: Range) -> Limit:
    misses = [bounds.lower - least] * (bounds.low > -math.inf) + [greatest - bounds.upper] * (bounds.high < math.inf)
    violation = reduce(lambda a, b: apply("max", a, b), misses, ZERO)
    return Limit(name, text, violation, apply("abs", _magnitudes([greatest])[0]))


def _along(leg: Leg, name: str, text: str, expression: Expr, bounds: Range) -> Limit:
    least, greatest = (apply(op, expression, data=leg.index) for op in ("lowest", "highest"))
    return _limit(leg.phase.qualified(name), text, least, greatest, bounds)


def _variable_limits(leg: Leg, variable: Variable) -> Iterator[Limit]:
    """A state starts at its fixed initial value unless it is spread, and that is no fault of the run."""
    name, node = variable.name, variable.symbol
    if variable.values:
        gap = reduce(lambda a, b: apply("min", a, b), (apply("abs", node - each) for each in variable.values))
        text = f"{name} is one of {', '.join(f'{each:g}' for each in variable.values)}"
        size = variable.bounds.upper - variable.bounds.lower
        yield _along(leg, f"values.{name}", text, gap, Range(upper=ZERO))._replace(size=size)
    elif not (variable.bounds.free or name in leg.periods):
        yield _along(leg, f"bounds.{name}", variable.bounds.applied_to(name), node, variable.bounds)
    for end, bounds in (("initial", variable.initial), ("final", variable.final)):
        if not (bounds.free or (end == "initial" and bounds.fixed and node.data.kind == "state")):
            value = apply(end, node, data=leg.index)
            yield _limit(
                leg.phase.qualified(f"{end}.{name}"), bounds.applied_to(f"{end}({name})"), value, value, bounds
            )


def _limits(setting: Setting) -> Iterator[Limit]:
    statics = [(each.name, each) for each in setting.problem.parameters]
    for leg in setting.legs:
        phase = leg.phase
        for variable in phase.variables:
            yield from _variable_limits(leg, variable)
        yield from (_along(leg, x.name, x.text, x.expression, x.bounds) for x in phase.path if not x.implicit)
        times = [phase.t0, phase.tf] + [phase.duration] * (phase.duration.bounds != Range(lower=ZERO))
        statics += [(phase.qualified(each.name), each) for each in times if not phase.infinite]
    for name, each in statics:
        if not (each.bounds.free or each.bounds.fixed):
            yield _limit(f"bounds.{name}", each.bounds.applied_to(name), each.symbol, each.symbol, each.bounds)
    yield from (_limit(x.name, x.text, x.expression, x.expression, x.bounds) for x in setting.problem.events)


class Measures:
    """`finals` has each state by its plain name, which means the last phase to have it, and by that with its phase."""

    def __init__(self, setting: Setting, spread: Spread) -> None:
        problem, legs = setting.problem, sorted(setting.legs, key=lambda leg: leg.tf)
        running = [apply("integral", x.phase.running, data=x.index) for x in legs if x.phase.running is not ZERO]
        self.limits = list(_limits(setting))
        ends = [(leg.phase, x.name, apply("final", x.symbol, data=leg.index)) for leg in legs for x in leg.phase.states]
        self.finals = {name: end for _, name, end in ends} | {phase.qualified(name): end for phase, name, end in ends}
        self._groups = {
            "cost": [problem.endpoint + total(running)],
            "outputs": list(problem.outputs.values()),
            "finals": list(self.finals.values()),
            "violations": [each.violation for each in self.limits],
            "sizes": [each.size for each in self.limits],
        }
        wanted = [each for group in self._groups.values() for each in group]
        self.nodes = [each for each in leaves(*wanted) if each.op != "symbol"]
        inputs = {node: symbol(("measure", place)) for place, node in enumerate(self.nodes)}
        outer = spread.bound(rewrite(wanted, lambda node: inputs.get(node, node)))
        self._function = Function([*inputs.values(), *spread.symbols], outer)
        self.inputs_used = symbols_in(*outer)
        self._instants = [node for node in self.nodes if node.op == "at"]
        self._times = Function(spread.symbols, spread.bound([node.args[0] for node in self._instants]))
        self.watched = [self._watched(leg) for leg in setting.legs]

    def _watched(self, leg: Leg) -> Watched:
        watched, own = Watched(), [node for node in self.nodes if node.data == leg.index]
        unsized = (each for name, group in self._groups.items() if name != "sizes" for each in group)
        read = [x.args[-1] for x in leaves(*unsized) if x.op in ("at", "highest", "lowest") and x.data == leg.index]
        watched.resolve([*(each.symbol for each in leg.phase.variables), *leg.phase.outputs.values(), *read])
        for node in own:
            if node.op == "integral":
                watched.integrands[node.args[0]] = len(watched.integrands)
            else:
                watched.row(node.args[-1])
        return watched

    def __call__(self, records: Sequence[Record], offsets: Array) -> dict[str, Array]:
        """Each group's values, of shape (members, runs)."""
        values = self._function(np.vstack([*self.read(self.nodes, records, offsets), offsets]))
        return dict(zip(self._groups, np.split(values, np.cumsum([len(each) for each in self._groups.values()]))))

    def read(self, nodes: Sequence[Expr], records: Sequence[Record], offsets: Array) -> list[Array]:
        """Each run's value of some of `self.nodes`. Only their own phases need have been flown."""
        found = {node: self._over_the_phase(node, records[node.data]) for node in nodes if node.op != "at"}
        times, runs = dict(zip(self._instants, self._times(offsets))), np.arange(offsets.shape[1])
        groups: dict[tuple[int, Expr], list[Expr]] = {}
        for node in (each for each in nodes if each.op == "at"):
            groups.setdefault((node.data, node.args[1]), []).append(node)
        for (index, operand), own in groups.items():
            row = self.watched[index].rows[operand]
            found |= zip(own, records[index].read([row], np.array([times[node] for node in own]), runs)[0])
        return [found[node] for node in nodes]

    def _over_the_phase(self, node: Expr, record: Record) -> Array:
        watched = self.watched[node.data]
        if node.op == "integral":
            return record.integrals[watched.integrands[node.args[0]]]
        row, end = watched.rows[node.args[0]], 0 if node.op == "initial" else -1
        if node.op in ("initial", "final"):
            return record.segments[end][row, :, end]
        sign = 1.0 if node.op == "highest" else -1.0
        return sign * record.highest(row, sign)
