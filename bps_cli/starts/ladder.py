"""Ways to reach a first solution, in a fixed order from the cheapest to the most patient."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

from bps_cli.model.compiled import Model
from bps_cli.model.elastic import Sizes, elastic
from bps_cli.refinement.meshes import round_degree, starting_mesh
from bps_cli.solvers.interface import Settings, Stop
from bps_cli.solvers.runner import MeshResult, Runner
from bps_cli.starts.line import guess_statics, line_guess
from bps_cli.starts.propagated import degree_needed, propagated_guess
from bps_cli.starts.shooting import GENERATIONS, shooting_guess
from bps_cli.starts.time_scale import settling_time
from bps_cli.transcription.layout import Arcs, Layout
from bps_cli.transcription.mapping import pack_variables
from bps_cli.transcription.mesh import Mesh
from bps_cli.transcription.scaling import estimate_scales
from bps_cli.transcription.trajectory import Trajectory

FIRST_DEGREE = 24
# A flight that needs more than this many times the usual degree has turns or swings that the mesh must follow.
_LIVELY = 3
_ELASTIC_COST_WEIGHT = 1e-2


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


class Ladder:
    """Guesses on meshes `fineness` times the usual first degree, and the ways to solve from each."""

    def __init__(self, runner: Runner, fineness: int = 1) -> None:
        self.runner, self.model = runner, runner.model
        self.degree = fineness * min(FIRST_DEGREE, max(8, 2 * (16 // len(self.model.phases))))
        self.arcs = [Arcs(smoothing=any(phase.linear_controls)) for phase in self.model.phases]

    def mesh(self, index: int, needed: int = 0) -> Mesh:
        settings = self.model.problem.phases[index].mesh
        degree = round_degree(1.5 * needed) if needed > _LIVELY * FIRST_DEGREE else 0
        if settings.N and degree and (settings.N / 2 < degree < settings.N or self.runner.solver == "trust-constr"):
            degree = settings.N
        return starting_mesh(settings, max(degree, self.degree), self._stretches[index])

    @cached_property
    def _stretches(self) -> list[float]:
        return [
            settling_time(self.model, index) if phase.infinite else 0.0
            for index, phase in enumerate(self.model.problem.phases)
        ]

    def line(self, stretch: float = 1.0) -> Trajectory:
        with self.runner.journal.timing("guess"):
            meshes = [self.mesh(index) for index in range(len(self.model.phases))]
            return line_guess(self.model, meshes, guess_statics(self.model, stretch))

    def shot(self, seed: int, stretch: float = 1.0, generations: int = GENERATIONS) -> Guess:
        line = self.line(stretch)
        with self.runner.journal.timing("guess"):
            return Guess("shooting", shooting_guess(self.model, line, seed, generations))

    def earlier(self, stored: Trajectory) -> Guess:
        """A stored solution, on a first mesh that is just fine enough to hold its states."""
        needed = [degree_needed(phase.resampled(_probe(phase.mesh)).states) for phase in stored.phases]
        meshes = [self.mesh(index, degree) for index, degree in enumerate(needed)]
        meshes = [replace(mesh, stretch=old.stretch) for mesh, old in zip(meshes, stored.meshes)]
        return Guess("the stored solution", stored.resampled(meshes), decisive=True, close=True)

    def guesses(self) -> Iterator[Guess]:
        line, variables = self.line(), [each for phase in self.model.problem.phases for each in phase.variables]
        states_given = any(state.guess for phase in self.model.problem.phases for state in phase.states)
        given = any(each.guess for each in variables)
        if states_given:
            yield Guess("the file's guess", line, decisive=True)
        with self.runner.journal.timing("guess"):
            flown = propagated_guess(self.model, line, self.mesh)
        lively = any(ours.N > theirs.N for ours, theirs in zip(flown.trajectory.meshes, line.meshes))
        flights = [Guess("propagation", flown.trajectory, decisive=given or lively, close=lively)] * flown.natural
        # A flight takes no notice of events, so with those it comes last.
        if given or lively or not self.model.problem.events:
            yield from flights
            flights = []
        if given and not states_given:
            yield Guess("the file's guess", line, decisive=True)
        yield self.shot(0)
        if not given:
            yield Guess("straight lines", line)
        yield self.shot(1)
        yield from flights

    def patient_guesses(self) -> Iterator[Guess]:
        """Far from the file's durations, if any are free."""
        has_free_times = len(self.model.statics) > len(self.model.problem.parameters)
        for seed, stretch in enumerate((3, 1 / 3, 10, 1 / 10, 100) if has_free_times else (1, 1), start=2):
            yield self.shot(seed, stretch)
            if has_free_times:
                yield Guess("straight lines", self.line(stretch))

    def solve(self, guess: Guess, patiently: bool = True) -> MeshResult:
        """Directly, or failing that by way of the elastic problem."""
        barrier, limit = 1e-4 if guess.close else 0.1, 80 if patiently else 30
        settings = Settings(self.runner.tolerance, barrier, limit, restores=patiently)
        direct = self.runner.solve(f"start from {guess.name}", guess.trajectory, settings, arcs=self.arcs)
        measures = direct.outcome.optimality
        if (
            direct.outcome.stop is Stop.ITERATIONS
            and not guess.fleeting
            and (measures.feasibility if patiently else measures.error) < 0.1
        ):
            direct = self.resume("continue", direct.trajectory)
        if not patiently or direct.outcome.stop in (Stop.CONVERGED, Stop.BUDGET, Stop.UNDEFINED, Stop.UNBOUNDED):
            return direct
        loose = self.elastic(guess.trajectory, _ELASTIC_COST_WEIGHT, 1e-4)
        return min(self.resume("start from the elastic solution", loose.trajectory), direct, key=_shortfall)

    def resume(self, purpose: str, start: Trajectory) -> MeshResult:
        settings = Settings(self.runner.tolerance, 1e-2, max_iterations=100)
        return self.runner.solve(purpose, start.without_multipliers(), settings, arcs=self.arcs)

    def elastic(self, start: Trajectory, cost_weight: float, tolerance: float, everything: bool = False) -> MeshResult:
        relaxed = Model(elastic(self.model.problem, self.sizes(start), cost_weight, everything))
        settings = Settings(tolerance, 1e-2, max_iterations=80, damping=1.0)
        result = replace(self.runner, model=relaxed).solve(
            "elastic", start.without_multipliers(), settings, arcs=self.arcs
        )
        result.row["cost"] = None  # it is not the user's
        return result

    def sizes(self, guess: Trajectory) -> Sizes:
        layout = Layout(self.model, guess.meshes)
        scales = estimate_scales(layout, guess, pack_variables(layout, guess), trusted=False)
        return Sizes(
            [scales.variables[phase.states[:, 0]] for phase in layout.phases],
            [scales.rows[phase.path[:, 0]] for phase in layout.phases],
            [phase.mesh.stretch or phase.span or 1.0 for phase in guess.phases],
            scales.rows[layout.events],
            scales.cost,
        )


def _probe(mesh: Mesh) -> Mesh:
    return replace(mesh, grid="cgl", degrees=(min(round_degree(max(2 * mesh.N, 32)), 1 << 16),), breaks=(0.0, 1.0))


def _shortfall(result: MeshResult) -> tuple[bool, float]:
    feasibility = result.outcome.optimality.feasibility
    return result.outcome.stop not in (
        Stop.CONVERGED,
        Stop.UNBOUNDED,
        Stop.BUDGET,
    ), feasibility if feasibility >= 0 else math.inf
