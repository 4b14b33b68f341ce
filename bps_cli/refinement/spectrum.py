"""What the decay of a solution's Chebyshev coefficients says about its mesh."""

import math

import numpy as np

from bps_cli.arrays import Array
from bps_cli.certificate.flow import Flow
from bps_cli.transcription.interpolant import tail


class Spectrum:
    """For each segment, the largest relative coefficient of each order among the states and the controls."""

    def __init__(self, flow: Flow) -> None:
        values, count = flow.values, flow.model.state_count
        relative = np.concatenate([values.states, values.controls]) / flow.sizes[:, None]
        mesh, self.by_order = values.mesh, []
        # A control matters through its integral, unless the solution is one polynomial and can be right everywhere.
        exact_controls = len(mesh.degrees) == 1 and mesh.grid in ("lgl", "lgr", "lg") and not mesh.stretch
        for series, length in zip(mesh.series(relative), mesh.lengths):
            if not exact_controls:
                series[count:] *= length / series.shape[1] ** 2 if mesh.grid != "cgl" else length / series.shape[1]
            self.by_order.append(np.abs(series).max(axis=0))
        self.tails: Array = np.array([tail(part[None])[0] for part in self.by_order])

    def degree_for(self, segment: int, reduction: float) -> float:
        """The degree that would divide the tail by `reduction` if the upper half's rate of decay went on."""
        coefficients = self.by_order[segment]
        degree = len(coefficients) - 1
        middle = float(coefficients[max(1, degree // 2) :].max())
        decay = math.log(max(middle, 1e-300) / max(self.tails[segment], 1e-300)) / max(degree - 1 - degree // 2, 1)
        return degree + math.log(reduction) / decay if decay > 0 else math.inf
