"""Which inequalities are active where."""

import numpy as np

from bps_cli.arrays import Array, Indices, some
from bps_cli.records import cached_property
from bps_cli.solvers.runner import MeshResult
from bps_cli.transcription.program import Unknowns

_SMALLEST_FORCE = 1e-4


class Activity:
    """Arrays are (limits, nodes), or (limits, steps) on a stepped mesh, and `cells` are the edges between those.

    The limits of a phase are its controls, its path constraints and then its states.

    `sides` is -1 on a lower limit, +1 on an upper one and 0 between. `values`, `lower` and `upper` are scaled.
    """

    def __init__(self, result: MeshResult, index: int) -> None:
        phase, point, program = result.layout.phases[index], result.outcome.point, result.program
        rows = program.evaluate(point.z)[1] if phase.path.size else point.y
        parts = [
            _gather(program.variables, point.z, point.bounds, phase.controls),
            _gather(program.rows, rows, point.y, phase.path),
            _gather(program.variables, point.z, point.bounds, phase.states[:, phase.mesh.nodes]),
        ]
        self.values, self.lower, self.upper, forces = map(np.concatenate, zip(*parts))
        # An interior-point solution has distance times force equal to a tiny number; the larger factor tells which.
        below = np.maximum(self.values - self.lower, _SMALLEST_FORCE) < -forces
        above = np.maximum(self.upper - self.values, _SMALLEST_FORCE) < forces
        self.sides: Indices = (above.astype(np.intp) - below) * (self.lower < self.upper)
        self._mesh = mesh = result.trajectory.meshes[index]
        if mesh.stepped:
            firsts = mesh.first_nodes
            self.values, self.lower, self.upper = (each[:, firsts] for each in (self.values, self.lower, self.upper))
            self.sides = np.sign(np.add.reduceat(self.sides, firsts, axis=1))

    @cached_property
    def cells(self) -> Array:
        mesh, widths = self._mesh, self._mesh.widths[self._mesh.nodes]
        return np.array(mesh.breaks) if mesh.stepped else np.append(0, np.cumsum(widths)) / widths.sum()

    def changes(self, nodes: slice) -> Indices:
        """Among the given nodes, those after which some limit turns on or off."""
        if not some(self.sides[:, nodes] != 0):
            return np.empty(0, dtype=np.intp)
        found: set[int] = set()
        for row in self.sides[self.sides[:, nodes].any(axis=1), nodes]:
            before, after = np.append(0, row[:-1]), np.append(row[1:], 0)
            # On a state constraint the nodes can take turns to be active.
            found.update(np.flatnonzero(np.diff(np.where((row == 0) & (before == after), before, row))).tolist())
        return np.array(sorted(found), dtype=np.intp)


def _gather(unknowns: Unknowns, values: Array, multipliers: Array, at: Indices) -> tuple[Array, Array, Array, Array]:
    return values[at], unknowns.lower[at], unknowns.upper[at], multipliers[at] / unknowns.weights[at]
