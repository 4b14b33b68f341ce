"""Whether a trajectory is true and its cost right, and on which segments not. Refinement is guided by this."""

from __future__ import annotations

import numpy as np

from bps_cli.arrays import Array, largest
from bps_cli.certificate.between_nodes import BetweenNodes
from bps_cli.certificate.cost import cost_sizes, integral_prices, priced_errors, priced_violations, sample_prices
from bps_cli.certificate.ends import Ends
from bps_cli.certificate.flow import Flow
from bps_cli.certificate.hamiltonian import Hamiltonian
from bps_cli.certificate.minimum_principle import gap_at_features
from bps_cli.certificate.propagation import Propagation
from bps_cli.model.compiled import Model
from bps_cli.records import cached_property
from bps_cli.transcription.scaling import NO_SIZE, static_scales
from bps_cli.transcription.trajectory import Trajectory


class PhaseCheck:
    """Errors are relative, but for `integral_errors` (integrals, segments): Runge-Kutta minus the quadrature.

    `cost_errors` is each segment's part in the cost's, once the costates have priced them.
    """

    def __init__(self, flow: Flow, initial_error: Array) -> None:
        self.flow, self.tolerance, mesh = flow, flow.model.phase.mesh.tolerance, flow.values.mesh
        self.propagation, self.limits = Propagation(flow, self.tolerance, initial_error), BetweenNodes(flow)
        by_quadrature = np.add.reduceat(flow.integrands * flow.weights, mesh.first_nodes, axis=1)
        by_propagation = np.add.reduceat(self.propagation.local.integrals.T, mesh.starts[:-1], axis=1)
        self.integral_errors = by_propagation - by_quadrature
        self.cost_errors = np.zeros(len(mesh.degrees))

    @property
    def where(self) -> str:
        """For a sentence."""
        return f" in phase {name}" if (name := self.flow.model.phase.name) else ""

    @cached_property
    def restarted(self) -> tuple[float, int] | None:
        """The error and the number of windows, if only restarts keep an unstable system's drift out of the verdict."""
        return self.propagation.restarted() if self.propagation.largest > self.tolerance else None

    @property
    def state_error(self) -> float:
        at_points = min(self.restarted[0], self.propagation.largest) if self.restarted else self.propagation.largest
        return max(at_points, self.propagation.sample_error)

    @cached_property
    def integral_error(self) -> float:
        return largest(self.integral_errors.sum(axis=1) / self.flow.integral_sizes)

    @cached_property
    def violation(self) -> float:
        return largest(self.limits.amounts)

    @property
    def error(self) -> float:
        return max(self.state_error, self.integral_error, self.violation)

    @property
    def passed(self) -> bool:
        return self.error <= self.tolerance


class Check:
    """Errors are first-order estimates until `make_exact`. `cost_error` is None without costates."""

    def __init__(self, model: Model, trajectory: Trajectory, flows: list[Flow]) -> None:
        self.model, self.trajectory, self.ends = model, trajectory, Ends(model, flows)
        for slot in (slot for slot, value in enumerate(trajectory.statics) if abs(value) < NO_SIZE):
            self.ends.sizes[slot] = self.static_sizes[slot]
        self.phases: list[PhaseCheck] = []
        for flow in flows:
            self.phases.append(PhaseCheck(flow, self._carried_error(flow)))
        self.cost_sizes = cost_sizes(model, flows, self.ends)
        self.cost_error: float | None = None
        if trajectory.has_multipliers:
            self.prices = integral_prices(model, trajectory)
            for phase, prices, of_samples in zip(self.phases, self.prices, sample_prices(model, trajectory, self.ends)):
                errors = priced_errors(phase.flow, phase.propagation.local.misses, phase.integral_errors, prices)
                if phase.flow.model.path_count:
                    errors += priced_violations(phase.flow, phase.limits.excesses)
                if len(of_samples):
                    np.add.at(errors, phase.flow.sample_places[1], of_samples * phase.propagation.sample_misses)
                if len(phase.flow.features.places):
                    missed = gap_at_features(Hamiltonian(phase.flow, prices, self.cost_sizes.swing))
                    np.subtract.at(errors, phase.flow.values.mesh.segment_at(missed.places), missed.gains)
                phase.cost_errors = errors / self.cost_sizes.accuracy
            self.cost_error = largest(sum(phase.cost_errors.sum(keepdims=True) for phase in self.phases))

    def _carried_error(self, flow: Flow) -> Array:
        """A state that is joined across phases carries its error."""
        phase, carried = flow.model.phase, {}
        if (
            phase.follows is not None
            and (earlier := self.phases[phase.follows]).propagation.largest <= earlier.tolerance
        ):
            names = [state.name for state in earlier.flow.model.phase.states]
            carried = dict(zip(names, earlier.propagation.errors[:, -1]))
        return np.array([carried.get(state.name, 0.0) if state.name in phase.joined else 0.0 for state in phase.states])

    @cached_property
    def static_sizes(self) -> Array:
        return static_scales(self.model, self.trajectory)

    @property
    def cost_tolerance(self) -> float:
        """The loosest of any phase, since each adds to the cost."""
        return max(phase.tolerance for phase in self.phases)

    @property
    def error(self) -> float:
        return max(self.cost_error or 0, *(phase.error for phase in self.phases))

    @property
    def passed(self) -> bool:
        return all(phase.passed for phase in self.phases) and (self.cost_error or 0) <= self.cost_tolerance

    def make_exact(self) -> None:
        for phase in self.phases:
            phase.propagation.make_exact()


def flows_of(model: Model, trajectory: Trajectory, deadline: float = np.inf) -> list[Flow]:
    return [Flow(phase, values, trajectory.statics, deadline) for phase, values in zip(model.phases, trajectory.phases)]
