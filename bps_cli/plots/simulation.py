"""The figure of a simulation."""

from __future__ import annotations

import math

from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from bps_cli.expressions.shapes import place_in
from bps_cli.plots.saving import literal
from bps_cli.results.solution import Solution
from bps_cli.simulation.result import QUANTILES, Simulation

# More variables of a kind than this share one panel, and more curves in a panel are shaded in order.
_MOST_PANELS = 9
_COLUMNS = 3
# Which of the quantiles bound each band, and its opacity.
_BANDS = ((0, 4, 0.18), (1, 3, 0.3))
_SOLUTION_ROWS = 2000
# A panel whose values differ by less than this share shows a constant and its round-off.
_FLAT = 1e-6


def overview(run: Simulation, solution: Solution | None = None) -> Figure:
    """States, controls and outputs against time, with the bands of the runs and the `solution` that was flown."""
    panels = _panels(run)
    columns = 2 if len(panels) == 4 else min(len(panels), _COLUMNS)
    rows = math.ceil(len(panels) / columns)
    figure = Figure(figsize=(max(4.2 * columns, 7), 2.5 * rows + 0.8), layout="constrained")
    planned = solution.sampled(_SOLUTION_ROWS) if solution else None
    units = {name: f" [{unit}]" for phase in run.phases for name, unit in phase.details["units"].items()}
    for place, (label, names, colour) in enumerate(panels, 1):
        axes = figure.add_subplot(rows, columns, place, xlabel=literal("t" + units.get("t", "")))
        axes.set_ylabel(literal(label + units.get(names[0], "") * (label == place_in(names[0])[0])))
        for position, name in enumerate(names):
            shade = to_hex(colormaps["viridis"](position / len(names))) if names[_MOST_PANELS:] else f"C{position}"
            draw(axes, run, name, shade if names[1:] else f"C{colour}", planned)
        if place > 1:
            axes.sharex(figure.axes[0])
        if 1 < len(names) <= _MOST_PANELS:
            axes.legend(fontsize="x-small", ncols=2, framealpha=0.6)
        low, high = axes.get_ylim()
        if high - low < _FLAT * abs(high):
            axes.set_ylim(low - 0.1 * abs(low), high + 0.1 * abs(high))
    if run.bands or solution:
        figure.legend(handles=key(run, bool(solution)), loc="outside lower center", ncols=4, frameon=False)
    how = " with feedback" * bool(run.gains) + f", {run.report['runs']} runs" * bool(run.bands)
    cost = "" if run.cost is None else f", {'nominal ' * bool(run.bands)}cost {run.cost:.7g}"
    figure.suptitle(literal(f"{run.report['name']}: {run.status}{how}{cost}"))
    return figure


def _panels(run: Simulation) -> list[tuple[str, list[str], int]]:
    """The label, columns and colour of each."""
    panels = []
    for colour, kind in enumerate(("states", "controls", "outputs")):
        names = list(dict.fromkeys(name for phase in run.phases for name in phase.details[kind]))
        vectors: dict[str, list[str]] = {}
        for name in names:
            vectors.setdefault(place_in(name)[0], []).append(name)
        groups = vectors if len(vectors) <= _MOST_PANELS else {kind: names}
        panels += [(label, own, colour) for label, own in groups.items()]
    return panels


def draw(axes: Axes, run: Simulation, name: str, colour: str, planned: Solution | None) -> None:
    """One column over all the phases."""
    label: str | None = literal(name)
    for index, phase in enumerate(run.phases):
        if name in phase.columns:
            times = phase.columns["t"]
            for low, high, opacity in _BANDS if run.bands else ():
                axes.fill_between(times, *run.bands[index][name][[low, high]], color=colour, alpha=opacity, linewidth=0)
            axes.plot(times, phase.columns[name], color=colour, linewidth=1.2, label=label)
            label = None
    for phase in planned.phases if planned else ():
        if name in phase.columns:
            axes.plot(phase.columns["t"], phase.columns[name], "k--", linewidth=0.7)
    axes.grid(alpha=0.3)


def key(run: Simulation, with_solution: bool) -> list[Line2D | Patch]:
    """The entries of a legend for what `draw` shows."""
    entries: list[Line2D | Patch] = [Line2D([], [], color="C0", label="nominal run" if run.bands else "run")]
    for low, high, opacity in _BANDS if run.bands else ():
        label = f"{QUANTILES[low]:.0%} to {QUANTILES[high]:.0%} of runs"
        entries.append(Patch(color="C0", alpha=opacity * (1 + low / 2), linewidth=0, label=label))
    return entries + [Line2D([], [], color="k", linestyle="--", linewidth=0.7, label="solution")] * with_solution
