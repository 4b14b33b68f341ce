"""Whether a problem is shown to have no optimum, because its cost improves for as long as something grows."""

from collections.abc import Sequence

import numpy as np

from bps_cli.arrays import cleaned
from bps_cli.certificate.check import flows_of
from bps_cli.certificate.ends import Ends
from bps_cli.certificate.judgement import NAMED, certify
from bps_cli.certificate.verdict import Verdict
from bps_cli.model.compiled import Model
from bps_cli.transcription.trajectory import Trajectory

# A trajectory with a larger relative error may owe its cost to the mesh.
ROUGHLY_TRUE = 1e-2
# A variable is running away if it has grown by this factor, and in the logarithm by this share of the fastest.
_GROWN, _SHARE_OF_FASTEST = 1.2, 0.2
_ROUND_OFF = 1e-8
# Of the scaled cost, from the least rise that a solve can tell. Powers up to the sixth fall short of the share.
TAIL_LEVELS, _STEADY = (3e-8, 3e-6, 3e-4), 0.5


def never_ends(distances: Sequence[float], resolution: float) -> bool:
    """From the `distances` back along a slope at which the cost has risen by each of the `TAIL_LEVELS`.

    Each decade takes about as long as the last on an exponential tail, and longer on a power's. On a slope that
    reaches its level, as (a - x)^p does at a, the decades shrink.
    """
    last, earlier = np.diff(distances)
    return bool(earlier > resolution and last > _STEADY * earlier)


def unbounded(model: Model, near: Trajectory, far: Trajectory) -> Verdict | None:
    """`far` is as far as the improvement could be followed from `near`."""
    certificate, before = certify(model, far.without_multipliers()), Ends(model, flows_of(model, near)).cost
    errors = [certificate.end_violations[0].relative]
    errors += [max(phase.state_error, phase.violation) for phase in certificate.check.phases]
    growth = cleaned(np.log(far.peaks / near.peaks), posinf=0, neginf=0)
    worse = certificate.cost > before + _ROUND_OFF * certificate.check.cost_sizes.swing
    if worse or max(errors) > ROUGHLY_TRUE or growth.max() < np.log(_GROWN):
        return None
    names = [static.name for static in model.statics]
    names += [phase.qualified(each.name) for phase in model.problem.phases for each in phase.variables]
    chosen = np.flatnonzero(growth > max(np.log(_GROWN), _SHARE_OF_FASTEST * growth.max()))
    named = [names[index] for index in chosen][:NAMED]
    direction = "rising" if model.problem.maximize else "falling"
    cause = f"the cost keeps {direction} as {', '.join(named)} diverge{'s' * (len(named) == 1)}"
    return Verdict(
        "unbounded", f"The problem has no optimum: {cause}. Add the missing bound, or check the cost's sign."
    )
