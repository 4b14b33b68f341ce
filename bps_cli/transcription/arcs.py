"""The switching structure that a solve is to keep or to optimise."""

from dataclasses import dataclass

from bps_cli.arrays import Indices

# An arc between movable knots may shrink to this share of its length in one solve.
SHORTEST_ARC = 1e-3


@dataclass(frozen=True)
class Arcs:
    """What is known of a phase's switching structure.

    `movable` lists the breaks whose times are optimised. `pins` (controls and then path constraints, segments) holds
    each on its lower (-1) or upper (+1) limit, or leaves it free (0). `smoothing` damps chatter in linear controls,
    and `viscosity` wiggles in everything.
    Once `released`, the pins hold only the sides of jumps, and otherwise just tell the singular arcs from the others.
    """

    movable: tuple[int, ...] = ()
    pins: Indices | None = None
    smoothing: bool = False
    released: bool = False
    viscosity: float = 0.0

    @property
    def holds_controls(self) -> bool:
        return self.pins is not None and not self.released
