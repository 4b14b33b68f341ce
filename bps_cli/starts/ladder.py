"""The ways to get from a guess to a first solution, from the most direct to the most patient."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace

from bps_cli.model.compiled import Model
from bps_cli.model.elastic import Sizes, elastic
from bps_cli.refinement.meshes import doubled
from bps_cli.solvers.interface import Settings, Stop
from bps_cli.solvers.runner import MeshResult, Runner
from bps_cli.starts.guesses import Guess, bend
from bps_cli.transcription.arcs import Arcs
from bps_cli.transcription.scaling import scales_of_guess
from bps_cli.transcription.trajectory import Trajectory

_ELASTIC_COST_WEIGHT = 1e-2
_VISCOSITY = 30.0
_CONCLUSIVE = (Stop.CONVERGED, Stop.BUDGET, Stop.UNBOUNDED)


class Ladder:
    def __init__(self, runner: Runner) -> None:
        self.runner, self.model = runner, runner.model
        self._arcs = [Arcs(smoothing=any(phase.linear_controls)) for phase in self.model.phases]

    def solve(self, guess: Guess, patiently: bool = True) -> MeshResult:
        """Directly, or failing that by way of the elastic problem."""
        start, purpose = guess.trajectory, f"start from {guess.name}"
        settings = Settings(
            self.runner.tolerance, 1e-4 if guess.close else 0.1, 80 if patiently else 30, restores=patiently
        )
        direct = self.runner.solve(purpose, start, settings, arcs=self._arcs)
        # A guess can sit exactly on a saddle or a maximum, or where a function such as sqrt(x^2 + y^2) has no slope.
        if direct.outcome.stop is Stop.UNDEFINED or (
            direct.converged and not (direct.outcome.iterations or guess.close)
        ):
            start = bend(self.model, start, 0.02, 1)
            direct = self.runner.solve(purpose, start, settings, arcs=self._arcs)
        measures = direct.outcome.optimality
        promising = not guess.fleeting and (measures.feasibility if patiently else measures.error) < 0.1
        if direct.outcome.stop is Stop.ITERATIONS and promising:
            direct = self._resume("continue", direct.trajectory)
        if not patiently or direct.outcome.stop in (*_CONCLUSIVE, Stop.UNDEFINED):
            return direct
        loose = self.elastic(start, _ELASTIC_COST_WEIGHT, 1e-4)
        return min(self._resume("start from the elastic solution", loose.trajectory), direct, key=_shortfall)

    def by_way_of_viscosity(self, guess: Guess) -> Iterator[MeshResult]:
        """For a guess that led to a spurious solution. A penalty on wiggles keeps a coarse mesh near the true one.

        The penalty is then dropped, on the same mesh and, if the caller goes on, on a finer one.
        """
        arcs, settings = [Arcs(viscosity=_VISCOSITY)] * len(self._arcs), Settings(1e-5, max_iterations=100)
        viscous = self.runner.solve(f"smooth {guess.name}", guess.trajectory, settings, arcs=arcs)
        if viscous.outcome.optimality.error < 1e-3:
            start, purpose = viscous.trajectory, "start from the smoothed solution"
            yield self._resume(purpose, start)
            finer = [doubled(doubled(mesh)) for mesh in start.meshes]
            yield self.runner.solve(purpose, start, Settings(self.runner.tolerance, 1e-3, 80), finer, self._arcs)

    def _resume(self, purpose: str, start: Trajectory) -> MeshResult:
        settings = Settings(self.runner.tolerance, 1e-2, max_iterations=100)
        return self.runner.solve(purpose, start.without_multipliers(), settings, arcs=self._arcs)

    def elastic(self, start: Trajectory, cost_weight: float, tolerance: float, everything: bool = False) -> MeshResult:
        relaxed = replace(
            self.runner, model=Model(elastic(self.model.problem, self._sizes(start), cost_weight, everything))
        )
        settings = Settings(tolerance, 1e-2, max_iterations=80, damping=1.0)
        result = relaxed.solve("elastic", start.without_multipliers(), settings, arcs=self._arcs)
        result.row["cost"] = None  # it is not the user's
        return result

    def _sizes(self, guess: Trajectory) -> Sizes:
        layout, scales = scales_of_guess(self.model, guess)
        return Sizes(
            [scales.variables[phase.states[:, 0]] for phase in layout.phases],
            [scales.rows[phase.path[:, 0]] for phase in layout.phases],
            [phase.mesh.stretch or phase.span or 1.0 for phase in guess.phases],
            scales.rows[layout.events],
            scales.cost,
        )


def _shortfall(result: MeshResult) -> tuple[bool, float]:
    feasibility = result.outcome.optimality.feasibility
    return result.outcome.stop not in _CONCLUSIVE, math.inf if math.isnan(feasibility) else feasibility
