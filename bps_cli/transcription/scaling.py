"""Scale factors that bring every variable, row and the cost to about one. They are found anew on each mesh."""

from dataclasses import dataclass, replace

import numpy as np

from bps_cli.arrays import Array
from bps_cli.model.compiled import Model
from bps_cli.model.magnitudes import NO_LIMIT, has_stated_value, magnitudes, sensitivities
from bps_cli.model.phase import PhaseModel, limits
from bps_cli.transcription.blocks import Block
from bps_cli.transcription.influence import raise_unfelt_scales
from bps_cli.transcription.layout import Layout
from bps_cli.transcription.mapping import pack_variables
from bps_cli.transcription.program import Program, Unknowns
from bps_cli.transcription.trajectory import PhaseTrajectory, Trajectory

# A state that stays near a large value is scaled by its variation, but by no less than this share of that value.
_OFFSET_SHARE, _OFFSET_SHARE_OF_GUESS = 0.1, 0.5


@dataclass(frozen=True)
class Scales:
    """The user's value is the scaled one times its scale. The last of `rows` is the cost's."""

    variables: Array
    rows: Array

    @property
    def cost(self) -> float:
        return float(self.rows[-1])


def scaled_program(layout: Layout, scales: Scales) -> Program:
    program, own = layout.program, len(layout.own_blocks)
    blocks = [block.scaled(scales.variables, scales.rows) for block in program.blocks[:own]]
    variables, rows = _divided(program.variables, scales.variables), _divided(program.rows, scales.rows[:-1])
    return Program([*blocks, *program.blocks[own:]], variables, rows)


def _divided(unknowns: Unknowns, scales: Array) -> Unknowns:
    return replace(unknowns, lower=unknowns.lower / scales, upper=unknowns.upper / scales)


def estimate_scales(layout: Layout, start: Trajectory, z: Array, trusted: bool) -> Scales:
    """From `start`, which packs to `z`: a solution on an earlier mesh if `trusted`, else a guess."""
    program = layout.program
    variables, rows = np.ones(len(program.variables)), np.zeros(len(program.rows) + 1)
    own = [
        _phase_scales(phase.model, values, start.statics, trusted) for phase, values in zip(layout.phases, start.phases)
    ]
    for phase, sizes in zip(layout.phases, _shared_between_phases(layout.model, own, 0.1 if trusted else 1)):
        sizes = sizes[:, None]
        variables[phase.states], variables[phase.controls] = sizes[: len(phase.states)], sizes[len(phase.states) :]
        rows[phase.dynamics.rows] = sizes[: len(phase.states)]
    variables[layout.statics] = _static_scales(layout, z, rows)
    changes = variables.copy()
    for phase, block in zip(layout.phases, program.blocks):
        changes[phase.knots] = 0  # they are the mesh's, and say nothing about the size of the problem's functions
        _add_sensitivities(block, z, changes, trusted, rows)
    sums = np.maximum(rows[layout.aggregate_rows], np.abs(z[layout.aggregates]))
    variables[layout.aggregates] = np.where(sums > 0, sums, 1)
    rows[layout.aggregate_rows] = 0
    _add_sensitivities(layout.own_blocks[-1], z, variables, trusted, rows)
    rows = np.where((rows > 0) & np.isfinite(rows), rows, 1.0)
    raise_unfelt_scales(layout, z, variables, rows, trusted)
    return Scales(variables, rows)


def scales_of_guess(model: Model, guess: Trajectory) -> tuple[Layout, Scales]:
    layout = Layout(model, guess.meshes)
    return layout, estimate_scales(layout, guess, pack_variables(layout, guess), trusted=False)


