"""The guesses for a problem, in a fixed order from the likeliest to the most desperate."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from bps_cli.model.compiled import Model
from bps_cli.model.magnitudes import NO_LIMIT
from bps_cli.model.phase import limits
from bps_cli.refinement.meshes import round_degree, starting_mesh
from bps_cli.solvers.runner import Runner
from bps_cli.starts.line import guess_statics, line_guess
from bps_cli.starts.parameters import plausible_statics
from bps_cli.starts.propagated import degree_needed, propagated_guess
from bps_cli.starts.shooting import GENERATIONS, shooting_guess
from bps_cli.starts.time_scale import settling_time
from bps_cli.transcription.mesh import Mesh
from bps_cli.transcription.scaling import scales_of_guess
from bps_cli.transcription.trajectory import Trajectory

_FIRST_DEGREE = 24
# A trajectory that needs more than this degree has turns or swings that the first mesh must follow.
_LIVELY_DEGREE = 72
# Straight lines often lie on a saddle or a singular point, such as a car at rest, so they are always bent a little.
_SLIGHT_BEND, _STRONG_BEND = 0.02, 0.7


@dataclass(frozen=True)
class Guess:
    """A `decisive` guess is not compared with others once it has led to a solution; a `close` one nearly is one.

    A `fleeting` one is given up at the first difficulty.
    """

    name: str
    trajectory: Trajectory
    decisive: bool = False
    close: bool = False
    fleeting: bool = False


class Guesses:
    """On meshes `fineness` times the usual first degree."""

    def __init__(self, runner: Runner, fineness: int = 1) -> None:
        self._runner, self._model = runner, runner.model
        self.degree = fineness * min(_FIRST_DEGREE, max(8, 2 * (16 // len(self._model.phases))))

    def _mesh(self, index: int, needed: int = 0) -> Mesh:
        settings = self._model.problem.phases[index].mesh
        degree = round_degree(1.5 * needed) if needed > _LIVELY_DEGREE else 0
        if self._runner.solver == "trust-constr":  # it cannot afford more nodes than were asked for
            degree = min(max(degree, self.degree), max(settings.N or 256, _FIRST_DEGREE))
        elif settings.N and settings.N / 2 < degree < settings.N:
            degree = settings.N
        return starting_mesh(settings, degree or self.degree, self._stretches[index])

    @cached_property
    def _stretches(self) -> list[float]:
        phases = self._model.problem.phases
        return [settling_time(self._model, index) if phase.infinite else 0.0 for index, phase in enumerate(phases)]

    def line(self, stretch: float = 1.0) -> Trajectory:
        """With every free duration multiplied by `stretch`."""
        with self._runner.journal.timing("guess"):
            meshes = [self._mesh(index) for index in range(len(self._model.phases))]
            line = line_guess(self._model, meshes, guess_statics(self._model, stretch))
            statics = plausible_statics(self._model, line)
            return line if np.array_equal(statics, line.statics) else line_guess(self._model, meshes, statics)

    def bent(self, seed: int, stretch: float = 1.0) -> Guess:
        return Guess("bent lines", bend(self._model, self.line(stretch), _STRONG_BEND, seed))

    def shot(self, seed: int, stretch: float = 1.0, generations: int = GENERATIONS) -> Guess:
        line = self.line(stretch)
        with self._runner.journal.timing("guess"):
            shot = shooting_guess(self._model, line, seed, generations)
        return Guess("shooting", shot) if shot else Guess("bent lines", bend(self._model, line, _STRONG_BEND / 3, seed))

    def earlier(self, stored: Trajectory) -> Guess:
        """A stored solution, on a first mesh that is just fine enough to hold its states."""
        meshes = []
        for index, phase in enumerate(stored.phases):
            probe = Mesh(
                "cgl", "birkhoff", (min(round_degree(max(2 * phase.mesh.N, 32)), 1 << 16),), stretch=phase.mesh.stretch
            )
            meshes.append(
                replace(self._mesh(index, degree_needed(phase.resampled(probe).states)), stretch=phase.mesh.stretch)
            )
        return Guess("the stored solution", stored.resampled(meshes), decisive=True, close=True)

    def likely(self) -> Iterator[Guess]:
        model, line = self._model, self.line()
        states_given = any(state.guess for phase in model.problem.phases for state in phase.states)
        given = any(each.guess for phase in model.problem.phases for each in phase.variables)
        if states_given:
            yield Guess("the file's guess", line, decisive=True)
        with self._runner.journal.timing("guess"):
            flown = propagated_guess(model, line, self._mesh)
        flights = [
            Guess("propagation", flown.trajectory, decisive=given or flown.lively, close=flown.lively)
        ] * flown.natural
        # A flight takes no notice of events, so with those it comes last.
        if given or flown.lively or not model.problem.events:
            yield from flights
            flights = []
        if given and not states_given:
            yield Guess("the file's guess", line, decisive=True)
        yield self.shot(0)
        yield Guess("straight lines", bend(model, line, _SLIGHT_BEND, 0))
        yield self.shot(1)
        yield from flights

    def unlikely(self) -> Iterator[Guess]:
        """Far from the lines, and from the file's durations if any are free."""
        has_free_times = len(self._model.statics) > len(self._model.problem.parameters)
        for seed, stretch in enumerate((3, 1 / 3, 10, 1 / 10, 100) if has_free_times else (1, 1), start=2):
            yield self.bent(seed, stretch)
            yield self.shot(seed, stretch)

    def varied(self, seed: int) -> Guess:
        """One of an endless supply that are as unlike each other as they can usefully be."""
        stretch = (1, 1.5, 0.7)[seed // 2 % 3]
        return self.bent(seed, stretch) if seed % 2 else self.shot(seed, stretch, generations=1 + seed % 3)


def bend(model: Model, line: Trajectory, amplitude: float, seed: int) -> Trajectory:
    """Add a few random waves, of about `amplitude` times each variable's scale, that leave the states' ends alone.

    Parameters are moved too.
    """
    (layout, scales), random, phases = scales_of_guess(model, line), np.random.default_rng(seed), []
    for own, values in zip(layout.phases, line.phases):
        angles = np.pi * np.arange(1, 4)[:, None] * values.mesh.fractions
        sizes = amplitude * scales.variables[np.append(own.states[:, 0], own.controls[:, 0]), None]
        weights, count = sizes * random.uniform(-1, 1, (len(sizes), 3)) / [1, 1, 2], len(own.states)
        bent = np.vstack(
            [values.states + weights[:count] @ np.sin(angles), values.controls + weights[count:] @ np.sin(angles + 1)]
        )
        bent = np.clip(bent, *limits([variable.bounds for variable in own.model.phase.variables]))
        phases.append(replace(values, states=bent[:count], controls=bent[count:]))
    statics, parameters = line.statics.copy(), model.problem.parameters
    lower, upper = (limit[:, 0] for limit in limits([each.bounds for each in parameters]))
    reach = np.where(upper - lower < NO_LIMIT, upper - lower, 2 * scales.variables[layout.statics[: len(parameters)]])
    moved = statics[: len(parameters)] + amplitude * reach * random.uniform(-1, 1, len(parameters))
    statics[: len(parameters)] = np.clip(moved, lower, upper)
    return Trajectory(phases, statics)
