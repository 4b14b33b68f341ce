"""What the figures of solutions share: their curves, labels and the drawing of one panel."""

from __future__ import annotations

import io
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from bps_cli.arrays import Array
from bps_cli.expressions.shapes import place_in
from bps_cli.plots.saving import literal
from bps_cli.results.solution import PhaseSolution, Solution

# Curves are interpolated up to about this many points, and thinned to the extremes of that many stretches.
SMOOTH, _MOST_POINTS = 4000, 4000
_MOST_PATH_POINTS = 100_000
# matplotlib has ten colours, so more curves than that cannot be told apart by a legend.
MOST_NAMED = 10
_SHADES = colormaps["viridis"]
_DASHES = ("-", "--", ":", "-.")
MOST_COMPARED = len(_DASHES)
# A curve that crosses its range more often than this fills its panel, so it is drawn pale under its moving mean.
_MOST_SWINGS = 200
# That mean is taken at this many places, over a window of this many of them: about a week of a year.
_MEAN_PLACES, _MEAN_WINDOW = 1000, 41


class Trace(NamedTuple):
    """A curve in one phase. If it is `timed`, x does not fall."""

    x: Array
    y: Array
    timed: bool = True


# What one solution shows in a panel: for each name, a trace for each phase that has it.
Series = Mapping[str, Sequence[Trace]]


class Picture(Figure):
    """Jupyter shows a plain figure only once pyplot has been used."""

    def _repr_png_(self) -> bytes:
        self.savefig(stream := io.BytesIO(), format="png")
        return stream.getvalue()


