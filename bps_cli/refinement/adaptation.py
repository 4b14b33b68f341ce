"""Improve one phase's mesh: a higher degree where the solution is smooth, and a knot where it is not."""

from __future__ import annotations

import math
from itertools import pairwise

import numpy as np

from bps_cli.arrays import Array, cleaned, distinct
from bps_cli.certificate.check import PhaseCheck
from bps_cli.certificate.flow import Flow
from bps_cli.records import record, replace
from bps_cli.refinement.activity import Activity
from bps_cli.refinement.meshes import round_degree
from bps_cli.refinement.spectrum import Spectrum
from bps_cli.transcription.arcs import Arcs
from bps_cli.transcription.mesh import Mesh

# Aim this far below the tolerance, so that one more mesh is usually the last.
_SAFETY = 8.0
# A segment is left alone if it is this many times better than the worst, taken as no worse than the second figure.
_FAR_BETTER, _WORST_COUNTED = 1e3, 1e6
# An error above this share of the tolerance is mended with the others, or it may be the next to fail.
_NEARLY_TOO_LARGE = 0.4
_LOWEST_DEGREE, _HIGHEST_PIECE_DEGREE = 8, 32
_SHORTEST_SEGMENT = 1e-9
# In widths of a narrow feature: the longest segment that can resolve it, and where knots go, the nearest first.
_FEATURE_SEGMENT, _FEATURE_KNOTS = 24.0, np.array([-2.0, 2, -6, 6, -24, 24])


@record
class _Piece:
    start: float
    degree: int
    parent: int


def shortfalls(spectrum: Spectrum, check: PhaseCheck | None, cost_error: float, tolerance: float) -> Array:
    """By what factor each segment's error must fall; at most one where it is good enough."""
    needed = spectrum.tails / tolerance
    if check is None:
        return needed
    mesh = check.flow.values.mesh
    needed = np.maximum(needed, np.maximum.reduceat(check.limits.amounts, mesh.starts[:-1]) / tolerance)
    totals = check.state_error, check.integral_error, cost_error
    if all(total <= tolerance for total in totals):
        return needed
    of_integrals = cleaned(np.abs(check.integral_errors) / check.flow.integral_sizes[:, None], nan=1).max(axis=0)
    contributions = (check.propagation.within_segments(), of_integrals, cleaned(np.abs(check.cost_errors), nan=1))
    for parts, total in zip(contributions, totals):
        if not total <= tolerance:  # blame each segment by its own part in the total
            parts = np.minimum(parts, 1.0)
            needed = np.maximum(needed, 3 * min(total, 1.0) / tolerance * parts / max(parts.max(), 1e-300))
    return needed


def raised(degree: int, wanted: float) -> int:
    """The degree wanted, but neither a timid step nor a leap on a rough estimate."""
    return round_degree(min(max(wanted, 1.2 * degree), (3 if wanted < math.inf else 2) * degree))