def _shared_between_phases(model: Model, own: list[Array], share: float) -> list[Array]:
    """A state's scale is at least `share` of that of any state it is joined to: a short phase shows little of it."""
    chains: dict[tuple[int, int], tuple[int, int]] = {}
    for index, phase in enumerate(model.problem.phases):
        for row, state in enumerate(phase.states):
            chains[index, row] = (index, row)
            if phase.follows is not None and state.name in phase.joined:
                names = [each.name for each in model.problem.phases[phase.follows].states]
                chains[index, row] = chains[phase.follows, names.index(state.name)]
    largest = {
        chain: max(own[index][row] for (index, row), other in chains.items() if other == chain)
        for chain in set(chains.values())
    }
    for (index, row), chain in chains.items():
        own[index][row] = max(own[index][row], share * largest[chain])
    return own


def _static_scales(layout: Layout, z: Array, rows: Array) -> list[float]:
    """A time is scaled by the longest duration, since clocks may start anywhere."""
    model = layout.model
    durations = np.diff(model.horizons(z[layout.statics]).reshape(-1, 2))
    longest = float(durations[np.isfinite(durations)].max(initial=0)) or 1.0
    count = len(model.problem.parameters)
    parameters = [
        static.scale or _parameter_scale(layout, z, rows, column)
        for static, column in zip(model.statics, layout.statics[:count])
    ]
    return parameters + [static.scale or longest for static in model.statics[count:]]


def _parameter_scale(layout: Layout, z: Array, rows: Array, column: int) -> float:
    limits, size = layout.program.variables, abs(z[column])
    width = limits.upper[column] - limits.lower[column]
    own = max(size, width / 20) if width < 1e6 * max(size, 1) else size
    return float(own) if own > 1e-12 or (size and _moves_a_state(layout, z, rows, column)) else 1.0


def _moves_a_state(layout: Layout, z: Array, rows: Array, column: int) -> bool:
    """Whether a parameter's value shows in the dynamics, which tells a tiny one from round-off about zero."""
    doubled = z.copy()
    doubled[column] *= 2
    for block in layout.own_blocks[:-1]:
        change = np.abs(block.outputs(doubled) - block.outputs(z))[: block.rate_count]
        if (change > 1e-3 * rows[block.output_rows[: block.rate_count], None]).any():
            return True
    return False


def _phase_scales(model: PhaseModel, values: PhaseTrajectory, statics: Array, trusted: bool) -> Array:
    states, own = values.states.copy(), model.phase.states
    states[:, :1] = np.clip(states[:, :1], *limits([state.initial for state in own]))
    states[:, -1:] = np.clip(states[:, -1:], *limits([state.final for state in own]))
    values = replace(values, states=states)  # a guess may fall far short of its end conditions
    inputs = values.at_nodes(statics)
    sizes = magnitudes(model, inputs, values.peaks)
    count, spread = model.state_count, np.ptp(values.states, axis=1)
    sizes[:count] = np.maximum(spread, (_OFFSET_SHARE if trusted else _OFFSET_SHARE_OF_GUESS) * sizes[:count])
    if not trusted:  # a guess may happen to keep a variable far smaller than the solution will
        stated = np.array([has_stated_value(each) or each.name in model.phase.joined for each in model.phase.variables])
        sizes = np.maximum(sizes, magnitudes(model, inputs, values.peaks * stated) * ~stated)
    for position, bounds in enumerate(model.control_bounds, start=count):
        if 0 < bounds.high - bounds.low < np.inf:  # limits far wider than the control's use say nothing about it
            half = (bounds.high - bounds.low) / 2
            sizes[position] = min(half, max((3 if trusted else 100) * sizes[position], 1e-6 * min(half, NO_LIMIT)))
    return np.array([variable.scale or size for variable, size in zip(model.phase.variables, sizes)])


def _add_sensitivities(block: Block, z: Array, variables: Array, trusted: bool, rows: Array) -> None:
    """Add to each row how much its output changes when its variables change by their scales."""
    changes = sensitivities(block.function, block.inputs(z), variables[block.columns[:, 0]], 0.01 if trusted else 0.3)
    for output_rows, change in zip(block.rows, changes[block.rate_count :]):
        rows[output_rows] += change
