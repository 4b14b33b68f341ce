"""A solution's own scales. The runner, the curvature test and the next solve after a small change all want them."""

from __future__ import annotations

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from bps_cli.arrays import Array
from bps_cli.transcription.layout import Layout
from bps_cli.transcription.scaling import Scales, estimate_scales
from bps_cli.transcription.trajectory import Trajectory

# With more variables, finding the scales is a small share of a solve, and not worth the memory to keep them.
LARGEST_KEPT = 5000
# A limit that moves by less than this share of a scale leaves the scales about as they were.
_SMALL_MOVE = 0.25


def own_scales(layout: Layout, solution: Trajectory, z: Array) -> Scales:
    """`solution` packs to `z`."""
    if len(z) > LARGEST_KEPT:
        return estimate_scales(layout, solution, z, trusted=True)
    return _latest_scales(layout, solution, z.tobytes())


@lru_cache(maxsize=1)
def _latest_scales(layout: Layout, solution: Trajectory, z: bytes) -> Scales:
    return estimate_scales(layout, solution, np.frombuffer(z), trusted=True)


class KeptScales:
    """`scales`, with enough of the layout that they were found on to tell whether they fit another."""

    def __init__(self, layout: Layout, scales: Scales) -> None:
        self.scales, self._form, self._limits = scales, _form(layout), _limits(layout)

    def fit(self, layout: Layout) -> bool:
        """Whether it differs only by small moves of its limits."""
        limits, sizes = _limits(layout), np.concatenate([self.scales.variables, self.scales.rows[:-1]])
        if _form(layout) != self._form or limits.shape != self._limits.shape:
            return False
        return not (np.abs(limits - self._limits) > _SMALL_MOVE * sizes).any()  # infinite limits give NaN

    def __reduce__(self) -> tuple[Callable[[], None], tuple[()]]:
        """Compiled functions cannot go to another process, so a pickled solution does without."""
        return type(None), ()


def _form(layout: Layout) -> list[object]:
    model = layout.model
    variables = [*model.statics, *(each for phase in model.problem.phases for each in phase.variables)]
    functions, meshes = [block.function for block in layout.program.blocks], [each.mesh for each in layout.phases]
    return [*functions, *meshes, *(each.scale for each in variables)]


def _limits(layout: Layout) -> Array:
    variables, rows = layout.program.variables, layout.program.rows
    return np.concatenate([variables.lower, rows.lower, variables.upper, rows.upper]).reshape(2, -1)
