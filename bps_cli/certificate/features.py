"""Find what is narrow along a trajectory: a pulse in time, a thin layer in a state, a jump.

Samples can step over such a feature, however many there are. Interval arithmetic cannot: the cell that holds it has
a far wider enclosure than most, and keeps it while it is cut smaller.
"""

from collections.abc import Callable

import numpy as np

from bps_cli.arrays import Array, Indices, cleaned, distinct
from bps_cli.expressions.enclosure import enclosures
from bps_cli.model.phase import PhaseModel
from bps_cli.records import record
from bps_cli.transcription.mesh import Mesh

_CELLS = 2048
# A cell holds a feature if an expression changes this many times faster there than in three quarters of them,
# and by at least this share of its whole range.
_STANDS_OUT, _LEAST_SHARE = 16.0, 1e-3
_MOST_FEATURES = 512
# Cells are widened by this share of each variable's size, so that the jitter of one that stands still is no feature.
_NOISE = 1e-8
# Each level cuts a cell into parts. After the last it is 1e-11 of the horizon, and what has not eased is a jump.
_PARTS, _LEVELS = 8, 9

# The inputs of `PhaseModel.in_time` at places on given segments.
Path = Callable[[Array, Indices], Array]


@record
class Features:
    """In shares of the horizon: where each changes fastest, and over what width; zero for a jump.

    `stops` are rising places that close in on them, so that whatever visits those cannot miss one.
    """

    places: Array
    widths: Array
    stops: Array

    @property
    def flanks(self) -> Array:
        """Places to each side of those that are no jumps."""
        found = (self.places + np.array([[-4], [-1], [1], [4]]) * self.widths)[:, self.widths > 0]
        return found[(found > 0) & (found < 1)]

    def around(self, reach: float, count: int) -> Array:
        """`count` places within `reach` widths of each, and the stops."""
        spread = self.places[:, None] + self.widths[:, None] * np.linspace(-reach, reach, count)
        return distinct(self.stops, spread[(spread > 0) & (spread < 1)])


def narrow_features(model: PhaseModel, mesh: Mesh, path: Path, sizes: Array) -> Features:
    """`sizes` are those of the states and controls."""
    none = Features(*np.empty((3, 0)))
    if not model.sharp_nodes:
        return none
    edges = distinct(np.linspace(0, mesh.fractions[-2] if mesh.stretch else 1, _CELLS + 1), mesh.breaks[:-1])
    segments = mesh.segment_at((edges[:-1] + edges[1:]) / 2)
    inputs = path(np.append(edges[:-1], edges[-1]), np.append(segments, segments[-1]))
    ends, knots = inputs[:, 1:].copy(), np.flatnonzero(np.diff(segments))
    ends[:, knots] = path(edges[knots + 1], segments[knots])
    noise = _NOISE * np.append(sizes, np.zeros(len(inputs) - len(sizes)))[:, None]
    low, high = _enclosed(model, inputs[:, :-1], ends, noise)
    spans = cleaned(np.nanmax(high, axis=1, initial=-np.inf) - np.nanmin(low, axis=1, initial=np.inf))
    rows, cells = _outliers(cleaned(high - low), np.diff(edges), spans)
    if not len(rows):
        return none
    low, high = _enclosed(model, inputs[:, cells], ends[:, cells])
    changes = cleaned(high - low)[rows, np.arange(len(rows))]
    return _closed_in(model, path, rows, segments[cells], edges[cells], edges[cells + 1], changes)


def _enclosed(model: PhaseModel, first: Array, second: Array, noise: Array | float = 0.0) -> tuple[Array, Array]:
    lower, upper = np.minimum(first, second) - noise, np.maximum(first, second) + noise
    return enclosures(model.in_time.inputs, model.sharp_nodes, lower, upper)


def _outliers(changes: Array, lengths: Array, spans: Array) -> tuple[Indices, Indices]:
    """The row and the cell of each peak that stands out, the largest first."""
    rates = changes / np.maximum(lengths, 1 / _CELLS)
    usual = np.partition(rates, quartile := 3 * rates.shape[1] // 4, axis=1)[:, [quartile]]
    padded = np.pad(rates, ((0, 0), (1, 1)))
    peaks = (rates > padded[:, :-2]) & (rates >= padded[:, 2:])
    rows, cells = np.nonzero(peaks & (rates > _STANDS_OUT * usual) & (changes > _LEAST_SHARE * spans[:, None]))
    largest = np.argsort(-changes[rows, cells] / spans[rows], kind="stable")[:_MOST_FEATURES]
    return rows[largest], cells[largest]


def _closed_in(
    model: PhaseModel, path: Path, rows: Indices, segments: Indices, left: Array, right: Array, changes: Array
) -> Features:
    """Follow the part that changes most, until it changes far less than the cell that it came from."""
    stops, widths, active = [left.copy(), right.copy()], np.zeros(len(rows)), np.arange(len(rows))
    for _ in range(_LEVELS):
        edges = np.linspace(left[active], right[active], _PARTS + 1, axis=1)
        inputs = path(edges.ravel(), np.repeat(segments[active], _PARTS + 1)).reshape(-1, *edges.shape)
        low, high = _enclosed(model, *(each.reshape(len(inputs), -1) for each in (inputs[..., :-1], inputs[..., 1:])))
        every = np.arange(len(active))
        found = cleaned(high - low).reshape(-1, len(active), _PARTS)[rows[active], every]
        part, largest = found.argmax(axis=1), found.max(axis=1)
        left[active], right[active] = edges[every, part], edges[every, part + 1]
        stops += [left[active], right[active]]
        eased = largest < 0.3 * changes[active]
        widths[active] = np.where(eased, (right - left)[active] * changes[active] / largest, 0)
        changes[active] = np.where(eased, changes[active], largest)
        if not len(active := active[~eased]):
            break
    return Features((left + right) / 2, cleaned(widths, posinf=0), distinct(*stops))


def zeros(places: Array, values: Array) -> Array:
    """Where any row changes sign. One that only hovers round zero has no corner worth a knot."""
    large = np.abs(values) > 1e-6 * np.abs(values).max(axis=1, keepdims=True, initial=0)
    rows, left = np.nonzero(((values[:, :-1] < 0) != (values[:, 1:] < 0)) & (large[:, :-1] | large[:, 1:]))
    share = values[rows, left] / (values[rows, left] - values[rows, left + 1])
    return cleaned(places[left] + share * (places[left + 1] - places[left]))


def crossings(places: Array, values: Array, levels: Array) -> Array:
    """Where `values` pass any of the rising `levels`, however many lie between two places."""
    passed = levels.searchsorted(values)
    counts = np.abs(np.diff(passed))
    left = np.repeat(np.arange(len(counts)), counts)
    which = np.minimum(passed[:-1], passed[1:])[left] + np.arange(len(left)) - (np.cumsum(counts) - counts)[left]
    share = (levels[which] - values[left]) / (values[left + 1] - values[left])
    return cleaned(places[left] + share * (places[left + 1] - places[left]))
