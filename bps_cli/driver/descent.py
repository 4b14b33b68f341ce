"""Go downhill from a stationary point that the certificate found to be no minimum."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from bps_cli.certificate.judgement import Fault, certify
from bps_cli.records import replace
from bps_cli.refinement.stage import Stage
from bps_cli.solvers.interface import Settings
from bps_cli.starts.guesses import Guess
from bps_cli.strategies.trials import Trials
from bps_cli.transcription.trajectory import Trajectory, projected

# Small enough for a solve to stay near a better point, rather than fall back to where it came from.
_BARRIER = 2e-3
# In steps the controls are improved again at once, this many times and while this share of the cost is to be gained.
_MOST_IMPROVEMENTS, _WORTH_IMPROVING = 5, 1e-4
# A barrier would hide a dip that is shallower than itself.
_ROLLING = Settings(barrier=1e-9, max_iterations=40, restores=False)
_NAME = "a better point"


def lower_solutions(fault: Fault, cost: float, margin: float, trials: Trials) -> Iterator[Stage]:
    """From ever further away: the bottom of the nearest dip, one in steps that gains `margin`, and one on its own mesh.

    Steps let the shape change. A slight gain shows only on its own mesh, and the fault may be in the multipliers alone.
    """
    if fault.nearby and trials.model is trials.true:
        settings = replace(_ROLLING, tolerance=trials.runner.tolerance)
        stage = trials.record(trials.runner.solve(f"start from {_NAME}", fault.nearby, settings, arcs=trials.arcs))
        if stage and stage.result.cost < cost + margin and not stage.spurious:
            yield stage
    if stage := _first_below(fault.better, cost - margin, trials):
        for _ in range(_MOST_IMPROVEMENTS):
            optimality = certify(trials.true, projected(trials.true, stage.result.trajectory)).optimality
            if not (optimality and optimality.hamiltonian_gap > _WORTH_IMPROVING):
                break
            if not (lower := _first_below(optimality.with_better_controls(), stage.result.cost, trials)):
                break
            stage = lower
        yield stage
    stage = trials.solve(Guess(_NAME, _as_start(fault.better[0], trials), _BARRIER))
    if stage and stage.result.cost < cost + margin and not stage.spurious:
        yield stage


def _first_below(leads: Sequence[Trajectory], cost: float, trials: Trials) -> Stage | None:
    for lead in leads:
        stage = trials.solve(trials.stepped.like(_NAME, _as_start(lead, trials), _BARRIER))
        if stage and stage.result.cost < cost - _WORTH_IMPROVING / 10 * stage.result.scales.cost:
            return stage
    return None


def _as_start(lead: Trajectory, trials: Trials) -> Trajectory:
    """With a plain guess for the variables that a stand-in adds."""
    phases = []
    for line, values in zip(trials.smooth.line().phases, lead.without_multipliers().phases):
        line = line.resampled(values.mesh.by("birkhoff"))
        states = np.vstack([values.states, line.states[len(values.states) :]])
        controls = np.vstack([values.controls, line.controls[len(values.controls) :]])
        phases.append(replace(values, mesh=line.mesh, states=states, controls=controls))
    return Trajectory(phases, lead.statics)
