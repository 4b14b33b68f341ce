"""What a solve knew beyond its columns. It is never stored, and lets the next solve begin where this one ended."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from bps_cli.records import record

if TYPE_CHECKING:
    from bps_cli.model.compiled import Model
    from bps_cli.transcription.arcs import Arcs
    from bps_cli.transcription.kept_scales import KeptScales
    from bps_cli.transcription.trajectory import Trajectory


@record
class Memory:
    """It fits any model with the same `signature`, which may be that of a stand-in.

    `fresh_N` is the size of the last mesh in the chain of solves that was not built on the one before; zero if unknown.
    """

    signature: tuple[object, ...]
    trajectory: Trajectory
    arcs: Sequence[Arcs]
    scales: KeptScales | None = None
    fresh_N: int = 0


def signature(model: Model) -> tuple[object, ...]:
    groups = [
        model.statics,
        model.events,
        *(part for own in model.problem.phases for part in (own.states, own.controls, own.path)),
    ]
    horizons = tuple(phase.infinite for phase in model.problem.phases)
    return *(tuple(each.name for each in group) for group in groups), len(model.aggregates), horizons
