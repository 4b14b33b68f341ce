"""Start from a flight that steers for the end conditions."""

from collections.abc import Iterator

import numpy as np

from bps_cli.records import replace
from bps_cli.refinement.meshes import stepped_mesh
from bps_cli.refinement.stage import Stage
from bps_cli.starts.feedback import feedback_guess
from bps_cli.starts.guesses import FEASIBLE, Guess
from bps_cli.strategies.trials import Trials
from bps_cli.transcription.trajectory import Trajectory

# A flight stops a little short, and the rest may take a swing more. This share is added to its duration.
_SPARE = 0.03


def by_feedback(trials: Trials) -> Iterator[Stage]:
    with trials.runner.journal.timing("guess"):
        flight = feedback_guess(trials.model, trials.smooth.line())
    if flight and (stage := trials.solve(Guess("feedback", _with_time_to_spare(flight), FEASIBLE))):
        yield stage


def _with_time_to_spare(flight: Trajectory) -> Trajectory:
    """The last states and controls are held."""
    (old,) = flight.phases
    spare = np.linspace(1, 1 + _SPARE, 2 + round(_SPARE * len(old.mesh.degrees)))
    mesh = stepped_mesh(np.append(old.mesh.breaks, spare[1:]) / spare[-1], np.empty(0), 0.0)
    states = np.array([np.interp(mesh.fractions * spare[-1], old.mesh.fractions, row) for row in old.states])
    controls = np.array([np.interp(mesh.middles * spare[-1], old.mesh.fractions, row) for row in old.controls])
    longer = replace(old, mesh=mesh, tf=old.t0 + old.span * spare[-1], states=states, controls=controls)
    return Trajectory([longer], np.append(flight.statics[:-1], longer.tf))
