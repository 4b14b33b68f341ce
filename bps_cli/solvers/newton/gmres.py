"""Right-preconditioned GMRES."""

import math
from collections.abc import Callable

import numpy as np

from bps_cli.arrays import Array
from bps_cli.lapack import lapack

Operator = Callable[[Array], Array]


def gmres(multiply: Operator, precondition: Operator, rhs: Array, tolerance: float, limit: int) -> tuple[Array, float]:
    """The solution, and its residual relative to `rhs`.

    It is the flexible form, which keeps the preconditioned vectors: the preconditioner is nearly singular on purpose,
    so applying it again to their combination would not give the same result.
    """
    norm = _length(rhs)
    if not 0 < norm < np.inf:
        return np.zeros_like(rhs), norm
    first = rhs / norm
    direction = precondition(first)
    vector = multiply(direction)
    if 0 < (squares := vector.dot(vector)) < math.inf:  # with an exact factorisation, this is all that it takes
        share = vector.dot(first) / squares
        if (residual := _length(first - share * vector)) <= tolerance:
            return norm * share * direction, residual
    # Rows of these are not backed by memory until they are written.
    basis, directions = np.empty((limit + 1, len(rhs))), np.empty((limit, len(rhs)))
    hessenberg = np.zeros((limit + 1, limit))
    basis[0], directions[0] = first, direction
    del first, direction  # on a very large mesh their memory counts
    # The residual is 1 / |left| for the vector that the Hessenberg matrix maps to zero from the left.
    left = np.ones(limit + 1)
    count, residual = 0, 1.0
    while count < limit and residual > tolerance:
        if count:
            directions[count] = precondition(basis[count])
            vector = multiply(directions[count])
        column = hessenberg[: count + 1, count]
        for _ in range(2):
            overlaps = basis[: count + 1] @ vector
            vector -= overlaps @ basis[: count + 1]
            column += overlaps
        length = _length(vector)
        if not math.isfinite(length):
            return np.zeros_like(rhs), np.inf
        count += 1
        hessenberg[count, count - 1] = length
        left[count] = -(left[:count] @ column) / max(length, 1e-100)
        residual = 1 / _length(left[: count + 1])
        if residual > tolerance:
            basis[count] = vector / length
    _, shares, singular = lapack.dgels(hessenberg[: count + 1, :count], norm * np.eye(count + 1, 1))
    if singular:
        return np.zeros_like(rhs), np.inf
    return shares[:count, 0] @ directions[:count], residual


def _length(vector: Array) -> float:
    return math.sqrt(vector.dot(vector))
