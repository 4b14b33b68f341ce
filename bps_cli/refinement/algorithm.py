"""The spectral algorithm: from a first solution, through finer meshes, to one that meets the tolerance."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from bps_cli.arrays import Mask
from bps_cli.refinement.activity import Activity
from bps_cli.refinement.adaptation import Adaptation, shortfalls
from bps_cli.refinement.meshes import as_requested, doubled, is_as_requested, towards_degree
from bps_cli.refinement.spectrum import Spectrum
from bps_cli.refinement.switching import find_arcs
from bps_cli.solvers import optimality
from bps_cli.solvers.interface import Settings, Stop
from bps_cli.solvers.runner import MeshResult, Runner
from bps_cli.transcription.layout import SHORTEST_ARC, Arcs, Layout
from bps_cli.transcription.mesh import Mesh
from bps_cli.transcription.scaling import scaled_program
from bps_cli.verification.check import Check, check, flows_of

_UNRESOLVED, _FALSE_MISS = 0.02, 0.1
_MOST_MESHES = 30
_MOST_SPURIOUS = 2
_MOST_WITHOUT_GAIN = 5
_MOST_SWITCH_SEARCHES = 4
_LARGEST_N, _LARGEST_PIECEWISE_N = 1 << 18, 6000

Plan = list[tuple[Mesh, Arcs]]


@dataclass
class Stage:
    """A solution on one set of meshes, and what is known of its error."""

    result: MeshResult
    runner: Runner
    spectra: list[Spectrum] = field(init=False)
    checked: Check | None = None

    def __post_init__(self) -> None:
        self.flows = flows_of(self.runner.model, self.result.trajectory)
        self.spectra = [Spectrum(flow) for flow in self.flows]
        self.result.row["coefficient_tail"] = self.tail

    def check(self) -> Check:
        if self.checked is None:
            with self.runner.journal.timing("verify"):
                self.checked = check(self.flows)
            self.result.row["error"] = self.checked.error
        return self.checked

    @property
    def tail(self) -> float:
        return max(float(spectrum.tails.max()) for spectrum in self.spectra)

    @cached_property
    def spurious(self) -> bool:
        """Whether this solves only the discrete problem, by doing between the nodes what the dynamics forbid."""
        if self.tail < _UNRESOLVED:
            return False
        return any(not each.propagation.within_segments().max() < _FALSE_MISS for each in self.check().phases)

    @property
    def error(self) -> float:
        return max(self.tail, self.checked.error if self.checked else 0)


class Refinement:
    """`best` is the stage to report so far, even if `run` is interrupted."""

    def __init__(self, first: Stage) -> None:
        self.runner = runner = first.runner
        self.settings = [phase.mesh for phase in runner.model.problem.phases]
        self.first = self.stage = self.best = first
        self.searches = [0] * len(self.settings)
        self.history: list[tuple[int, float]] = []
        self.failure: MeshResult | None = None
        self.finished = False

    @property
    def on_requested_mesh(self) -> bool:
        return self._is_requested(self.best)

    def _is_requested(self, stage: Stage) -> bool:
        return all(map(is_as_requested, stage.result.trajectory.meshes, self.settings))

    @property
    def passed(self) -> bool:
        return bool(self.best.checked and self.best.checked.passed) and self.on_requested_mesh

    def run(self) -> None:
        self.finished = self._refine()
        self.best.check()

    def _refine(self) -> bool:
        """False if it gave up."""
        without_gain = spurious = 0
        for _ in range(_MOST_MESHES):
            stage = self.stage
            plan = self._plan(stage)
            if self._better(stage):
                without_gain = 0 if stage.error < 0.7 * self.best.error else without_gain
                self.best = stage
            without_gain += stage.error < 1e-2
            if plan is None:
                self.best = stage
                return True
            spurious += stage.spurious
            if (
                spurious > _MOST_SPURIOUS
                or without_gain > _MOST_WITHOUT_GAIN
                or any(self._too_large(mesh, each) for (mesh, _), each in zip(plan, self.settings))
            ):
                return False
            result = self._solve(stage, plan)
            if not result.converged:
                self.failure = result
                return False
            self.history.append((sum(mesh.N for mesh in stage.result.trajectory.meshes), stage.tail))
            self.stage = Stage(result, self.runner)
        return False

    def _better(self, stage: Stage) -> bool:
        def rank(each: Stage) -> tuple[bool, float]:
            return not (each.checked and each.checked.passed), each.error

        return rank(stage) <= rank(self.best) or self.best.checked is None

    @staticmethod
    def _too_large(mesh: Mesh, settings) -> bool:
        return settings.N is None and (_LARGEST_N if len(mesh.degrees) == 1 else _LARGEST_PIECEWISE_N) < mesh.N

    def _plan(self, stage: Stage) -> Plan | None:
        current = list(zip(stage.result.trajectory.meshes, stage.result.arcs))
        plan = [self._plan_phase(stage, index) for index in range(len(current))]
        if not any(plan):
            return None
        return [new or old for new, old in zip(plan, current)]

    def _plan_phase(self, stage: Stage, index: int) -> tuple[Mesh, Arcs] | None:
        settings, spectrum, model = self.settings[index], stage.spectra[index], self.runner.model.phases[index]
        mesh, arcs = stage.result.trajectory.meshes[index], stage.result.arcs[index]
        automatic_knots = settings.knots == "auto"
        activity = Activity(stage.result, index)
        if (
            automatic_knots
            and not stage.spurious
            and not arcs.movable
            and self.searches[index] < _MOST_SWITCH_SEARCHES
            and spectrum.tails.max() > settings.tolerance
        ):
            found = find_arcs(mesh, activity, model.switching_limits) if any(model.switching_limits) else None
            if found:
                self.searches[index] += 1
                return found if settings.N else (as_requested(found[0], settings), found[1])
        if stage.spurious and not settings.N:  # nothing about its shape can be believed
            return doubled(mesh), arcs
        if settings.N:
            if is_as_requested(mesh, settings) and (automatic_knots or not arcs.smoothing):
                return None
            return towards_degree(mesh, settings, spectrum.tails.max() < 1e-7), arcs if automatic_knots else Arcs()
        rough = not model.smooth or activity.changes(slice(2, -2)).size > 0 or self._converges_slowly(stage, index)
        unresolved = not rough and len(mesh.degrees) == 1 and spectrum.tails.max() > 10 * settings.tolerance
        phase_check = None if unresolved else stage.check().phases[index]
        needed = shortfalls(spectrum, phase_check, settings.tolerance)
        if needed.max() > 1:
            mesh, arcs = Adaptation(mesh, spectrum, phase_check, activity, automatic_knots, rough).improved(
                needed, arcs
            )
        elif is_as_requested(mesh, settings):
            return None
        return as_requested(mesh, settings), arcs

    def _converges_slowly(self, stage: Stage, index: int) -> bool:
        """A jump or a kink that no constraint explains: doubling the degree has twice gained little."""
        mesh, coefficients = stage.result.trajectory.meshes[index], stage.spectra[index].by_order[0]
        if mesh.N < 96 or len(self.history) < 2 or stage.tail < self.history[-1][1] / 12:
            return False
        values = stage.result.trajectory.phases[index]
        rows = np.vstack([values.states, values.controls]) / stage.flows[index].sizes[:, None]
        wiggle = np.abs(np.diff(rows[:, mesh.slices[0]], 6)).max(axis=0)
        rough = np.flatnonzero(wiggle > 0.05 * wiggle.max())
        inner = 0.03 * len(wiggle) < wiggle.argmax() < 0.97 * len(wiggle)
        return bool(len(rough) < 0.3 * len(wiggle) and len(coefficients) and (inner or mesh.N >= 2048))

    def _solve(self, stage: Stage, plan: Plan) -> MeshResult:
        runner, start = self.runner, stage.result.trajectory
        meshes, arcs = [mesh for mesh, _ in plan], [each for _, each in plan]
        warm = Settings(runner.tolerance, float(np.clip(0.1 * stage.error, 1e-9, 1e-4)), max_iterations=60)
        moving = any(each.movable for each in arcs)
        result = runner.solve("move knots" if moving else "refine", start, warm, meshes, arcs)
        if moving:
            pinned, arcs = result, [replace(each, movable=(), released=True) for each in arcs]
            intact = pinned.converged and not any(
                _collapsed(new, old).any() for new, old in zip(pinned.trajectory.meshes, meshes)
            )
            if intact and self._needs_no_pins(pinned):
                return pinned
            if pinned.converged:
                start = pinned.trajectory
                meshes, arcs = map(list, zip(*map(_without_collapsed, start.meshes, meshes, arcs)))
            result = runner.solve("release controls", start, replace(warm, barrier=1e-5), meshes, arcs)
            if intact and result.converged and self._gains_nothing(pinned, result):
                return pinned
        if not result.converged and result.outcome.stop is not Stop.BUDGET:
            result = runner.solve(
                "refine afresh", start, Settings(runner.tolerance, 1e-2, 100, damping=1e-2), meshes, arcs
            )
        return result

    def _gains_nothing(self, pinned: MeshResult, released: MeshResult) -> bool:
        """An arc too slight to matter is not worth the clean switches that following it would cost."""
        tolerance = min(each.tolerance for each in self.settings)
        return abs(pinned.cost - released.cost) <= 0.5 * tolerance * min(abs(released.cost), released.scales.cost)

    def _needs_no_pins(self, result: MeshResult) -> bool:
        """Whether the solution is also optimal with the controls let go: the switching structure was right."""
        layout = result.layout
        released = Layout(
            layout.model,
            [phase.mesh for phase in layout.phases],
            [replace(each, released=True) for each in result.arcs],
            result.solver == "trust-constr",
        )
        gap = optimality.measure(scaled_program(released, result.scales), result.outcome.point)
        self.runner.journal.budget.report(f"released {gap}")
        return gap.holds


def _collapsed(moved: Mesh, planned: Mesh) -> Mask:
    return moved.lengths < 3 * SHORTEST_ARC * planned.lengths


def _without_collapsed(moved: Mesh, planned: Mesh, arcs: Arcs) -> tuple[Mesh, Arcs]:
    kept = np.flatnonzero(~_collapsed(moved, planned))
    breaks = (0.0, *(moved.breaks[segment] for segment in kept[1:]), 1.0)
    mesh = replace(moved, degrees=tuple(moved.degrees[segment] for segment in kept), breaks=breaks)
    return mesh, replace(arcs, pins=None if arcs.pins is None else arcs.pins[:, kept])
