"""One solve on one set of meshes, from a trajectory to a trajectory."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from bps_cli.arrays import within
from bps_cli.model.compiled import Model
from bps_cli.problem.definition import Problem
from bps_cli.records import record, replace
from bps_cli.solvers import optimality
from bps_cli.solvers.interface import Outcome, Settings, Solver, Start, Stop
from bps_cli.solvers.journal import Journal
from bps_cli.spectral import grids
from bps_cli.transcription.arcs import Arcs
from bps_cli.transcription.invariants import with_invariant_bounds_loosened
from bps_cli.transcription.kept_scales import KeptScales, own_scales
from bps_cli.transcription.knots import with_required_knots
from bps_cli.transcription.layout import Layout
from bps_cli.transcription.mapping import pack_multipliers, pack_variables, unpack
from bps_cli.transcription.mesh import Mesh
from bps_cli.transcription.program import Point, Program
from bps_cli.transcription.reading import completed
from bps_cli.transcription.scaling import Scales, estimate_scales, scaled_program
from bps_cli.transcription.trajectory import Trajectory

# Each solve can move a variable by nine decades, so what has not settled after this many has no finite size.
_RESCALINGS = 7
# Scales within this factor of a solution's own are good enough to judge it in.
_SCALE_SLACK, _NEARLY_OPTIMAL = 100, 1e-2
_AFTER_RESCALING, _HOLDING_ITERATIONS = 1e-4, 30
# What is still being gained in this share of the cost cannot be followed further for round-off.
_LAST_DIGITS = 1e-7
# Factors on the tolerance. Moving to a finer mesh magnifies what is left; another method takes a step in any case.
_AHEAD_OF_A_FINER_MESH, _AHEAD_OF_ANOTHER_METHOD = 0.2, 100


@record
class MeshResult:
    """`cost` is the minimised one, without penalties. `outcome.point` belongs to the scaled `program`.

    `row` is its entry in the journal. A result that ran away has in `origin` a trajectory from early on its way.
    """

    trajectory: Trajectory
    cost: float
    outcome: Outcome
    solver: str
    layout: Layout
    scales: Scales
    program: Program
    row: dict[str, Any]
    origin: Trajectory | None = None

    @property
    def converged(self) -> bool:
        return self.outcome.stop is Stop.CONVERGED

    @property
    def point(self) -> Point:
        """In the user's units."""
        return self.scales.unscaled(self.outcome.point)

    @property
    def own_scales(self) -> Scales:
        """`scales` are those of its start."""
        limits, scales = self.layout.program.variables, self.scales
        z = within(self.outcome.point.z * scales.variables + scales.offsets, limits.lower, limits.upper)
        return own_scales(self.layout, self.trajectory, z)

    @property
    def arcs(self) -> list[Arcs]:
        return [phase.arcs for phase in self.layout.phases]


