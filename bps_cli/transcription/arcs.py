"""The switching structure that a solve is to keep or to optimise."""

from bps_cli.arrays import Indices
from bps_cli.records import record, replace

# An arc between movable knots may shrink to this share of its length in one solve.
SHORTEST_ARC = 1e-3


@record
class Arcs:
    """What is known of a phase's switching structure.

    `movable` lists the breaks whose times are optimised, but for those at the places in `anchors`.
    `pins` (controls and then path constraints, segments) holds
    each on its lower (-1) or upper (+1) limit, or leaves it free (0). `smoothing` damps chatter in linear controls.
    Once `released`, the pins hold only the sides of jumps, and otherwise just tell the singular arcs from the others.
    """

    movable: tuple[int, ...] = ()
    pins: Indices | None = None
    smoothing: bool = False
    released: bool = False
    anchors: tuple[float, ...] = ()

    def inherited(self, parents: list[int]) -> "Arcs":
        """For a mesh whose segments are parts of these ones."""
        pins = None if self.pins is None else self.pins[:, parents]
        return replace(self, movable=tuple(parents.index(knot) for knot in self.movable), pins=pins)

    @property
    def plain(self) -> bool:
        return self.pins is None and not (self.movable or self.smoothing or self.anchors)

    @property
    def holds_controls(self) -> bool:
        return self.pins is not None and not self.released
