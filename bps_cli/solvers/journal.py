"""The record of a run: a row for each solve, where the time went, and news for whoever is watching."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import field
from typing import Any, Literal

from bps_cli.records import mutable_record
from bps_cli.solvers.interface import Budget
from bps_cli.transcription.mesh import Mesh

Listener = Callable[[Literal["mesh", "iteration", "warning"], str], None]


@mutable_record
class Journal:
    budget: Budget = field(default_factory=Budget)
    listener: Listener = field(default=lambda kind, text: None)
    rows: list[dict[str, Any]] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    seconds: dict[str, float] = field(default_factory=lambda: dict.fromkeys(("guess", "solve", "verify"), 0.0))
    _best: tuple[float, float] | None = None

    def __post_init__(self) -> None:
        self.budget.report = lambda line: self.listener("iteration", line)

    def note_best(self, cost: float, error: float) -> None:
        """Of the checked trajectories, for the line that announces each solve."""
        self._best = min(self._best or (error, cost), (error, cost))

    def warn(self, text: str) -> None:
        if text not in self.warnings:
            self.warnings.append(text)
            self.listener("warning", text)

    @contextmanager
    def timing(self, activity: str) -> Iterator[None]:
        began = time.perf_counter()
        try:
            yield
        finally:
            self.seconds[activity] += time.perf_counter() - began

    @contextmanager
    def solving(self, purpose: str, meshes: Sequence[Mesh], solver: str) -> Iterator[dict[str, Any]]:
        """Yields the row, for the solve and later checks to fill in."""
        row: dict[str, Any] = {
            "purpose": purpose,
            "N": sum(mesh.N for mesh in meshes),
            "segments": sum(len(mesh.degrees) for mesh in meshes),
            "grid": common([mesh.grid if isinstance(mesh.grid, str) else "custom" for mesh in meshes]),
            "method": common([mesh.method for mesh in meshes]),
            "solver": solver,
            "outcome": "interrupted",
            **dict.fromkeys(("iterations", "cost", "coefficient_tail", "error", "seconds")),
        }
        self.rows.append(row)
        best = f"; best so far {self._best[1]:.8g}, error {self._best[0]:.0e}" if self._best else ""
        self.listener("mesh", f"{purpose}: N = {row['N']}, {solver}{best}")
        before = self.seconds["solve"]
        with self.timing("solve"):
            yield row
        row["seconds"] = self.seconds["solve"] - before


def common(names: Sequence[str]) -> str:
    """The name that all phases share, or each different one in turn."""
    return ",".join(dict.fromkeys(names))
