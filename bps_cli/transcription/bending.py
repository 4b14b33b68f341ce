"""Move a trajectory off a line of symmetry, on which the slopes across it vanish."""

import numpy as np

from bps_cli.model.compiled import Model
from bps_cli.model.magnitudes import NO_LIMIT
from bps_cli.model.phase import limits
from bps_cli.records import replace
from bps_cli.transcription.scaling import scales_of_guess
from bps_cli.transcription.trajectory import Trajectory

SLIGHT_BEND = 0.02


def bend(model: Model, line: Trajectory, amplitude: float, seed: int) -> Trajectory:
    """Add a few random waves, of about `amplitude` times each variable's scale, that leave the states' ends alone.

    Parameters are moved too.
    """
    (layout, scales), random, phases = scales_of_guess(model, line), np.random.default_rng(seed), []
    for own, values in zip(layout.phases, line.phases):
        angles = np.pi * np.arange(1, 4)[:, None] * values.mesh.fractions
        sizes = amplitude * scales.variables[np.vstack([own.states, own.controls[:, values.mesh.nearest_nodes]])]
        weights, count = random.uniform(-1, 1, (len(sizes), 3)) / [1, 1, 2], len(own.states)
        waves = np.vstack([weights[:count] @ np.sin(angles), weights[count:] @ np.sin(angles + 1)])
        bent = np.vstack([values.states, values.controls]) + sizes * waves
        bent = np.clip(bent, *limits([variable.bounds for variable in own.model.phase.variables]))
        phases.append(replace(values, states=bent[:count], controls=bent[count:]))
    statics, parameters = line.statics.copy(), model.problem.parameters
    lower, upper = (limit[:, 0] for limit in limits([each.bounds for each in parameters]))
    reach = np.where(upper - lower < NO_LIMIT, upper - lower, 2 * scales.variables[layout.statics[: len(parameters)]])
    moved = statics[: len(parameters)] + amplitude * reach * random.uniform(-1, 1, len(parameters))
    statics[: len(parameters)] = np.clip(moved, lower, upper)
    return Trajectory(phases, statics)
