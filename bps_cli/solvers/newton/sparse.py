"""Choose the sparse factorisation."""

from __future__ import annotations

from typing import Protocol

from bps_cli.arrays import Array
from bps_cli.kernel.library import LIBRARY
from bps_cli.solvers.newton.factorisation import Matrix, Ordering, Pieces
from bps_cli.solvers.newton.frontal import FEW_ENTRIES, FrontalMatrix, Pattern
from bps_cli.transcription.program import Program

# A band is full inside. With more unknowns than this at each node, the model's own sparsity is worth more.
WIDEST_BAND = 100


class SparseMatrix(Matrix, Protocol):
    def assemble(self, pieces: Pieces) -> SparseMatrix: ...

    def times(self, vector: Array) -> Array: ...


def sparse_matrix(program: Program, pieces: Pieces, local: bool) -> SparseMatrix:
    """With the pattern of `pieces`, and no values yet. They are the Hessian's entries and then the Jacobian's.

    `local` says that they use a local quadrature.
    """
    if not LIBRARY:
        from bps_cli.solvers.newton.feral_matrix import FeralMatrix

        return FeralMatrix(Ordering(program), pieces)
    if not local and program.exact_entries <= FEW_ENTRIES:
        return FrontalMatrix(_kept_pattern(program, pieces))
    ordering = Ordering(program)
    banded = local and program.banded and ordering.size <= WIDEST_BAND * ordering.points[-1]
    return FrontalMatrix(Pattern(ordering, pieces, bool(banded)))


def _kept_pattern(program: Program, pieces: Pieces) -> Pattern:
    """It stays with the first block's wiring, for the curvature test and for later solves on the same meshes."""
    variables, found = program.variables, program.blocks[0].wiring.found
    arrays = variables.lower < variables.upper, variables.positions, program.rows.positions
    key = *(block.wiring for block in program.blocks[1:]), *(each.tobytes() for each in arrays)
    known, pattern = found.get("pattern", (None, None))
    if known != key:
        found["pattern"] = key, (pattern := Pattern(Ordering(program), pieces, banded=False))
    return pattern
