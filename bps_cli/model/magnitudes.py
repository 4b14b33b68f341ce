"""How large each variable typically is, judged from a trajectory, the bounds and the dynamics.

A change of units changes the answers in proportion, and a large offset does not change them.
"""

from functools import lru_cache
from weakref import WeakKeyDictionary

import numpy as np

from bps_cli.arrays import Array, Indices, Mask, cleaned, every, some, spread
from bps_cli.model.differentiable import Differentiable
from bps_cli.model.phase import PhaseModel, limits
from bps_cli.problem.definition import Variable

SAMPLES = 48
# A variable this small beside what the others could make of it is zero but for noise.
_NOISE = 1e-7
# Limits this far apart were typed to mean none.
NO_LIMIT = 1e9
_ROUND_OFF = 1e-15
# A cost below this share of its change with the variables is what is left of terms that cancel, and has no digits of
# its own. That change is taken this near to the trajectory, so that a sum of squares has a floor too.
COST_FLOOR, FAINT_SHAKE = 1e-3, 1e-4
# A value this many times all that a variable varies by is an offset, such as a map's false origin, and not its size.
OFFSET = 100.0
# The longest chain of integrators along which a variation is passed on.
_CHAIN = 6
_FAIR_SHARE = 0.3
# Two states drive each other strongly if a change comes back as this share of itself. A link passes on the second.
_STRONG, _LINK = 0.05, 0.9
# Below this share of its value a variation is lost in round-off before it can be resolved to any useful tolerance.
_LEAST_VARIATION = 1e-8
# A control that varies by less than this share of its value holds a steady state, and is no offset.
_STEADY = 1e-6
# A variable whose range is this share of its magnitude stands still, and what it shows is noise.
_STILL = 3e-4
# The solver, the check and the curvature test all ask about the same solution. Inputs up to this size are compared.
_LARGEST_KEPT = 100_000
_latest: WeakKeyDictionary[PhaseModel, tuple[tuple[bytes, bytes], Array]] = WeakKeyDictionary()


@lru_cache(maxsize=64)
def sample_places(count: int) -> Indices:
    return np.linspace(0, count - 1, SAMPLES).round().astype(np.intp)


def sampled(values: Array) -> Array:
    """`SAMPLES` evenly chosen columns."""
    return values.take(sample_places(values.shape[1]), axis=1)


def shaken(inputs: Array, amplitudes: Array) -> Array:
    """The `sampled` columns, with each leading row moved repeatably by up to its amplitude, or its row of them."""
    result = sampled(inputs)
    moved = result[: len(amplitudes)]
    moved += _columns(amplitudes) * _shakes(len(amplitudes))
    return result


@lru_cache(maxsize=32)
def _shakes(count: int) -> Array:
    """An irrational stride for each row fills the box evenly without a random generator."""
    strides = np.sqrt(2 + 3.1 * np.arange(count))[:, None] * np.pi
    return 2 * ((1 + np.arange(SAMPLES)) * strides % 1) - 1


def _columns(sizes: Array) -> Array:
    return sizes[:, None] if sizes.ndim == 1 else sizes if sizes.shape[1] in (1, SAMPLES) else sampled(sizes)


