"""The KKT matrix of a model with many states and few controls, with the states eliminated segment by segment.

With A the dynamics rows by the states, and everything else in the rest r:

    | H   A^T  T |
    | A   0    B |      X = A^-1 B,   S = R - T^T X - X^T T + X^T H X
    | T^T B^T  R |

A is factorised one segment at a time, so the cost follows the model's own sparsity. S is small and dense, and has all
of the inertia but that of the first two rows, which is balanced.
"""

from __future__ import annotations

from itertools import pairwise

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from bps_cli.arrays import Array, Indices
from bps_cli.solvers.newton.factorisation import Pieces, SymmetricFactors
from bps_cli.transcription.program import Program

# Unstable dynamics amplify round-off by the square of what they amplify a control by.
_MOST_GROWTH = 1e4


class CondensedMatrix:
    """It is `usable` unless A is singular or unstable. The diagonal of the dynamics rows is taken to be zero."""

    def __init__(self, program: Program, pieces: Pieces) -> None:
        size, free = len(program.variables) + len(program.rows), program.variables.lower < program.variables.upper
        self._states, self.dynamics_rows, ends = _pairs(program)
        taking_part = np.append(free, np.ones(len(program.rows), dtype=bool))
        taking_part[self._states] = taking_part[self.dynamics_rows] = False
        self._rest, self._parts = np.flatnonzero(taking_part), [slice(*each) for each in pairwise(ends)]
        flat = [[field.ravel() for field in np.broadcast_arrays(*piece)] for piece in pieces()]
        rows, columns, values = map(np.concatenate, zip(*flat))
        half = sparse.csr_array((values, (rows, columns)), shape=(size + 1, size + 1))
        of_dynamics, whole = half[self.dynamics_rows], half + half.T
        of_states, self._A, self._B = whole[self._states], of_dynamics[:, self._states], of_dynamics[:, self._rest]
        self._H, self._T = of_states[:, self._states], of_states[:, self._rest]
        try:
            self._factors = [splu(self._A[part, part].tocsc()) for part in self._parts]
        except RuntimeError:
            self.usable = False
            return
        self._links = [self._A[later, earlier] for earlier, later in pairwise(self._parts)]
        self._X = X = self._forward(self._B.toarray())
        self.usable = bool(np.abs(X).max(initial=0) < _MOST_GROWTH)
        coupling = self._T.T @ X
        self._schur = whole[self._rest][:, self._rest].toarray() - coupling - coupling.T

    def _forward(self, rhs: Array) -> Array:
        """A^-1 rhs, in place. What comes later has no effect yet, so its columns are passed over."""
        for number, (part, factors) in enumerate(zip(self._parts, self._factors)):
            own = rhs[part] - self._links[number - 1] @ rhs[self._parts[number - 1]] if number else rhs[part]
            acting = np.flatnonzero(own.any(axis=0))
            rhs[part, acting] = factors.solve(own[:, acting])
        return rhs

    def _backward(self, rhs: Array) -> Array:
        """A^-T rhs, in place."""
        for number, part in reversed(list(enumerate(self._parts))):
            later = self._links[number].T @ rhs[self._parts[number + 1]] if number < len(self._links) else 0
            rhs[part] = self._factors[number].solve(rhs[part] - later, "T")
        return rhs

    def factorise(self, diagonal: Array) -> range:
        """The number of negative eigenvalues, in a range that is empty if the matrix is singular."""
        self._curvature = self._H + sparse.diags_array(diagonal[self._states])
        schur = self._schur + self._X.T @ (self._curvature @ self._X) + np.diag(diagonal[self._rest])
        self._dense = SymmetricFactors(np.asfortranarray(schur))
        return range(len(self._states) + self._dense.negative.start, len(self._states) + self._dense.negative.stop)

    def solve(self, rhs: Array) -> Array:
        result, drift = np.zeros_like(rhs), self._forward(rhs[self.dynamics_rows, None])[:, 0]
        pull = rhs[self._states] - self._curvature @ drift
        result[self._rest] = rest = self._dense.solve(rhs[self._rest] - self._T.T @ drift - self._X.T @ pull)
        result[self._states] = states = drift - self._X @ rest
        result[self.dynamics_rows] = self._backward(rhs[self._states] - self._curvature @ states - self._T @ rest)
        return result


def _pairs(program: Program) -> tuple[Indices, Indices, Indices]:
    """Each free state after the first point with the row that leads to it, and where each segment's pairs end."""
    free, states, rows = program.variables.lower < program.variables.upper, [], []
    for dynamics in filter(None, (block.dynamics for block in program.blocks)):
        for part in dynamics.defects.mesh.slices:
            points = np.arange(max(part.start, 1), part.stop)
            own = dynamics.states[:, points].ravel()
            states.append(own[free[own]])
            rows.append(len(free) + dynamics.rows[:, points - 1].ravel()[free[own]])
    return np.concatenate(states), np.concatenate(rows), np.cumsum([0, *map(len, states)])
