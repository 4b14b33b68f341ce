"""Runge-Kutta propagation of one phase through its interpolated control. It makes no use of the Birkhoff matrix.

All intervals between points are integrated at once, each from the solved state, along with their transition
matrices. The error that one integration from t0 would have then follows from e[i+1] = transition[i] e[i] + local[i],
exactly to first order. When it is not tiny, that is repeated from the corrected states until the pieces join up.
With many states the transition matrices are only approximate, and the pieces are always made to join.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextvars import copy_context
from functools import partial
from itertools import accumulate as running
from typing import Any, TypeVar

import numpy as np

from bps_cli import resources
from bps_cli.arrays import Array, Indices, cleaned, largest, stacked
from bps_cli.certificate.crossing import Crossing
from bps_cli.certificate.flow import Flow
from bps_cli.kernel.library import LIBRARY, address
from bps_cli.records import cached_property, record

# Of a state's size, and at least of its value, whose round-off would otherwise be all that a difference shows.
_NUDGE, _LEAST_NUDGE = 1e-7, 1e-11
# Below this relative error its square is lost in the integrator's own.
_LINEAR = 1e-6
_CORRECTIONS = 6
# A copy of the integration for each state is too dear beyond this many.
MANY_STATES = 24
# A larger miss would only drown those of later windows in round-off.
_WILD = 1e3
# Growth by more than this is instability: it amplifies the round-off of even an exact solution.
UNSTABLE_GROWTH = 1e3
_CHUNK_VALUES = 1 << 16
# With fewer, the arrays are so short that threads only wait for each other.
_MANY_WINDOWS = 8192

Result = TypeVar("Result")


@record
class Pass:
    """For each window, in units of the states' sizes: the miss at its end, and the derivative of that by its start.

    With delayed states, `transitions` has one more column for each.
    """

    misses: Array
    transitions: Any
    integrals: Array


class Propagation:
    """`errors` (states, points) are propagated minus solved, and NaN once the propagation has failed."""

    def __init__(self, flow: Flow, tolerance: float, initial_error: Array) -> None:
        self.flow, self._initial = flow, initial_error / flow.state_sizes
        self._copies = [copy for copy in flow.model.schedule.copies if copy.source < flow.model.state_count]
        self._tolerance, model = tolerance, flow.model
        self._approximate = model.state_count > MANY_STATES and not (
            self._copies or model.equations or model.slippery_jumps
        )
        self._allowed = min(max(1e-5 * tolerance, 2e-14), 1e-10)
        self.local = self._pass(np.zeros((flow.window_count, len(initial_error))), np.arange(flow.window_count))
        self._relative = self._accumulated(self.local.transitions, self.local.misses, self._initial)
        self.sample_misses = self._sample_misses()

    @property
    def errors(self) -> Array:
        result = np.full(self.flow.values.states.shape, np.nan)
        result[:, : len(self._relative)] = (self._relative * self.flow.state_sizes).T
        return result

    @property
    def largest(self) -> float:
        return largest(self._relative)

    def _accumulated(self, transitions: Array, misses: Array, initial: Array) -> Array:
        """The error of a delayed state is the one that it had then, so with those the windows go one by one."""
        if self._approximate:
            return np.array(
                list(running(zip(transitions, misses), lambda e, each: each[0] @ e + each[1], initial=initial))
            )
        if not self._copies:
            return accumulate(transitions, misses, initial)
        places, errors = self.flow.values.mesh.fractions, np.zeros((len(misses) + 1, len(initial)))
        earlier = (places[1:] + places[:-1])[:, None] / 2 - [copy.lag for copy in self._copies]
        errors[0], sources = initial, [copy.source for copy in self._copies]
        positions = np.minimum(np.interp(earlier, places, np.arange(len(places))), np.arange(len(misses))[:, None])
        for window, (before, share) in enumerate(zip(positions.astype(np.intp), positions % 1)):
            delayed = errors[before, sources] * (1 - share) + errors[before + 1, sources] * share
            errors[window + 1] = transitions[window] @ np.append(errors[window], delayed) + misses[window]
        return errors

    def _sample_misses(self) -> Array:
        """For each sample: the value that is reached from the point before it, less the interpolated one."""
        flow, rows, mesh = self.flow, self.flow.model.schedule.sample_rows, self.flow.values.mesh
        if not flow.model.schedule.interpolates:
            return np.zeros(len(rows))
        places, inverse = np.unique(flow.sample_places[0], return_inverse=True)
        windows, count = (
            (mesh.fractions.searchsorted(places, "right") - 1).clip(max=flow.window_count - 1),
            len(flow.state_sizes),
        )
        starts = np.zeros((count + len(flow.integral_sizes), 1, len(places)))
        starts[:count, 0] = flow.values.states[:, windows]
        ends = Crossing(flow, windows, places, starts, self._allowance(windows)).run()
        return np.where(rows < count, ends[np.minimum(rows, count - 1), 0, inverse] - flow.samples, 0)

    def _allowance(self, windows: Indices) -> Array:
        sizes = self.flow.local_sizes[:, windows], 100 * self.flow.integral_sizes[:, None]
        return self._allowed * stacked(len(windows), *sizes)

    def _pass(self, offsets: Array, windows: Indices) -> Pass:
        width = max(1, _CHUNK_VALUES // (self.flow.model.state_count * (1 + self._nudged)))
        pieces = [slice(first, first + width) for first in range(0, len(windows), width)]
        jobs = [partial(self._integrate, offsets[piece], windows[piece]) for piece in pieces]
        parts = _on_two_cores(jobs) if len(windows) >= _MANY_WINDOWS else [job() for job in jobs]
        misses, transitions, integrals = parts[0] if len(parts) == 1 else map(np.concatenate, zip(*parts))
        return Pass(misses, self._sparse_transitions if self._approximate else transitions, integrals)

    @property
    def _nudged(self) -> int:
        """How many states have a copy of the integration, which starts a little off in that one."""
        return 0 if self._approximate else self.flow.model.state_count

    @cached_property
    def _sparse_transitions(self) -> Any:
        from bps_cli.certificate.sparse_transitions import sparse_transitions  # scipy.sparse is slow to import

        return sparse_transitions(self.flow, np.arange(self.flow.window_count))

    @property
    def _of_copies(self) -> Array | None:
        """The nudges of the delayed states, which have the last copies of the integration."""
        if not self._copies:
            return None
        count = self.flow.model.state_count
        nudges = np.zeros((self.flow.model.control_count, 1 + count + len(self._copies)))
        for column, copy in enumerate(self._copies, 1 + count):
            nudges[copy.row - count, column] = _NUDGE * self.flow.state_sizes[copy.source]
        return nudges

    def _integrate(self, offsets: Array, windows: Indices) -> tuple[Array, Array, Array]:
        flow = self.flow
        count, sizes, fractions = flow.model.state_count, flow.state_sizes[:, None], flow.values.mesh.fractions
        starts = np.zeros((count + len(flow.integral_sizes), 1 + self._nudged + len(self._copies), len(windows)))
        starts[:count] = (flow.values.states[:, windows] + offsets.T * sizes)[:, None]
        nudges = np.maximum(_NUDGE * flow.local_sizes[:, windows], _LEAST_NUDGE * np.abs(starts[:count, 0]))
        starts[np.arange(self._nudged), 1 + np.arange(self._nudged)] += nudges[: self._nudged]
        ends = Crossing(flow, windows, fractions[windows + 1], starts, self._allowance(windows), self._of_copies).run()
        misses = (ends[:count, 0] - flow.values.states[:, windows + 1]) / sizes
        factors = stacked(len(windows), (sizes / nudges)[: self._nudged], *[1 / _NUDGE] * len(self._copies))
        transitions = cleaned((ends[:count, 1:] - ends[:count, :1]) / sizes[..., None] * factors)
        return misses.T, transitions.transpose(2, 0, 1), ends[count:, 0].T

    def make_exact(self) -> None:
        """Turn the first-order errors into those of a true propagation from t0. With delays they stay as they are."""
        if (self.largest <= _LINEAR and not self._approximate) or self._copies:
            return
        windows = np.arange(self.flow.window_count)
        for _ in range(_CORRECTIONS if self.largest < 1 else 0):
            before, again = self._relative, self._pass(self._relative[:-1], windows)
            change = self._accumulated(again.transitions, again.misses - before[1:], np.zeros_like(self._initial))
            self._relative = before + change
            if largest(change) <= 1e-3 * max(self.largest, self._tolerance) < np.inf:
                return
            if not self.largest < 1:
                break
        self._march()

    def _march(self) -> None:
        """One window after another, for errors too large to correct all at once."""
        self._relative = np.full_like(self._relative, np.nan)
        self._relative[0] = self._initial
        for window in range(self.flow.window_count):
            self._relative[window + 1] = self._integrate(self._relative[[window]], np.array([window]))[0]
            if not np.abs(self._relative[window + 1]).max() < 10:
                return

    def within_segments(self) -> Array:
        """Each segment's largest error when it is propagated from its own start, but without amplification."""
        mesh, misses = self.flow.values.mesh, self.local.misses
        sums = stacked(misses.shape[1], 0, cleaned(misses).clip(-_WILD, _WILD)).cumsum(axis=0)
        own = np.abs(sums - sums[mesh.starts[mesh.segments[: len(sums)]]]).max(axis=1)
        own[1:][~np.isfinite(misses).all(axis=1)] = np.inf
        found = np.maximum.reduceat(own, mesh.starts[:-1])
        np.maximum.at(found, self.flow.sample_places[1], self.sample_errors)
        return found

    @cached_property
    def sample_errors(self) -> Array:
        return cleaned(np.abs(self.sample_misses) / self.flow.sizes[self.flow.model.schedule.sample_rows], nan=np.inf)

    @cached_property
    def sample_error(self) -> float:
        return float(self.sample_errors.max()) if len(self.sample_misses) else 0.0

    def restarted(self) -> tuple[float, int] | None:
        """For an unstable system: the largest error if restarted whenever growth nears the limit, and the windows."""
        error, steps = self._initial, self.local.transitions
        if self._approximate:  # a few random errors show whether any grows, without a matrix of states by states
            probes = running(
                steps, lambda e, step: step @ e, initial=np.random.default_rng(0).normal(size=(len(error), 2))
            )
            if max(map(largest, probes)) < UNSTABLE_GROWTH / len(error) + 10:
                return None
        steps, transition = steps if self._approximate else steps[..., : len(error)], np.eye(len(error))
        worst, windows, growth = 0.0, 1, 1.0
        # An error that is about to be amplified counts against the size that the state has by then, not later.
        stricter = self.flow.state_sizes / np.maximum.accumulate(self.flow.local_sizes, axis=1).T[1:]
        for step, miss, factors in zip(steps, self.local.misses, stricter):
            longer = step @ transition
            if np.abs(longer).max() > UNSTABLE_GROWTH:
                growth *= _spectral_radius(transition)
                error, longer, windows = np.zeros_like(error), step @ np.eye(len(error)), windows + 1
            error, transition = step @ error + miss, longer
            worst = max(worst, largest(error * factors))
        return (worst, windows) if growth * _spectral_radius(transition) > UNSTABLE_GROWTH else None


