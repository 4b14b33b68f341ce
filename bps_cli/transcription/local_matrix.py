"""The values of a function's sparse derivative at many places, and products with them."""

import numpy as np

from bps_cli.arrays import Array, Indices
from bps_cli.model.differentiable import SparseFunction
from bps_cli.records import record


@record
class Local:
    """A small sparse matrix at every place: entry e is at (rows[e], columns[e]) and has `values[e]` (places,)."""

    pattern: SparseFunction
    values: Array

    @property
    def rows(self) -> Indices:
        return self.pattern.rows

    @property
    def columns(self) -> Indices:
        return self.pattern.columns

    def dense(self, rows: Indices, columns: Indices) -> Array:
        """The part in these rows and columns: shape (places, rows, columns)."""
        result = np.zeros((self.values.shape[1], len(rows), len(columns)))
        in_rows, in_columns = np.full(self.pattern.shape[0], -1), np.full(self.pattern.shape[1], -1)
        in_rows[rows], in_columns[columns] = np.arange(len(rows)), np.arange(len(columns))
        at = in_rows[self.rows], in_columns[self.columns]
        inside = (at[0] >= 0) & (at[1] >= 0)
        result[:, at[0][inside], at[1][inside]] = self.values[inside].T
        return result

    def times(self, vectors: Array) -> Array:
        terms = vectors.take(self.pattern.columns, 0)
        terms *= self.values
        return self.pattern.row_sums.dot(terms)

    def transposed_times(self, vectors: Array) -> Array:
        terms = vectors.take(self.pattern.rows, 0)
        terms *= self.values
        return self.pattern.column_sums.dot(terms)
