"""A solution as it is stored: rows of named columns for each phase, and the report."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from bps_cli.arrays import Array
from bps_cli.errors import InputError, Mistake
from bps_cli.expressions.shapes import families
from bps_cli.records import cached_property, replace
from bps_cli.results.memory import Memory
from bps_cli.results.remeshing import on_mesh
from bps_cli.transcription.interpolant import Interpolant, interpolate_linearly
from bps_cli.transcription.trajectory import PhaseTrajectory

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame

FORMAT_VERSION = 1

# Columns of these kinds can be spiky, so they are interpolated linearly.
_LINEAR_PREFIXES = ("multiplier.", "error.")


def wrapped(angles: Array, period: float, low: float | None, high: float | None) -> Array:
    """Move the angles that lie outside their limits by whole turns."""
    if low is not None:
        angles = angles + period * np.ceil(np.maximum(low - angles, 0) / period - 1e-12)
    if high is not None:
        angles = angles - period * np.ceil(np.maximum(angles - high, 0) / period - 1e-12)
    return angles


def within_limits(values: Array, limits: Mapping[str, Any]) -> Array:
    """`limits` is a control's entry in the report: `min`, `max` and `period`, each possibly None, and any `values`."""
    if listed := limits.get("values"):
        return np.array(listed, dtype=float)[np.abs(values[..., None] - listed).argmin(axis=-1)]
    low, high = limits.get("min"), limits.get("max")
    if limits.get("period"):
        values = wrapped(values, limits["period"], low, high)
    return np.clip(values, low, high) if low is not None or high is not None else values


@dataclass(frozen=True)
class PhaseSolution:
    """`columns` begins with `t`; at a knot a time appears twice. `details` is the phase's entry in the report."""

    name: str
    columns: Mapping[str, Array]
    details: Mapping[str, Any] = field(default_factory=dict)

    @property
    def names(self) -> list[str]:
        """Of the columns after `t`."""
        return [name for name in self.columns if name != "t"]

    @property
    def controls(self) -> Mapping[str, Mapping[str, Any]]:
        return self.details.get("controls", {})

    def trajectory(self, names: Sequence[str], periods: Sequence[float] | None = None) -> PhaseTrajectory:
        """The named columns as the states of a trajectory, on the mesh that the rows came from, angles unwrapped."""
        values = np.reshape([self.columns[name] for name in names], (len(names), -1))
        recorded = [self.controls.get(name, {}).get("period") or 0.0 for name in names]
        for row, period in zip(values, periods or recorded):
            if period:
                row[:] = np.unwrap(row, period=period)
        return on_mesh(self.columns["t"], values, self.details)

    @cached_property
    def _on_mesh(self) -> PhaseTrajectory:
        return self.trajectory(self.names)

    def evaluate(self, times: Array) -> dict[str, Array]:
        rows = self._on_mesh
        where = np.clip(rows.fraction_at(times), 0, 1)
        segments = rows.mesh.segment_at(where)
        result = {"t": times}
        for name, row in zip(self.names, rows.states):
            if name.startswith(_LINEAR_PREFIXES) or not np.isfinite(row).all():
                result[name] = interpolate_linearly(rows.mesh, row[None], where, segments)[0]
            else:
                result[name] = within_limits(
                    self._interpolant(name, row)(where, segments)[0], self.controls.get(name, {})
                )
        return result

    def _interpolant(self, name: str, row: Array) -> Interpolant:
        if name not in self._interpolants:
            self._interpolants[name] = Interpolant(self._on_mesh.mesh, row[None])
        return self._interpolants[name]

    @cached_property
    def _interpolants(self) -> dict[str, Interpolant]:
        return {}


