"""A guess that throws the controls from limit to limit at random times. It reaches what gentle controls never do."""

import numpy as np

from bps_cli.model.compiled import Model
from bps_cli.model.magnitudes import NO_LIMIT, magnitudes
from bps_cli.model.phase import limits
from bps_cli.model.steering import onto_path
from bps_cli.records import replace
from bps_cli.starts.first_meshes import FirstMeshes
from bps_cli.starts.propagated import simulated
from bps_cli.transcription.trajectory import Trajectory

_MOST_SWITCHES = 4
# Such flights often blow up or break a bound, so this many are tried.
_MOST_FLIGHTS = 30


def switched_guess(line: Trajectory, meshes: FirstMeshes, seed: int) -> Trajectory | None:
    """None if no flight gets to the end."""
    random = np.random.default_rng(seed)
    for _ in range(_MOST_FLIGHTS):
        thrown = _with_thrown_controls(meshes.model, line, random)
        flown = simulated(meshes.model, thrown, meshes)
        if all(new is not old for new, old in zip(flown.phases, thrown.phases)):
            return flown
    return None


def _with_thrown_controls(model: Model, line: Trajectory, random: np.random.Generator) -> Trajectory:
    """A control without limits goes its own size to each side."""
    phases = []
    for phase, values in zip(model.phases, line.phases):
        sizes = magnitudes(phase, values.at_nodes(line.statics), values.peaks)[phase.state_count :]
        lower, upper = limits(phase.control_bounds)
        controls = values.controls.copy()
        for row, reach in zip(controls, np.where(upper - lower < NO_LIMIT, upper - lower, sizes[:, None])):
            switches = np.sort(random.random(random.integers(1, _MOST_SWITCHES + 1)))
            row += reach * random.choice([-1, 1]) * (-1) ** switches.searchsorted(values.mesh.middles)
        thrown = replace(values, controls=np.clip(controls, lower, upper))
        phases.append(replace(thrown, controls=onto_path(phase, thrown.in_time(line.statics), sizes)[0]))
    return Trajectory(phases, line.statics)
