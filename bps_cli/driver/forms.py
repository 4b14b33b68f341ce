"""The forms in which a problem is solved: as it is written, or by way of a smooth stand-in for its kinks and jumps."""

from __future__ import annotations

import math
from collections.abc import Iterator
from itertools import islice

import numpy as np

from bps_cli.arrays import Array
from bps_cli.driver.answer import Answer
from bps_cli.driver.jumps import with_knots_on_jumps
from bps_cli.expressions.function import Function
from bps_cli.expressions.graph import Expr, rewrite
from bps_cli.model import corners, surrogates
from bps_cli.model.compiled import Model
from bps_cli.model.magnitudes import magnitudes, shaken, typical
from bps_cli.model.phase import limits
from bps_cli.model.structure import switch_of
from bps_cli.problem.definition import END_OPERATIONS, Problem
from bps_cli.records import replace
from bps_cli.refinement.algorithm import Refinement
from bps_cli.refinement.meshes import split
from bps_cli.refinement.stage import Stage
from bps_cli.solvers.interface import Settings
from bps_cli.solvers.runner import MeshResult, Runner
from bps_cli.starts.first_meshes import FirstMeshes
from bps_cli.starts.guesses import Guesses
from bps_cli.transcription.trajectory import Trajectory, projected

# Of the rounding, as shares of each switch's size. Its effect on the cost falls at least as fast.
_WIDTHS = [10 ** (-k / 2) for k in range(1, 15)]
_STILL_ROUNDED = "it solves the problem with its kinks or jumps rounded, and the rounding could not be removed"
# For sliding: the first rounding and the later ones, the widest in which a rest can be told, and how they are solved.
_WIDER_THAN_ALL, _SLIDING_WIDTHS, _SHOWS_RESTS = 30.0, (1.0, 0.5, 0.25, 0.12, 0.06, 0.03), 0.2
_FINER, _SHAPE_ONLY = 3, Settings(1e-5, 1e-3, max_iterations=40)
# After this many, a narrower rounding would show no other crossings.
_BRANCHINGS = 3
# A lifted solution is the problem's own if their functions agree this nearly.
_SAME_VALUES = 1e-3


def forms_of(runner: Runner) -> list[Form]:
    problem = runner.model.problem
    if corners.movable_jumps(problem):
        slippery = any(phase.slippery_jumps for phase in runner.model.phases)
        return [Sliding(runner), Branched(runner)] if slippery else [Branched(runner)]
    forms = [Form(runner)]  # a solution that does not rest on a kink needs no stand-in
    polar = surrogates.in_polar_form(problem)
    if lifted := surrogates.lifted(polar or problem) or polar:
        forms.insert(0, Lifted(runner, lifted))
    if rootless := surrogates.without_roots(problem):
        # A root with a rate of its own is smooth as a state. As a control it is only a second chance.
        smoother = any(len(new.states) > len(old.states) for new, old in zip(rootless.phases, problem.phases))
        forms.insert(0 if smoother else len(forms), Form(runner, rootless))
    return forms + ([Rounded(runner)] if corners.movable_corners(problem) else [])


class Form:
    """The problem itself. `runner` solves the form, and `true` the problem."""

    def __init__(self, true: Runner, stand_in: Problem | None = None) -> None:
        self.true, self.runner = true, true.of(stand_in) if stand_in else true

    def answers(self, stage: Stage) -> Iterator[Answer]:
        """From a first solution of the form. Each is refined by the caller before the next, and the last one counts."""
        yield Answer(self.true.model, Refinement(stage))


class Lifted(Form):
    def answers(self, stage: Stage) -> Iterator[Answer]:
        if self._is_exact(stage.result.trajectory):
            yield from super().answers(stage)

    def _is_exact(self, lifted: Trajectory) -> bool:
        """Whether the true functions give the same rates and cost, and meet the path constraints."""
        statics, own = lifted.statics, projected(self.true.model, lifted)
        for index, (true, relaxed) in enumerate(zip(self.true.model.phases, self.runner.model.phases)):
            found = true.on_mesh.value(own.phases[index].at_nodes(statics))
            assumed = relaxed.on_mesh.value(lifted.phases[index].at_nodes(statics))
            assumed = np.delete(assumed, slice(true.path_rows.stop, relaxed.path_rows.stop), axis=0)
            assumed[true.path_rows] = np.clip(found[true.path_rows], *limits([each.bounds for each in true.phase.path]))
            rows = true.path_rows.stop + 1  # an integral that an event limits may have room to spare
            gaps, sizes = np.abs(found - assumed).mean(axis=1), np.abs(assumed).mean(axis=1)
            if not (gaps <= _SAME_VALUES * sizes + 1e-8)[:rows].all():
                return False
        return True


