"""What holds once and not all along: end conditions, events, and the limits of parameters and times."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from bps_cli.arrays import Array, largest
from bps_cli.certificate.distance import Violation, distances, excess
from bps_cli.certificate.flow import Flow
from bps_cli.expressions.printing import to_text
from bps_cli.model.compiled import ENDS, Model
from bps_cli.model.phase import Aggregate, limits
from bps_cli.problem.definition import Range
from bps_cli.records import cached_property

_AT_ENDS = np.array([0, -1])


class Ends:
    """`inputs` are those of `model.endpoint`, as a column, and `sizes` theirs. `values` are its outputs."""

    def __init__(self, model: Model, flows: Sequence[Flow]) -> None:
        self._model, self._flows = model, flows
        found = list(zip(flows[0].statics, self._static_sizes()))
        for end in model.state_ends:
            flow, at = flows[end.phase], (end.state, 0 if end.end == "initial" else -1)
            found.append((flow.values.states[at], flow.local_sizes[at]))
        for flow in flows:
            found += zip(flow.samples, flow.sizes[flow.model.schedule.sample_rows])
        found += map(self._aggregate, model.aggregates)
        self.inputs, self.sizes = np.reshape(found, (-1, 2, 1)).swapaxes(0, 1)
        self.values = model.endpoint.value(self.inputs)[:, 0]

    def _static_sizes(self) -> Array:
        """A time's is the longest duration, since clocks may start anywhere."""
        statics, count = self._flows[0].statics, len(self._model.problem.parameters)
        longest = max(flow.values.span for flow in self._flows)
        return np.append(np.abs(statics[:count]), np.full(len(statics) - count, longest))

    def _aggregate(self, aggregate: Aggregate) -> tuple[float, float]:
        flow = self._flows[aggregate.phase]
        if aggregate.kind == "integral":
            row = 1 + [each for each in flow.model.aggregates if each.kind == "integral"].index(aggregate)
            return flow.integrands[row] @ flow.weights, flow.integral_sizes[row]
        row = [control.symbol for control in flow.model.phase.controls].index(aggregate.operand)
        return flow.values.controls[row, 0 if aggregate.kind == "initial" else -1], flow.sizes[
            flow.model.state_count + row
        ]

    @cached_property
    def cost(self) -> float:
        """The minimised one, by the quadrature of the trajectory's own mesh."""
        return float(self.values[0] + sum(flow.integrands[0] @ flow.weights for flow in self._flows))

    def violations(self, static_sizes: Array) -> list[Violation]:
        """A parameter's value does not tell its size when it is near zero, so `static_sizes` does."""
        found = self._of_events(static_sizes) if self._model.events else []
        for static, value, size in zip(self._model.statics, self.inputs[:, 0], static_sizes):
            found.append(_outside(static.bounds.applied_to(static.name), value, static.bounds, size))
        return found + [each for flow in self._flows for part in (_of_variables, _of_schedule) for each in part(flow)]

    def _of_events(self, static_sizes: Array) -> list[Violation]:
        model, sizes = self._model, self.sizes.copy()
        sizes[: len(static_sizes), 0] = static_sizes
        rows = 1 + np.arange(len(model.events))
        beyond = excess(self.values[rows, None], *limits([event.bounds for event in model.events]))
        relative = distances(model.endpoint, rows, beyond, self.inputs, sizes)[:, 0]
        return [
            _outside(f"{event.name} ({event.text})", value, (event.written or event).bounds, 1, float(share))
            for event, value, share in zip(model.events, model.written_events(self.inputs)[:, 0], relative)
        ]


def _of_variables(flow: Flow) -> Iterator[Violation]:
    """End values, and the bounds of controls, which are held within them between the nodes."""
    phase, values = flow.model.phase, flow.values
    rows = [*values.states.take(_AT_ENDS, 1).tolist(), *values.controls.take(_AT_ENDS, 1).tolist()]
    for variable, found, local, whole in zip(phase.variables, rows, flow.sizes_at(_AT_ENDS), flow.sizes):
        for end, value, size in zip(ENDS, found, local):
            allowed = getattr(variable, end)
            name = allowed.applied_to(f"{end}({phase.qualified(variable.name)})")
            yield _outside(name, value, allowed, size if min(max(value, allowed.low), allowed.high) else whole)
    beyond = np.abs(excess(values.controls.take(values.mesh.nodes, 1), *flow.control_limits))
    sizes = flow.sizes[flow.model.state_count :]
    for control, allowed, row, size in zip(phase.controls, flow.model.control_bounds, beyond, sizes):
        if amount := largest(row):
            time = float(values.times[values.mesh.nodes[row.argmax()]])
            yield Violation(allowed.applied_to(phase.qualified(control.name)), amount, amount / size, time)


def _of_schedule(flow: Flow) -> Iterator[Violation]:
    """Controls that must stand still or keep to their values, and times that must lie in the horizon."""
    phase, schedule, mesh = flow.model.phase, flow.model.schedule, flow.values.mesh
    sizes = flow.sizes[flow.model.state_count :]
    for control, period, row, size in zip(phase.controls, schedule.periods, flow.values.controls, sizes):
        if period or control.values:
            firsts = np.flatnonzero(np.diff(mesh.periods(period) if period else mesh.segments, prepend=-1))
            moves = np.maximum.reduceat(row, firsts) - np.minimum.reduceat(row, firsts)
            if control.values:
                moves = np.maximum(moves, np.abs(row[firsts, None] - control.values).min(axis=1))
            name = f"the {'values' if control.values else 'hold'} of {phase.qualified(control.name)}"
            yield Violation(name, moves.max(), moves.max() / size, flow.values.times[firsts[moves.argmax()]])
    for time, place in zip(schedule.moving, schedule.moving_places(flow.statics)):
        share = float(abs(excess(place, 0, 1)))
        yield Violation(f"t0 <= {to_text(time, longest=60).strip()} <= tf", share * flow.values.span, share)


def _outside(name: str, value: float, allowed: Range, size: float, relative: float | None = None) -> Violation:
    amount = (
        0.0
        if allowed.low <= value <= allowed.high and math.isfinite(value)
        else float(abs(excess(value, allowed.low, allowed.high)))
    )
    return Violation(name, amount, amount / size if relative is None else relative)
