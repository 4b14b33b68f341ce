"""Choose the sparse factorisation."""

from __future__ import annotations

from typing import Protocol

from bps_cli.arrays import Array
from bps_cli.kernel.library import LIBRARY
from bps_cli.solvers.newton.factorisation import Matrix, Ordering, Pieces
from bps_cli.solvers.newton.frontal import FrontalMatrix
from bps_cli.transcription.program import Program

# A band is full inside. With more unknowns than this at each node, the model's own sparsity is worth more.
WIDEST_BAND = 100


class SparseMatrix(Matrix, Protocol):
    def assemble(self, pieces: Pieces) -> SparseMatrix: ...

    def times(self, vector: Array) -> Array: ...


def sparse_matrix(program: Program, pieces: Pieces, local: bool) -> SparseMatrix:
    """With the pattern of `pieces`, and no values yet. `local` says that they use a local quadrature."""
    ordering = Ordering(program)
    if not LIBRARY:
        from bps_cli.solvers.newton.feral_matrix import FeralMatrix

        return FeralMatrix(ordering, pieces)
    banded = local and program.banded and ordering.size <= WIDEST_BAND * ordering.points[-1]
    return FrontalMatrix(ordering, pieces, bool(banded))
