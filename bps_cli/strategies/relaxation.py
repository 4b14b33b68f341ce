"""Let the constraints give way at a price. That leads round what blocks a direct solve, or shows what cannot be met."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import islice

import numpy as np

from bps_cli.certificate.existence import ROUGHLY_TRUE
from bps_cli.certificate.infeasibility import REAL_MISS, Approach, infeasible
from bps_cli.certificate.verdict import Verdict
from bps_cli.diagnosis.failures import pressed_limits
from bps_cli.model.elastic import Sizes, elastic
from bps_cli.records import replace
from bps_cli.refinement.meshes import split
from bps_cli.refinement.stage import Stage
from bps_cli.refinement.steps import finer_steps
from bps_cli.solvers.runner import MeshResult, Runner
from bps_cli.starts.guesses import Guess
from bps_cli.starts.propagated import simulated
from bps_cli.strategies.cold import likely_guesses
from bps_cli.strategies.trials import THOROUGH, Trials
from bps_cli.transcription.scaling import scales_of_guess
from bps_cli.transcription.trajectory import Trajectory, projected

# With this weight beside the squared misses, the cost picks among the trajectories that nearly meet the constraints.
_COST_WEIGHT = 1e-2
# The solver's tolerances for a start and for a verdict, and its first barrier from a guess and from a solution.
_ROUGH, _EXACT, _BARRIER, _WARM_BARRIER = 1e-4, 1e-8, 1e-2, 1e-7
# Free durations are also tried this many times as long.
_STRETCHES = (1e-2, 30.0, 1e3)
# The longest may be too stiff to follow, so only this many time scales must give an approach.
_REQUIRED_SCALES, _REFINEMENTS = 3, 2


def by_way_of_elastic(trials: Trials) -> Iterator[Stage]:
    for guess in islice(likely_guesses(trials.stepped), 2):
        loose = _solve(trials, _relaxed(trials, guess.trajectory, _COST_WEIGHT), guess.trajectory, _ROUGH)
        yield from _solved_from(trials, "the elastic solution", loose.trajectory)


def nearest_feasible(trials: Trials) -> Iterator[Stage | Verdict]:
    """Look for any trajectory that meets the constraints, and start from it. If there is none, that is the verdict."""
    if any(not stage.spurious and stage.check().error < REAL_MISS for stage in trials.stages):
        return
    for everything in (False, True):
        runner = _relaxed(trials, trials.stepped.line(), 0.0, everything)
        groups: list[list[Approach]] = []
        results: list[tuple[Approach, MeshResult]] = []
        for starts in _starts_by_time_scale(trials):
            groups.append([])
            flown = (simulated(runner.model, each.trajectory, trials.stepped.meshes) for each in starts)
            for found in filter(None, (_approach(trials, runner, each) for each in flown)):
                if found[0].miss < REAL_MISS:
                    yield from _solved_from(trials, "a feasible trajectory", found[1].trajectory)
                    return
                groups[-1].append(found[0])
                results.append(found)
            if not results:
                break
        if results:
            yield from _from_the_nearest(trials, runner, groups, *min(results, key=lambda each: each[1].cost))
            return


def _from_the_nearest(
    trials: Trials, runner: Runner, groups: list[list[Approach]], nearest: Approach, result: MeshResult
) -> Iterator[Stage | Verdict]:
    trials.nearest = result
    start = result.trajectory.resampled([split(mesh, 3) for mesh in result.trajectory.meshes])
    finer = _approach(trials, runner, start)
    # A miss that is small may be the fault of the steps, so the true problem has its chance first.
    if nearest.miss < ROUGHLY_TRUE:
        yield from _solved_from(trials, "a nearly feasible trajectory", (finer[1] if finer else result).trajectory)
    # A miss that the finer mesh does not feel lies between its nodes, and is the mesh's fault.
    if finer and finer[1].cost > REAL_MISS**2 and not trials.spent:
        pressed, longest = pressed_limits(finer[1]), trials.stepped.line(_STRETCHES[-1] ** 2).duration
        if verdict := infeasible(trials.true, groups[:_REQUIRED_SCALES], nearest, finer[0], pressed, longest):
            yield verdict


def _starts_by_time_scale(trials: Trials) -> Iterator[Iterator[Guess]]:
    guesses, tried = trials.stepped, [trials.stepped.line().statics]
    yield islice(likely_guesses(guesses), 3)
    for seed, stretch in enumerate(_STRETCHES if trials.has_free_times else ()):
        if not any(np.array_equal(guesses.line(stretch).statics, each) for each in tried):
            tried.append(guesses.line(stretch).statics)
            yield iter([guesses.shot(seed, stretch)])


def _approach(trials: Trials, runner: Runner, start: Trajectory) -> tuple[Approach, MeshResult] | None:
    """None unless it converged to a trajectory that obeys the dynamics."""
    guess = start
    for _ in range(_REFINEMENTS):
        result = _solve(trials, runner, start, _EXACT)
        # One that runs away has come as near as it can, in the limit of a long time or a large control.
        if not (result.converged or result.origin):
            break
        stage = Stage(result, runner)
        if max(each.state_error for each in stage.check().phases) < ROUGHLY_TRUE:
            return Approach.of(
                trials.true, projected(trials.true, result.trajectory.without_multipliers()), guess
            ), result
        meshes = finer_steps(stage, ROUGHLY_TRUE, [False] * len(stage.flows))
        start = result.trajectory.resampled(meshes)
    return None


def _solved_from(trials: Trials, name: str, start: Trajectory) -> Iterator[Stage]:
    if stage := trials.solve(Guess(name, start.without_multipliers(), _BARRIER)):
        yield stage


def _solve(trials: Trials, runner: Runner, start: Trajectory, tolerance: float) -> MeshResult:
    """A start with multipliers is a solution on coarser steps. A large barrier would move what is free."""
    barrier, damping = (_WARM_BARRIER, 0.0) if start.has_multipliers else (_BARRIER, 1.0)
    result = runner.solve(
        "elastic", start, replace(THOROUGH, tolerance=tolerance, barrier=barrier, damping=damping), arcs=trials.arcs
    )
    result.row["cost"] = None  # it is not the user's
    return result


def _relaxed(trials: Trials, guess: Trajectory, cost_weight: float, everything: bool = False) -> Runner:
    layout, scales = scales_of_guess(trials.model, guess)
    sizes = Sizes(
        [scales.variables[phase.states].max(axis=1) for phase in layout.phases],
        [scales.rows[phase.path[:, 0]] for phase in layout.phases],
        [phase.mesh.stretch or phase.span or 1.0 for phase in guess.phases],
        scales.rows[layout.events],
        scales.cost,
    )
    return trials.runner.of(elastic(trials.model.problem, sizes, cost_weight, everything))
