"""Whether a trajectory with costates is a minimum: stationary, least in the Hamiltonian, and curving upward."""

from __future__ import annotations

import numpy as np

from bps_cli.arrays import cleaned
from bps_cli.certificate.check import Check
from bps_cli.certificate.cost import endpoint_terms
from bps_cli.certificate.curvature import Curvature
from bps_cli.certificate.hamiltonian import Hamiltonian
from bps_cli.certificate.minimum_principle import Gap, gap_at_nodes, with_better_controls
from bps_cli.model.structure import is_smooth
from bps_cli.records import cached_property, replace
from bps_cli.transcription.trajectory import Trajectory

# A parameter or a time within this share of its size from a limit is held by it.
_ON_LIMIT = 1e-6
_SHARES_TAKEN = (0.9999, 0.5, 0.1)


class Optimality:
    """Each figure is relative, and None where it has no meaning."""

    def __init__(self, check: Check) -> None:
        self._check, self.model, self._trajectory = check, check.model, check.trajectory
        pairs = zip(check.phases, check.prices)
        self.hamiltonians = [Hamiltonian(phase.flow, prices, check.cost_sizes.swing) for phase, prices in pairs]

    @property
    def control_residual(self) -> float:
        return max(each.control_residual for each in self.hamiltonians)

    @property
    def hamiltonian_drift(self) -> float | None:
        return max((drift for each in self.hamiltonians if (drift := each.drift) is not None), default=None)

    @cached_property
    def transversality(self) -> tuple[float, str] | None:
        """The slope of the Lagrangian by the free time or parameter for which it is largest, and its name."""
        model, ends, count = self.model, self._check.ends, len(self.model.statics)
        if not (count and is_smooth(model.endpoint.outputs) and all(phase.smooth for phase in model.phases)):
            return None
        slopes, sums = endpoint_terms(model, self._trajectory, ends)[:, :count]
        for hamiltonian in self.hamiltonians:
            terms = np.hstack([hamiltonian.static_slopes(), hamiltonian.knot_slopes()])
            slopes, sums = slopes + terms.sum(axis=1), sums + np.abs(terms).sum(axis=1)
        sizes, limits = self._check.static_sizes, [static.bounds for static in model.statics]
        room = [
            x - each.low if slope > 0 else each.high - x for x, each, slope in zip(ends.inputs[:, 0], limits, slopes)
        ]
        found = (
            cleaned(np.abs(slopes)) * (room > _ON_LIMIT * sizes) / np.fmax(sums, self._check.cost_sizes.worth / sizes)
        )
        return float(found.max()), model.statics[found.argmax()].name

    @cached_property
    def gaps(self) -> list[Gap]:
        return [gap_at_nodes(each) for each in self.hamiltonians]

    @property
    def hamiltonian_gap(self) -> float:
        """The share of the cost that other admissible controls would save, to first order."""
        return sum(gap.total for gap in self.gaps) / self._check.cost_sizes.worth

    def with_better_controls(self) -> list[Trajectory]:
        """Changed nearly everywhere, and then less boldly, since the costates hold only for a small change."""
        pairs, least = list(zip(self._trajectory.phases, self.gaps)), max(gap.total for gap in self.gaps) / 10
        return [
            replace(
                self._trajectory,
                phases=[with_better_controls(*pair, share) if pair[1].total >= least else pair[0] for pair in pairs],
            )
            for share in _SHARES_TAKEN
        ]

    @cached_property
    def curvature(self) -> Curvature:
        return Curvature(self.model, self._trajectory, [phase.flow for phase in self._check.phases])

    @cached_property
    def flat_ends(self) -> list[int]:
        return self.curvature.flat_ends()

    @cached_property
    def descent(self) -> tuple[float, Trajectory, Trajectory] | None:
        return self.curvature.descent(self._check.cost_tolerance * self._check.cost_sizes.worth)
