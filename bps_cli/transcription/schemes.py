"""Every method as data: on one segment, the dynamics of each state become the rows A X - M F = 0.

X holds the state at the segment's points and F its rate, per unit of tau, at the nodes. There is one row for each
interval between points. The paper's methods have a state of degree N, and so one *surplus* row more.

    birkhoff     X - x(-1) - B F                  B integrates the Lagrange basis of all nodes
    birkhoff-a   X_a - x_0 - B_a F_a              I_a F_a - f_0
    left-a       X_a + x_0 B_a l_0 - B_a F_a      D_0 X - f_0
    lagrange     D_a X_a + x_0 l_0 - F_a          D_0 X - f_0

Case b mirrors case a. `Literal` is these rows as they stand. `Differenced` is the three Birkhoff methods after row
operations: neighbouring rows are subtracted, and the surplus row says that the top modal coefficient of F is zero.
"""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from bps_cli.arrays import Array, Indices
from bps_cli.records import cached_property
from bps_cli.spectral import chebyshev, grids, matrices
from bps_cli.spectral.local_quadrature import LocalRule, local_quadrature

BIRKHOFF_METHODS = ("birkhoff", "birkhoff-a", "birkhoff-b")

# Up to this degree a dense product is quicker than the transforms.
_LARGEST_DENSE_CGL = 192

Triplets = tuple[Indices, Indices, Array]


def triplets(matrix: Array, first_row: int = 0) -> Triplets:
    rows, columns = np.nonzero(matrix)
    return rows + first_row, columns, matrix[rows, columns]


def join(parts: list[Triplets]) -> Triplets:
    rows, columns, values = (np.concatenate(field) for field in zip(*parts))
    return rows, columns, values


class Literal:
    """Dense A (rows, points) and M (rows, nodes). Products act on the last axis."""

    differenced = False

    def __init__(self, A: Array, M: Array) -> None:
        self.A, self.M = A, M
        self.surplus = len(A) - (A.shape[1] - 1)

    def states(self, X: Array) -> Array:
        return X @ self.A.T

    def states_transposed(self, y: Array) -> Array:
        return y @ self.A

    def rates(self, F: Array) -> Array:
        return F @ self.M.T

    def rates_transposed(self, y: Array) -> Array:
        return y @ self.M

    def shares(self, reach: int | None) -> Array:
        return np.ones((1, self.A.shape[1] - 1))

    def state_entries(self, reach: int | None) -> Triplets:
        return triplets(self.A)

    def rate_entries(self, reach: int | None) -> Triplets:
        return triplets(self.M)


class Differenced:
    """A takes differences and M integrates over each interval; on large CGL grids M is never formed."""

    differenced = True

    def __init__(self, grid: grids.Grid, N: int, surplus: bool) -> None:
        self._tau, self._points = grids.nodes(grid, N), grids.points(grid, N)
        self._grid, self._intervals = grid, len(self._points) - 1
        self._by_transform = grid == "cgl" and N > _LARGEST_DENSE_CGL
        self.surplus = int(surplus)

    @cached_property
    def _M(self) -> Array:
        M = np.diff(matrices.integration_matrix(self._tau, -1.0, self._points), axis=0)
        return np.vstack([M, self._top_mode])

    @cached_property
    def _top_mode(self) -> Array:
        """Shape (surplus, nodes). The barycentric weights are proportional to the leading coefficient's."""
        if not self.surplus:
            return np.empty((0, len(self._tau)))
        if self._grid == "cgl":
            weights = (-1.0) ** np.arange(len(self._tau))
            weights[[0, -1]] /= 2
        else:
            weights = matrices.barycentric_weights(self._tau)
        return weights[None] / np.abs(weights).sum()

    @cached_property
    def weights(self) -> Array:
        """The quadrature weights of the nodes."""
        return self.rates_transposed(np.append(np.ones(self._intervals), np.zeros(self.surplus)))

    def states(self, X: Array) -> Array:
        if not self.surplus:
            return X[..., 1:] - X[..., :-1]
        rows = np.zeros((*X.shape[:-1], self._intervals + self.surplus))
        np.subtract(X[..., 1:], X[..., :-1], out=rows[..., : self._intervals])
        return rows

    def states_transposed(self, y: Array) -> Array:
        result = np.zeros((*y.shape[:-1], self._intervals + 1))
        result[..., 1:] = y[..., : self._intervals]
        result[..., :-1] -= y[..., : self._intervals]
        return result

    def rates(self, F: Array) -> Array:
        if not self._by_transform:
            return F @ self._M.T
        result = chebyshev.interval_integrals(F)
        return np.concatenate([result, F @ self._top_mode.T], axis=-1) if self.surplus else result

    def rates_transposed(self, y: Array) -> Array:
        if not self._by_transform:
            return y @ self._M
        result = chebyshev.interval_integrals_transposed(y[..., : self._intervals])
        return result + y[..., self._intervals :] * self._top_mode[0] if self.surplus else result

    def _rule(self, reach: int | None) -> LocalRule | None:
        """None where the band would be full anyway."""
        N = len(self._tau) - 1
        return None if reach is None or reach >= N else _local_rule(self._grid, N, reach)

    def shares(self, reach: int | None) -> Array:
        """The diagonals of P, which sums neighbouring rows."""
        rule = self._rule(reach)
        return rule.shares if rule else np.ones((1, self._intervals))

    def state_entries(self, reach: int | None) -> Triplets:
        """Of A, or with `reach` of P A."""
        shares = self.shares(reach)
        values = -np.diff(shares, axis=0, prepend=0, append=0)
        diagonals, rows = np.meshgrid(np.arange(len(values)), np.arange(self._intervals), indexing="ij")
        points = rows + diagonals - len(shares) // 2
        inside = (points >= 0) & (points <= self._intervals)
        return rows[inside], points[inside], values[inside]

    def rate_entries(self, reach: int | None) -> Triplets:
        """Of M, or with `reach` of a stand-in for P M that uses that many nodes on each side of an interval."""
        if (rule := self._rule(reach)) is None:
            return triplets(self._M)
        band = np.repeat(np.arange(self._intervals), rule.nodes.shape[1]), rule.nodes.ravel(), rule.weights.ravel()
        return join([band, triplets(self._top_mode, self._intervals)])


