"""Whether a problem is shown to have no feasible trajectory. The search is local, so the evidence must agree."""

import math
from collections.abc import Sequence

from bps_cli.certificate.between_nodes import BetweenNodes
from bps_cli.certificate.check import flows_of
from bps_cli.certificate.distance import Violation
from bps_cli.certificate.ends import Ends
from bps_cli.certificate.existence import ROUGHLY_TRUE
from bps_cli.certificate.judgement import NAMED, certify
from bps_cli.certificate.verdict import Verdict
from bps_cli.model.compiled import Model
from bps_cli.records import record
from bps_cli.transcription.scaling import static_scales
from bps_cli.transcription.trajectory import Trajectory

# A relative miss that the coarseness of a first mesh cannot explain.
REAL_MISS = 1e-4
# Two misses are the same within this share, and a miss below this share of the worst is not worth naming.
_SAME, _MINOR = 0.3, 0.02
# A duration this many times another shows a trend, and a miss that falls by less than this share shows none.
_FAR_LONGER, _LEVEL = 3.0, 1e-3


@record
class Approach:
    """A trajectory that misses the constraints as little as its neighbours do. The worst miss comes first.

    `longest` is its duration, or that of the guess that led to it if that was longer.
    """

    trajectory: Trajectory
    misses: list[Violation]
    longest: float

    @classmethod
    def of(cls, model: Model, trajectory: Trajectory, guess: Trajectory) -> "Approach":
        flows = flows_of(model, trajectory)
        found = Ends(model, flows).violations(static_scales(model, trajectory))
        found += [each for flow in flows for each in BetweenNodes(flow).worst]
        return cls(trajectory, sorted(found, key=lambda each: -each.relative), max(trajectory.duration, guess.duration))

    @property
    def miss(self) -> float:
        return self.misses[0].relative

    def agrees_with(self, other: "Approach") -> bool:
        """On what is missed, and by how much."""
        worst = self.misses[0]
        same = [each.amount for each in other.misses if each.constraint == worst.constraint]
        return math.isclose(worst.amount, max(same), rel_tol=_SAME)


def _time_is_no_help(nearest: Approach, found: Sequence[Approach], longest_allowed: float) -> bool:
    """Whether far more time was tried than it takes to come this near. Each swing more may be a local optimum."""
    level = (each for each in found if each.misses[0].amount <= (1 + _LEVEL) * nearest.misses[0].amount)
    needed = min(each.trajectory.duration for each in (nearest, *level))
    return max(each.longest for each in found) >= min(_FAR_LONGER * needed, longest_allowed / (1 + _LEVEL))


def infeasible(
    model: Model,
    by_time_scale: Sequence[Sequence[Approach]],
    nearest: Approach,
    finer: Approach,
    pressed: Sequence[str],
    longest_allowed: float,
) -> Verdict | None:
    """There must be an approach on every time scale tried, another that agrees with the `nearest`, and a `finer` one.

    `pressed` are the limits that hold it back.
    """
    others = [each for group in by_time_scale for each in group if each is not nearest]
    confirmed = nearest.agrees_with(finer) and any(map(nearest.agrees_with, others))
    if not (
        all(by_time_scale)
        and confirmed
        and _time_is_no_help(nearest, [nearest, finer, *others], longest_allowed)
        and finer.miss > REAL_MISS
    ):
        return None
    # Where the dynamics had to be held back from blowing up, the amounts mean nothing.
    true = all(each.state_error < ROUGHLY_TRUE for each in certify(model, finer.trajectory).check.phases)
    worst = [str(each) if true else each.constraint for each in finer.misses if each.relative > _MINOR * finer.miss][
        :NAMED
    ]
    message = f"No trajectory that meets the constraints was found. The nearest misses {'; '.join(worst)}."
    if pressed:
        message += f" It is held back by {'; '.join(pressed[:NAMED])}."
    return Verdict("infeasible", message + " Relax one of these, or give a guess if you know that a solution exists.")
