"""With `hold`: choose a value for each period. Schedules are proposed by a model, and tried on the problem."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator
from itertools import islice, product

import numpy as np

from bps_cli.arrays import Array, Indices
from bps_cli.discrete.master import Master
from bps_cli.discrete.milp import Effort
from bps_cli.model.compiled import Model
from bps_cli.model.phase import PhaseModel
from bps_cli.records import replace
from bps_cli.refinement.algorithm import Refinement
from bps_cli.refinement.stage import Stage
from bps_cli.solvers.interface import Settings
from bps_cli.solvers.runner import MeshResult
from bps_cli.strategies.trials import Trials
from bps_cli.transcription.trajectory import PhaseTrajectory, Trajectory

# Branch-and-bound nodes for a linear problem, whose optimum is to be proved, and for one proposal otherwise.
_NODES_TO_PROVE, _NODES_TO_PROPOSE = 200_000, 500
# The search ends after this many proposals in all, or running without a gain.
_MOST_PROPOSALS, _MOST_FAILURES = 40, 8
# A linearisation is first believed for changes in this share of the periods, and always for a swap of two.
_FIRST_SHARE, _FEWEST_CHANGES = 0.25, 2
# A schedule's own mesh may show what the last one hid, so the choice is made again on it, this many times at most.
_MOST_MESHES = 3
# With so few the periods are long, a change of one is more than the models can predict, and trying all is cheap.
_FEW_NEIGHBOURS = 32
_SETTINGS = Settings(barrier=1e-3, max_iterations=40)


class Scheduler:
    """`bound` is a cost that no schedule is below, if the problem is convex. It is infinite if there is none at all."""

    def __init__(self, trials: Trials, allowed: float) -> None:
        self._trials, self._model, self._allowed = trials, trials.model, allowed
        functions = (self._model.endpoint, *(phase.on_mesh for phase in self._model.phases))
        self.linear = self._model.convex and not any(len(each.hessian.rows) for each in functions)
        self.best: Stage | None = None
        self.bound = -math.inf

    def run(self, relaxed: Trajectory) -> None:
        centre = relaxed
        if not self.linear:
            self._try(replace(relaxed, phases=list(map(_rounded, self._model.phases, relaxed.phases))))
        for _ in range(_MOST_MESHES):
            before = self.best
            master = Master(self._model, centre, self.linear)
            master.learn(centre, tried=False)
            self._exchange(master)
            if self._model.convex or not (self.best and master.decides_all):
                self._follow_proposals(master, centre)
                self._exchange(master)
            if centre is relaxed and master.decides_all and not self._model.convex:
                self._try_neighbours()
            if not self.best or (self.best is before and centre is not relaxed):
                return
            (refinement := Refinement(self.best)).run()
            self.best, coarse, centre = refinement.best, centre.meshes, refinement.best.result.trajectory
            if centre.meshes == coarse or self._trials.spent:
                return

    def _exchange(self, master: Master) -> None:
        """Widely at first. Once that has misled, only as far as the first local optimum of the model."""
        for widely in () if self.linear else (True, False):
            while (before := self.best) and not self._trials.spent:
                with self._trials.runner.journal.timing("solve"):
                    proposal, gain = master.exchange(before.result.trajectory, widely)
                if proposal and gain > self._allowed / 2:
                    master.learn(self._try(proposal), tried=True)
                if self.best is before:
                    break

    def _try_neighbours(self) -> None:
        """While they are few and one of them gains."""
        while (before := self.best) and not self._trials.spent:
            starts = list(islice(_neighbours(self._model, before.result.trajectory), _FEW_NEIGHBOURS + 1))
            for start in starts if len(starts) <= _FEW_NEIGHBOURS else ():
                self._try(start)
            if self.best.result.cost > before.result.cost - self._allowed:
                return

    def _follow_proposals(self, master: Master, centre: Trajectory) -> None:
        budget, failures = self._trials.runner.journal.budget, 0
        if self.best:
            master.learn(centre := self.best.result.trajectory, tried=not self.linear)
        changes = math.inf if self._model.convex else max(2 * _FEWEST_CHANGES, _FIRST_SHARE * master.period_count)
        nodes = _NODES_TO_PROVE if self.linear else _NODES_TO_PROPOSE
        effort = Effort(self._model.problem.tolerance / 2, nodes, budget.deadline)
        for _ in range(_MOST_PROPOSALS):
            self._trials.runner.journal.listener("mesh", f"choose the values of {master.period_count} periods")
            with self._trials.runner.journal.timing("solve"):
                proposal, predicted = master.propose(centre, changes if self.best else math.inf, effort)
            if self._model.convex and (self.best or not failures):  # it leaves out the schedules that were tried
                self.bound = min(predicted.bound, self.best.result.cost if self.best else math.inf)
            if not proposal or (self.best and predicted.cost > self.best.result.cost - self._allowed / 2):
                return
            before, found = self.best, self._try(proposal)
            master.learn(found, tried=True)
            failures = 0 if self.best is not before else failures + 1
            if failures >= _MOST_FAILURES * (1 + self._model.convex) or (self.linear and not failures) or budget.spent:
                return
            centre = self.best.result.trajectory if self.best else found
            changes = max(_FEWEST_CHANGES, changes / 2) if failures else changes

    def _try(self, start: Trajectory) -> Trajectory:
        result = tried(self._trials, start)
        if (stage := self._trials.record(result)) and (not self.best or result.cost < self.best.result.cost):
            self.best = stage
        return result.trajectory


def tried(trials: Trials, start: Trajectory) -> MeshResult:
    """Solved with the schedule that `start` has."""
    settings = replace(_SETTINGS, tolerance=trials.runner.tolerance)
    return trials.runner.solve("try a schedule", start.without_multipliers(), settings, arcs=trials.arcs)


def _valued(model: PhaseModel, values: PhaseTrajectory) -> Iterator[tuple[list[int], Array, Indices]]:
    """For each thing to choose: its rows of the controls, a row of them for each option, and each point's period."""
    controls, groups = model.phase.controls, defaultdict(list)
    for row, control in enumerate(controls):
        if control.values:
            groups[control.choice_of or control.name].append(row)
    for rows in groups.values():
        first = controls[rows[0]]
        options = np.eye(len(rows) + 1, len(rows)) if first.choice_of else np.array(first.values)[:, None]
        yield rows, options, values.mesh.periods(model.schedule.periods[rows[0]])


def _rounded(model: PhaseModel, relaxed: PhaseTrajectory) -> PhaseTrajectory:
    """Sum-up rounding (Sager, 2005): what one period is off by is made up in the next."""
    controls = relaxed.controls.copy()
    for rows, options, periods in _valued(model, relaxed):
        levels, owed = controls[rows][:, np.flatnonzero(np.diff(periods, prepend=-1))].T, np.zeros(len(rows))
        for level in levels:
            owed += level
            level[:] = options[np.linalg.norm(options - owed, axis=1).argmin()]
            owed -= level
        controls[rows] = levels[periods].T
    return replace(relaxed, controls=controls)


def _neighbours(model: Model, centre: Trajectory) -> Iterator[Trajectory]:
    """The schedules that differ from it in one period."""
    for index, values in enumerate(centre.phases):
        for rows, options, periods in _valued(model.phases[index], values):
            for period, option in product(np.unique(periods), options):
                controls, phases = values.controls.copy(), list(centre.phases)
                controls[np.ix_(rows, periods == period)] = option[:, None]
                if not np.allclose(controls, values.controls):
                    phases[index] = replace(values, controls=controls)
                    yield replace(centre, phases=phases)
