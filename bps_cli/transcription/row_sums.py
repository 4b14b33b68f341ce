"""The banded matrix P of the local quadrature. It sums neighbouring dynamics rows, and leaves the others."""

from bps_cli.arrays import Array
from bps_cli.transcription.program import Program


class RowSums:
    def __init__(self, program: Program, reach: int | None) -> None:
        parts = [(each, each.defects.shares(reach)) for block in program.blocks if reach and (each := block.dynamics)]
        self._parts = [(each, diagonals) for each, diagonals in parts if len(diagonals) > 1]  # else it is the identity

    def apply(self, vector: Array, transposed: bool = False) -> None:
        """In place."""
        for dynamics, diagonals in self._parts:
            rows, middle = dynamics.of_rows(vector), len(diagonals) // 2
            result = rows * diagonals[middle]
            for shift in range(1, middle + 1):
                below, above = diagonals[middle - shift, shift:], diagonals[middle + shift, :-shift]
                result[:, shift:] += (above if transposed else below) * rows[:, :-shift]
                result[:, :-shift] += (below if transposed else above) * rows[:, shift:]
            rows[:] = result
