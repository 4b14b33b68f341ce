"""Dense Lagrange and Birkhoff matrices on any grid."""

import numpy as np

from bps_cli.arrays import Array
from bps_cli.spectral import chebyshev, grids


def _differences(tau: Array) -> Array:
    differences = tau[:, None] - tau
    np.fill_diagonal(differences, 1)
    return differences


def barycentric_weights(tau: Array) -> Array:
    logarithms = -np.log(2 * np.abs(_differences(tau))).sum(axis=1)  # the plain product overflows
    return (-1.0) ** np.arange(len(tau)) * np.exp(logarithms - logarithms.max())


def interpolation_matrix(tau: Array, targets: Array) -> Array:
    """L[j](targets[i]) for the Lagrange basis on `tau`."""
    offsets = targets[:, None] - tau
    rows, columns = np.nonzero(offsets == 0)
    offsets[rows, columns] = 1
    terms = barycentric_weights(tau) / offsets
    terms[rows] = 0
    terms[rows, columns] = 1
    return terms / terms.sum(axis=1, keepdims=True)


def differentiation_matrix(tau: Array) -> Array:
    """The paper's D: L'[j](tau[i])."""
    weights = barycentric_weights(tau)
    D = weights / weights[:, None] / _differences(tau)
    np.fill_diagonal(D, 0)
    np.fill_diagonal(D, -D.sum(axis=1))
    return D


def basis_series(tau: Array) -> Array:
    """Row j is the Chebyshev series of L[j]."""
    return chebyshev.coefficients(interpolation_matrix(tau, grids.nodes("cgl", len(tau) - 1)).T)


def integration_matrix(tau: Array, origin: float, targets: Array) -> Array:
    """The integral of L[j] from `origin` to targets[i], from modal antiderivatives and never by inverting D."""
    modes = chebyshev.vandermonde(np.append(targets, origin), len(tau))
    return (modes[:-1] - modes[-1]) @ chebyshev.antiderivative(basis_series(tau)).T


def birkhoff_matrix(tau: Array, case: str) -> Array:
    """The paper's B_a, which integrates from the first node, or B_b, from the last. Shape (N, N)."""
    origin, others = (tau[0], tau[1:]) if case == "a" else (tau[-1], tau[:-1])
    return integration_matrix(others, origin, others)


def lebesgue_constant(tau: Array) -> float:
    """How much interpolation on these nodes can amplify an error, sampled between them and at the ends."""
    targets = np.concatenate([[-1.0], (tau[:-1] + tau[1:]) / 2, [1.0]])
    with np.errstate(all="ignore"):
        return float(np.nan_to_num(np.abs(interpolation_matrix(tau, targets)).sum(axis=1), nan=np.inf).max())
