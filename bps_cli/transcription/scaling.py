"""Scale factors that bring every variable, row and the cost to about one. They are found anew on each mesh."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from bps_cli.arrays import Array, cleaned, some, spread, within
from bps_cli.model.compiled import Model
from bps_cli.model.magnitudes import (
    COST_FLOOR,
    FAINT_SHAKE,
    NO_LIMIT,
    OFFSET,
    SAMPLES,
    changes,
    has_stated_value,
    magnitudes,
    sensitivities,
    shaken,
    typical,
    with_idle_controls_raised,
)
from bps_cli.model.phase import PhaseModel, limits
from bps_cli.records import record, replace
from bps_cli.transcription.blocks import Block
from bps_cli.transcription.influence import raise_unfelt_scales
from bps_cli.transcription.layout import Layout
from bps_cli.transcription.local_scales import boundary_scales, segment_scales
from bps_cli.transcription.mapping import pack_variables
from bps_cli.transcription.mesh import Mesh
from bps_cli.transcription.program import Point, Program, Unknowns
from bps_cli.transcription.trajectory import PhaseTrajectory, Trajectory

# A state that stays near a large value is scaled by its variation, but by no less than this share of that value.
_OFFSET_SHARE, _OFFSET_SHARE_OF_GUESS = 0.1, 0.5
# Slopes are sampled this far from the trajectory, in units of the scales.
_SHAKE_OF_SOLUTION, _SHAKE_OF_GUESS = 0.01, 0.3
# The cost's scale is at most this many times the cost, or what the barrier leaves would show in its digits.
_COST_ROOM = 100.0
# A parameter this many times the change that would upset the states has an offset. It is above what a poor guess does.
_OFFSET_PARAMETER = 1e3
# With more arcs than this, a move of a knot that is small beside the horizon is large beside them.
_FEW_ARCS = 24
# A parameter below this may be zero but for round-off, and then its value says nothing of its size.
NO_SIZE = 1e-12


@record
class Scales:
    """The user's value is the scaled one times its scale, plus its offset. The last of `rows` is the cost's."""

    variables: Array
    rows: Array
    offsets: Array

    @property
    def cost(self) -> float:
        return float(self.rows[-1])

    def scaled(self, point: Point) -> Point:
        y, bounds = point.y * self.rows[:-1] / self.cost, point.bounds * self.variables / self.cost
        return Point((point.z - self.offsets) / self.variables, y, bounds)

    def unscaled(self, point: Point) -> Point:
        y, bounds = point.y * self.cost / self.rows[:-1], point.bounds * self.cost / self.variables
        return Point(point.z * self.variables + self.offsets, y, bounds)


def scaled_program(layout: Layout, scales: Scales) -> Program:
    program, own = layout.program, layout.scaled_blocks
    blocks = [block.scaled(scales.variables, scales.rows, scales.offsets) for block in program.blocks[:own]]
    variables = _divided(program.variables, scales.variables, scales.offsets)
    rows = _divided(program.rows, scales.rows[:-1], 0.0)
    return replace(program, blocks=[*blocks, *program.blocks[own:]], variables=variables, rows=rows)


def _divided(unknowns: Unknowns, scales: Array, offsets: Array | float) -> Unknowns:
    lower, upper = ((limits - offsets) / scales for limits in (unknowns.lower, unknowns.upper))
    lower = lower if some(lower != unknowns.lower) else unknowns.lower  # often all are zero: share them
    upper = upper if some(upper != unknowns.upper) else unknowns.upper
    return Unknowns(lower, upper, unknowns.weights, unknowns.units, unknowns.positions)


def estimate_scales(layout: Layout, start: Trajectory, z: Array, trusted: bool, given: Sequence[Array] = ()) -> Scales:
    """From `start`, which packs to `z`: a solution on an earlier mesh if `trusted`, else a guess.

    Where they are not zero, each phase's `given` sizes of its states and controls are used.
    """
    variables = np.ones(len(layout.program.variables))
    own = [
        _phase_scales(phase.model, values, start.statics, trusted) for phase, values in zip(layout.phases, start.phases)
    ]
    own = [np.where(known > 0, known, sizes) for sizes, known in zip(own, given)] or own
    for phase, values, sizes in zip(
        layout.phases, start.phases, _shared_where_equal(layout.model, own, 0.1 if trusted else 1)
    ):
        if not trusted:
            sizes = with_idle_controls_raised(phase.model, values.at_nodes(start.statics), sizes)
        variables[phase.states] = sizes[: len(phase.states), None]
        variables[phase.controls] = sizes[len(phase.states) :, None]
    variables[layout.tied] = variables[layout.sources]
    variables[layout.statics] = _static_scales(layout, z, variables)
    shake = _SHAKE_OF_SOLUTION if trusted else _SHAKE_OF_GUESS
    rows = _row_scales(layout, z, variables, shake)
    raise_unfelt_scales(layout, z, variables, rows, trusted)
    rows[layout.ties] = variables[layout.tied] = variables[layout.sources]
    offsets = _offsets(layout, z, variables)
    local = segment_scales(layout, start, variables, lambda each: _row_scales(layout, z, each, shake)[-1])
    if local is not None:
        variables, whole = local, rows[-1]
        rows = _row_scales(layout, z, variables, shake)
        rows[-1] = max(rows[-1], min(abs(layout.program.cost(z)), whole))
    boundary_scales(layout, z, variables, rows)
    for phase in (each for each in layout.phases if len(each.knots) > _FEW_ARCS):
        variables[phase.knots] = rows[phase.arc_rows] = _FEW_ARCS / len(phase.knots)
    if trusted and _COST_ROOM * (cost := abs(layout.program.cost(z))) < rows[-1]:
        floor = COST_FLOOR * _row_scales(layout, z, variables, FAINT_SHAKE)[-1]
        rows[-1] = min(rows[-1], _COST_ROOM * max(cost, floor))
    return Scales(variables, rows, offsets)


def _row_scales(layout: Layout, z: Array, variables: Array, shake: float) -> Array:
    """How much each row changes when its variables change by their scales. It also sets those of the aggregates."""
    rows, moves = np.zeros(len(layout.program.rows) + 1), variables.copy()
    for phase, block in zip(layout.phases, layout.program.blocks):
        rows[phase.dynamics.rows] = variables[phase.states[:, phase.mesh.starts[phase.defects.row_segments]]]
        moves[phase.knots] = 0  # they are the mesh's, and say nothing about the size of the problem's functions
        _add_sensitivities(block, z, moves, shake, rows)
    rows[layout.ties] = variables[layout.tied]
    if len(layout.aggregates):
        sums = np.maximum(rows[layout.aggregate_rows], np.abs(z[layout.aggregates]))
        variables[layout.aggregates] = np.where(sums > 0, sums, 1)
        rows[layout.aggregate_rows] = 0
    if not (endpoint := layout.own_blocks[-1]).constant:
        _add_sensitivities(endpoint, z, variables, shake, rows)
    return np.where((rows > 0) & np.isfinite(rows), rows, 1.0)


def _offsets(layout: Layout, z: Array, variables: Array) -> Array:
    """The level of each variable that stays far from zero."""
    offsets = np.zeros_like(z)
    for columns in (
        layout.statics[:, None],
        *(each for phase in layout.phases for each in (phase.states, phase.controls)),
    ):
        if not columns.size:
            continue
        values = z[columns]
        far = np.abs(values).min(axis=1) > OFFSET / 5 * variables[columns[:, 0]]
        if some(far):
            offsets[columns[far]] = values[far, :1]
    return offsets


@lru_cache(maxsize=1)  # several starts are made from one line
def scales_of_guess(model: Model, guess: Trajectory) -> tuple[Layout, Scales]:
    layout = Layout.of(model, guess)
    return layout, estimate_scales(layout, guess, pack_variables(layout, guess), trusted=False)


def static_scales(model: Model, trajectory: Trajectory) -> Array:
    """Those of a solution's parameters and free times. A few of its points tell them."""
    if not model.problem.parameters:
        return np.full(len(model.statics), max(values.span for values in trajectory.phases) or 1.0)
    few = trajectory.without_multipliers().resampled(
        [Mesh("lgr", "birkhoff", (SAMPLES,), stretch=mesh.stretch) for mesh in trajectory.meshes]
    )
    layout = Layout.of(model, few)
    return estimate_scales(layout, few, pack_variables(layout, few), trusted=True).variables[layout.statics]


