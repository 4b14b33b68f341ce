"""A banded stand-in for spectral integration, to precondition with.

The rule is compact, like a Padé scheme: it gives a weighted sum of the integrals over a few neighbouring intervals,
not one integral. That nearly doubles the order for the same band, and follows oscillations of a few nodes per period.

It works in the angle phi, where tau = -cos(phi). There the nodes are almost evenly spaced and every function is even
about both ends, so reflection gives a centred stencil everywhere.
"""

import numpy as np

from bps_cli.arrays import Array, Indices
from bps_cli.records import record

# Sums over more intervals on each side would be ill conditioned.
_WIDEST_SUM = 2


@record
class LocalRule:
    """P M F is about Q F. `shares` (odd, intervals) holds the diagonals of P, each entry in the column of its row.

    Q has `weights` at `nodes`, both (intervals, 2 reach).
    """

    shares: Array
    nodes: Indices
    weights: Array


def local_quadrature(tau: Array, points: Array, reach: int) -> LocalRule:
    """A row for each interval between `points`, from `reach` nodes on each side of it."""
    spread, edges = min(reach - 1, _WIDEST_SUM), np.arccos(-points)
    middles, widths = (edges[:-1] + edges[1:]) / 2, np.diff(edges)
    angles, node_of = _reflected(np.arccos(-tau), reach)
    stencil = np.searchsorted(angles, middles) + np.arange(-reach, reach)[:, None]
    centres, interval_of = _reflected(middles, spread)
    summed = np.arange(len(middles)) + np.arange(2 * spread + 1)[:, None]
    intervals = interval_of[summed]
    # From here on the last axis is the row. x is the angle from its middle, in a unit that keeps long products near 1.
    unit = widths * reach / np.e
    abscissae, gauss_weights = (each[:, None, None] for each in np.polynomial.legendre.leggauss(reach + spread + 1))
    phi = centres[summed] + widths[intervals] / 2 * abscissae
    measure = widths[intervals] / 2 * gauss_weights * np.abs(np.sin(phi))
    x, x_nodes = (phi - middles) / unit, (angles[stencil] - middles) / unit
    nodal = measure.copy()
    for node in x_nodes:
        nodal *= x - node
    shares = _shares(x, nodal, measure.sum(axis=0))
    nodal *= shares
    weights = [
        (nodal / (x - node)).sum(axis=(0, 1)) / np.prod(node - np.delete(x_nodes, j, axis=0), axis=0)
        for j, node in enumerate(x_nodes)
    ]
    diagonals, rows = np.zeros_like(shares), np.arange(len(middles))
    np.add.at(diagonals, (intervals - rows + spread, rows), shares)
    return LocalRule(diagonals, node_of[stencil].T, np.transpose(weights))


def _shares(x: Array, nodal: Array, lengths: Array) -> Array:
    """Those that cancel the leading errors of interpolation, and make the sum as long as the row's own interval.

    The errors are the nodal polynomial times powers of x. `nodal` holds it times the quadrature weights.
    """
    count = len(lengths)
    if count == 1:
        return np.ones_like(lengths)
    equations, term = [np.ones_like(lengths)], nodal / lengths
    for _ in range(count - 1):
        equations.append(term.sum(axis=0))
        term = term * x
    try:
        of_means = np.linalg.solve(np.transpose(equations, (2, 0, 1)), np.eye(count)[0]).T
    except np.linalg.LinAlgError:  # a user's nodes all but coincide: sum nothing
        of_means = np.eye(count)[:, [count // 2]]
    return of_means * lengths[count // 2] / lengths


def _reflected(angles: Array, count: int) -> tuple[Array, Indices]:
    """The angles with `count` mirror images past each end, and the one that each stands for."""
    index = np.arange(len(angles))
    left, right = index[angles > 0][:count][::-1], index[angles < np.pi][::-1][:count]
    return np.concatenate([-angles[left], angles, 2 * np.pi - angles[right]]), np.concatenate([left, index, right])
