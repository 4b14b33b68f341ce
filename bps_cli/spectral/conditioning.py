"""The condition numbers that the paper compares."""

from collections.abc import Sequence

import numpy as np

from bps_cli.arrays import Array
from bps_cli.errors import InputError, Mistake
from bps_cli.spectral import grids, matrices

MATRICES = ("D_a", "C_lagr", "C_birk", "A_birk")
LARGEST_N = 4096


def check_size(N: int) -> None:
    if not 2 <= N <= LARGEST_N:
        cause = f"N = {N} is outside 2 to {LARGEST_N}, the range in which dense singular values are practical"
        raise InputError(Mistake(cause, file="--N", fix="fit the growth from several smaller N, as in --N 64,256,1024"))


def condition_numbers(grid: grids.Grid, N: int) -> dict[str, float]:
    """2-norm condition numbers of D_a, [D_a, -I], [B_a, -I] and [B_a, -I, 1]; inf where round-off hides the answer."""
    check_size(N)
    tau = grids.nodes(grid, N)
    with np.errstate(all="ignore"):
        D, B = matrices.differentiation_matrix(tau)[1:, 1:], matrices.birkhoff_matrix(tau, "a")
    if not (np.isfinite(D).all() and np.isfinite(B).all()):
        return dict.fromkeys(MATRICES, np.inf)
    of_D, of_B, of_B_and_ones = (np.linalg.svdvals(matrix) for matrix in (D, B, np.column_stack([B, np.ones(N)])))
    # Appending -I to a matrix turns each singular value s into sqrt(s^2 + 1).
    spectra = (of_D, np.hypot(of_D, 1), np.hypot(of_B, 1), np.hypot(of_B_and_ones, 1))
    return {name: _ratio(spectrum) for name, spectrum in zip(MATRICES, spectra)}


def _ratio(singular_values: Array) -> float:
    largest, smallest = singular_values[0], singular_values[-1]
    return float(largest / smallest) if smallest > 1e-14 * largest else np.inf


def growth_exponent(sizes: Sequence[int], values: Sequence[float]) -> float:
    """The p of the least-squares fit value = c N^p."""
    return float(np.polyfit(np.log(sizes), np.log(values), 1)[0]) if np.isfinite(values).all() else np.inf