def _shared_where_equal(model: Model, own: list[Array], share: float) -> list[Array]:
    """A state's scale is at least `share` of that of any whose end it continues: a short phase shows little of it."""
    chains = {
        (index, row): (index, row) for index, phase in enumerate(model.phases) for row in range(phase.state_count)
    }
    for first, second in model.equal_ends:
        old, new = chains[first.phase, first.state], chains[second.phase, second.state]
        chains = {state: new if chain == old else chain for state, chain in chains.items()}
    largest: dict[tuple[int, int], float] = {}
    for (index, row), chain in chains.items():
        largest[chain] = max(largest.get(chain, 0), own[index][row])
    for (index, row), chain in chains.items():
        own[index][row] = max(own[index][row], share * largest[chain])
    return own


def _static_scales(layout: Layout, z: Array, variables: Array) -> list[float]:
    """A time is scaled by the longest duration, since clocks may start anywhere."""
    model = layout.model
    if not model.statics:
        return []
    durations = np.diff(model.horizons(z[layout.statics]).reshape(-1, 2))
    longest = float(durations[np.isfinite(durations)].max(initial=0)) or 1.0
    count = len(model.problem.parameters)
    parameters = [
        static.scale or _parameter_scale(layout, z, variables, column)
        for static, column in zip(model.statics, layout.statics[:count])
    ]
    return parameters + [static.scale or longest for static in model.statics[count:]]


