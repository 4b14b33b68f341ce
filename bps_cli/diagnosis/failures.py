"""Verdicts for a problem that no start has solved."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from itertools import tee

import numpy as np

from bps_cli.diagnosis.misses import misses, pressed_limits
from bps_cli.diagnosis.undefined import undefined_at
from bps_cli.diagnosis.verdict import Verdict
from bps_cli.refinement.meshes import doubled
from bps_cli.solvers.interface import Stop
from bps_cli.solvers.runner import MeshResult
from bps_cli.starts.ladder import Ladder
from bps_cli.transcription.trajectory import Trajectory

# A relative miss that the coarseness of a first mesh cannot explain.
_REAL_MISS = 1e-4
_NAMED = 4


def nearest_feasible(ladder: Ladder, guesses: Iterable[Trajectory]) -> tuple[MeshResult, float] | None:
    """The converged trajectory that misses the constraints least, whatever its cost, and its largest relative miss."""
    for everything, starts in zip((False, True), tee(guesses)):
        found = []
        for start in starts:
            result = ladder.elastic(start, 0.0, 1e-8, everything)
            if result.converged:
                found.append((result, _largest_miss(ladder, result)))
                if found[-1][1] < _REAL_MISS:
                    break
        if found:
            result, miss = min(found, key=lambda pair: pair[1])
            if miss < _REAL_MISS:
                return result, miss
            finer = result.trajectory.resampled([doubled(mesh) for mesh in result.trajectory.meshes])
            again = ladder.elastic(finer, 0.0, 1e-8, everything)
            return (again, _largest_miss(ladder, again)) if again.converged else (result, miss)
    return None


def _largest_miss(ladder: Ladder, result: MeshResult) -> float:
    return max((miss.relative for miss in misses(ladder.model, result.trajectory)), default=0.0)


def infeasible(ladder: Ladder, nearest: MeshResult, miss: float) -> Verdict | None:
    if miss < _REAL_MISS:
        return None
    worst = [each for each in misses(ladder.model, nearest.trajectory) if each.relative > 0.02 * miss][:_NAMED]
    message = f"No trajectory that meets the constraints was found. The nearest misses {'; '.join(map(str, worst))}."
    if limits := pressed_limits(nearest)[:_NAMED]:
        message += f" It is held back by {'; '.join(limits)}."
    return Verdict("infeasible", message + " Relax one of these, or give a guess if you know that a solution exists.")


def unbounded(result: MeshResult) -> Verdict:
    layout, z = result.layout, np.abs(result.outcome.point.z)
    sizes = {static.name: z[column] for static, column in zip(layout.model.statics, layout.statics)}
    for phase in layout.phases:
        own = phase.model.phase
        sizes |= {
            own.qualified(each.name): z[at].max() for each, at in zip(own.variables, [*phase.states, *phase.controls])
        }
    names = [name for name, size in sizes.items() if size > 1e-2 * max(sizes.values())][:_NAMED]
    direction = "rises" if layout.model.problem.maximize else "falls"
    cause = f"the cost {direction} without limit as {', '.join(names)} diverge{'s' * (len(names) == 1)}"
    return Verdict("unbounded", f"The problem is unbounded: {cause}. Add the missing bound, or check the cost's sign.")


def stalled(failures: Sequence[MeshResult]) -> Verdict:
    """The general case: name an undefined expression if one stopped every start, or else the best attempt's trouble."""
    if all(each.outcome.stop is Stop.UNDEFINED for each in failures) and (fault := undefined_at(failures[0])):
        return Verdict(
            "stalled",
            f"No start is defined: {fault}. Bound the variables so that it is defined, or give a guess.",
        )
    best = least_infeasible(failures)
    measures = best.outcome.optimality
    message = (
        f"No start converged. In the best, {best.outcome.stop.value}: its constraint violation is "
        f"{measures.feasibility:.1e} and its optimality error {measures.stationarity:.1e}."
    )
    if fault := next(filter(None, map(undefined_at, failures)), None):
        message += f" In one, {fault}."
    return Verdict("stalled", message + " Give a guess, add bounds, or try --starts or --continue.")


def least_infeasible(failures: Sequence[MeshResult]) -> MeshResult:
    return min(failures, key=lambda each: np.nan_to_num(each.outcome.optimality.feasibility, nan=np.inf))
