"""Values between the points of a mesh."""

import numpy as np

from bps_cli.arrays import Array, Indices, some
from bps_cli.records import cached_property
from bps_cli.spectral import chebyshev
from bps_cli.spectral.interpolation import PiecewisePolynomial
from bps_cli.transcription.mesh import Mesh

# A polynomial whose last coefficients are this large beside its variation is ringing round a jump.
_RINGING = 0.01
# Below this degree the last coefficients are the signal itself.
_LOWEST_RINGING_DEGREE = 8


def tail(series: Array) -> Array:
    """The largest of each row's last coefficients: two, since symmetry can zero every other one, or the last 3%."""
    return np.abs(series[:, -max(2, series.shape[1] // 32) :]).max(axis=1)


class Interpolant:
    """Each segment's polynomial through values (rows, points), or straight lines where that would ring."""

    def __init__(self, mesh: Mesh, values: Array) -> None:
        self._mesh, self._values = mesh, values
        self._series = series = mesh.series(values)
        lowest, highest = values.min(axis=1), values.max(axis=1)
        allowed = _RINGING * (highest - lowest + 1e-9 * np.maximum(highest, -lowest))
        self.rings = np.zeros((len(values), len(series)), dtype=bool)
        for segment, degree in enumerate(mesh.degrees):
            if degree >= _LOWEST_RINGING_DEGREE:
                self.rings[:, segment] = tail(series[segment]) > allowed

    @cached_property
    def polynomial(self) -> PiecewisePolynomial:
        return PiecewisePolynomial(np.array(self._mesh.breaks), self._series)

    def on(self, mesh: Mesh, where: Array, segments: Indices) -> Array:
        """At the points of `mesh`, which lie `where`. From one CGL segment to a finer one, a transform is exact."""
        own = self._mesh
        alike = own.grid == mesh.grid == "cgl" and len(own.degrees) == len(mesh.degrees) == 1
        if alike and own.stretch == mesh.stretch and own.N <= mesh.N and not self.rings.any():
            return np.ascontiguousarray(chebyshev.node_values(self._series[0], mesh.N))
        return self(where, segments)

    def __call__(self, where: Array, segments: Indices) -> Array:
        result = self.polynomial(where, segments)
        if not some(self.rings):
            return result
        return np.where(
            self.rings[:, segments], interpolate_linearly(self._mesh, self._values, where, segments), result
        )


def interpolate_linearly(mesh: Mesh, values: Array, where: Array, segments: Indices) -> Array:
    left = np.clip(np.searchsorted(mesh.fractions, where) - 1, mesh.starts[segments], mesh.starts[segments + 1] - 2)
    share = np.clip((where - mesh.fractions[left]) / (mesh.fractions[left + 1] - mesh.fractions[left]), 0, 1)
    return values[:, left] * (1 - share) + values[:, left + 1] * share
