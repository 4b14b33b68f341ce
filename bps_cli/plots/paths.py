"""Expressions along solutions, against time or against each other."""

from __future__ import annotations

import math
import re
import textwrap
from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bps_cli.arrays import Array
from bps_cli.errors import InputError, Mistake
from bps_cli.expressions.tokens import is_name
from bps_cli.plots import curves
from bps_cli.plots.curves import Series, Trace
from bps_cli.plots.saving import literal
from bps_cli.records import replace
from bps_cli.results.formulas import Formulas
from bps_cli.results.solution import Solution

# Up to this many panels over time stand in one column, where their times line up. Paths stand side by side.
_MOST_STACKED, _PATHS_IN_A_ROW = 5, 3
# A path through more rows than this winds so often that it needs a thinner line.
_MANY_ROWS = 400
# The letters of an axis label that fit beside a low panel.
_LABEL_WIDTH = 26


def paths(solutions: Sequence[Solution], pairs: Sequence[tuple[str, str]], problem_file: str | None = None) -> Figure:
    """A panel for each pair of expressions, x and y."""
    found = [_series(each, pairs, problem_file, named=len(solutions) > 1) for each in solutions]
    timed = all(x == "t" for x, _ in pairs)
    columns = math.ceil(len(pairs) / _MOST_STACKED) if timed else min(len(pairs), _PATHS_IN_A_ROW)
    rows = math.ceil(len(pairs) / columns)
    size = (4.5 * (columns + 1), 2.2 * (rows + 1)) if timed else (4.4 * columns + 2, 4 * rows + 2)
    figure = curves.Picture(figsize=size, layout="constrained")
    panels: list[Axes] = []
    for place, ((x, y), series) in enumerate(zip(pairs, zip(*found))):
        axes = figure.add_subplot(rows, columns, place + 1, sharex=panels[0] if timed and panels else None)
        panels.append(axes)
        _draw(axes, solutions, series, x == "t")
        label = curves.label(solutions, y, list(series[0]))
        axes.set_ylabel(textwrap.fill(label, _LABEL_WIDTH, break_long_words=False, break_on_hyphens=False))
        if timed and place + columns < len(pairs):
            axes.tick_params(labelbottom=False)
        else:
            axes.set_xlabel(curves.label(solutions, x))
    curves.add_heading(figure, solutions, columns)
    return figure


def _series(solution: Solution, pairs: Sequence[tuple[str, str]], file: str | None, named: bool) -> list[Series]:
    """Its mistakes say which solution it is if it is `named`."""
    formulas = Formulas(solution, [curves.smooth_rows(phase, 4 * curves.SMOOTH) for phase in solution.phases], file)
    try:
        return [_traces(x, y, formulas.values(x, "--x"), formulas.values(y, "--y")) for x, y in pairs]
    except InputError as error:
        whose = f"{solution.source}, " * named
        placed = (replace(each, file=whose * each.file.startswith("--") + each.file) for each in error.mistakes)
        raise InputError(*placed) from None


def _names(y: str, indices: Sequence[str]) -> list[str]:
    """Of the entries: as they were listed, or by their index."""
    listed = re.split(r",(?![^()\[\]]*[)\]])", y[1:-1]) if y.startswith("[") and y.endswith("]") else []
    if len({each.strip() for each in listed}) == len(indices) > 1:
        return [each.strip() for each in listed]
    return [y + index if is_name(y.replace(".", "_")) or not index else index for index in indices]


def _traces(x: str, y: str, across: Sequence[Mapping[str, Array]], up: Sequence[Mapping[str, Array]]) -> Series:
    """With a trace for every phase, which is NaN where that lacks a name."""
    if any(index for phase in across for index in phase):
        raise InputError(Mistake("one number is needed here", f"--x {x}", fix="pick an entry, as in r[1]"))
    series: dict[str, list[Trace]] = {}
    gap = Trace(np.full(1, np.nan), np.full(1, np.nan))
    indices = list(dict.fromkeys(index for phase in up for index in phase))
    for index, name in zip(indices, _names(y, indices)):
        series[name] = [Trace(a[""], b[index], x == "t") if a and index in b else gap for a, b in zip(across, up)]
    if not any(np.isfinite(trace.x + trace.y).any() for traces in series.values() for trace in traces):
        fix = "check the expressions, and that one phase has all their names"
        raise InputError(Mistake("this is a finite number at no time", f"--x {x} --y {y}", fix=fix))
    return series


def _draw(axes: Axes, solutions: Sequence[Solution], series: Sequence[Series], timed: bool) -> None:
    key = {}
    if len(series) == len(series[0]) == 1:
        [traces] = series[0].values()
        for shade, (phase, trace) in enumerate(zip(solutions[0].phases, traces)):
            width = 0.5 if len(phase.columns["t"]) > _MANY_ROWS and not timed else 1.2
            sample = curves.draw_curve(axes, [trace], color=f"C{shade}", linewidth=width)
            if phase.name and np.isfinite(trace.y).any() and len(traces) <= curves.MOST_NAMED:
                key[literal(phase.name)] = sample
        axes.grid(alpha=0.3)
    else:
        curves.draw_panel(axes, series)
    curves.widen_if_flat(axes)
    if not timed and all(len(each) == 1 for each in series):
        for traces in (traces for each in series for traces in each.values()):
            points = np.hstack([trace[:2] for trace in traces])
            points = points[:, np.isfinite(points).all(axis=0)]
            [key["start"]] = axes.plot(*points[:, 0], "ko", markersize=4)
            [key["end"]] = axes.plot(*points[:, -1], "ks", markersize=4)
        _keep_circles_round(axes)
    if key:
        axes.legend(key.values(), key, fontsize="small", loc="best")


def _keep_circles_round(axes: Axes) -> None:
    """Axes of like size get the same scale."""
    width, height = axes.dataLim.size
    if 0.25 * width < height < 4 * width:
        axes.set_aspect("equal", adjustable="datalim")
