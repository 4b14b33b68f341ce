"""The second-order test: whether the cost curves downward in some direction that keeps the active constraints.

The Lagrangian's Hessian is positive along the constraints exactly when the KKT matrix has as many negative eigenvalues
as rows. Long segments enter by their local quadrature, which keeps the matrix sparse.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from bps_cli.arrays import Array, Indices, Mask, cleaned, some
from bps_cli.certificate.check import Check, flows_of
from bps_cli.certificate.flow import Flow
from bps_cli.model.compiled import Model
from bps_cli.model.phase import PhaseModel
from bps_cli.records import replace
from bps_cli.solvers.newton.factorisation import Matrix
from bps_cli.solvers.newton.sparse import sparse_matrix
from bps_cli.spectral.chebyshev import degree_needed
from bps_cli.transcription.arcs import Arcs
from bps_cli.transcription.kept_scales import own_scales
from bps_cli.transcription.layout import Layout
from bps_cli.transcription.mapping import pack_multipliers, pack_variables, unpack
from bps_cli.transcription.mesh import Mesh
from bps_cli.transcription.phase_layout import PhaseLayout
from bps_cli.transcription.program import Hessian, Jacobian, Point, Unknowns
from bps_cli.transcription.scaling import estimate_scales, scaled_program
from bps_cli.transcription.schemes import Triplets
from bps_cli.transcription.smoothing import chatter_block
from bps_cli.transcription.trajectory import PhaseTrajectory, Trajectory

# Curvature counts once it is this share of the Hessian's own entries: a slighter saddle is the square of that deep.
_SLIGHT = 1e-3
# Per unit of weight: what is round-off, and what holds a variable on its limit or a row at its value.
_FLAT, _RIGID = 1e-7, 1e9
# A limit is active within this scaled distance, or with this force per unit of weight.
_ON_LIMIT, _PRESSED = 1e-6, 1e-3
# Within this distance of one, a move onto it must gain that much of the scaled cost to count.
_NEAR_LIMIT, _NO_GAIN = 0.1, 1e-6
# A matrix with more entries than the first is tried with a local quadrature over this many nodes on each side of an
# interval. What that finds is confirmed exactly up to the second, and beyond it with the wider quadrature.
_CHEAP_ENTRIES, _AFFORDABLE_ENTRIES, _REACH, _WIDE_REACH = 100_000, 3_000_000, 2, 6
# A mesh with more nodes is usually far finer than its solution needs.
_OVER_RESOLVED = 4096
_POWER_STEPS = 12
# With no speed a distance grows as the square of the time, and this power is safely above the first.
_GRAZING_POWER = 1.9
# The factor on the penalty for chatter. A wave of ten nodes feels a ten-thousandth of what a zigzag does.
_ZIGZAG = 10.0
# The cost hardly feels a variable if doubling it would add less than this, scaled.
_UNFELT = 1e-4
# Of the scaled variables: the step over which a curvature is confirmed, and a long and a short one off a saddle.
_PROBE, _ESCAPE, _SHORT_ESCAPE = 0.02, 0.2, 0.01
# A step of this length along a real direction breaks the dynamics and the limits by less than this share of it.
_NUDGE, _SLIP = 5e-3, 0.05


class Curvature:
    _matrix: Matrix
    _reach: int | None

    def __init__(self, model: Model, trajectory: Trajectory, flows: Sequence[Flow]) -> None:
        trajectory = trajectory.resampled([_affordable(values) for values in trajectory.phases])
        self._layout = layout = Layout.of(model, trajectory, list(map(_damped, model.phases, trajectory.meshes)))
        z = pack_variables(layout, trajectory)
        given = [flow.probing_sizes * (flow.probing_sizes != flow.sizes) for flow in flows]
        probed = any(map(np.count_nonzero, given))
        self.scales = (
            estimate_scales(layout, trajectory, z, True, given) if probed else own_scales(layout, trajectory, z)
        )
        self._program = program = scaled_program(layout, self.scales)
        self._point = point = self.scales.scaled(Point(z, *pack_multipliers(layout, trajectory, z)))
        self._jacobian, self._hessian = Jacobian(program, point.z), Hessian.of_lagrangian(program, point.z, point.y)
        self._assemble(None if program.exact_entries <= _CHEAP_ENTRIES else _REACH)
        variables, rows = program.variables, program.rows
        self._weights = variables.weights
        self._held = self._weights * _firmness(variables, point.z, point.bounds)
        firmness = _firmness(rows, program.evaluate(point.z)[1], point.y) if some(rows.lower < rows.upper) else _RIGID
        self._dual = -(rows.units**2) / rows.weights / np.maximum(firmness, 1 / _RIGID)
        if some((own := self._hessian.diagonal()) < 0):
            self._held -= 2 * np.minimum(own, 0) * self._of_instant_controls
        grazing = np.concatenate([_grazing(phase, variables, point.z) for phase in layout.phases])
        self._held[grazing] = _RIGID * self._weights[grazing]
        self._margin = _SLIGHT * self._hessian.absolute_sums() + _FLAT * self._weights

    @property
    def _of_instant_controls(self) -> Mask:
        """On a hill of the Hamiltonian they are the minimum principle's to judge, which knows what it is worth."""
        layout, found = self._layout, self._program.weights_with_states_at(0) > 0
        found[layout.statics] = found[layout.aggregates] = found[layout.timed] = False
        for phase in layout.phases:
            found[phase.samples] = found[phase.controls[[bool(each.hold) for each in phase.model.phase.controls]]] = (
                False
            )
        return found

    def _assemble(self, reach: int | None) -> None:
        if self._program.condensable:
            from bps_cli.solvers.newton.condensed import CondensedMatrix  # scipy.sparse is slow to import

            if (condensed := CondensedMatrix(self._program, lambda: self._pieces(None))).usable:
                self._reach, self._matrix = None, condensed
                return
        self._reach, pieces = reach, list(self._pieces(reach))
        self._matrix = sparse_matrix(self._program, lambda: pieces, reach is not None).assemble(lambda: pieces)

    def _pieces(self, reach: int | None) -> Iterator[Triplets]:
        yield from self._hessian.entries()
        for rows, columns, values in self._jacobian.entries(reach):
            yield rows + len(self._program.variables), columns, cleaned(values, posinf=0, neginf=0)

    def _is_positive(self, added: Array) -> bool:
        if len(self._dual) in self._matrix.factorise(np.concatenate([self._held + added, self._dual])):
            return True
        if self._reach != _REACH:
            return False
        self._assemble(None if self._program.exact_entries <= _AFFORDABLE_ENTRIES else _WIDE_REACH)
        return self._is_positive(added)

    @property
    def is_strict(self) -> bool:
        """Whether no direction is flat, so that no neighbouring trajectory is as good."""
        return self._is_positive(-_FLAT * self._weights)

    def flat_ends(self) -> list[int]:
        """The places in `Layout.open_ends` of those that could run away, and that the cost hardly feels."""
        layout, variables = self._layout, self._program.variables
        unlimited = np.isinf(variables.upper - variables.lower)
        steered = [
            ~np.array(phase.model.periods, dtype=bool) & unlimited[phase.controls].any(axis=1)
            for phase in layout.phases
        ]
        columns = layout.open_ends
        candidates = unlimited[columns]
        candidates[len(layout.statics) :] &= any(map(some, steered))
        if not (
            some(candidates)
            and self._matrix.factorise(np.concatenate([self._held + _FLAT * self._weights, self._dual]))
        ):
            return []
        flat = []
        for place in candidates.nonzero()[0]:
            column, force = columns[place], np.zeros(len(variables) + len(self._dual))
            force[column] = 1
            if abs(self._matrix.solve(force)[column]) * _UNFELT > max(1, abs(self._point.z[column])) ** 2:
                flat.append(int(place))
        return flat

    def descent(self, negligible: float) -> tuple[float, Trajectory, Trajectory] | None:
        """The most negative curvature, as a share of the Hessian's entries, and trajectories far and near along it.

        None also if a step of the variables' whole size would gain no more than `negligible`.
        """
        if self._is_positive(self._margin):
            return None
        self._stiffen_zigzags()
        if self._is_positive(self._margin):
            return None
        factor = next((each for each in 4.0 ** np.arange(1, 10) if self._is_positive(each * self._margin)), None)
        if factor is None:  # the margin alone outweighs the Hessian by then, so the constraints are at fault
            return None
        direction = np.random.default_rng(0).normal(size=len(self._weights))
        for _ in range(_POWER_STEPS):
            direction = self._matrix.solve(np.append(self._margin * direction, 0 * self._dual))[: len(direction)]
            direction /= np.abs(direction).max()
        bend = self._bend(direction)
        curvature = bend / float(direction**2 @ self._margin)
        if not (curvature < -1 and -bend / 2 * self.scales.cost > negligible and self._is_real(direction)):
            return None
        return _SLIGHT * curvature, self._moved(_ESCAPE * direction), self._moved(_SHORT_ESCAPE * direction)

    def _stiffen_zigzags(self) -> None:
        """A state that swings from node to node cheats the quadrature, which can make a minimum look a saddle."""
        program, phases = self._program, (each for each in self._layout.phases if not each.mesh.stepped)
        blocks = [chatter_block(each.mesh, each.states[:, each.mesh.nodes], True, len(program.rows)) for each in phases]
        added = [replace(each, factors=_ZIGZAG * each.factors) for each in blocks if each.columns.size]
        self._program = program = replace(program, blocks=[*program.blocks, *added])
        self._hessian = Hessian.of_lagrangian(program, self._point.z, self._point.y)
        self._assemble(self._reach)

    def _moved(self, step: Array) -> Trajectory:
        return unpack(self._layout, self.scales.unscaled(replace(self._point, z=self._point.z + step)))

    def _is_real(self, direction: Array) -> bool:
        """Whether the direction obeys the dynamics and the limits between the nodes too, unlike a mode of the mesh."""
        model, moved = self._layout.model, [self._moved(side * _NUDGE * direction) for side in (-1, 0, 1)]
        back, here, on = (Check(model, each, flows_of(model, each)).phases for each in moved)
        for before, after, layout in zip(back, on, self._layout.phases):
            # A state that stands still has no range to measure by, so the scales do.
            sizes = self.scales.variables[layout.states].max(axis=1)
            misses = [each.propagation.local.misses * each.flow.state_sizes / sizes for each in (before, after)]
            if not np.abs(np.cumsum(misses[1] - misses[0], axis=0)).max() < 2 * _NUDGE * _SLIP:
                return False
        violations = [max(each.violation for each in phases) for phases in (back, here, on)]
        return min(violations[0], violations[2]) < violations[1] + _NUDGE * _SLIP

    def _bend(self, direction: Array) -> float:
        """The Lagrangian's second difference. Unlike its Hessian, it feels a kink."""
        found = [self._program.evaluate(self._point.z + side * _PROBE * direction) for side in (-1, 0, 1)]
        return float(np.diff([cost + self._point.y @ rows for cost, rows in found], 2)[0]) / _PROBE**2


