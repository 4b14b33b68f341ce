"""Restate the surplus rows so that a local quadrature can stand in beside them.

A surplus row measures the zigzag of a rate, and so of the states that the rate depends on. A local quadrature is blind
to a zigzag, so by it the controls would seem to have no hold on that row. Adding exact dynamics rows takes the states
out of the row, and puts in the controls that move them.
"""

from collections.abc import Iterator

import numpy as np

from bps_cli.arrays import Array
from bps_cli.transcription.blocks import Block, Dynamics
from bps_cli.transcription.local_matrix import Local
from bps_cli.transcription.program import Jacobian
from bps_cli.transcription.schemes import Triplets

# Each round follows the states one integration further back towards the controls.
_ROUNDS = 3


class SurplusSums:
    """Each surplus row gains a weighted sum of its segment's other dynamics rows.

    Any weights leave the solution as it is, so those that suit the first Jacobian serve for later ones.
    """

    def __init__(self, jacobian: Jacobian | None) -> None:
        self._phases = {
            id(block): _PhaseSums(block, dynamics, slopes)
            for block, slopes in (jacobian.parts if jacobian else ())
            if (dynamics := block.dynamics) and dynamics.defects.row_count > dynamics.defects.intervals
        }

    def entries(self, jacobian: Jacobian) -> Iterator[Triplets]:
        """What the Jacobian gains."""
        for block, slopes in jacobian.parts:
            if phase := self._phases.get(id(block)):
                yield from phase.entries(slopes)

    def apply(self, vector: Array, transposed: bool = False) -> None:
        """In place."""
        for phase in self._phases.values():
            phase.apply(vector, transposed)


class _PhaseSums:
    """`_added[i]` (states, rows) are the weights for the surplus rows of state i."""

    def __init__(self, block: Block, dynamics: Dynamics, slopes: Local) -> None:
        self._block, self._dynamics, self._defects = block, dynamics, dynamics.defects
        self._nodes = nodes = self._defects.mesh.nodes
        self._between_nodes = nodes[:-1][(np.diff(nodes) == 1) & (np.diff(self._defects.mesh.segments[nodes]) == 0)]
        self._added = np.array([self._weights(state, slopes) for state in range(block.rate_count)])

    def _weights(self, state: int, slopes: Local) -> Array:
        """The rounds diverge on stiff dynamics, so the one that leaves the least of the states is taken."""
        count, intervals, inner = self._block.rate_count, self._defects.intervals, self._between_nodes
        weights, left = np.zeros((count, self._defects.row_count)), np.zeros((count, intervals + 1))
        weights[state, intervals:] = 1
        best, least = weights, np.inf
        for _ in range(1 + _ROUNDS):
            weights = weights.copy()
            weights[:, inner] += (left[:, inner] - left[:, inner + 1]) / 4  # its differences cancel a zigzag
            left[:, self._nodes] = self._slopes_of_sum(weights, slopes)[:count]
            if (size := float(np.abs(left).sum())) < least:
                best, least = weights, size
        best[state, intervals:] = 0
        return best

    def _slopes_of_sum(self, weights: Array, slopes: Local) -> Array:
        """Of the weighted dynamics rows, by each of the block's variables at each node."""
        of_outputs = np.zeros((slopes.pattern.shape[0], len(self._nodes)))
        of_outputs[: len(weights)] = -self._defects.rates_transposed(weights)
        result = slopes.transposed_times(of_outputs)
        result[: len(weights)] += self._defects.states_transposed(weights)[:, self._nodes]
        return result

    def entries(self, slopes: Local) -> Iterator[Triplets]:
        segments = self._defects.mesh.segments[self._nodes]
        for rows, weights in zip(self._dynamics.rows[:, self._defects.intervals :], self._added):
            yield rows[None, segments], self._block.columns, self._slopes_of_sum(weights, slopes)

    def apply(self, vector: Array, transposed: bool) -> None:
        rows, intervals = self._dynamics.of_rows(vector), self._defects.intervals
        for surplus, points in enumerate(self._defects.mesh.slices, intervals):
            own = slice(points.start, points.stop - 1)
            if transposed:
                rows[:, own] += np.einsum("i,ijn->jn", rows[:, surplus], self._added[..., own])
            else:
                rows[:, surplus] += np.einsum("ijn,jn->i", self._added[..., own], rows[:, own])