def _parameter_scale(layout: Layout, z: Array, variables: Array, column: int) -> float:
    limits, size = layout.program.variables, abs(z[column])
    width = limits.upper[column] - limits.lower[column]
    own = max(size, width / 20) if width < 1e6 * max(size, 1) else size
    natural = _natural_size(layout, z, variables, column)
    if size > _OFFSET_PARAMETER * natural:
        return natural
    return float(own) if own > NO_SIZE or size > 1e-3 * natural else 1.0


def _natural_size(layout: Layout, z: Array, variables: Array, column: int) -> float:
    """The change of a parameter that does as much as the states and controls do; infinite if they never meet."""
    others, alone = variables.copy(), np.zeros_like(variables)
    others[layout.statics], alone[column] = 0, 1
    of_rates, of_rows = [np.inf], []
    for block in layout.own_blocks:
        columns, count = block.columns[:, :1], block.rate_count
        inputs = shaken(block.inputs(z), 0.01 * others[columns[:, 0]])
        slopes, sizes = (typical(changes(block.function, inputs, each[columns])) for each in (alone, others))
        sizes[:count] = np.maximum(sizes[:count], others[columns[:count, 0]])
        meets = (slopes > 0) & (sizes > 0)
        of_rates += (sizes / slopes)[:count][meets[:count]].tolist()
        of_rows += (sizes / slopes)[count:][meets[count:]].tolist()
    return min(of_rates) if len(of_rates) > 1 else max(of_rows, default=np.inf)


def _phase_scales(model: PhaseModel, values: PhaseTrajectory, statics: Array, trusted: bool) -> Array:
    states, own = values.states.copy(), model.phase.states
    states[:, :1] = within(states[:, :1], *limits([state.initial for state in own]))
    states[:, -1:] = within(states[:, -1:], *limits([state.final for state in own]))
    values = replace(values, states=states)  # a guess may fall far short of its end conditions
    inputs = values.at_nodes(statics)
    peaks = np.maximum(values.peaks, _moves_onto_path(model, inputs))
    sizes = magnitudes(model, inputs, peaks)
    count, spreads = model.state_count, spread(values.states)
    sizes[:count] = np.maximum(spreads, (_OFFSET_SHARE if trusted else _OFFSET_SHARE_OF_GUESS) * sizes[:count])
    if not trusted:  # a guess may happen to keep a variable far smaller than the solution will
        stated = np.array([has_stated_value(each) or each.name in model.phase.joined for each in model.phase.variables])
        sizes = np.maximum(sizes, magnitudes(model, inputs, peaks * stated) * ~stated)
    for position, bounds in enumerate(model.control_bounds, start=count):
        if 0 < bounds.high - bounds.low < np.inf:  # limits far wider than the control's use say nothing about it
            half = (bounds.high - bounds.low) / 2
            sizes[position] = min(half, max((3 if trusted else 100) * sizes[position], 1e-6 * min(half, NO_LIMIT)))
    return np.array([variable.scale or size for variable, size in zip(model.phase.variables, sizes)])


def _moves_onto_path(model: PhaseModel, inputs: Array) -> Array:
    """How far each state must move to meet the path constraints that are on it alone, such as a floor or a gate."""
    moves, pattern = np.zeros(len(model.phase.variables)), model.on_mesh.jacobian
    if not model.path_count:
        return moves
    values = model.on_mesh.value(inputs)[model.path_rows]
    beyond = np.abs(values - np.clip(values, *limits([each.bounds for each in model.phase.path])))
    slopes, counts = (
        pattern.function(inputs),
        np.bincount(pattern.rows[pattern.columns < len(moves)], minlength=model.path_rows.stop),
    )
    for row, column, slope in zip(pattern.rows - model.state_count, pattern.columns, slopes):
        if (
            0 <= row < model.path_count
            and column < model.state_count
            and counts[row + model.state_count] == 1
            and np.ptp(slope) == 0
            and slope[0]
        ):
            moves[column] = max(moves[column], cleaned(beyond[row]).max() / abs(slope[0]))
    return moves


def _add_sensitivities(block: Block, z: Array, variables: Array, shake: float, rows: Array) -> None:
    """Add to each row how much its output changes when its variables change by their scales."""
    found = sensitivities(block.function, block.inputs(z), variables[block.columns], shake)
    for output_rows, change in zip(block.rows, found[block.rate_count :]):
        rows[output_rows] += change
