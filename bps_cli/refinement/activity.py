"""Which inequalities are active where."""

import numpy as np

from bps_cli.arrays import Array, Indices
from bps_cli.model.phase import PhaseModel
from bps_cli.solvers.runner import MeshResult
from bps_cli.transcription.program import Unknowns
from bps_cli.transcription.trajectory import PhaseTrajectory

_SMALLEST_FORCE = 1e-4
_SAMPLES = 4096


class Activity:
    """Arrays are (limits, nodes). The limits of a phase are its controls, its path constraints and then its states.

    `sides` is -1 on a lower limit, +1 on an upper one and 0 between. `values`, `lower` and `upper` are scaled.
    `corners` are the places of the problem's own kinks and jumps.
    """

    def __init__(self, result: MeshResult, index: int) -> None:
        phase, point, program = result.layout.phases[index], result.outcome.point, result.program
        rows = program.evaluate(point.z)[1] if phase.path.size else point.y
        parts = [
            _gather(program.variables, point.z, point.bounds, phase.controls),
            _gather(program.rows, rows, point.y, phase.path),
            _gather(program.variables, point.z, point.bounds, phase.states[:, phase.mesh.nodes]),
        ]
        self.values, self.lower, self.upper, forces = (np.vstack(field) for field in zip(*parts))
        self.corners = corners(phase.model, result.trajectory.phases[index], result.trajectory.statics)
        # An interior-point solution has distance times force equal to a tiny number; the larger factor tells which.
        below = np.maximum(self.values - self.lower, _SMALLEST_FORCE) < -forces
        above = np.maximum(self.upper - self.values, _SMALLEST_FORCE) < forces
        self.sides: Indices = (above.astype(np.intp) - below) * (self.lower < self.upper)

    def changes(self, nodes: slice) -> Indices:
        """Among the given nodes, those after which some limit turns on or off."""
        found: set[int] = set()
        for row in self.sides[self.sides[:, nodes].any(axis=1), nodes]:
            before, after = np.append(0, row[:-1]), np.append(row[1:], 0)
            # On a state constraint the nodes can take turns to be active.
            found.update(np.flatnonzero(np.diff(np.where((row == 0) & (before == after), before, row))).tolist())
        return np.array(sorted(found), dtype=np.intp)


def _gather(unknowns: Unknowns, values: Array, multipliers: Array, at: Indices) -> tuple[Array, Array, Array, Array]:
    return values[at], unknowns.lower[at], unknowns.upper[at], multipliers[at] / unknowns.weights[at]


def corners(model: PhaseModel, values: PhaseTrajectory, statics: Array) -> Array:
    """Found on a fine grid, since both sides of a short pulse can lie between two nodes."""
    if model.smooth:
        return np.empty(0)
    places, segments = values.mesh.between_points(_SAMPLES)
    order = np.append(places, 1.0), np.append(segments, segments[-1])
    return zeros(order[0], model.switches(values.in_time_at(statics, *order)))


def zeros(places: Array, values: Array) -> Array:
    """Where any row changes sign. One that only hovers round zero has no corner worth a knot."""
    large = np.abs(values) > 1e-6 * np.abs(values).max(axis=1, keepdims=True, initial=0)
    rows, left = np.nonzero(((values[:, :-1] < 0) != (values[:, 1:] < 0)) & (large[:, :-1] | large[:, 1:]))
    share = values[rows, left] / (values[rows, left] - values[rows, left + 1])
    return np.nan_to_num(places[left] + share * (places[left + 1] - places[left]))
