"""The error of the cost, and the size that it is measured against."""

from collections.abc import Sequence

import numpy as np

from bps_cli.arrays import Array, cleaned, stacked
from bps_cli.certificate.ends import Ends
from bps_cli.certificate.flow import Flow
from bps_cli.model.compiled import Model
from bps_cli.model.differentiable import Differentiable
from bps_cli.model.magnitudes import COST_FLOOR, FAINT_SHAKE, SAMPLES, changes, sample_places, shaken
from bps_cli.records import record
from bps_cli.transcription.trajectory import Trajectory

# A violation's mean along a segment, as a share of its largest.
_MEAN_SHARE = 0.3
_SHAKES = (FAINT_SHAKE, 0.01)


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
        return min(max(self.accuracy, 1e-2 * self.swing), self.swing)


def cost_sizes(model: Model, flows: Sequence[Flow], ends: Ends) -> CostSizes:
    faint, swing = (_at_ends(model, ends) + sum(_along(flow, ends) for flow in flows)).tolist()
    accuracy = max(abs(ends.cost), COST_FLOOR * faint) or 1.0
    return CostSizes(accuracy, swing or accuracy)


def _swings(function: Differentiable, row: int, inputs: Array, sizes: Array) -> Array:
    """Shape (shakes, `SAMPLES`). The variables are shaken, because the slopes vanish where a sum of squares does."""
    samples = np.concatenate([shaken(inputs, shake * sizes) for shake in _SHAKES], axis=1)
    sizes = sizes if sizes.shape[1] == 1 else np.concatenate([sizes] * len(_SHAKES), axis=1)
    return changes(function, samples, sizes)[row].reshape(len(_SHAKES), SAMPLES)


def _at_ends(model: Model, ends: Ends) -> Array:
    if model.endpoint.outputs[0].value is not None:
        return np.zeros(len(_SHAKES))
    found = np.sort(_swings(model.endpoint, 0, ends.inputs, ends.sizes))
    return (found[:, SAMPLES // 2 - 1] + found[:, SAMPLES // 2]) / 2  # the median, without importing `numpy.ma`


def _along(flow: Flow, ends: Ends) -> Array:
    mesh, running = flow.values.mesh, flow.model.integrand_rows[0]
    points = mesh.nodes[sample_places(len(mesh.nodes))]
    own = np.minimum(flow.sizes_at(points), flow.probing_sizes[:, None])
    sizes = stacked(SAMPLES, own, ends.sizes[: len(flow.statics)]) if len(flow.statics) else own
    found, places = _swings(flow.model.on_mesh, running, flow.inputs, sizes), mesh.fractions[points]
    return (found[:, 1:-2] + found[:, 2:-1]).dot(places[2:-1] - places[1:-2]) / 2  # an end may be singular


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
    if not model.samples:
        return [np.empty(0)] * len(model.phases)
    slopes = endpoint_terms(model, trajectory, ends)[0, len(model.statics) + len(model.state_ends) :]
    return np.split(slopes, np.cumsum([len(phase.schedule.samples) for phase in model.phases]))[:-1]


def priced_violations(flow: Flow, excesses: Array) -> Array:
    """What each segment saves by breaking limits between its nodes. A steep one can be all but met, yet save much."""
    assert flow.values.covectors
    mesh, unequal = flow.values.mesh, [not each.bounds.fixed for each in flow.model.phase.path]
    forces = np.abs(flow.values.covectors.path[:, mesh.nodes]) * flow.weights * mesh.node_paces
    totals = flow.values.span * np.add.reduceat(forces, mesh.first_nodes, axis=1)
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