def _affordable(values: PhaseTrajectory) -> Mesh:
    mesh = values.mesh.by("birkhoff")
    if mesh.N <= _OVER_RESOLVED or mesh.grid != "cgl":
        return mesh
    needed = (1 << max(8, (2 * degree_needed(values.states[:, part])).bit_length()) for part in mesh.slices)
    return replace(mesh, degrees=tuple(map(min, mesh.degrees, needed)))


def _damped(phase: PhaseModel, mesh: Mesh) -> Arcs:
    """Chatter on a singular arc gains only by the quadrature's error, so it is damped as firmly as in a solve."""
    if not any(phase.linear_controls):
        return Arcs()
    pins = np.zeros((phase.control_count + phase.path_count, len(mesh.degrees)), dtype=np.intp)
    return Arcs(pins=pins, smoothing=True, released=True)


def _grazing(phase: PhaseLayout, variables: Unknowns, z: Array) -> Indices:
    """The states next to an end that is fixed on their bound, if they leave it with no speed.

    The bound then limits that speed to one sign, and is as active as one with no distance.
    """
    found = [np.empty(0, dtype=np.intp)]
    bounded = not all(state.bounds.free for state in phase.model.phase.states)
    for end, near, far in ((0, 1, 2), (-1, -2, -3)) if bounded else ():
        times, columns = phase.mesh.fractions, phase.states
        sooner = (times[near] - times[end]) / (times[far] - times[end])
        fixed = variables.lower[columns[:, end]] == variables.upper[columns[:, end]]
        for limit in (variables.lower, variables.upper):
            gaps = np.abs(z[columns[:, [near, far]]] - limit[columns[:, [near, far]]])
            on = np.abs(z[columns[:, end]] - limit[columns[:, near]]) < _ON_LIMIT
            found.append(columns[fixed & on & (gaps[:, 0] < sooner**_GRAZING_POWER * gaps[:, 1]), near])
    return np.concatenate(found)


def _firmness(unknowns: Unknowns, values: Array, multipliers: Array) -> Array:
    """Near a limit there is no room for a gain that matters, and a barrier's curvature says so."""
    distances = np.minimum(values - unknowns.lower, unknowns.upper - values)
    active = (distances < _ON_LIMIT) | (np.abs(multipliers) > _PRESSED * unknowns.weights)
    return np.where(active, _RIGID, np.where(distances < _NEAR_LIMIT, _NO_GAIN / distances**2, 0))
