"""The figure of a simulation."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from bps_cli.plots import curves
from bps_cli.plots.saving import literal
from bps_cli.plots.solution import panels_of
from bps_cli.results.solution import Solution
from bps_cli.simulation.result import QUANTILES, Simulation

_COLUMNS = 3
# Which of the quantiles bound each band, and its opacity.
_BANDS = ((0, 4, 0.18), (1, 3, 0.3))
_PLANNED: dict[str, Any] = {"color": "k", "linestyle": "--", "linewidth": 0.7}


def overview(run: Simulation, solution: Solution | None = None) -> Figure:
    """The columns against time, with the bands of the runs and the `solution` that was flown."""
    panels = panels_of([run])
    columns = 2 if len(panels) == 4 else min(len(panels), _COLUMNS)
    rows = math.ceil(len(panels) / columns)
    figure = curves.Picture(figsize=(max(4.2 * columns, 7), 2.5 * rows + 0.8), layout="constrained")
    flown, planned = ([curves.smooth_rows(phase) for phase in each.phases] if each else [] for each in (run, solution))
    for place, (label, names, colour) in enumerate(panels, 1):
        axes = figure.add_subplot(rows, columns, place, sharex=figure.axes[0] if place > 1 else None)
        axes.set(xlabel=curves.label([run], "t"), ylabel=label)
        _draw_bands(axes, run, curves.colours_of(names, colour))
        curves.draw_panel(axes, [curves.series_of(flown, names)], colour)
        for traces in curves.series_of(planned, names).values():
            curves.draw_curve(axes, traces, **_PLANNED)
        curves.widen_if_flat(axes)
    if run.bands or solution:
        figure.legend(handles=key(run, bool(solution)), loc="outside lower center", ncols=4, frameon=False)
    how = " with feedback" * bool(run.gains) + f", {run.report['runs']} runs" * bool(run.bands)
    cost = "" if run.cost is None else f", {'nominal ' * bool(run.bands)}cost {run.cost:.7g}"
    figure.suptitle(literal(f"{run.report['name']}: {run.status}{how}{cost}"))
    return figure


def _draw_bands(axes: Axes, run: Simulation, colours: Mapping[str, Any]) -> None:
    """Those that share a panel are paler, or they would hide each other."""
    for phase, bands in zip(run.phases, run.bands):
        for name in (each for each in colours if each in bands):
            for low, high, opacity in _BANDS:
                style = {"color": colours[name], "alpha": opacity / math.sqrt(len(colours)), "linewidth": 0}
                axes.fill_between(phase.columns["t"], *bands[name][[low, high]], **style)


def draw(axes: Axes, run: Simulation, name: str, colour: str, planned: Solution | None) -> None:
    """One column with its bands, for a figure of one's own."""
    _draw_bands(axes, run, {name: colour})
    for each, style in ((run, {"color": colour, "linewidth": 1.2}), (planned, _PLANNED)):
        rows = [phase.columns for phase in each.phases] if each else []
        curves.draw_curve(axes, curves.series_of(rows, [name])[name], **style)
    axes.grid(alpha=0.3)


def key(run: Simulation, with_solution: bool) -> list[Line2D | Patch]:
    """The entries of a legend."""
    entries: list[Line2D | Patch] = [Line2D([], [], color="C0", label="nominal run" if run.bands else "run")]
    for low, high, opacity in _BANDS if run.bands else ():
        label = f"{QUANTILES[low]:.0%} to {QUANTILES[high]:.0%} of runs"
        entries.append(Patch(color="C0", alpha=opacity * (1 + low / 2), linewidth=0, label=label))
    return entries + [Line2D([], [], **_PLANNED, label="solution")] * with_solution
