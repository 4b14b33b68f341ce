"""A banded stand-in for spectral integration, to precondition with."""

import numpy as np

from bps_cli.arrays import Array, Indices


def local_quadrature(tau: Array, points: Array, reach: int) -> tuple[Indices, Array]:
    """Nodes and weights, each (intervals, 2 reach), that integrate between neighbouring `points`.

    The rule interpolates the nearest nodes in the angle phi, where tau = -cos(phi). There the nodes are almost evenly
    spaced and every function is even about both ends, so reflection gives a centred stencil everywhere.
    """
    angles, index = _reflected(np.arccos(-tau), reach)
    edges = np.arccos(-points)
    stencil = np.searchsorted(angles, (edges[:-1] + edges[1:]) / 2)[:, None] + np.arange(-reach, reach)
    abscissae, gauss_weights = np.polynomial.legendre.leggauss(reach + 1)
    half = np.diff(edges)[:, None] / 2
    phi = edges[:-1, None] + half * (1 + abscissae)
    measure = half * gauss_weights * np.sin(phi)
    around = angles[stencil]
    weights = np.empty(stencil.shape)
    for j in range(2 * reach):
        basis = measure.copy()
        for k in range(2 * reach):
            if k != j:
                basis *= (phi - around[:, k, None]) / (around[:, j] - around[:, k])[:, None]
        weights[:, j] = basis.sum(axis=1)
    return index[stencil], weights


def _reflected(angles: Array, count: int) -> tuple[Array, Indices]:
    """The angles with `count` mirror images past each end, and the node that each stands for."""
    index = np.arange(len(angles))
    left, right = index[angles > 0][:count][::-1], index[angles < np.pi][-count:][::-1]
    return np.concatenate([-angles[left], angles, 2 * np.pi - angles[right]]), np.concatenate([left, index, right])
