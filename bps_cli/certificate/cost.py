"""The error of the cost, and the size that it is measured against."""

from collections.abc import Sequence

import numpy as np

from bps_cli.arrays import Array, cleaned, stacked, within
from bps_cli.certificate.ends import Ends
from bps_cli.certificate.flow import Flow
from bps_cli.model.compiled import Model
from bps_cli.model.magnitudes import COST_FLOOR, FAINT_SHAKE, SAMPLES, changes, sample_places, shaken
from bps_cli.records import record
from bps_cli.transcription.trajectory import Trajectory

# A violation's mean along a segment, as a share of its largest.
_MEAN_SHARE = 0.3


@record
class CostSizes:
    """`swing` is how much the cost changes when every variable changes by its local size.

    Errors are relative to `accuracy`: the cost itself, unless it is all that is left of terms that cancel.
    """

    accuracy: float
    swing: float

    @property
    def worth(self) -> float:
        """What a gain is measured against. A constant added to the cost does not make it less of one."""
        return float(within(self.accuracy, 1e-2 * self.swing, self.swing))


def cost_sizes(model: Model, flows: Sequence[Flow], ends: Ends) -> CostSizes:
    faint, swing = (_swing(model, flows, ends, shake) for shake in (FAINT_SHAKE, 0.01))
    accuracy = max(abs(ends.cost), COST_FLOOR * faint) or 1.0
    return CostSizes(accuracy, swing or accuracy)


def _swing(model: Model, flows: Sequence[Flow], ends: Ends, shake: float) -> float:
    """The variables are first shaken, because the slopes vanish where a sum of squares does."""
    at_ends = np.sort(changes(model.endpoint, shaken(ends.inputs, shake * ends.sizes), ends.sizes)[0])
    total = float(at_ends[SAMPLES // 2 - 1 : SAMPLES // 2 + 1].mean())  # the median, without importing `numpy.ma`
    for flow in flows:
        mesh = flow.values.mesh
        points = mesh.nodes[sample_places(len(mesh.nodes))]
        own = np.minimum(flow.sizes_at(points), flow.probing_sizes[:, None])
        sizes = stacked(SAMPLES, own, ends.sizes[: len(flow.statics)])
        found = changes(flow.model.on_mesh, shaken(flow.inputs, shake * sizes), sizes)[flow.model.integrand_rows[0]]
        total += float(np.trapezoid(found[1:-1], mesh.fractions[points[1:-1]]))  # an end may be singular
    return total


def integral_prices(model: Model, trajectory: Trajectory) -> list[Array]:
    """For each phase, what a unit of its running cost and of each of its aggregates adds to the optimal cost."""
    owners = np.array([each.phase for each in model.aggregates])
    return [np.append(1.0, -trajectory.aggregate_multipliers[owners == index]) for index in range(len(model.phases))]


def endpoint_terms(model: Model, trajectory: Trajectory, ends: Ends) -> Array:
    """By the inputs of `model.endpoint`: the slope of the cost plus the events times their multipliers.

    The second row sums the magnitudes of the same terms.
    """
    pattern, weights = model.endpoint.jacobian, np.zeros(len(model.endpoint.outputs))
    weights[: 1 + len(trajectory.event_multipliers)] = np.append(1.0, trajectory.event_multipliers)
    terms = cleaned(pattern.function(ends.inputs)[:, 0] * weights[pattern.rows])
    return np.array(
        [np.bincount(pattern.columns, each, len(ends.inputs)) for each in (terms, np.abs(terms))], dtype=float
    )


def sample_prices(model: Model, trajectory: Trajectory, ends: Ends) -> list[Array]:
    """For each phase, what a unit of each of its samples adds to the optimal cost."""
    slopes = (
        endpoint_terms(model, trajectory, ends)[0, len(model.statics) + len(model.state_ends) :]
        if model.samples
        else np.empty(0)
    )
    return np.split(slopes, np.cumsum([len(phase.schedule.samples) for phase in model.phases]))[:-1]


def priced_violations(flow: Flow, excesses: Array) -> Array:
    """What each segment saves by breaking limits between its nodes. A steep one can be all but met, yet save much."""
    assert flow.values.covectors
    mesh, unequal = flow.values.mesh, [not each.bounds.fixed for each in flow.model.phase.path]
    forces = np.abs(flow.values.covectors.path[:, mesh.nodes]) * flow.weights * mesh.pace(mesh.fractions[mesh.nodes])
    totals = flow.values.span * np.add.reduceat(forces, np.searchsorted(mesh.nodes, mesh.starts[:-1]), axis=1)
    return _MEAN_SHARE * (totals * excesses)[unequal].sum(axis=0)


def priced_errors(flow: Flow, misses: Array, integral_errors: Array, prices: Array) -> Array:
    """What each segment's errors add to the cost, to first order.

    The `misses` (windows, states) of the propagation are priced by the costates, so an error counts by its effect on
    the optimum: through unstable dynamics, and after the controls have made up for it.
    """
    assert flow.values.covectors
    costates = flow.values.covectors.costates[:, 1 : len(misses) + 1]
    of_states = np.add.reduceat((costates * misses.T).T @ flow.state_sizes, flow.values.mesh.starts[:-1])
    integrals = [True, *(each.kind == "integral" for each in flow.model.aggregates)]
    return of_states + prices[integrals] @ integral_errors