def _on_two_cores(jobs: Sequence[Callable[[], Result]]) -> list[Result]:
    """numpy lets go of the interpreter often enough for two threads. Each job keeps the caller's `np.errstate`."""
    from concurrent.futures import ThreadPoolExecutor

    with ThreadPoolExecutor(min(2, resources.threads())) as pool:
        return list(pool.map(lambda context, job: context.run(job), [copy_context() for _ in jobs], jobs))


def _spectral_radius(matrix: Array) -> float:
    """Unlike a norm, it does not mistake a change of scale between states for growth."""
    return max(1.0, float(np.abs(np.linalg.eigvals(cleaned(matrix))).max()))


def accumulate(transitions: Array, misses: Array, initial: Array) -> Array:
    """Every e of e[i+1] = transitions[i] e[i] + misses[i] from e[0] = initial."""
    if not LIBRARY:
        return accumulate_by_numpy(transitions, misses, initial)
    windows, count = len(misses), len(initial)
    steps = np.ascontiguousarray(transitions, float).reshape(windows, count, count)
    added, result = np.ascontiguousarray(misses, float).reshape(windows, count), np.empty((windows + 1, count))
    result[0] = initial
    LIBRARY.accumulate(address(steps), address(added), address(result), windows, count)
    return result


def accumulate_by_numpy(transitions: Array, misses: Array, initial: Array) -> Array:
    """By merging neighbouring steps."""
    result = np.empty((len(misses) + 1, len(initial)))
    result[0] = initial
    if len(misses) > 1:
        even, odd = slice(0, len(misses) - 1, 2), slice(1, None, 2)
        merged_misses = np.einsum("nij,nj->ni", transitions[odd], misses[even]) + misses[odd]
        result[::2] = accumulate_by_numpy(transitions[odd] @ transitions[even], merged_misses, initial)
    result[1::2] = np.einsum("nij,nj->ni", transitions[::2], result[:-1:2]) + misses[::2]
    return result