class Adaptation:
    """`may_split` allows new knots. `check` is None when the spectrum alone shows a smooth solution unresolved."""

    def __init__(
        self, flow: Flow, spectrum: Spectrum, check: PhaseCheck | None, activity: Activity, may_split: bool, rough: bool
    ) -> None:
        self.flow, self.spectrum, self.check, self.activity = flow, spectrum, check, activity
        self.mesh = flow.values.mesh.by("birkhoff")
        self.may_split, self.rough = may_split, rough

    def improved(self, needed: Array, arcs: Arcs) -> tuple[Mesh, Arcs]:
        # The worst segments come first: their errors spread to the others.
        threshold = max(_NEARLY_TOO_LARGE, min(needed.max(), _WORST_COUNTED) / _FAR_BETTER)
        pieces = [
            piece
            for segment, factor in enumerate(needed)
            for piece in (self._improve(segment, factor) if factor > threshold else [self._kept(segment)])
        ]
        parents = [piece.parent for piece in pieces]
        mesh = replace(
            self.mesh, degrees=tuple(piece.degree for piece in pieces), breaks=(*(piece.start for piece in pieces), 1.0)
        )
        return mesh, arcs.inherited(parents)

    def _kept(self, segment: int) -> _Piece:
        return _Piece(self.mesh.breaks[segment], self.mesh.degrees[segment], segment)

    def _improve(self, segment: int, factor: float) -> list[_Piece]:
        degree = self.mesh.degrees[segment]
        wanted = self.spectrum.degree_for(segment, min(factor, 1e12) * _SAFETY) + 2
        higher = [replace(self._kept(segment), degree=raised(degree, wanted))]
        if not self.may_split or self.mesh.lengths[segment] < _SHORTEST_SEGMENT:
            return higher
        if not self.rough and len(self.mesh.degrees) == 1:
            return higher
        knots = self._junctions(segment) or self._round_features(segment) or self._unfelt_violation(segment)
        if not knots:
            if wanted <= min(2.5 * degree, 1.5 * _HIGHEST_PIECE_DEGREE) or degree < _LOWEST_DEGREE + 4:
                return higher
            knots = [self._roughest_place(segment)]
        return self._split(segment, knots)

    def _split(self, segment: int, knots: list[float]) -> list[_Piece]:
        """Each piece gets a few more nodes than it had, and is cut again if that is too many."""
        places = self.mesh.fractions[self.mesh.slices[segment]]
        pieces = []
        for start, end in pairwise([places[0], *knots, places[-1]]):
            held = places[(places > start) & (places < end)]
            count = 1 + len(held) // (2 * _HIGHEST_PIECE_DEGREE)
            degree = max(_LOWEST_DEGREE, raised(2 + len(held) // count, 0))
            starts = [start, *(held[k * len(held) // count] for k in range(1, count))]
            pieces += [_Piece(float(each), degree, segment) for each in starts]
        return pieces

    def _junctions(self, segment: int) -> list[float]:
        """Where a function of the problem has a corner, or else where a constraint turns on or off."""
        mesh = self.mesh
        nodes = slice(*np.searchsorted(mesh.nodes, mesh.starts[segment : segment + 2]))
        places, changes = mesh.fractions[mesh.nodes[nodes]], self.activity.changes(nodes)
        corners = self.flow.corners
        margin = max(1e-7 * mesh.lengths[segment], 1e-10)
        found = distinct(corners[(corners > places[0] + margin) & (corners < places[-1] - margin)].round(13))
        return (found if len(found) else (places[changes] + places[changes + 1]) / 2).tolist()

    def _round_features(self, segment: int) -> list[float]:
        """Knots that close in on each narrow feature that the nodes step over."""
        mesh, features = self.mesh, self.flow.features
        left, right = mesh.breaks[segment : segment + 2]
        knots: list[float] = [left, right]
        for place, width in zip(features.places, features.widths):
            if left <= place <= right and 0 < _FEATURE_SEGMENT * width < right - left:
                for offset in width * _FEATURE_KNOTS:
                    if (
                        left < place + offset < right
                        and np.abs(place + offset - np.array(knots)).min() > abs(offset) / 2
                    ):
                        knots.append(float(place + offset))
        return sorted(knots[2:])

    def _unfelt_violation(self, segment: int) -> list[float]:
        """Where a constraint is broken between nodes by far more than the polynomial's error explains."""
        if self.check is None:
            return []
        windows = slice(self.mesh.starts[segment], self.mesh.starts[segment + 1] - 1)
        amounts, places = self.check.limits.amounts[windows], self.check.limits.places[windows]
        place, (left, right) = float(places[amounts.argmax()]), self.mesh.breaks[segment : segment + 2]
        unexplained = amounts.max() > max(100 * self.spectrum.tails[segment], self.check.tolerance)
        return [place] if unexplained and left + 1e-9 < place < right - 1e-9 else []

    def _roughest_place(self, segment: int) -> float:
        mesh, part = self.mesh, self.mesh.slices[segment]
        left, length = mesh.breaks[segment], mesh.lengths[segment]
        if self.check is None:
            return left + length / 2
        windows = slice(part.start, part.stop - 1)
        errors = cleaned(np.abs(self.check.propagation.local.misses[windows]).max(axis=1), nan=1.0)
        errors = errors + self.check.limits.amounts[windows]
        middles = (mesh.fractions[part][1:] + mesh.fractions[part][:-1])[: len(errors)] / 2
        worst = float(middles[np.argmax(errors / np.diff(mesh.fractions[part])[: len(errors)] ** 0.5)])
        return min(max(worst, left + 0.15 * length), left + 0.85 * length)
