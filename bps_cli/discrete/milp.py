"""Mixed-integer linear programs, by HiGHS."""

from __future__ import annotations

import math
import time
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import highspy
import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from bps_cli.arrays import Array, Indices, Mask

# Unknowns are eliminated only while that leaves this few entries, and amplifies round-off by less than this.
_MOST_ENTRIES, _MOST_GROWTH = 20_000_000, 1e6
_ROUND_OFF = 1e-12


class Rows(NamedTuple):
    matrix: sparse.csr_array
    lower: Array
    upper: Array

    @classmethod
    def stacked(cls, parts: Sequence[tuple[sparse.csr_array, Array | float, Array | float]]) -> Rows:
        limits = (np.concatenate([np.broadcast_to(part[side], part[0].shape[:1]) for part in parts]) for side in (1, 2))
        return cls(sparse.vstack([part[0] for part in parts], format="csr"), *limits)

    def only(self, chosen: Indices) -> Rows:
        return Rows(self.matrix[chosen], self.lower[chosen], self.upper[chosen])

    def without(self, chosen: Indices) -> Rows:
        return self.only(np.delete(np.arange(len(self.lower)), chosen))


def solved_for(unknowns: Indices, equalities: Rows) -> tuple[Array, sparse.csr_array] | None:
    """All the unknowns as an origin, plus a basis times those that are not listed. None if that is not affordable."""
    matrix, origin = equalities.matrix, np.zeros(equalities.matrix.shape[1])
    kept = np.delete(np.arange(len(origin)), unknowns)
    acting = np.flatnonzero(np.diff(matrix[:, kept].tocsc().indptr))
    if len(unknowns) != matrix.shape[0] or len(unknowns) * len(acting) > _MOST_ENTRIES:
        return None
    try:
        found = splu(matrix[:, unknowns].tocsc()).solve(
            np.column_stack([equalities.lower, -matrix[:, kept[acting]].toarray()])
        )
    except RuntimeError:  # singular
        return None
    if not np.abs(found).max() < _MOST_GROWTH:
        return None
    origin[unknowns], (rows, columns) = found[:, 0], np.nonzero(np.abs(found[:, 1:]) > _ROUND_OFF)
    entries = np.append(np.ones(len(kept)), found[rows, 1 + columns])
    places = np.append(kept, unknowns[rows]), np.append(np.arange(len(kept)), acting[columns])
    return origin, sparse.csr_array((entries, places), shape=(len(origin), len(kept)))


@dataclass(frozen=True)
class Effort:
    """The search ends at this relative `gap`, after that many `nodes`, or at the `deadline`."""

    gap: float
    nodes: int
    deadline: float


@dataclass(frozen=True)
class Result:
    """`x` is None if nothing was found. No point costs less than `bound`, which is infinite if there is none."""

    x: Array | None
    cost: float
    bound: float


@dataclass(frozen=True)
class Milp:
    costs: Array
    rows: Rows
    lower: Array
    upper: Array
    whole: Mask
    offset: float = 0.0

    def solve_without(self, unknowns: Indices, equalities: Indices, effort: Effort) -> Result:
        """With those unknowns eliminated by as many rows, if that is affordable.

        A limit on a state is then a limit on a sum of choices, and the cuts that HiGHS finds for such are far stronger.
        """
        if (solved := solved_for(unknowns, self.rows.only(equalities))) is None:
            return self.solve(effort)
        (origin, basis), kept = solved, np.delete(np.arange(len(self.costs)), unknowns)
        limits = sparse.eye_array(len(origin), format="csr")[unknowns], self.lower[unknowns], self.upper[unknowns]
        every = Rows.stacked([self.rows.without(equalities), limits])
        matrix, lower, upper = every.only(np.flatnonzero(np.isfinite(every.lower) | np.isfinite(every.upper)))
        rows, offset = (
            Rows(matrix @ basis, lower - matrix @ origin, upper - matrix @ origin),
            self.offset + float(self.costs @ origin),
        )
        result = Milp(self.costs @ basis, rows, self.lower[kept], self.upper[kept], self.whole[kept], offset).solve(
            effort
        )
        return Result(None if result.x is None else origin + basis @ result.x, result.cost, result.bound)

    def solve(self, effort: Effort) -> Result:
        highs, model, matrix = highspy.Highs(), highspy.HighsLp(), self.rows.matrix.tocsc()
        seconds = max(effort.deadline - time.monotonic(), 0.01)
        options = {"output_flag": False, "threads": 1, "mip_rel_gap": effort.gap, "mip_max_nodes": effort.nodes}
        for name, value in (options | {"time_limit": seconds}).items():
            highs.setOptionValue(name, value)
        model.num_row_, model.num_col_ = matrix.shape
        model.col_cost_, model.col_lower_, model.col_upper_, model.offset_ = (
            self.costs,
            self.lower,
            self.upper,
            self.offset,
        )
        model.row_lower_, model.row_upper_ = self.rows.lower, self.rows.upper
        model.a_matrix_.start_, model.a_matrix_.index_, model.a_matrix_.value_ = (
            matrix.indptr,
            matrix.indices,
            matrix.data,
        )
        model.integrality_ = [highspy.HighsVarType(int(each)) for each in self.whole]
        highs.passModel(model)
        highs.cbMipInterrupt.subscribe(lambda event: None)  # back in Python now and then, where Ctrl-C is heard
        highs.run()
        if highs.getModelStatus() == highspy.HighsModelStatus.kInfeasible:
            return Result(None, math.inf, math.inf)
        info, solution = highs.getInfo(), highs.getSolution()
        if not solution.value_valid:
            return Result(None, math.inf, -math.inf)
        return Result(np.array(solution.col_value), info.objective_function_value, info.mip_dual_bound)
