"""A problem in the form that is transcribed: always a minimum, with times and end values as plain variables."""

from __future__ import annotations

from dataclasses import dataclass

from bps_cli.expressions import derivatives
from bps_cli.expressions.function import Function
from bps_cli.expressions.graph import ZERO, Expr, apply, rewrite, substitute, symbol, symbols_in
from bps_cli.expressions.sharing import shared
from bps_cli.model.differentiable import Differentiable
from bps_cli.model.phase import Aggregate, PhaseModel
from bps_cli.model.plain import plainly
from bps_cli.model.schedule import Sample, Schedule
from bps_cli.problem.definition import Constraint, Phase, Problem, Range, Variable, time_symbol
from bps_cli.problem.horizons import Horizons, final_limits
from bps_cli.records import cached_property, replace

ENDS = ("initial", "final")
_SOMEWHERE = Range(ZERO, ZERO)


@dataclass(frozen=True)
class StateEnd:
    phase: int
    state: int
    end: str

    @property
    def symbol(self) -> Expr:
        return symbol(self)


def _unplaced(state: Variable) -> Variable:
    initial, final = (_SOMEWHERE if end.fixed else end for end in (state.initial, state.final))
    return replace(state, initial=initial, final=final)


class Model:
    """`statics` are the parameters and then the free times. `events` add links and durations to the user's own."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem = plainly(problem)
        self.sign = -1.0 if problem.maximize else 1.0
        self.statics: list[Variable] = list(problem.parameters)
        self.events: list[Constraint] = list(problem.events)
        self.state_ends: list[StateEnd] = []
        self.aggregates: list[Aggregate] = []
        self._horizons, self._samples = Horizons(problem), dict[Sample, None]()
        self._times = self._horizons.times
        for index, phase in enumerate(problem.phases):
            self._add_free_times(index, phase)
            self._link(index, phase)
            self._limit_control_ends(index, phase)
        cost, *self._event_expressions = self._lowered(
            [problem.endpoint * self.sign, *(event.expression for event in self.events)]
        )
        self._endpoint_cost, running = self._move_integrals_out(cost)
        self.samples = sorted(self._samples, key=lambda each: each.phase)
        self.phases = [self._phase_model(index, extra) for index, extra in enumerate(running)]

    @cached_property
    def endpoint(self) -> Differentiable:
        """Statics, state ends, samples and aggregates to the cost, the events, and the aggregates again."""
        aggregates = [aggregate.symbol for aggregate in self.aggregates]
        variables = [
            *(each.symbol for part in (self.statics, self.state_ends, self.samples) for each in part),
            *aggregates,
        ]
        return shared(Differentiable, variables, [], [self._endpoint_cost, *self._event_expressions, *aggregates])

    @cached_property
    def written_events(self) -> Function:
        """The variables of `endpoint`, to the events' values as the user wrote them, and then their `slope`s."""
        written = [(event.written or event).expression for event in self.events]
        return shared(
            Function, self.endpoint.inputs, self._lowered([*written, *(event.slope for event in self.events)])
        )

    @cached_property
    def equal_ends(self) -> list[tuple[StateEnd, StateEnd]]:
        """The pairs that an event or a link makes equal."""
        ends = {end.symbol: end for end in self.state_ends}
        gaps = [
            gap for gap, event in zip(self._event_expressions, self.events) if event.bounds.fixed and gap.op == "sub"
        ]
        return [(ends[gap.args[0]], ends[gap.args[1]]) for gap in gaps if all(arg in ends for arg in gap.args)]

    @cached_property
    def apart_from_end_values(self) -> object:
        """It is equal for models that differ only in where their states are fixed, and in nothing that follows."""
        phases = tuple(replace(each, states=tuple(map(_unplaced, each.states))) for each in self.problem.phases)
        problem = replace(self.problem, phases=phases, constants={}, overrides={}, flags={}, original=None)
        return problem, [phase.path_met_at for phase in self.phases if phase.path_count]

    @cached_property
    def convex(self) -> bool:
        """Whether it is plainly so: a convex quadratic cost, and everything else linear."""
        costs = [(phase.on_mesh, phase.integrand_rows[0]) for phase in self.phases]
        return all(function.is_convex_quadratic(cost) for function, cost in [*costs, (self.endpoint, 0)])

    @cached_property
    def horizons(self) -> Function:
        """Statics to t0 and tf of each phase in turn."""
        ends = [self._times[time.symbol] for phase in self.problem.phases for time in (phase.t0, phase.tf)]
        return shared(Function, [static.symbol for static in self.statics], ends)

    def _add_free_times(self, index: int, phase: Phase) -> None:
        t0, tf = self._horizons.ends(index)
        for time, value, bounds in ((phase.t0, t0, phase.t0.bounds), (phase.tf, tf, final_limits(phase, t0))):
            if value is time.symbol:
                name = phase.qualified(time.symbol.data.name)
                self.statics.append(Variable(name, time.symbol, bounds, guess=time.guess, scale=time.scale))
        if t0.value is None and not (phase.infinite or (phase.duration.bounds.fixed and phase.tf.bounds.free)):
            name = phase.qualified("duration")
            self.events.append(Constraint(name, phase.duration.symbol, phase.duration.bounds, f"limits on {name}"))

    def _link(self, index: int, phase: Phase) -> None:
        if phase.follows is None:
            return
        earlier = self.problem.phases[phase.follows]
        before, after = ({state.name: state.symbol for state in part.states} for part in (earlier, phase))
        for name in phase.joined:
            gap = apply("initial", after[name], data=index) - apply("final", before[name], data=phase.follows)
            text = f"initial({phase.qualified(name)}) == final({earlier.qualified(name)})"
            self.events.append(Constraint(f"link.{phase.qualified(name)}", gap, Range(ZERO, ZERO), text))

    def _limit_control_ends(self, index: int, phase: Phase) -> None:
        for control in phase.controls:
            for end in ENDS:
                if not getattr(control, end).free:
                    self._aggregate(Aggregate(end, index, control.symbol))

    def _aggregate(self, aggregate: Aggregate) -> Expr:
        if aggregate not in self.aggregates:
            self.aggregates.append(aggregate)
        return aggregate.symbol

    def _lowered(self, expressions: list[Expr]) -> list[Expr]:
        return substitute(rewrite(expressions, self._lower), self._times)

    def _lower(self, node: Expr) -> Expr:
        """Replace `initial`, `final`, `integral` and `at` by expressions of the endpoint function's variables."""
        if node.op == "at":
            return self._sampled(node)
        if node.op == "integral":
            return self._aggregate(Aggregate("integral", node.data, node.args[0]))
        if node.op not in ENDS:
            return node
        index, phase = node.data, self.problem.phases[node.data]
        used = set(symbols_in(node.args[0]))
        at_end = {time_symbol("t", index): (phase.t0 if node.op == "initial" else phase.tf).symbol}
        for position, state in enumerate(phase.states):
            if state.symbol in used:
                end = StateEnd(index, position, node.op)
                at_end[state.symbol] = end.symbol
                if end not in self.state_ends:
                    self.state_ends.append(end)
        for control in phase.controls:
            if control.symbol in used:
                at_end[control.symbol] = self._aggregate(Aggregate(node.op, index, control.symbol))
        return substitute(node.args, at_end)[0]

    def _sampled(self, node: Expr) -> Expr:
        (time, operand), rows = node.args, self._rows[node.data]
        for end, known in zip(ENDS, self._horizons.ends(node.data)):
            if time.value is not None and time.value == known.value:
                return self._lower(apply(end, operand, data=node.data))
        samples = {each: Sample(node.data, rows[each], time) for each in symbols_in(operand) if each in rows}
        self._samples |= dict.fromkeys(samples.values())
        return substitute([operand], {each: sample.symbol for each, sample in samples.items()})[0]

    @cached_property
    def _rows(self) -> list[dict[Expr, int]]:
        return [{each.symbol: row for row, each in enumerate(phase.variables)} for phase in self.problem.phases]

    def _move_integrals_out(self, cost: Expr) -> tuple[Expr, list[Expr]]:
        """An integral that is merely added to the cost is a running cost, and needs no variable of its own."""
        running = [ZERO for _ in self.problem.phases]
        in_events = symbols_in(*self._event_expressions)
        for aggregate in [each for each in self.aggregates if each.kind == "integral" and each.symbol not in in_events]:
            (factor,) = derivatives.gradient(cost, [aggregate.symbol])
            if factor.value:
                running[aggregate.phase] += factor * aggregate.operand
                (cost,) = substitute([cost], {aggregate.symbol: ZERO})
                self.aggregates.remove(aggregate)
        return cost, running

    def _phase_model(self, index: int, extra_running: Expr) -> PhaseModel:
        phase, statics = self.problem.phases[index], [static.symbol for static in self.statics]
        return PhaseModel(
            phase,
            index,
            running=phase.running * self.sign + extra_running,
            aggregates=[aggregate for aggregate in self.aggregates if aggregate.phase == index],
            statics=statics,
            times=self._times,
            schedule=Schedule(self.problem, index, [each for each in self.samples if each.phase == index], statics),
        )
