"""Linear rows that tie a variable to a phase's polynomials at another place: a sample, or a delayed copy."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cache, lru_cache
from itertools import pairwise

import numpy as np
from numpy.polynomial import legendre

from bps_cli.arrays import Array, Indices, distinct
from bps_cli.expressions.graph import symbol
from bps_cli.model.differentiable import Differentiable
from bps_cli.model.schedule import Copy
from bps_cli.problem.horizons import SAME_PLACE
from bps_cli.spectral import grids, matrices
from bps_cli.transcription.blocks import Block
from bps_cli.transcription.knots import nearest
from bps_cli.transcription.phase_layout import PhaseLayout
from bps_cli.transcription.schemes import Triplets, join

_NEGLIGIBLE = 1e-14


@cache
def _identity() -> Differentiable:
    return Differentiable([symbol("tied")], [], [symbol("tied")])


def tie_block(tied: Indices, rows: Indices, parts: list[Triplets]) -> Block:
    """Row k is the variable `tied[k]` less a weighted sum. The `parts` give a tied variable, a source and a weight."""
    owners, sources, weights = join(parts)
    kept, order = np.abs(weights) > _NEGLIGIBLE, np.argsort(tied)
    own_rows = rows[order[tied.searchsorted(owners[kept], sorter=order)]]
    columns, factors = np.append(tied, sources[kept])[None], np.append(np.ones(len(tied)), -weights[kept])[None]
    return Block(_identity(), columns, np.empty((0, columns.size)), np.append(rows, own_rows)[None], factors)


def _support(phase: PhaseLayout, row: int, segment: int) -> tuple[Array, Indices]:
    """Where in [-1, 1] the state or control in `row` has its values on a segment, and their variables."""
    mesh, count = phase.mesh, phase.model.state_count
    if row < count:
        return grids.points(mesh.grid, mesh.degrees[segment]), phase.states[row, mesh.slices[segment]]
    first, last = np.searchsorted(mesh.nodes, mesh.starts[segment : segment + 2])
    return grids.nodes(mesh.grid, mesh.degrees[segment]), phase.controls[row - count, first:last]


def _local(phase: PhaseLayout, segment: int, places: Array) -> Array:
    return 2 * (places - phase.mesh.breaks[segment]) / phase.mesh.lengths[segment] - 1


def _entries(tied: Indices, sources: Indices, weights: Array) -> Triplets:
    return np.repeat(tied, len(sources)), np.tile(sources, len(tied)), weights.ravel()


def sample_entries(phase: PhaseLayout, places: Array) -> Iterator[Triplets]:
    """By interpolation. On a knot it is the value just after."""
    rows, breaks = phase.model.schedule.sample_rows, np.array(phase.mesh.breaks)
    snapped = breaks[nearest(breaks, places)]
    places = np.where(np.abs(snapped - places) <= SAME_PLACE, snapped, places)
    segments = phase.mesh.segment_at(places)
    order = np.lexsort((segments, rows))
    for group in (
        np.split(order, 1 + np.flatnonzero(np.diff(rows[order]) | np.diff(segments[order]))) if len(rows) else ()
    ):
        (tau, sources), targets = (
            _support(phase, rows[group[0]], segments[group[0]]),
            _local(phase, segments[group[0]], places[group]),
        )
        if (targets == tau[0]).all():  # a long segment's matrix would not fit in memory
            yield _entries(phase.samples[group], sources[:1], np.ones(len(group)))
        else:
            yield _entries(phase.samples[group], sources, matrices.interpolation_matrix(tau, targets))


_gauss = lru_cache(maxsize=32)(legendre.leggauss)


def copy_entries(phase: PhaseLayout, copy: Copy) -> Iterator[Triplets]:
    """By projection in the mean square.

    Interpolation would do for the values, but not for the multipliers, which take the same weights backwards: some
    nodes of the source would get all of them, and its control would zigzag.
    """
    mesh, breaks = phase.mesh, np.array(phase.mesh.breaks)
    start = breaks[nearest(breaks, np.array(copy.lag))]
    early = phase.controls[copy.row - phase.model.state_count, mesh.middles[mesh.nodes] < start]
    yield _entries(early, _support(phase, copy.source, 0)[1][:1], np.ones(len(early)))  # the history stands in there
    cuts = distinct(breaks, breaks + copy.lag)
    for left, right in pairwise(cuts[(cuts >= start) & (cuts <= 1)]):
        target, source = (int(mesh.segment_at((left + right) / 2 - lag)) for lag in (0, copy.lag))
        if right - left > _NEGLIGIBLE * mesh.lengths[target]:
            (nodes, tied), (tau, sources) = _support(phase, copy.row, target), _support(phase, copy.source, source)
            points, weights = _gauss((len(nodes) + len(tau)) // 2)
            places, degree = left + (right - left) * (points + 1) / 2, len(nodes) - 1
            moments = legendre.legvander(_local(phase, target, places), degree).T * weights * (right - left)
            values = matrices.interpolation_matrix(tau, _local(phase, source, places - copy.lag).clip(-1, 1))
            synthesis = legendre.legvander(nodes, degree) * (np.arange(degree + 1) + 0.5) / mesh.lengths[target]
            yield _entries(tied, sources, synthesis @ moments @ values)