@record
class Runner:
    """`solver` is `newton` or `trust-constr`. `stands_in` says that `model` is not the user's problem."""

    model: Model
    solver: str
    journal: Journal
    stands_in: bool = False

    def of(self, stand_in: Problem) -> Runner:
        return replace(self, model=Model(stand_in), stands_in=True)

    @property
    def tolerance(self) -> float:
        """What to ask of the solver, so that its residuals are well below the error that the user allows."""
        return min(max(1e-3 * self.model.problem.tolerance, 1e-12), 1e-9)

    def solve(
        self,
        purpose: str,
        start: Trajectory,
        settings: Settings,
        meshes: Sequence[Mesh] | None = None,
        arcs: Sequence[Arcs] | None = None,
        found: Trajectory | None = None,
        kept: KeptScales | None = None,
    ) -> MeshResult:
        """`purpose` is for the journal. The meshes are those of `start` unless given, with any knots required.

        A solve that is arriving at the solution `found` before, on the same meshes, stops as `KNOWN`.
        `kept` are the scales of `start`, if they are known.
        """
        start = start if start.has_multipliers else completed(self.model, start, stored=False)
        planned = zip(self.model.phases, meshes or start.meshes, arcs or [Arcs()] * len(start.phases))
        meshes, arcs = zip(
            *(with_required_knots(own.schedule, start.statics, mesh, each) for own, mesh, each in planned)
        )
        settings = replace(settings, tolerance=self._tolerance_on(meshes, settings.tolerance))
        with self.journal.solving(purpose, meshes, self.solver) as row:
            result = self._solve(start.resampled(meshes), settings, arcs, row, found, kept)
            result = self._in_its_own_scales(result, settings)
            if result.origin:
                row["outcome"] = Stop.UNBOUNDED.name.lower()
            return result

    def _tolerance_on(self, meshes: Sequence[Mesh], asked: float) -> float:
        """A solve on the way to the user's mesh need not be exact, unless it is to spare that one its Newton steps."""
        fixed = [(mesh, own.mesh) for mesh, own in zip(meshes, self.model.problem.phases) if own.mesh.N]
        if any(mesh.N == grids.EXACT_CGL != wanted.N for mesh, wanted in fixed):
            return _AHEAD_OF_A_FINER_MESH * asked
        if any(mesh.method != wanted.method for mesh, wanted in fixed):
            return max(asked, _AHEAD_OF_ANOTHER_METHOD * self.tolerance)
        return asked

    def _in_its_own_scales(self, first: MeshResult, settings: Settings) -> MeshResult:
        """A tolerance means little in units far from the solution's, so the solution revises them."""
        result, again = first, replace(settings, barrier=_AFTER_RESCALING, damping=0)
        for _ in range(_RESCALINGS):
            # Only a mesh that cannot cheat is followed as it diverges.
            diverged = result.outcome.stop is Stop.UNBOUNDED and all(mesh.stepped for mesh in first.trajectory.meshes)
            moved = result.outcome.iterations > 2 or (settings.cold and result is first)
            if not (diverged or _crawls_outward(result) or (result.converged and moved and _outgrew_scales(result))):
                return result
            if result is not first and result.scales.cost < _LAST_DIGITS * abs(result.cost):
                break
            start = result.trajectory.without_multipliers() if diverged else result.trajectory
            result = self._solve(start, again, first.arcs, first.row)
        grown = result.cost < first.cost and (result.trajectory.peaks > 2 * first.trajectory.peaks).any()
        away = replace(result, outcome=replace(result.outcome, stop=Stop.UNBOUNDED), origin=first.trajectory)
        return away if grown else result

    def holding(self, result: MeshResult, start: Point, column: int, value: float) -> Outcome:
        """The scaled program of `result`, solved from a nearby `start` with one variable held at `value`."""
        program, z = result.program, start.z.copy()
        lower, upper = program.variables.lower.copy(), program.variables.upper.copy()
        lower[column] = upper[column] = z[column] = value
        held = replace(program, variables=replace(program.variables, lower=lower, upper=upper))
        settings = Settings(self.tolerance, _AFTER_RESCALING, max_iterations=_HOLDING_ITERATIONS, restores=False)
        with self.journal.timing("solve"):
            return _solver("newton")(held, Start(z, start.y, start.bounds), settings, self.journal.budget)

    def _solve(
        self,
        start: Trajectory,
        settings: Settings,
        arcs: Sequence[Arcs] | None,
        row: dict[str, Any],
        found: Trajectory | None = None,
        kept: KeptScales | None = None,
    ) -> MeshResult:
        layout = Layout.of(self.model, start, arcs, literal=self.solver == "trust-constr")
        layout = with_invariant_bounds_loosened(layout, start)
        scales, first = _scaled_start(layout, start, settings.cold, kept)
        if found and found.meshes == start.meshes:
            first = replace(first, found=(pack_variables(layout, found) - scales.offsets) / scales.variables)
        del start  # on a very large mesh its memory counts
        program = scaled_program(layout, scales)
        outcome = _solver(self.solver)(program, first, settings, self.journal.budget)
        point = scales.unscaled(outcome.point)
        point = replace(point, z=within(point.z, layout.program.variables.lower, layout.program.variables.upper))
        cost = replace(layout.program, blocks=layout.own_blocks).cost(point.z)
        row.update(
            outcome="converged" if outcome.optimality.error <= 10 * settings.tolerance else outcome.stop.name.lower(),
            iterations=(row["iterations"] or 0) + outcome.iterations,
            cost=self.model.sign * cost,
        )
        return MeshResult(unpack(layout, point), cost, outcome, self.solver, layout, scales, program, row)


def _scaled_start(layout: Layout, start: Trajectory, cold: bool, kept: KeptScales | None) -> tuple[Scales, Start]:
    z = pack_variables(layout, start)
    scales = kept.scales if kept and kept.fit(layout) else estimate_scales(layout, start, z, start.has_multipliers)
    if cold or not start.has_multipliers:
        return scales, Start((z - scales.offsets) / scales.variables)
    scaled = scales.scaled(Point(z, *pack_multipliers(layout, start, z)))
    return scales, Start(scaled.z, scaled.y, scaled.bounds)


def _crawls_outward(result: MeshResult) -> bool:
    outcome = result.outcome
    nearly = outcome.stop is Stop.ITERATIONS and outcome.optimality.error < _NEARLY_OPTIMAL
    return nearly and np.abs(outcome.point.z).max() > _SCALE_SLACK


def _outgrew_scales(result: MeshResult) -> bool:
    """Whether the solution is so far from its scales that it is not optimal in its own."""
    revised = result.own_scales
    finer, larger = result.scales.rows / revised.rows, revised.variables / result.scales.variables
    if max(finer.max(), larger.max()) < _SCALE_SLACK:
        return False
    return (
        optimality.measure(scaled_program(result.layout, revised), revised.scaled(result.point)).error
        > optimality.ACCEPTABLE / 10
    )


def _solver(name: str) -> Solver:
    """Imported late: each needs its own part of scipy."""
    if name == "newton":
        from bps_cli.solvers.newton.solver import solve
    else:
        from bps_cli.solvers.trust_constr import solve
    return solve