@dataclass(frozen=True)
class Solution:
    """What `solve` returns and `read_solution` reads. A CSV file without its report has an empty `report`."""

    phases: Sequence[PhaseSolution]
    report: Mapping[str, Any] = field(default_factory=dict)
    problem_text: str = ""
    source: str = ""
    memory: Memory | None = field(default=None, repr=False, compare=False)

    @property
    def status(self) -> str | None:
        return self.report.get("status")

    @property
    def cost(self) -> float | None:
        return self.report.get("cost")

    @property
    def names(self) -> list[str]:
        """Of the columns of all phases, in the order of the CSV file."""
        controls = {name for phase in self.phases for name in phase.controls}
        outputs = {name for phase in self.phases for name in phase.details.get("outputs", ())}
        kinds = {"t": 0, "costate": 3, "hamiltonian": 4, "multiplier": 5, "error": 6}

        def kind(name: str) -> int:
            prefixed = "." in name or name in ("t", "hamiltonian")
            return (
                kinds.get(name.split(".")[0], 7) if prefixed else 2 if name in controls else 8 if name in outputs else 1
            )

        return sorted(dict.fromkeys(name for phase in self.phases for name in phase.columns), key=kind)

    def __getitem__(self, name: str) -> Array:
        """One column over all phases, NaN where a phase lacks it. A vector's name gives a column for each entry."""
        if not any(name in each.columns for each in self.phases):
            entries, shape = families(self.names)[name]
            return np.column_stack([self[each] for each in entries]).reshape(-1, *shape)
        return np.concatenate([each.columns.get(name, np.full(len(each.columns["t"]), np.nan)) for each in self.phases])

    def evaluate(self, times: ArrayLike, phase: str | None = None) -> dict[str, Array]:
        """Every column and vector at these times. Where phases meet or overlap the later applies, or the named one."""
        requested = np.asarray(times, dtype=float)
        flat = requested.ravel()
        result = {name: np.full(len(flat), np.nan) for name in self.names}
        for each in self.phases:
            first, last = each.columns["t"][[0, -1]]
            slack = 1e-12 * max(abs(first), abs(last))
            inside = (first - slack <= flat) & (flat <= (np.inf if each.details.get("stretch") else last + slack))
            if phase in (None, each.name) and inside.any():
                with np.errstate(all="ignore"):
                    found = each.evaluate(flat[inside])
                for name, column in result.items():
                    column[inside] = found.get(name, np.nan)
        if np.isnan(result["t"]).any():
            where = f"phase {phase!r}" if phase else "the solution"
            raise InputError(Mistake(f"t = {flat[np.isnan(result['t'])][0]:g} is outside {where}"))
        vectors = {
            name: np.column_stack([result[each] for each in entries]).reshape(*requested.shape, *shape)
            for name, (entries, shape) in families(result).items()
        }
        return vectors | {name: column.reshape(requested.shape) for name, column in result.items()}

    def sampled(self, count: int) -> Solution:
        """With `count` evenly spaced rows in all. A phase that holds none of those times is left out."""
        spans = np.array([each.columns["t"][[0, -1]] for each in self.phases])
        times = np.linspace(spans.min(), spans.max(), count)
        phases = []
        for each, (first, last) in zip(self.phases, spans):
            own = times[(times >= first) & ((times < last) | ((times == last) & (last not in spans[:, 0])))]
            if len(own):
                with np.errstate(all="ignore"):
                    phases.append(replace(each, columns=each.evaluate(own)))
        return replace(self, phases=phases, report={**self.report, "samples": count} if self.report else {})

    def save(self, *paths: str | os.PathLike[str]) -> None:
        """Write `.csv` (with its `.report.json`), `.h5` or `.hdf5` files: all of them, or none."""
        from bps_cli.results.files import save

        save(self, paths)

    def to_dataframe(self) -> DataFrame:
        """The rows and columns of the CSV file. It needs pandas."""
        from bps_cli.results.notebook import data_frame

        return data_frame(self)

    def plot(self, *, x: str = "t", y: str | Sequence[str] = ()) -> Figure:
        """The overview, or each expression `y` against `x`, as `bps plot` draws them."""
        from bps_cli.plots.solution import figure_of

        return figure_of([self], [x], [y] if isinstance(y, str) else y)

    def __repr__(self) -> str:
        from bps_cli.results.notebook import one_line

        return one_line(self)

    def _repr_html_(self) -> str:
        from bps_cli.results.notebook import as_html

        return as_html(self)