def typical(values: Array) -> Array:
    """Each row's upper quartile in magnitude, which a few wild or undefined samples do not move."""
    ordered = cleaned(np.abs(values), nan=0, posinf=0)
    ordered.sort(axis=1)
    return ordered[:, 3 * values.shape[1] // 4]


def sensitivities(function: Differentiable, inputs: Array, sizes: Array, shake: float) -> Array:
    """How much each output changes when the variables change by their `sizes`.

    The samples are first shaken by `shake` times those sizes, because a gradient often vanishes right at a guess.
    """
    return typical(changes(function, shaken(inputs, shake * sizes), _columns(sizes)))


def changes(function: Differentiable, inputs: Array, sizes: Array) -> Array:
    """The same at each column of `inputs`, for `sizes` of shape (variables, 1) or (variables, columns)."""
    pattern = function.jacobian
    return pattern.row_sums.dot(cleaned(np.abs(pattern.function(inputs)) * sizes.take(pattern.columns, 0)))


def has_stated_value(variable: Variable) -> bool:
    return bool(variable.guess) or any(end.fixed and end.low != 0 for end in (variable.initial, variable.final))


def magnitudes(model: PhaseModel, inputs: Array, peaks: Array) -> Array:
    """`peaks`, the largest magnitude of each state and control, except where that is zero, noise or an offset.

    `inputs` are those of `model.on_mesh` along the trajectory.
    """
    if inputs.size > _LARGEST_KEPT:
        return _magnitudes(model, inputs, peaks)
    key, known = (inputs.tobytes(), peaks.tobytes()), _latest.get(model)
    if not known or known[0] != key:
        _latest[model] = known = key, _magnitudes(model, inputs, peaks)
    return known[1].copy()


def _magnitudes(model: PhaseModel, inputs: Array, peaks: Array) -> Array:
    spreads, count = spread(inputs[: len(peaks)]), model.state_count
    level = OFFSET * spreads < peaks
    level[count:] &= ~(spreads[count:] < _STEADY * peaks[count:])
    if some(level):
        variations = _variations(model, inputs, np.where(level, spreads, peaks), peaks)
        offset = level & (variations > 0) & (OFFSET * variations < peaks)
        peaks = np.where(offset, np.maximum(2 * variations, _LEAST_VARIATION * peaks), peaks)
    return _completed(model, inputs, peaks)


def ranges(model: PhaseModel, inputs: Array, values: Array) -> Array:
    """What errors are measured against: each state's range in `values` (variables, points), if it moves at all."""
    peaks, spreads = np.abs(values).max(axis=1), spread(values)
    sizes = magnitudes(model, inputs, peaks)
    moves = (np.arange(len(sizes)) < model.state_count) & (spreads > _STILL * sizes)
    return np.where(moves, np.maximum(spreads, _LEAST_VARIATION * peaks), sizes)


def with_idle_controls_raised(model: PhaseModel, inputs: Array, sizes: Array) -> Array:
    """A control that a guess leaves at zero must be able to move some state by a fair share of that one's size."""
    count, controls = model.state_count, model.phase.controls
    unlimited = [
        not (each.scale or period or has_stated_value(each)) and each.bounds.high - each.bounds.low == np.inf
        for each, period in zip(controls, model.periods)
    ]
    idle = np.array(unlimited, dtype=bool) & ~inputs[count : len(sizes)].any(axis=1)
    if not idle.any():
        return sizes
    needed = np.minimum(cleaned(_reach(model, inputs, sizes)[1][count:], posinf=0), control_room(model, inputs))
    return np.append(sizes[:count], np.maximum(sizes[count:], _FAIR_SHARE * needed * idle))


def _variations(model: PhaseModel, inputs: Array, known: Array, peaks: Array) -> Array:
    """How far each variable can be expected to move, from what is `known` and the limits; zero if nothing tells."""
    count, widths = model.state_count, control_room(model, inputs)
    sizes = np.where(known > _ROUND_OFF * np.maximum(peaks, 1), known, 0)
    sizes[count:] = np.where(widths < NO_LIMIT, np.maximum(sizes[count:], widths / 2), sizes[count:])
    for _ in range(_CHAIN):
        reach, needed = _reach(model, inputs, sizes)
        reach, needed = np.append(reach, np.zeros(model.control_count)), cleaned(needed, posinf=0)
        expected = np.where(reach > 0, reach, needed)
        grows = (OFFSET * sizes < peaks) | (sizes == 0)
        if not (grows & (expected > 2 * sizes)).any():
            break
        sizes = np.where(grows, np.maximum(sizes, expected), sizes)
    return sizes


def _completed(model: PhaseModel, inputs: Array, peaks: Array) -> Array:
    widths = np.array([each.bounds.high - each.bounds.low for each in model.phase.variables])
    given = np.array([each.scale or 0.0 for each in model.phase.variables])
    # When a whole solution is round-off, nothing in it can show that but the absence of any stated value.
    silent = np.array([not has_stated_value(each) for each in model.phase.variables])
    real = peaks > _ROUND_OFF * silent
    sizes = np.where(real, peaks, given)
    if not every(real) and peaks[~real].any():
        inputs = inputs * np.append(real, np.ones(len(inputs) - len(real)))[:, None]
    for position, period in enumerate(model.periods, start=model.state_count):
        if period:
            sizes[position] = period / (2 * np.pi)
        elif (
            np.isfinite(widths[position])
            and sizes[position] < _NOISE * widths[position]
            and widths[position] < NO_LIMIT
        ):
            sizes[position] = widths[position] / 2
    widths[model.state_count :] = np.minimum(widths[model.state_count :], _room_on_path(model, inputs))
    unknown = sizes == 0
    if some(unknown):
        sizes = _fill(model, inputs, sizes, widths)
        sizes = _balanced(model, inputs, sizes, unknown) if unknown[: model.state_count].sum() > 2 else sizes
    reach, needed = _reach(model, inputs, sizes)
    expected = np.concatenate([reach, cleaned(np.minimum(needed, widths)[model.state_count :], posinf=0)])
    return np.where(sizes < _NOISE * expected, 1e-3 * expected, sizes)


def control_room(model: PhaseModel, inputs: Array) -> Array:
    """The width of each control's admissible values, roughly."""
    widths = [period or each.high - each.low for period, each in zip(model.periods, model.control_bounds)]
    return np.minimum(widths, _room_on_path(model, inputs))


def _room_on_path(model: PhaseModel, inputs: Array) -> Array:
    """How far each control can move before a path constraint changes by more than the size of its limits."""
    room = np.full(model.control_count, np.inf)
    if not (model.path_count and model.control_count):
        return room
    sizes = cleaned(np.abs(limits([each.bounds for each in model.phase.path])), posinf=0).max(axis=0)
    if not sizes.any():
        return room
    moves = 2.0 ** np.arange(-30, 31)
    for control in range(model.control_count):
        probes = np.tile(inputs[:, [inputs.shape[1] // 2]], len(moves) + 1)
        probes[model.state_count + control, 1:] += moves
        found = model.on_mesh.value(probes)[model.path_rows]
        too_far = ((np.abs(found[:, 1:] - found[:, :1]) > sizes) & (sizes > 0)).any(axis=0)
        room[control] = moves[too_far.argmax()] if too_far.any() else np.inf
    return room


def _fill(model: PhaseModel, inputs: Array, sizes: Array, widths: Array) -> Array:
    """Pass magnitudes along the dynamics until every variable has one."""
    while not sizes.all():
        reach, needed = _reach(model, inputs, sizes)
        reach = np.append(reach, np.zeros(model.control_count))
        estimate = np.minimum(np.where(reach > 0, reach, np.inf), needed)
        found = (sizes == 0) & np.isfinite(estimate)
        if not found.any():  # nothing speaks for them: start the chain from the last, a control if there is one
            found = np.arange(len(sizes)) == np.flatnonzero(sizes == 0)[-1]
            estimate = np.where(np.isfinite(widths), widths, 1.0)
        sizes = np.where(found, np.minimum(estimate, np.where(widths > 0, widths, np.inf)), sizes)
        sizes[found & (sizes == 0)] = 1.0
    return sizes


def _balanced(model: PhaseModel, inputs: Array, sizes: Array, unknown: Mask) -> Array:
    """Two states that drive each other strongly, like neighbouring cells of a rod, are of one size.

    Passing a size down a long chain of them would shrink it at every link.
    """
    count, pattern = model.state_count, model.on_mesh.jacobian
    own, slopes = (pattern.rows < count) & (pattern.columns < count), np.zeros((count, count))
    slopes[pattern.rows[own], pattern.columns[own]] = typical(pattern.function(sampled(inputs)))[own]
    damping = 1 + slopes.diagonal()
    mutual = slopes * slopes.T > _STRONG * np.outer(damping, damping)
    ratios, sizes = np.sqrt(np.where(mutual, slopes / slopes.T, 0)), sizes.copy()
    for _ in range(count):
        raised = np.where(unknown[:count], (_LINK * ratios * sizes[:count]).max(axis=1), 0)
        if not (raised > 1.01 * sizes[:count]).any():
            break
        sizes[:count] = np.maximum(sizes[:count], raised)
    return sizes


def _reach(model: PhaseModel, inputs: Array, sizes: Array) -> tuple[Array, Array]:
    """How far each state can move over the horizon, and how large each variable must be to move some other state."""
    count, pattern = model.state_count, model.on_mesh.jacobian
    # A state that has a value may sit in an exponential, so a gentle shake caps what a rough one finds.
    has_value = (np.arange(len(sizes)) < count) & (np.abs(inputs[: len(sizes)]).max(axis=1) > 0)
    rough, samples = shaken(inputs, 0.3 * sizes), shaken(inputs, np.where(has_value, 1e-3, 0.3) * sizes)
    found = model.on_mesh.value(np.concatenate([sampled(inputs), samples, rough], axis=1))[:count]
    still, gentle, rates = typical(found.reshape(-1, SAMPLES)).reshape(count, 3).T
    rates = np.minimum(rates, np.where(still < 0.01 * gentle, 300, 3) * gentle)
    slopes = np.zeros((model.path_rows.stop, len(sizes)))
    own = (pattern.rows < len(slopes)) & (pattern.columns < len(sizes))
    slopes[pattern.rows[own], pattern.columns[own]] = typical(pattern.function(samples))[own]
    damping = 1 + slopes.diagonal()[:count]
    slopes[:count].flat[:: len(sizes) + 1] = 0
    demand = np.where(sizes[:count] > 0, np.maximum(sizes[:count], rates), np.inf)
    needed = np.fmin.reduce(demand[:, None] / slopes[:count], axis=0)
    if not model.path_count:
        return rates / damping, np.where(slopes.any(axis=0), needed, np.inf)
    # A variable that moves no state, such as a slack, must match the other terms of its path constraints.
    others = slopes[count:] @ sizes
    matched = np.fmin.reduce(np.where(others > 0, others, np.inf)[:, None] / slopes[count:], axis=0, initial=np.inf)
    moves_a_state = np.any(slopes[:count], axis=0)
    return rates / damping, np.asarray(np.where(moves_a_state, needed, matched))
