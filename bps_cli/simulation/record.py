"""What the runs did along a phase: values at the Chebyshev points of each of its segments."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.polynomial import chebyshev

from bps_cli.arrays import Array, Indices, Mask
from bps_cli.transcription.mesh import Mesh

# High enough that a segment spans half a swing of an oscillation, and low enough that one round a jump wastes little.
DEGREE = 10
POINTS = Mesh("cgl", "birkhoff", (DEGREE,)).fractions
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(2 * POINTS - 1, DEGREE))
# A segment is resolved if its last coefficients are below this share of the size. The error is smaller still.
RESOLVED = 1e-6
# The last coefficients of a smooth row that is resolved are far below this share of the middle ones.
_FLAT = 0.03
# From the best of these places in a segment, so many Newton steps reach a peak to round-off.
_PLACES, _POLISHES = np.linspace(-1, 1, 2 * DEGREE + 1), 3
_AT_PLACES = chebyshev.chebvander(_PLACES, DEGREE)


def tails(values: Array) -> Array:
    """The last coefficients' magnitude, of values with the points on their last axis."""
    return np.abs(values @ _TO_SERIES[-2:].T).max(axis=-1)


def has_flat_series(values: Array) -> Mask:
    """Whether the coefficients have stopped falling, as those of noise and of a jump do."""
    return tails(values) > _FLAT * np.abs(values @ _TO_SERIES[DEGREE // 2 - 1 : DEGREE // 2 + 1].T).max(axis=-1)


class Record:
    """Each segment's values are (rows, runs, points). A run that broke off has NaN, and its time in `lost`."""

    def __init__(self, t0: float, runs: int) -> None:
        self.breaks, self.lost = [t0], np.full(runs, np.nan)
        self.segments: list[Array] = []
        self.integrals = np.empty((0, runs))
        self.chatter: float | None = None
        self.cause = ""

    def add(self, end: float, values: Array) -> None:
        self.breaks.append(end)
        self.segments.append(values)

    @property
    def times(self) -> Array:
        breaks = np.array(self.breaks)[:, None]
        return (breaks[:-1] * (1 - POINTS) + breaks[1:] * POINTS).ravel()

    @property
    def mesh(self) -> Mesh:
        shares = (np.array(self.breaks) - self.breaks[0]) / (self.breaks[-1] - self.breaks[0] or 1.0)
        return Mesh("cgl", "birkhoff", (DEGREE,) * len(self.segments), (*shares[:-1].tolist(), 1.0))

    def row(self, row: int) -> Array:
        """Shape (runs, times)."""
        return np.hstack([each[row] for each in self.segments])

    def read(self, rows: Sequence[int], times: Array, runs: Indices) -> Array:
        """Shape (rows, *times), where `times` has `runs` on its last axis. Zero before anything is recorded."""
        found, runs = np.zeros((len(rows), *times.shape)), np.broadcast_to(runs, times.shape)
        segments = (np.searchsorted(self.breaks, times, "right") - 1).clip(0, max(len(self.segments) - 1, 0))
        for segment in np.unique(segments) if self.segments else ():
            own, (start, end) = segments == segment, self.breaks[segment : segment + 2]
            where = ((times[own] - start) / (end - start or 1.0)).clip(0, 1)
            weights = chebyshev.chebvander(2 * where - 1, DEGREE) @ _TO_SERIES
            found[:, own] = (self.segments[segment][np.array(rows)[:, None], runs[own]] * weights).sum(axis=-1)
        return found

    def highest(self, row: int, sign: float) -> Array:
        """Of `sign` times the row, in each run. It is also read between its points, where its polynomials hold."""
        pieces = sign * np.stack([each[row] for each in self.segments], axis=1)
        best, series = pieces.max(axis=(1, 2)), pieces @ _TO_SERIES.T
        smooth = tails(pieces) <= RESOLVED * np.abs(pieces).max(axis=(1, 2))[:, None]
        promising = series[..., 0] + np.abs(series[..., 1:]).sum(axis=-1) > best[:, None]
        runs, segments = np.nonzero(smooth & promising)
        np.maximum.at(best, runs, _tops(series[runs, segments]))
        return np.asarray(best)


def _tops(series: Array) -> Array:
    """The greatest value of each polynomial, by Newton's method from the best of some places."""
    values, slopes = series @ _AT_PLACES.T, chebyshev.chebder(series.T)
    places, bends = _PLACES[values.argmax(axis=1)], chebyshev.chebder(slopes)
    for _ in range(_POLISHES):
        step = chebyshev.chebval(places, slopes, tensor=False) / chebyshev.chebval(places, bends, tensor=False)
        places = (places - step).clip(-1, 1)
    return np.fmax(values.max(axis=1), chebyshev.chebval(places, series.T, tensor=False))