@lru_cache(maxsize=48)
def _local_rule(grid: grids.Grid, N: int, reach: int) -> LocalRule:
    return local_quadrature(grids.nodes(grid, N), grids.points(grid, N), reach)


Scheme = Literal | Differenced


@lru_cache(maxsize=48)
def differenced_scheme(grid: grids.Grid, N: int, surplus: bool) -> Differenced:
    return Differenced(grid, N, surplus)


def scheme(grid: grids.Grid, method: str, N: int, literal: bool) -> Scheme:
    if method in BIRKHOFF_METHODS and not literal:
        return differenced_scheme(grid, N, method != "birkhoff")
    tau, points = grids.nodes(grid, N), grids.points(grid, N)
    if method == "birkhoff":
        return _birkhoff(tau, points)
    anchor = N if method.endswith("-b") else 0
    if method in BIRKHOFF_METHODS:
        return _paper_birkhoff(tau, points, anchor)
    return _lagrange(tau, points, anchor, preconditioned=method != "lagrange")


def _birkhoff(tau: Array, points: Array) -> Literal:
    A = np.eye(len(points))[1:]
    A[:, 0] = -1
    return Literal(A, matrices.integration_matrix(tau, -1.0, points[1:]))


def _paper_birkhoff(tau: Array, points: Array, anchor: int) -> Literal:
    others, start = np.delete(tau, anchor), np.searchsorted(points, tau[anchor])
    A = np.delete(np.eye(len(points)), start, axis=0)
    A[:, start] = -1
    B = np.insert(matrices.integration_matrix(others, tau[anchor], np.delete(points, start)), anchor, 0, axis=1)
    at_anchor = np.insert(-matrices.interpolation_matrix(others, tau[[anchor]]), anchor, 1, axis=1)
    return Literal(np.vstack([A, np.zeros(len(points))]), np.vstack([B, at_anchor / np.abs(at_anchor).sum()]))


def _lagrange(tau: Array, points: Array, anchor: int, preconditioned: bool) -> Literal:
    D, identity = matrices.differentiation_matrix(tau), np.eye(len(tau))
    A, M = np.delete(D, anchor, axis=0), np.delete(identity, anchor, axis=0)
    if preconditioned:
        B = matrices.birkhoff_matrix(tau, "b" if anchor else "a")
        A, M = np.insert(np.eye(len(B)), anchor, B @ A[:, anchor], axis=1), B @ M
    at_nodes = np.eye(len(points))[np.isin(points, tau)]
    ends = (np.eye(len(points)) - matrices.interpolation_matrix(tau, points) @ at_nodes)[~np.isin(points, tau)]
    return Literal(
        np.vstack([A @ at_nodes, ends, D[[anchor]] @ at_nodes]),
        np.vstack([M, np.zeros((len(ends), len(tau))), identity[[anchor]]]),
    )
