"""A solution on one set of meshes, and what is known of its error."""

from bps_cli.arrays import Array
from bps_cli.certificate.check import Check, flows_of
from bps_cli.certificate.hamiltonian import Hamiltonian
from bps_cli.records import cached_property
from bps_cli.refinement.activity import Activity
from bps_cli.refinement.spectrum import Spectrum
from bps_cli.solvers.runner import MeshResult, Runner

# With a coefficient tail this large, a miss this large within one segment marks a false solution.
_UNRESOLVED, _FALSE_MISS = 0.02, 0.1


class Stage:
    """The propagation check is made only when it is asked for; until then `checked` is None.

    `loss_factor` is by how much the steps lose more than they seem to, going by what their refinements have gained.
    """

    def __init__(self, result: MeshResult, runner: Runner) -> None:
        self.result, self.runner = result, runner
        self.stepped = any(mesh.stepped for mesh in result.trajectory.meshes)
        self.flows = flows_of(runner.model, result.trajectory, runner.journal.budget.deadline)
        self.spectra = [] if self.stepped else [Spectrum(flow) for flow in self.flows]
        result.row["coefficient_tail"] = max((float(each.tails.max()) for each in self.spectra), default=None)
        self.tail: float = result.row["coefficient_tail"] or 0.0
        self.steps = list(zip(result.trajectory.meshes, result.arcs))
        self.checked: Check | None = None
        self.loss_factor = 1.0

    def check(self) -> Check:
        if self.checked is None:
            with self.runner.journal.timing("verify"):
                self.checked = Check(self.runner.model, self.result.trajectory, self.flows)
            self.result.row["error"] = self.checked.error
        return self.checked

    @cached_property
    def activities(self) -> list[Activity]:
        return [Activity(self.result, index) for index in range(len(self.flows))]

    @property
    def step_losses(self) -> list[Array]:
        return [each * self.loss_factor for each in self._visible_losses]

    def expect_gain(self, share: float) -> None:
        """Raise `loss_factor` until the losses come to that share of the cost."""
        if visible := float(sum(each.sum() for each in self._visible_losses)):
            self.loss_factor = max(self.loss_factor, share / visible)

    @cached_property
    def _visible_losses(self) -> list[Array]:
        """The share of the cost that each step of each phase loses by holding its controls still."""
        check, sizes = self.check(), self.check().cost_sizes
        hamiltonians = (Hamiltonian(flow, prices, sizes.swing) for flow, prices in zip(self.flows, check.prices))
        return [each.step_losses() / sizes.accuracy for each in hamiltonians]

    @cached_property
    def spurious(self) -> bool:
        """Whether this solves only the discrete problem, by doing between the nodes what the dynamics forbid."""
        if self.tail < _UNRESOLVED and not self.stepped:
            return False
        of_segments = max(each.propagation.within_segments().max() for each in self.check().phases)
        return not max(of_segments, 0 if self.stepped else self.check().error) < _FALSE_MISS

    @property
    def error(self) -> float:
        if self.stepped:
            return max(self.check().error, float(sum(each.sum() for each in self.step_losses)))
        return max(self.tail, self.checked.error if self.checked else 0)