class Rounded(Form):
    """The corners are rounded widely at first, and then ever more narrowly until the cost stops changing."""

    def __init__(self, true: Runner) -> None:
        self.true, self._sizes = true, _switch_sizes(true)
        self.runner = self._rounded(_WIDTHS[0])

    def _rounded(self, share: float) -> Runner:
        widths = {node: share * size for node, size in self._sizes.items()}
        return self.true.of(corners.rounded(self.true.model.problem, widths))

    def answers(self, stage: Stage) -> Iterator[Answer]:
        before = None
        for answer in self._narrowing(stage):
            yield answer
            if before and self._converged(before, answer.result):
                answer.reservation = None
                return
            before = answer.result

    def _narrowing(self, stage: Stage) -> Iterator[Answer]:
        for share in _WIDTHS[1:]:
            yield (answer := Answer(self.true.model, Refinement(stage), _STILL_ROUNDED))
            runner, arcs = self._rounded(share), [replace(each, movable=(), pins=None) for each in answer.result.arcs]
            settings = Settings(runner.tolerance, 1e-5)
            result = runner.solve("sharpen corners", answer.result.trajectory, settings, arcs=arcs)
            if not result.converged:
                return
            stage = Stage(result, runner)

    def _converged(self, before: MeshResult, after: MeshResult) -> bool:
        tolerance = self.true.model.problem.tolerance
        return math.isclose(after.cost, before.cost, rel_tol=tolerance, abs_tol=1e-2 * tolerance * after.scales.cost)


class Branched(Rounded):
    """For jumps. A rounded solution only shows where they are crossed; each crossing then becomes a movable knot.

    Once a jump is narrower than the nodes' spacing the cost stops changing too, at a wrong value.
    """

    def answers(self, stage: Stage) -> Iterator[Answer]:
        for rounded in islice(self._narrowing(stage), _BRANCHINGS):
            yield rounded
            if found := with_knots_on_jumps(self.true, rounded.result.trajectory, 0.0):
                yield (answer := Answer(self.true.model, Refinement(found)))
                if answer.refinement.finished:
                    return


class Sliding(Rounded):
    """For jumps that the states may rest on. A narrow rounding has a local optimum for every pattern of rests.

    So it begins wider than all the motion, where dry friction is viscous, and narrows until the rests show.
    """

    def __init__(self, true: Runner) -> None:
        self.true, self._sizes = true, _switch_sizes(true)
        self.runner = self._rounded(_WIDER_THAN_ALL)

    def answers(self, stage: Stage) -> Iterator[Answer]:
        first = FirstMeshes(self.true.model, stepped=True)
        meshes = [split(first(index), _FINER) for index in range(len(self.true.model.phases))]
        found = stage.result.trajectory
        for share in _SLIDING_WIDTHS:
            self._sizes = _switch_ranges(self.true.model, found, self._sizes)
            found = self._rounded(share).solve("sharpen corners", found, _SHAPE_ONLY, meshes).trajectory
            if share < _SHOWS_RESTS and (exact := with_knots_on_jumps(self.true, found, share)):
                yield (answer := Answer(self.true.model, Refinement(exact)))
                if answer.refinement.finished:
                    return


def _switch_ranges(model: Model, solution: Trajectory, sizes: dict[Expr, float]) -> dict[Expr, float]:
    """`sizes`, with those of the slippery jumps taken from a solution."""
    for phase, values in zip(model.phases, solution.phases):
        found = np.abs(phase.slippery_switches(values.in_time(solution.statics))).max(axis=1)
        sizes = sizes | {jump: float(size) for jump, size in zip(phase.slippery_jumps, found) if size and jump in sizes}
    return sizes


def _switch_sizes(runner: Runner) -> dict[Expr, float]:
    """The typical magnitude of each movable corner's switch near a plain guess."""
    model, line = runner.model, Guesses(FirstMeshes(runner.model, stepped=False), runner.journal).line()
    samples: dict[Expr, Array] = {}
    for phase, values in zip(model.phases, line.phases):
        sizes = magnitudes(phase, values.at_nodes(line.statics), values.peaks)
        inputs = shaken(values.in_time(line.statics)[:, values.mesh.nodes], 0.3 * sizes)
        samples |= dict(zip(phase.in_time.inputs, inputs))
        samples |= {phase.phase.t0.symbol: 0 * inputs[0] + values.t0, phase.phase.tf.symbol: 0 * inputs[0] + values.tf}
    nodes = corners.movable_corners(model.problem)
    switches = rewrite(
        [switch_of(node) for node in nodes], lambda node: node.args[-1] if node.op in END_OPERATIONS else node
    )
    found = typical(Function(list(samples), switches)(np.array(list(samples.values()))))
    return {node: float(size) or 1.0 for node, size in zip(nodes, found)}
