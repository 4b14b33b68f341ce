"""The kinds of guess that there are for a problem."""

from __future__ import annotations

import numpy as np

from bps_cli.arrays import distinct
from bps_cli.records import cached_property, record, replace
from bps_cli.refinement.meshes import round_degree
from bps_cli.solvers.journal import Journal
from bps_cli.spectral.chebyshev import degree_needed
from bps_cli.starts.first_meshes import FirstMeshes
from bps_cli.starts.line import guess_statics, line_guess
from bps_cli.starts.parameters import plausible_statics
from bps_cli.starts.propagated import PropagatedGuess, propagated_guess
from bps_cli.starts.shooting import GENERATIONS, shooting_guess
from bps_cli.starts.switched import switched_guess
from bps_cli.starts.time_scale import reaching_stretch
from bps_cli.transcription.bending import SLIGHT_BEND, bend
from bps_cli.transcription.mesh import Mesh
from bps_cli.transcription.trajectory import Trajectory

_STRONG_BEND = 0.7
# The first barrier parameter for a guess: far from any solution, obeying the dynamics, and nearly a solution.
FAR, FEASIBLE, CLOSE = 0.1, 1e-2, 1e-4


@record
class Guess:
    name: str
    trajectory: Trajectory
    barrier: float = FAR


class Guesses:
    def __init__(self, meshes: FirstMeshes, journal: Journal) -> None:
        self.meshes, self._model, self._journal = meshes, meshes.model, journal
        self._lines: dict[float, Trajectory] = {}

    def line(self, stretch: float = 1.0) -> Trajectory:
        """The file's guess or straight lines, with every free duration multiplied by `stretch`."""
        if stretch not in self._lines:
            with self._journal.timing("guess"):
                line = self._plain if stretch * self._time_scale == 1 else self._line(stretch * self._time_scale)
                statics = plausible_statics(self._model, line)
                moved = not np.array_equal(statics, line.statics)
                self._lines[stretch] = line_guess(self._model, line.meshes, statics) if moved else line
        return self._lines[stretch]

    def _line(self, stretch: float) -> Trajectory:
        meshes = [self.meshes(index) for index in range(len(self._model.phases))]
        return line_guess(self._model, meshes, guess_statics(self._model, stretch))

    @cached_property
    def _plain(self) -> Trajectory:
        return self._line(1)

    @cached_property
    def _time_scale(self) -> float:
        return reaching_stretch(self._model, self._plain)

    def straight(self) -> Guess:
        """Lines often lie on a saddle or a singular point, such as a car at rest, so they are bent a little."""
        return Guess("straight lines", bend(self._model, self.line(), SLIGHT_BEND, 0))

    def bent(self, seed: int, stretch: float = 1.0) -> Guess:
        return Guess("bent lines", bend(self._model, self.line(stretch), _STRONG_BEND, seed))

    def shot(self, seed: int, stretch: float = 1.0, generations: int = GENERATIONS) -> Guess:
        line = self.line(stretch)
        with self._journal.timing("guess"):
            shot = shooting_guess(self._model, line, seed, generations)
        return Guess("shooting", shot) if shot else Guess("bent lines", bend(self._model, line, _STRONG_BEND / 3, seed))

    @cached_property
    def flight(self) -> PropagatedGuess:
        line = self.line()
        with self._journal.timing("guess"):
            return propagated_guess(self._model, line, self.meshes)

    def flown(self) -> Guess:
        return Guess("propagation", self.flight.trajectory, CLOSE if self.flight.lively else FAR)

    def like(self, name: str, known: Trajectory, barrier: float = CLOSE) -> Guess:
        """A known trajectory, on a first mesh that is just fine enough to hold its states."""
        meshes = []
        for index, phase in enumerate(known.phases):
            degree, stretch = min(round_degree(max(2 * phase.mesh.N, 32)), 1 << 16), phase.mesh.stretch
            needed = degree_needed(phase.resampled(Mesh("cgl", "birkhoff", (degree,), stretch=stretch)).states)
            needed //= 1 + len(self._model.phases[index].schedule.fixed)  # those knots take up the corners
            meshes.append(
                replace(self.meshes(index, needed, distinct(phase.mesh.fractions[::3], [1])), stretch=stretch)
            )
        return Guess(name, known.without_multipliers().resampled(meshes), barrier)

    def switched(self, seed: int, stretch: float = 1.0) -> Guess:
        line = self.line(stretch)
        with self._journal.timing("guess"):
            flown = switched_guess(line, self.meshes, seed)
        return Guess("switched controls", flown, FEASIBLE) if flown else self.bent(seed, stretch)
