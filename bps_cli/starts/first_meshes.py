"""The meshes of a cold start: one polynomial, or many short segments with a constant control on each."""

from __future__ import annotations

import numpy as np

from bps_cli.arrays import Array, cleaned, distinct
from bps_cli.certificate.check import flows_of
from bps_cli.certificate.propagation import MANY_STATES
from bps_cli.model.compiled import Model
from bps_cli.records import cached_property, record, replace
from bps_cli.refinement.meshes import round_degree, starting_mesh, stepped_mesh
from bps_cli.starts.line import guess_statics, line_guess
from bps_cli.starts.time_scale import settling_time
from bps_cli.transcription.mesh import Mesh

_FIRST_DEGREE, _FEWEST_DEGREE = 24, 8
# A trajectory that needs more than this degree has turns or swings that the first mesh must follow.
_LIVELY_DEGREE = 72
# Even steps over all phases, and at least in each.
_STEPS, _FEWEST_STEPS = 40, 8
# A simulation of stiff dynamics takes far more steps than their solution needs, so only this many of them count.
_MOST_SIMULATED_STEPS = 80
# A step follows a swing about as well as this many degrees of one polynomial.
_DEGREES_FOR_A_STEP = 2
# The knots round a fast decay. The innermost segment spans this many time constants at least, and each has this degree.
_GRADED, _TIME_CONSTANTS, _LAYER_DEGREE = 0.125 ** np.arange(8.0, 0, -1), 1.5, 16
# A piece spans this many steps and has this degree. The first and last are cut at these shares, for boundary layers.
_STEPS_IN_A_PIECE, _PIECE_DEGREE, _END_CUTS = 2, 8, np.array([1 / 16, 1 / 4])


def pieces(steps: Mesh) -> Mesh:
    """Polynomials of a modest degree, as close together as the `steps`."""
    breaks = np.append(steps.breaks[:-1:_STEPS_IN_A_PIECE], 1)
    breaks = distinct(breaks, np.append(_END_CUTS * breaks[1], 1 - _END_CUTS * (1 - breaks[-2])))
    grid = "lgr" if steps.stretch else "lgl"
    return Mesh(grid, "birkhoff", (_PIECE_DEGREE,) * (len(breaks) - 1), tuple(breaks.tolist()), stretch=steps.stretch)


@record
class FirstMeshes:
    """`frugal` is for a solver that cannot afford more nodes than were asked for."""

    model: Model
    stepped: bool
    frugal: bool = False

    @property
    def degree(self) -> int:
        return min(_FIRST_DEGREE, max(_FEWEST_DEGREE, 2 * (16 // len(self.model.phases))))

    def __call__(self, index: int, needed: int = 0, steps: Array | None = None) -> Mesh:
        """For a trajectory whose swings have the degree `needed`, and whose simulation took `steps`."""
        if self.stepped:
            return self._in_steps(index, needed, np.array([0.0, 1.0]) if steps is None else steps)
        settings = self.model.problem.phases[index].mesh
        degree = round_degree(1.5 * needed) if needed > _LIVELY_DEGREE else 0
        if self.frugal:
            degree = min(max(degree, self.degree), max(settings.N or 256, _FIRST_DEGREE))
        elif settings.N and settings.N / 2 < degree < settings.N:
            degree = settings.N
        mesh = starting_mesh(settings, degree or self.degree, self.stretches[index])
        if (
            self.model.phases[index].state_count > MANY_STATES
            and settings.knots == "auto"
            and not (degree or settings.N)
        ):
            breaks = (0.0, *self._layers[index], 1.0)
            return replace(mesh, breaks=breaks, degrees=(_LAYER_DEGREE,) * (len(breaks) - 2) + mesh.degrees)
        return mesh

    @cached_property
    def _layers(self) -> list[list[float]]:
        """Knots that close in on t0, down to the fastest decay. With many states, finding them by trial is dear."""
        meshes = [
            starting_mesh(phase.mesh, _FEWEST_DEGREE, each)
            for phase, each in zip(self.model.problem.phases, self.stretches)
        ]
        line, found = line_guess(self.model, meshes, guess_statics(self.model)), []
        for phase, values in zip(self.model.phases, line.phases):
            pattern = phase.on_mesh.jacobian
            own = (pattern.rows == pattern.columns) & (pattern.rows < phase.state_count)
            fastest = cleaned(-pattern.function(values.at_nodes(line.statics)[:, 0])[own]).max(initial=0)
            found.append(_GRADED[_GRADED * fastest > _TIME_CONSTANTS].tolist())
        return found

    def _in_steps(self, index: int, needed: int, steps: Array) -> Mesh:
        even = max(_FEWEST_STEPS, _STEPS // len(self.model.phases))
        simulated = max(min(len(steps) - 2, _MOST_SIMULATED_STEPS), needed // _DEGREES_FOR_A_STEP)
        counts = np.maximum(even * np.diff(steps), simulated / (len(steps) - 1))
        done = np.append(0, np.cumsum(counts))
        breaks = np.interp(np.linspace(0, done[-1], round(done[-1]) + 1), done, steps)
        return stepped_mesh(breaks, self._landmarks[index], self.stretches[index])

    @cached_property
    def stretches(self) -> list[float]:
        phases = self.model.problem.phases
        return [settling_time(self.model, index) if phase.infinite else 0.0 for index, phase in enumerate(phases)]

    @cached_property
    def _landmarks(self) -> list[Array]:
        """The user's knots, and the kinks, jumps and narrow features that a plain guess meets."""
        meshes = [replace(self, stepped=False)(index) for index in range(len(self.model.phases))]
        flows = flows_of(self.model, line_guess(self.model, meshes, guess_statics(self.model)))
        return [
            np.concatenate(
                [
                    mesh.breaks,
                    flow.model.schedule.fixed,
                    flow.fixed_corners,
                    [] if flow.model.autonomous else flow.features.flanks,
                ]
            )
            for flow, mesh in zip(flows, meshes)
        ]
