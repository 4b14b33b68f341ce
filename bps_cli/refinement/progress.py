"""Whether refinement is getting anywhere."""

import math

import numpy as np

from bps_cli.arrays import Array, Indices, largest
from bps_cli.certificate.existence import ROUGHLY_TRUE
from bps_cli.refinement.stage import Stage

# A mesh gains if it brings the error down to this share.
_GAIN = 0.7
# A control whose peak grows by this factor from mesh to mesh, and is this far above its mean, may be an impulse.
_GROWTH, _FAR_ABOVE_MEAN = 1.5, 100.0
# Gains that hardly fall from mesh to mesh are taken to go on for this many more.
_LONGEST_DRIFT = 20.0


def still_to_gain(earlier: float, last: float) -> float:
    """The rest of the geometric series that two gains begin.

    Where the cost hardly feels the time of a switch, the steps hold it in a rut, and each mesh frees it only a little.
    """
    if not (earlier > 0 and last > 0):
        return 0.0
    return last * last / max(earlier - last, last / _LONGEST_DRIFT)


class Progress:
    """Counts the meshes since the error last fell.

    An unchecked stage's error is only its coefficient tail, which may be far smaller. It sets no mark for checked ones.
    """

    def __init__(self) -> None:
        self.without_gain, self._lowest, self._lowest_checked = 0, math.inf, math.inf
        self._peaks: Array | float = 0.0
        self._growing: Indices | int = 0

    def growth(self, stage: Stage) -> int:
        """Over how many meshes running a control that is far above its mean has grown."""
        pairs = [(np.abs(flow.values.controls), flow.values.mesh.widths) for flow in stage.flows]
        peaks, means = np.concatenate([(rows.max(axis=1), rows.dot(widths)) for rows, widths in pairs], axis=1)
        self._growing = (self._growing + 1) * (peaks > _GROWTH * self._peaks)
        self._peaks = peaks
        return int(largest(self._growing * (peaks > _FAR_ABOVE_MEAN * means)))

    def note(self, stage: Stage) -> None:
        gained = stage.error < _GAIN * (self._lowest_checked if stage.checked else self._lowest)
        # A polynomial gains nothing until it begins to resolve the solution. Steps that far off are lost.
        strikes = 1 + (stage.error >= 1) if stage.stepped else stage.error < ROUGHLY_TRUE
        self.without_gain = 0 if gained else self.without_gain + strikes
        self._lowest = min(self._lowest, stage.error)
        if stage.checked:
            self._lowest_checked = min(self._lowest_checked, stage.error)
