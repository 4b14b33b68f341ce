"""The program as sparse matrices, for a general-purpose solver.

The Birkhoff methods keep their rates V as variables, as the paper does: the rows V - F(X, U) = 0 are nonlinear but
local, and the rows X - x_a - B V = 0 are dense but linear. Fixed variables are left out. Variables and rows are
multiplied by the roots of their weights, so that Euclidean norms approximate integrals.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator

import numpy as np
from scipy import linalg, sparse

from bps_cli.arrays import Array, Indices, cleaned
from bps_cli.transcription.program import Hessian, Jacobian, Point, Program
from bps_cli.transcription.schemes import BIRKHOFF_METHODS, Triplets

_MOST_ROWS_TO_RANK = 2500


class AssembledProgram:
    """Before scaling and dropping, the variables are (z, V) and the rows are (c, cost, V - F)."""

    def __init__(self, program: Program) -> None:
        self.program = program
        variables, rows = program.variables, program.rows
        self._rates: dict[int, Indices] = {}
        rate_weights = np.empty(0)
        for index, block in enumerate(program.blocks):
            if block.dynamics and (mesh := block.dynamics.defects.mesh).method in BIRKHOFF_METHODS:
                shape = block.rate_count, len(mesh.nodes)
                self._rates[index] = len(rate_weights) + np.arange(shape[0] * shape[1]).reshape(shape)
                rate_weights = np.append(rate_weights, np.tile(mesh.widths[mesh.nodes], block.rate_count))
        unbounded, zeros = np.full(len(rate_weights), np.inf), np.zeros(len(rate_weights))
        lower, upper = np.append(variables.lower, -unbounded), np.append(variables.upper, unbounded)
        self._first_rate, self._cost_row = len(variables), len(rows)
        self._fixed_values, self._free = lower, np.flatnonzero(lower < upper)
        self._roots = np.sqrt(np.append(variables.weights, rate_weights))[self._free]
        self.lower, self.upper = lower[self._free] * self._roots, upper[self._free] * self._roots
        self._row_factors = np.sqrt(np.append(rows.weights, rate_weights))
        self._kept_rows = np.delete(np.arange(len(self._row_factors) + 1), self._cost_row)
        self.row_lower, self.row_upper = (
            np.append(side, zeros) * self._row_factors for side in (rows.lower, rows.upper)
        )
        self._used = np.arange(len(self._row_factors))
        self._to_variables = sparse.csr_array(
            (1 / self._roots, (self._free, np.arange(len(self._free)))), shape=(len(lower), len(self._free))
        )
        self._linear = self._matrix(self._linear_entries(), len(self._row_factors) + 1)

    def drop_dependent_rows(self, x: Array) -> None:
        """Leave out equalities that others imply near `x`: a singular Jacobian stalls trust-constr."""
        equalities = np.flatnonzero(self.row_lower == self.row_upper)
        if len(equalities) > _MOST_ROWS_TO_RANK:
            return
        nearby = np.clip(x + 1e-2 * self._roots * np.sin(np.arange(len(x))), self.lower, self.upper)
        rows = cleaned(self.jacobian(nearby)[equalities].toarray())
        triangle, order = linalg.qr(rows.T / (np.linalg.norm(rows, axis=1) + 1e-12), mode="r", pivoting=True)
        self._used = np.delete(self._used, equalities[order[np.count_nonzero(np.abs(triangle.diagonal()) > 1e-10) :]])
        self.row_lower, self.row_upper = self.row_lower[self._used], self.row_upper[self._used]

    def _all_multipliers(self, multipliers: Array) -> Array:
        y = np.zeros(len(self._row_factors))
        y[self._used] = multipliers
        return y * self._row_factors

    def pack(self, z: Array) -> Array:
        blocks = self.program.blocks
        rates = [blocks[index].outputs(z)[: len(own)].ravel() for index, own in self._rates.items()]
        return np.concatenate([z, *rates])[self._free] * self._roots

    def _unpack(self, x: Array) -> tuple[Array, Array]:
        full = self._fixed_values.copy()
        full[self._free] = x / self._roots
        return full[: self._first_rate], full[self._first_rate :]

    def evaluate(self, x: Array) -> tuple[float, Array]:
        z, V = self._unpack(x)
        rows, gaps = np.zeros(self._cost_row + 1), V.copy()
        for index, block in enumerate(self.program.blocks):
            outputs = block.outputs(z)
            if (own := self._rates.get(index)) is not None:
                gaps[own] -= outputs[: len(own)]
                outputs[: len(own)] = V[own]
            block.collect(outputs, z, rows)
        return float(rows[-1]), (np.append(rows[:-1], gaps) * self._row_factors)[self._used]

    def gradient(self, x: Array) -> Array:
        z, V = self._unpack(x)
        return np.append(Jacobian(self.program, z).gradient, np.zeros_like(V))[self._free] / self._roots

    def jacobian(self, x: Array) -> sparse.csr_array:
        matrix = self._linear + self._matrix(self._nonlinear_entries(self._unpack(x)[0]), self._linear.shape[0])
        return sparse.diags_array(self._row_factors[self._used]) @ matrix[self._kept_rows[self._used]]

    def _linear_entries(self) -> Iterator[Triplets]:
        for index, block in enumerate(self.program.blocks):
            if block.dynamics:
                yield from block.state_entries(None)
                if (own := self._rates.get(index)) is not None:
                    rows, nodes, values = block.dynamics.defects.rate_entries(None)
                    yield block.dynamics.rows[:, rows], self._first_rate + own[:, nodes], -values
                    yield self._cost_row + 1 + own, self._first_rate + own, np.ones(1)

    def _nonlinear_entries(self, z: Array) -> Iterator[Triplets]:
        for index, (block, local) in enumerate(Jacobian(self.program, z).parts):
            yield from block.output_entries(local)
            if (own := self._rates.get(index)) is None:
                yield from block.rate_entries(local, None)
            else:
                rates = local.rows < len(own)
                yield (
                    self._cost_row + 1 + own[local.rows[rates]],
                    block.columns[local.columns[rates]],
                    -local.values[rates],
                )

    def hessian(self, x: Array, multipliers: Array, cost_factor: float) -> sparse.csr_array:
        y = self._all_multipliers(multipliers)
        weights = [block.spread(np.append(y[: self._cost_row], cost_factor)) for block in self.program.blocks]
        for index, own in self._rates.items():
            weights[index][: len(own)] = -y[self._cost_row + own]
        entries = Hessian(self.program, self._unpack(x)[0], weights).entries()
        half = self._to_variables.T @ self._matrix(entries, len(self._fixed_values))
        return sparse.csr_array(half + half.T)

    def _matrix(self, pieces: Iterable[Triplets], height: int) -> sparse.csr_array:
        flat = [[field.ravel() for field in np.broadcast_arrays(*piece)] for piece in pieces]
        rows, columns, values = map(np.concatenate, zip(*flat)) if flat else (np.zeros(0, dtype=int),) * 3
        return sparse.csr_array((values, (rows, columns)), shape=(height, len(self._fixed_values))) @ self._to_variables

    def point(self, x: Array, multipliers: Array, bound_multipliers: Array) -> Point:
        z, y = self._unpack(x)[0], self._all_multipliers(multipliers)[: self._cost_row]
        jacobian = Jacobian(self.program, z)
        bounds = np.zeros(len(self._fixed_values))
        bounds[: len(z)] = -jacobian.gradient - jacobian.transposed_times(y)  # a fixed variable's is whatever balances
        bounds[self._free] = bound_multipliers * self._roots
        return Point(z, y, bounds[: len(z)])
