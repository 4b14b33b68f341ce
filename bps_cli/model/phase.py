"""The functions of one phase."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import compress

import numpy as np

from bps_cli.arrays import Array
from bps_cli.expressions.function import Function
from bps_cli.expressions.graph import ONE, Expr, fold_constants, substitute, symbol, symbols_in, walk
from bps_cli.expressions.sharing import shared
from bps_cli.expressions.tables import Table
from bps_cli.model import roots, sliding, structure
from bps_cli.model.differentiable import Differentiable
from bps_cli.model.fixed_ends import met_by_end_values
from bps_cli.model.implicit import Determined, Equations
from bps_cli.model.schedule import Schedule
from bps_cli.problem.definition import Phase, Range, Variable, time_symbol
from bps_cli.records import cached_property

# Data at each node: its place in the horizon, and the rate at which that place moves along the mesh.
_PLACE, _PACE = symbol("place"), symbol("pace")
# With movable knots the place is relative to the two that enclose the node.
_LEFT_KNOT, _RIGHT_KNOT = symbol("left knot"), symbol("right knot")


def limits(ranges: Sequence[Range], width: int = 1) -> tuple[Array, Array]:
    """The lower and the upper limits, each of shape (len(ranges), width)."""
    found = np.array([each.lower.value for each in ranges] + [each.upper.value for each in ranges], dtype=float)
    found = (found if width == 1 else found.repeat(width)).reshape(2, len(ranges), width)
    return found[0], found[1]


@dataclass(frozen=True)
class Aggregate:
    """A weighted sum over a phase's nodes that the endpoint function uses: an integral, or a control's end value."""

    kind: str
    phase: int
    operand: Expr

    @property
    def symbol(self) -> Expr:
        return symbol(self)


class PhaseModel:
    """`running` is the minimised running cost, and `times` maps each t0 and tf to a constant or a static."""

    def __init__(
        self,
        phase: Phase,
        index: int,
        running: Expr,
        aggregates: Sequence[Aggregate],
        statics: Sequence[Expr],
        times: Mapping[Expr, Expr],
        schedule: Schedule,
    ) -> None:
        self.phase, self.aggregates, self.schedule = phase, aggregates, schedule
        self.state_count, self.control_count, self.path_count = len(phase.states), len(phase.controls), len(phase.path)
        self._t = time_symbol("t", index)
        self._t0 = times[phase.t0.symbol]
        self._duration = ONE if phase.infinite else times[phase.tf.symbol] - self._t0
        self._variables = [*(variable.symbol for variable in phase.variables), *statics]
        path, operands = [each.expression for each in phase.path], [each.operand for each in aggregates]
        self._outputs = substitute([*phase.dynamics, *path, running, *operands], times)
        self._times = times
        self._is_rate = [True] * self.state_count + [False] * self.path_count + [True]
        self._is_rate += [aggregate.kind == "integral" for aggregate in aggregates]
        self.path_rows = slice(self.state_count, self.state_count + self.path_count)
        self.integrand_rows = np.flatnonzero(self._is_rate)[self.state_count :]

    @cached_property
    def in_time(self) -> Differentiable:
        """States, controls, statics and then t, to dynamics, path values, running cost and aggregate operands."""
        return shared(Differentiable, self._variables, [self._t], self._outputs)

    @cached_property
    def dynamics(self) -> Function:
        """Of the inputs of `in_time`."""
        return self._determined([*self._variables, self._t], self._outputs[: self.state_count])

    @cached_property
    def equations(self) -> Equations | None:
        """Of the inputs of `in_time`."""
        pairs = zip(self.phase.path, self._outputs[self.path_rows])
        residuals = [output - each.bounds.lower for each, output in pairs if each.implicit]
        rows = [row for row, each in enumerate(self.phase.variables) if each.algebraic]
        return Equations(residuals, [*self._variables, self._t], rows) if rows else None

    def _determined(self, inputs: Sequence[Expr], outputs: Sequence[Expr]) -> Function:
        return Determined(inputs, outputs, self.equations) if self.equations else shared(Function, inputs, outputs)

    @cached_property
    def roots_at_zero(self) -> list[roots.Root]:
        return roots.roots_at_zero(self.phase)

    @cached_property
    def slippery_jumps(self) -> dict[Expr, tuple[Expr, Expr]]:
        """Those that the states may slide along."""
        count = self.state_count
        return {} if self.smooth else sliding.slippery_jumps(self._outputs[:count], self._variables[:count], self._t)

    @cached_property
    def slippery_switches(self) -> Function:
        """Of the inputs of `in_time`."""
        return shared(
            Function, [*self._variables, self._t], [structure.switch_of(each) for each in self.slippery_jumps]
        )

    @cached_property
    def rates(self) -> Function:
        """The inputs of `in_time` and a band round each slippery jump, to the dynamics and then every integrand."""
        rates = [output for output, is_rate in zip(self._outputs, self._is_rate) if is_rate]
        bands = [symbol(("band", index)) for index in range(len(self.slippery_jumps))]
        rates = sliding.with_sliding(rates, self.slippery_jumps, bands) if bands else rates
        rates = roots.never_negative(rates, self.roots_at_zero) if self.roots_at_zero else rates
        return self._determined([*self._variables, self._t, *bands], fold_constants(rates))

    @cached_property
    def path(self) -> Differentiable:
        """The inputs of `in_time`, t among the variables, to the path values."""
        return shared(Differentiable, [*self._variables, self._t], [], self._outputs[self.path_rows])

    @cached_property
    def written_path(self) -> Function:
        """The inputs of `in_time`, to the path constraints' values as the user wrote them, and then their `slope`s."""
        path = self.phase.path
        outputs = [*((each.written or each).expression for each in path), *(each.slope for each in path)]
        return shared(Function, [*self._variables, self._t], substitute(outputs, self._times))

    @cached_property
    def on_mesh(self) -> Differentiable:
        """Like `in_time`, with place and pace in place of t, and rates per unit of mesh."""
        return shared(Differentiable, self._variables, [_PLACE, _PACE], self._mapped(_PLACE, _PACE))

    @cached_property
    def on_moving_mesh(self) -> Differentiable:
        """Like `on_mesh`, with the enclosing knots as two more variables and their distance as one more output."""
        length = _RIGHT_KNOT - _LEFT_KNOT
        outputs = [*self._mapped(_LEFT_KNOT + length * _PLACE, length * _PACE), length]
        return shared(Differentiable, [*self._variables, _LEFT_KNOT, _RIGHT_KNOT], [_PLACE, _PACE], outputs)

    def _mapped(self, place: Expr, pace: Expr) -> list[Expr]:
        outputs = substitute(self._outputs, {self._t: self._t0 + self._duration * place})
        speed = self._duration * pace
        return [speed * output if is_rate else output for output, is_rate in zip(outputs, self._is_rate)]

    @cached_property
    def steered_path(self) -> list[bool]:
        """For each path constraint: whether it involves a control."""
        controls = {control.symbol for control in self.phase.controls}
        return [not controls.isdisjoint(symbols_in(each.expression)) for each in self.phase.path]

    @cached_property
    def idle_path(self) -> list[bool]:
        """For each path constraint: whether it is on the time and the statics alone, but for the side of a jump."""
        controls = (each for each, branch in zip(self.phase.controls, self.branch_controls) if not branch)
        moving = {each.symbol for each in (*self.phase.states, *controls)}
        return [moving.isdisjoint(symbols_in(each.expression)) for each in self.phase.path]

    @cached_property
    def path_met_at(self) -> dict[str, list[bool]]:
        """For each end and each path constraint: whether there is no need to impose it there."""
        return {end: met_by_end_values(self.phase, end) for end in ("initial", "final")}

    @cached_property
    def tied_controls(self) -> list[bool]:
        """Those that a delay or a constraint ties to the states or the time, so that they cannot stand still."""
        given = {each.symbol for each in self.phase.controls if each.algebraic or each.copies}
        moving = {self._t, *given, *(state.symbol for state in self.phase.states)}
        used = [set(symbols_in(each.expression)) for each in self.phase.path if not each.implicit]
        tied = given.union(*(each for each in used if not moving.isdisjoint(each)))
        return [control.symbol in tied for control in self.phase.controls]

    @cached_property
    def instant_controls(self) -> list[bool]:
        """Those that answer to the Hamiltonian at each instant, and are admissible or not by that instant alone."""
        later, sampled = self.limited_later, set(self.schedule.sample_rows.tolist())
        controls = enumerate(self.phase.controls, self.state_count)
        return [
            row not in later and (row not in sampled if each.algebraic else each.chosen_freely)
            for row, each in controls
        ]

    @cached_property
    def limited_later(self) -> set[int]:
        """The rows of the variables whose delayed values are in a path constraint."""
        in_path = set(symbols_in(*self._outputs[self.path_rows]))
        return {copy.source for copy in self.schedule.copies if self._variables[copy.row] in in_path}

    @cached_property
    def controls_only(self) -> list[bool]:
        """For each path constraint: whether it involves no state, no such control and not the time."""
        tied = compress(self.phase.controls, self.tied_controls)
        moving = {self._t, *(each.symbol for each in (*self.phase.states, *tied))}
        return [moving.isdisjoint(symbols_in(each.expression)) for each in self.phase.path]

    @cached_property
    def steering_limits(self) -> tuple[Differentiable, list[Range]]:
        """Those constraints, as a function of the controls and then of the inputs of `in_time`, and their ranges."""
        controls = [control.symbol for control in self.phase.controls]
        others = [symbol("unused") if each in controls else each for each in (*self._variables, self._t)]
        outputs = list(compress(self._outputs[self.path_rows], self.steered_path))
        return shared(Differentiable, controls, others, outputs), [
            each.bounds for each in compress(self.phase.path, self.steered_path)
        ]

    @cached_property
    def autonomous(self) -> bool:
        return self._t not in symbols_in(*self._outputs)

    @property
    def conserves_hamiltonian(self) -> bool:
        return self.autonomous and self.schedule.empty and not any(each.values for each in self.phase.controls)

    @cached_property
    def smooth(self) -> bool:
        return structure.is_smooth(self._outputs)

    @cached_property
    def sharp_nodes(self) -> list[Expr]:
        return structure.sharp_nodes(self._outputs)

    @cached_property
    def table_arguments(self) -> tuple[Function, list[tuple[Table, int]]]:
        """Every argument of a table as a function of the inputs of `in_time`, and its table and position."""
        calls = [node for node in walk(self._outputs) if node.op == "table"]
        arguments = shared(Function, [*self._variables, self._t], [arg for call in calls for arg in call.args])
        return arguments, [(call.data[0], position) for call in calls for position in range(len(call.args))]

    @cached_property
    def switches(self) -> Function:
        """The inputs of `in_time`, to the functions whose zeros are the kinks and jumps, those of tables apart."""
        own = [structure.switch_of(node) for node in structure.corners(self._outputs)]
        return shared(Function, [*self._variables, self._t], own)

    @cached_property
    def branch_controls(self) -> list[bool]:
        """Those that a stand-in added to choose the side of a jump."""
        return [control.name.startswith(structure.BRANCH) for control in self.phase.controls]

    @cached_property
    def periods(self) -> list[float]:
        """For each control that is an angle free to go all the way round, its period; otherwise zero."""
        periods = [structure.period(self._outputs, control.symbol) for control in self.phase.controls]
        return [
            period if control.bounds.high - control.bounds.low >= period * (1 - 1e-9) and _may_wrap(control) else 0.0
            for control, period in zip(self.phase.controls, periods)
        ]

    @cached_property
    def control_bounds(self) -> list[Range]:
        """Limits that span a full turn exclude nothing, and would only trap the angle at the seam."""
        return [Range() if period else control.bounds for control, period in zip(self.phase.controls, self.periods)]

    @cached_property
    def linear_controls(self) -> list[bool]:
        """Controls that the Hamiltonian is linear in, which are bang-bang or singular."""
        hessian = self.on_mesh.hessian
        curved = set(hessian.rows[hessian.rows == hessian.columns].tolist())
        curved |= {copy.source for copy in self.schedule.copies if copy.row in curved}
        pairs = enumerate(zip(self.phase.controls, self.branch_controls), self.state_count)
        return [row not in curved and control.chosen_freely and not branch for row, (control, branch) in pairs]

    @cached_property
    def parabolic_in_controls(self) -> bool:
        """Whether the Hamiltonian is a parabola or a line in each control, whatever the others do."""
        controls = range(self.state_count, self.state_count + self.control_count)
        untied = not (self.schedule.copies or any(self.steered_path))
        return untied and self.smooth and self.on_mesh.is_parabolic_in(controls)

    @cached_property
    def damped_controls(self) -> list[bool]:
        """Those that may chatter: the linear ones, and the side of a jump that the states slide along."""
        return [linear or branch for linear, branch in zip(self.linear_controls, self.branch_controls)]

    @cached_property
    def switching_limits(self) -> list[bool]:
        """For each control and then each path constraint: whether a linear control can jump on or off its limits."""
        linear = {control.symbol for control, is_linear in zip(self.phase.controls, self.linear_controls) if is_linear}
        path = [
            not each.bounds.fixed and not linear.isdisjoint(symbols_in(each.expression)) for each in self.phase.path
        ]
        return [*self.linear_controls, *path]


def _may_wrap(control: Variable) -> bool:
    """Listed values stay as they are, and so does what a delayed copy is tied to."""
    return not (control.values or control.copies or control.history)
