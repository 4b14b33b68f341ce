"""Chebyshev series and their values on rising CGL nodes, in O(N log N). Everything acts on the last axis."""

import numpy as np

from bps_cli.arrays import Array


def _cosine_sum(terms: Array) -> Array:
    """result[j] = sum of terms[k] cos(pi j k / N), the first and last terms halved. Its own transpose but for that."""
    return np.fft.rfft(np.concatenate([terms, terms[..., -2:0:-1]], axis=-1)).real / 2


def _scale_ends(values: Array, factor: float) -> Array:
    scaled = values.copy()
    scaled[..., :: values.shape[-1] - 1] *= factor
    return scaled


def coefficients(values: Array) -> Array:
    """The series of degree N through values at the N + 1 CGL nodes."""
    return _scale_ends(_cosine_sum(values[..., ::-1]), 0.5) * (2 / (values.shape[-1] - 1))


def coefficients_transposed(series: Array) -> Array:
    return _scale_ends(_cosine_sum(series), 0.5)[..., ::-1] * (2 / (series.shape[-1] - 1))


def node_values(series: Array, N: int) -> Array:
    """The series at the N + 1 CGL nodes; its degree may be at most N + 1."""
    padded = np.zeros((*series.shape[:-1], N + 1))
    padded[..., : series.shape[-1]] = series[..., : N + 1]
    if series.shape[-1] == N + 2:  # T[N+1] takes the same values as T[N-1] on this grid
        padded[..., N - 1] += series[..., N + 1]
    return _cosine_sum(_scale_ends(padded, 2))[..., ::-1]


def antiderivative(series: Array) -> Array:
    """One degree higher, with no constant term."""
    n = series.shape[-1]
    result = np.zeros((*series.shape[:-1], n + 1))
    result[..., 1:] = series
    result[..., 1] += series[..., 0]
    result[..., 1 : n - 1] -= series[..., 2:]
    result[..., 1:] /= 2 * np.arange(1, n + 1)
    return result


def _antiderivative_transposed(series: Array) -> Array:
    result = series[..., 1:] / (2 * np.arange(1, series.shape[-1]))
    result[..., 2:] -= result[..., :-2].copy()
    result[..., 0] *= 2
    return result


def interval_integrals(values: Array) -> Array:
    """The interpolant's integral between each pair of neighbouring nodes: shape (..., N + 1) to (..., N)."""
    return np.diff(node_values(antiderivative(coefficients(values)), values.shape[-1] - 1))


def interval_integrals_transposed(weights: Array) -> Array:
    N = weights.shape[-1]
    series = _cosine_sum(_scale_ends(-np.diff(weights, prepend=0, append=0), 2)[..., ::-1])
    aliased = np.concatenate([series, series[..., N - 1 : N]], axis=-1)
    return coefficients_transposed(_antiderivative_transposed(aliased))


def vandermonde(tau: Array, degree: int) -> Array:
    """T[k](tau[i]), shape (len(tau), degree + 1)."""
    return np.cos(np.arccos(tau)[:, None] * np.arange(degree + 1))