def smooth_rows(phase: PhaseSolution, points: int = SMOOTH) -> Mapping[str, Array]:
    """The rows and points between them, so that a curve through few nodes is not a polygon."""
    times = phase.columns["t"]
    if len(times) > points / 2 or times[0] == times[-1]:
        return phase.columns
    between = (
        times[:-1, None] + np.diff(times)[:, None] * np.linspace(1e-6, 1 - 1e-6, min(points // len(times), 24))
    ).ravel()
    with np.errstate(all="ignore"):
        return phase.evaluate(between[np.repeat(np.diff(times) > 0, len(between) // (len(times) - 1))])


def _thinned(trace: Trace) -> tuple[Array, Array]:
    """Against time, the least and the greatest value of each stretch, which is all that a screen can show."""
    x, y, width = trace.x, trace.y, len(trace.x) // _MOST_POINTS
    if width < 2:
        return x, y
    if trace.timed:
        stretches = np.nan_to_num(y[: len(y) // width * width]).reshape(-1, width)
        extremes = np.column_stack([stretches.argmin(axis=1), stretches.argmax(axis=1)])
        kept = np.unique(np.append(np.arange(len(stretches))[:, None] * width + extremes, [0, len(x) - 1]))
    else:
        kept = np.linspace(0, len(x) - 1, min(len(x), _MOST_PATH_POINTS)).astype(int)
    return x[kept], y[kept]


def _is_crowded(trace: Trace) -> bool:
    y, varied = trace.y, trace.timed and np.isfinite(trace.y).all() and np.ptp(trace.x) > 0
    return bool(varied and np.abs(np.diff(y)).sum() > _MOST_SWINGS * max(np.ptp(y), 1e-6 * np.abs(y).max()))


def _moving_mean(trace: Trace) -> tuple[Array, Array]:
    edges, window = np.linspace(trace.x[0], trace.x[-1], _MEAN_PLACES + 1), np.hanning(_MEAN_WINDOW)
    area = np.append(0, np.cumsum(np.diff(trace.x) * (trace.y[1:] + trace.y[:-1]) / 2))
    means = np.diff(np.interp(edges, trace.x, area)) / np.diff(edges)
    weights = np.convolve(np.ones(_MEAN_PLACES), window, "same")
    return (edges[1:] + edges[:-1]) / 2, np.convolve(means, window, "same") / weights


def draw_curve(axes: Axes, traces: Sequence[Trace], means: bool = True, **style: Any) -> Line2D:
    """Returns its sample for a legend."""
    style = {"linewidth": 0.9, **style}
    for trace in traces:
        crowded = means and _is_crowded(trace)
        axes.plot(*_thinned(trace), **style, alpha=0.25 if crowded else None)
        if crowded:
            [mean] = axes.plot(*_moving_mean(trace), **style, zorder=3)
            mean.set_linewidth(1.4)
            axes.set_title("with moving mean", loc="right", fontsize="x-small", color="0.35", pad=2)
    return Line2D([], [], **style)


def vectors(names: Sequence[str]) -> dict[str, list[str]]:
    """The names under that of their vector; a scalar is one by itself."""
    found: dict[str, list[str]] = {}
    for name in names:
        found.setdefault(place_in(name)[0], []).append(name)
    return found


def _is_vector(names: Sequence[str], longer_than: int) -> bool:
    return len(names) > longer_than and len(vectors(names)) == 1


def colours_of(names: Sequence[str], colour: int) -> dict[str, Any]:
    """In a panel of one solution. A lone curve has the `colour`, and a long vector is shaded in order."""
    if _is_vector(names, MOST_NAMED):
        return dict(zip(names, map(tuple, _SHADES(np.linspace(0, 1, len(names))))))
    return {name: f"C{position if names[1:] else colour}" for position, name in enumerate(names)}


def draw_panel(axes: Axes, solutions: Sequence[Series], colour: int = 0, means: bool = True) -> None:
    """Colours tell several solutions apart, or else the names of one."""
    names = list(dict.fromkeys(name for series in solutions for name in series))
    if len(solutions) > 1:
        key = _draw_compared(axes, solutions, names, means)
    else:
        shaded, colours = _is_vector(names, MOST_NAMED), colours_of(names, colour)
        key = {name: draw_curve(axes, solutions[0][name], means and not shaded, color=colours[name]) for name in names}
        if shaded:
            scale = ScalarMappable(Normalize(1, len(names)), _SHADES)
            axes.figure.colorbar(scale, ax=axes, label="entry", ticks=MaxNLocator(5, integer=True), pad=0.02)
    if 1 < len(key) <= MOST_NAMED:
        axes.legend(key.values(), map(literal, key), fontsize="x-small", ncols=2 + len(key) // 7, framealpha=0.6)
    axes.grid(alpha=0.3)


def _draw_compared(axes: Axes, solutions: Sequence[Series], names: Sequence[str], means: bool) -> dict[str, Line2D]:
    """Dashes tell the names apart, if there are enough. Returns their samples for a legend."""
    if _is_vector(names, MOST_COMPARED):  # a sample of its entries can be compared, and all of them cannot
        names = [names[k] for k in np.linspace(0, len(names) - 1, MOST_COMPARED).round().astype(int)]
    dashes: dict[str, Any] = dict(zip(names, _DASHES)) if len(names) <= MOST_COMPARED else {}
    for name in names:
        for shade, series in enumerate(solutions):
            draw_curve(axes, series.get(name, ()), means, color=f"C{shade}", linestyle=dashes.get(name, "-"))
    return {name: Line2D([], [], color="k", linewidth=0.9, linestyle=own) for name, own in dashes.items()}


def series_of(phases: Sequence[Mapping[str, Array]], names: Sequence[str]) -> Series:
    """Named without a prefix such as `costate.`, which the panel's label has."""
    return {
        name.partition(".")[2] or name: [Trace(rows["t"], rows[name]) for rows in phases if name in rows]
        for name in names
    }


def widen_if_flat(axes: Axes) -> None:
    """A constant should not have its round-off magnified to fill the panel."""
    low, high = axes.get_ylim()
    if high - low < 1e-6 * abs(high):
        axes.set_ylim(low - 0.1 * abs(low), high + 0.1 * abs(high))


def label(solutions: Sequence[Solution], text: str, names: Sequence[str] = ()) -> str:
    """With the unit of the column `text`, or the one that all the `names` share."""
    known = {k: v for each in solutions for phase in each.phases for k, v in phase.details.get("units", {}).items()}
    unit, *others = {known.get(name) for name in names or [text]}
    return literal(f"{text} [{unit}]" if unit and not others else text)


def _verdict(solution: Solution) -> str:
    cost = "" if solution.cost is None else f", cost {solution.cost:.10g}"
    return f": {solution.status}{cost}" if solution.status else ""


def add_heading(figure: Figure, solutions: Sequence[Solution], columns: int) -> None:
    """A title for one solution, and for several a legend of so many `columns`, for which the figure grows."""
    if len(solutions) == 1:
        figure.suptitle(literal((solutions[0].report.get("name") or solutions[0].source) + _verdict(solutions[0])))
        return
    samples = [Line2D([], [], color=f"C{shade}") for shade in range(len(solutions))]
    labels = [literal(each.source + _verdict(each)) for each in solutions]
    figure.legend(samples, labels, loc="outside upper center", ncols=columns, frameon=False)
    figure.set_figheight(figure.get_figheight() + 0.22 * ((len(solutions) - 1) // columns))
