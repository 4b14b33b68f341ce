"""Raise the scale of a variable when a change of that size would show nowhere.

The optimality test measures each gradient by its variable's scale, so with far too small a scale any value would pass.
That happens when nothing in the file tells a variable's size, and its units make it very large.
"""

from collections.abc import Iterator

import numpy as np

from bps_cli.arrays import Array, Indices
from bps_cli.model.magnitudes import shaken, typical
from bps_cli.records import record
from bps_cli.transcription.blocks import Block
from bps_cli.transcription.layout import Layout

# Shares of a row's scale: a change below the first goes unnoticed, and a raised scale must bring the second.
_UNNOTICED, _FELT = 1e-4, 0.03
_FACTORS = 10.0 ** np.arange(1, 25)
_NO_ROWS: Indices = np.empty(0, dtype=np.intp)


@record
class _Variable:
    """Its values' places in z, and for a state its own dynamics rows, which share its scale."""

    columns: Indices
    rows: Indices


def raise_unfelt_scales(layout: Layout, z: Array, variables: Array, rows: Array, trusted: bool) -> None:
    """In place. A `trusted` solution shows the true sizes of states and controls, but not of a static near zero."""
    waiting = list(_open_to_doubt(layout, trusted))
    while waiting:  # a raised state may leave what drives it unfelt in turn
        probes = [
            (block, shaken(block.inputs(z), 0.01 * variables[block.columns[:, 0]])) for block in layout.own_blocks
        ]
        influence = _influence(probes, variables, rows)
        unfelt = [each for each in waiting if influence[each.columns].max() < _UNNOTICED]
        factors = {each: _factor_needed(layout, each, probes, z, variables, rows) for each in unfelt}
        raised = {each: factor for each, factor in factors.items() if factor > 1}
        for each, factor in raised.items():
            variables[each.columns] *= factor
            rows[each.rows] *= factor
        waiting = [each for each in waiting if each not in raised] if raised else []


def _open_to_doubt(layout: Layout, trusted: bool) -> Iterator[_Variable]:
    for column, static in zip(layout.statics, layout.model.statics):
        if not static.scale:
            yield _Variable(np.array([column]), _NO_ROWS)
    for phase in () if trusted else layout.phases:
        for columns, rows, state in zip(phase.states, phase.dynamics.rows, phase.model.phase.states):
            if not state.scale:
                yield _Variable(columns, rows)
        for columns, control, period in zip(phase.controls, phase.model.phase.controls, phase.model.periods):
            if not (control.scale or period):
                yield _Variable(columns, _NO_ROWS)


def _influence(probes: list[tuple[Block, Array]], variables: Array, rows: Array) -> Array:
    """At each variable's first place in a block: its largest scaled slope, but for a state's on its own rate."""
    result = np.zeros(len(variables))
    for block, inputs in probes:
        pattern = block.function.jacobian
        columns = block.columns[pattern.columns, 0]
        slopes = typical(pattern.function(inputs)) * variables[columns] / rows[block.output_rows[pattern.rows]]
        np.maximum.at(
            result, columns, slopes * ((pattern.rows != pattern.columns) | (pattern.rows >= block.rate_count))
        )
    return result


def _factor_needed(
    layout: Layout, variable: _Variable, probes: list[tuple[Block, Array]], z: Array, variables: Array, rows: Array
) -> float:
    """The least by which the scale must grow for a change to be felt. One, if no change within the bounds is."""
    limits, middle = layout.program.variables, variable.columns[len(variable.columns) // 2]
    above, below = limits.upper[middle] - z[middle], z[middle] - limits.lower[middle]
    factors = _FACTORS[variables[middle] * _FACTORS <= max(above, below)]
    felt = np.zeros(len(factors), dtype=bool)
    for block, inputs in probes:
        reading = np.flatnonzero(np.isin(block.columns[:, 0], variable.columns))
        if len(reading) and len(factors):
            moved = np.repeat(inputs[:, None], len(factors), axis=1)
            moved[reading] += (1 if above >= below else -1) * variables[middle] * factors[:, None]
            changes = block.function.value(moved) - block.function.value(inputs)[:, None]
            others = ~np.isin(block.output_rows, variable.rows)
            felt |= [(typical(each) > _FELT * rows[block.output_rows])[others].any() for each in changes.swapaxes(0, 1)]
    return float(factors[felt.argmax()]) if felt.any() else 1.0
