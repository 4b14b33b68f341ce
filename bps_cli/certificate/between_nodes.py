"""Bounds and path constraints at the nodes and between them, where nothing imposes them."""

import numpy as np

from bps_cli.arrays import Array, Indices
from bps_cli.certificate.distance import Violation, distances, excess
from bps_cli.certificate.flow import Flow
from bps_cli.model.phase import limits
from bps_cli.transcription.interpolant import Interpolant

# Samples over the horizon, at least; and per interval, fewer on a mesh so fine that the middles are ample.
_DENSITY, _MANY_WINDOWS = 4096, 20_000
_INSTANT = 1e-4
# Near misses are each looked at this many times more closely, four times finer at every look.
_MOST_NEAR_MISSES, _LOOKS = 64, 7


class BetweenNodes:
    """`worst` has each limit's largest violation. For each window, `amounts` is the largest and `places` its place.

    `excesses` (path constraints, segments) are the largest, in the constraints' own units.
    """

    def __init__(self, flow: Flow) -> None:
        self._flow, mesh, count = flow, flow.values.mesh, flow.window_count
        self.worst: list[Violation] = []
        self.amounts, self.places = np.zeros((2, count))
        self.excesses = np.zeros((flow.model.path_count, len(mesh.degrees)))
        if rows := [row for row, state in enumerate(flow.model.phase.states) if not state.bounds.free]:
            self._add_bounds(rows, *self._samples(0))
        if flow.model.path_count:
            self._add_path(*self._samples(_DENSITY))

    def _samples(self, density: int) -> tuple[Array, Indices]:
        """Places and their segments. Those on a knot come for both sides."""
        mesh = self._flow.values.mesh
        where, segments = mesh.between_points(density, 4 if len(self.amounts) < _MANY_WINDOWS else 2)
        return (where, segments) if mesh.stretch else (np.append(where, 1.0), np.append(segments, segments[-1]))

    def _windows(self, where: Array, segments: Indices) -> Indices:
        mesh = self._flow.values.mesh
        found = np.searchsorted(mesh.fractions, where, side="right") - 1
        return np.clip(found, mesh.starts[segments], np.minimum(mesh.starts[segments + 1] - 1, len(self.amounts)) - 1)

    def _note(self, relative: Array, where: Array, windows: Indices) -> None:
        rising = np.argsort(relative)
        rising = rising[relative[rising] > self.amounts[windows[rising]]]  # the last written is the worst
        self.amounts[windows[rising]], self.places[windows[rising]] = relative[rising], where[rising]

    def _add_bounds(self, rows: list[int], where: Array, segments: Indices) -> None:
        flow, phase = self._flow, self._flow.model.phase
        windows, states = self._windows(where, segments), Interpolant(flow.values.mesh, flow.values.states[rows])
        found = states(where, segments)
        beyond = excess(found, *(limit[rows] for limit in flow.state_limits))
        # A state that dies away towards a limit of zero has no size of its own there.
        sizes = np.where(found == beyond, flow.state_sizes[rows, None], flow.local_sizes[rows][:, windows])
        relative = np.abs(beyond) / sizes
        for row, amounts, shares in zip(rows, np.abs(beyond), relative):
            state, at = phase.states[row], shares.argmax()
            name, time = state.bounds.applied_to(phase.qualified(state.name)), flow.values.time_at(where[at])
            self.worst.append(Violation(name, float(amounts[at]), float(shares[at]), float(time)))
        self._note(relative.max(axis=0), where, windows)

    def _add_path(self, where: Array, segments: Indices) -> None:
        flow, model, mesh = self._flow, self._flow.model, self._flow.values.mesh
        extra = np.concatenate([flow.features.around(2, 17), flow.corners])
        extra = extra[extra < mesh.fractions[flow.window_count]]
        where = np.concatenate([where, extra])
        segments = np.concatenate([segments, mesh.segment_at(extra)])
        order = np.lexsort((where, segments))
        where, segments = where[order], segments[order]
        inputs = flow.off_knots(flow.inputs_at(where, segments), segments)
        values = model.path.value(inputs)
        self._judge_path(where, segments, inputs, values)
        nearest = self._near_misses(where, segments, values)
        if len(nearest[0]):
            inputs = flow.inputs_at(*nearest)
            self._judge_path(*nearest, inputs, model.path.value(inputs))

    def _judge_path(self, where: Array, segments: Indices, inputs: Array, values: Array) -> None:
        flow, model, windows = self._flow, self._flow.model, self._windows(where, segments)
        path = model.phase.path
        beyond = excess(values, *limits([each.bounds for each in path]))
        relative = self._distances(values, beyond, inputs, windows)
        # A control that jumps passes through forbidden values. Within a very short segment that counts by its duration.
        lengths = flow.values.mesh.lengths[segments]
        relative[model.steered_path] *= np.where(lengths < _INSTANT, lengths, 1)
        for largest, row, steered in zip(self.excesses, np.abs(beyond), model.steered_path):
            np.maximum.at(largest, segments, 0 if steered else row)
        worst = relative.argmax(axis=1)
        written = model.written_path(inputs[:, worst]).diagonal()
        for each, value, shares, at in zip(path, written, relative, worst):
            bounds, name = (each.written or each).bounds, f"{model.phase.qualified(each.name)} ({each.text})"
            amount = float(abs(excess(value, bounds.low, bounds.high)))
            self.worst.append(Violation(name, amount, float(shares[at]), float(inputs[-1, at])))
        self._note(relative.max(axis=0), where, windows)

    def _distances(self, values: Array, beyond: Array, inputs: Array, windows: Indices) -> Array:
        flow, count = self._flow, len(self._flow.sizes)
        sizes = np.zeros((3, *inputs.shape))
        # What dies away towards a limit of zero has no size of its own there.
        sizes[0, :count], sizes[1, :count] = flow.sizes[:, None], flow.sizes_at(windows)
        # A trajectory cannot move a parameter or the time, so those count only where nothing else does.
        sizes[2, count:] = np.append(np.abs(flow.statics), flow.values.span)[:, None]
        kinds = np.where(np.array(flow.model.idle_path)[:, None], 2, values != beyond)
        rows = np.arange(flow.model.path_count)
        found = [distances(flow.model.path, rows, np.where(kinds == k, beyond, 0), inputs, sizes[k]) for k in range(3)]
        return np.sum(found, axis=0)

    def _near_misses(self, where: Array, segments: Indices, values: Array) -> tuple[Array, Indices]:
        """The nearest approaches where samples come closer to a limit than to each other, as past a small obstacle."""
        model = self._flow.model
        lower, upper = limits([each.bounds for each in model.phase.path])
        margins = np.minimum(values - lower, upper - values)
        before, here, after = margins[:, :-2], margins[:, 1:-1], margins[:, 2:]
        steps = np.maximum(before, after) - here
        dips = (here < before) & (here <= after) & (np.abs(here) < steps) & (segments[:-2] == segments[2:])
        rows, at = np.nonzero(dips & (lower < upper))
        deepest = np.argsort(-steps[rows, at])[:_MOST_NEAR_MISSES]
        rows, at, every = rows[deepest], at[deepest], np.arange(len(deepest))
        left, right = where[at], where[at + 2]
        for _ in range(_LOOKS if len(rows) else 0):
            grid = np.linspace(left, right, 9, axis=1)
            found = model.path.value(self._flow.inputs_at(grid.ravel(), np.repeat(segments[at], 9)))
            found = found.reshape(-1, *grid.shape)[rows, every]
            least = np.minimum(found - lower[rows], upper[rows] - found).argmin(axis=1).clip(1, 7)
            left, right = grid[every, least - 1], grid[every, least + 1]
        return (left + right) / 2, segments[at]
