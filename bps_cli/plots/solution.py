"""Figures of solutions, and their overview."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import cycle

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from bps_cli.arrays import Array
from bps_cli.errors import InputError, Mistake
from bps_cli.plots import curves
from bps_cli.plots.curves import MOST_NAMED, Series, Trace, series_of
from bps_cli.results.solution import Solution

# More variables of a kind than this share panels.
_MOST_PANELS = 9
# No kind gets more panels than this, however many names its legends then lack.
_MOST_SHARED_PANELS = 6
_COLUMNS = 3
# In the order of their panels, with their colours.
_KINDS = {"states": 0, "controls": 1, "algebraic": 4, "costates": 2, "outputs": 3}

Rows = Mapping[str, Array]


def figure_of(solutions: Sequence[Solution], x: Sequence[str], y: Sequence[str], problem: str | None = None) -> Figure:
    """Each `y` against the one `x` or its own, or the overview if there is none. `problem` is a file's path."""
    if len(solutions) > MOST_NAMED:
        cause = f"{len(solutions)} solutions cannot be told apart by colour"
        raise InputError(Mistake(cause, fix=f"compare up to {MOST_NAMED} at a time"))
    if not all(each.phases for each in solutions):
        raise InputError(Mistake("the solve ended with no trajectory to draw", fix="see its report's message"))
    if not y and list(x) != ["t"]:
        raise InputError(Mistake("x needs y", fix="give an expression for y too"))
    if not y:
        return overview(*solutions)
    from bps_cli.plots.paths import paths  # `solve --plot` has no use for it

    return paths(solutions, [(across.strip(), up.strip()) for across, up in zip(cycle(x), y)], problem)


def path(solution: Solution, x: str, y: str) -> Figure:
    """One expression against another."""
    return figure_of([solution], [x], [y])


def overview(*solutions: Solution) -> Figure:
    """The variables, costates and outputs against time, then the propagation errors and the coefficients' decay."""
    kinds, panels = _kinds_of_all(solutions), panels_of(solutions)
    errors = [_errors(each, alone=len(solutions) == 1) for each in solutions]
    count = len(panels) + any(errors) + 1
    rows = math.ceil(count / _COLUMNS)
    figure = curves.Picture(figsize=(4.2 * _COLUMNS, 2.3 * rows + 0.4), layout="constrained")
    *timed, decay = (figure.add_subplot(rows, _COLUMNS, place + 1) for place in range(count))
    smooth = [[curves.smooth_rows(phase) for phase in each.phases] for each in solutions]
    for axes, (label, shown, colour) in zip(timed, panels):
        curves.draw_panel(axes, [series_of(each, shown) for each in smooth], colour)
        axes.set_ylabel(label)
        curves.widen_if_flat(axes)
    if any(errors):
        _draw_logarithmic(timed[-1], errors, "|propagation error|")
    for axes in timed:  # a variable of one phase alone is seen in its place
        axes.update_datalim([(t, 0) for each in solutions for t in (each["t"].min(), each["t"].max())], updatey=False)
        axes.autoscale(axis="x")
        axes.set_xlabel(curves.label(solutions, "t"))
    variables = [name for name, kind in kinds.items() if kind not in ("costates", "outputs")]
    spectra = [series_of([_spectra(each, variables)], variables) for each in solutions]
    _draw_logarithmic(decay, [_condensed(each, len(solutions) == 1) for each in spectra], "relative coefficient")
    decay.set_xlabel("Chebyshev order")
    decay.xaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
    curves.add_heading(figure, solutions, _COLUMNS - 1)
    return figure


def panels_of(solutions: Sequence[Solution]) -> list[tuple[str, Sequence[str], int]]:
    """The label, columns and colour of each panel over time."""
    kinds = _kinds_of_all(solutions)
    return [
        (*panel, colour)
        for kind, colour in _KINDS.items()
        for panel in _panels(solutions, kind, [name for name, own in kinds.items() if own == kind])
    ]


def _kinds_of_all(solutions: Sequence[Solution]) -> dict[str, str]:
    """In the order of the columns. The first solution to have one says what it is."""
    kinds = {name: kind for each in reversed(solutions) for name, kind in _kinds(each).items()}
    return {name: kinds[name] for each in solutions for name in each.names if name in kinds}


def _kinds(solution: Solution) -> dict[str, str]:
    """Of the columns that get a panel. Without a report, the states are those with costates."""
    names = solution.names
    costates = dict.fromkeys((name for name in names if name.startswith("costate.")), "costates")
    plain = (name for name in names if "." not in name and name not in ("t", "hamiltonian"))
    guessed = {name: "states" if f"costate.{name}" in costates or not costates else "controls" for name in plain}
    reported = {
        name: kind
        for kind in ("outputs", "controls", "algebraic", "states")
        for phase in solution.phases
        for name in phase.details.get(kind, ())
        if name in guessed
    }
    return guessed | reported | costates


def _panels(solutions: Sequence[Solution], kind: str, names: Sequence[str]) -> Iterator[tuple[str, Sequence[str]]]:
    """The label and the columns of each."""
    vectors = curves.vectors(names)
    if len(vectors) <= (_MOST_PANELS if kind != "costates" else _MOST_PANELS // 2):
        for stem, own in vectors.items():
            yield curves.label(solutions, stem, own) + " (algebraic)" * (kind == "algebraic"), own
        return
    count = math.ceil(len(names) / (MOST_NAMED if len(solutions) == 1 else curves.MOST_COMPARED))
    for part in np.array_split(np.array(names), count if count <= _MOST_SHARED_PANELS else 1):
        yield kind, part.tolist()


def _errors(solution: Solution, alone: bool) -> Series:
    names = [name for name in solution.names if name.startswith("error.")]
    return _condensed(series_of([phase.columns for phase in solution.phases], names), alone)


def _condensed(series: Series, alone: bool) -> Series:
    """Magnitudes: of each name if a legend can list them, else the largest of each vector, or the largest of all."""
    names = [name for name, traces in series.items() if traces]
    groups = {name: [name] for name in names} if len(names) <= MOST_NAMED else curves.vectors(names)
    if len(groups) > (MOST_NAMED if alone else 0):
        groups = {"largest": names}
    found = {}
    for title, own in groups.items():
        largest: dict[int, Trace] = {}  # by phase, whose traces share their x
        for x, y, _ in (trace for name in own for trace in series[name]):
            largest[id(x)] = Trace(x, np.fmax(np.abs(y), largest[id(x)].y if id(x) in largest else np.nan))
        found[title] = list(largest.values())
    return found


def _draw_logarithmic(axes: Axes, solutions: Sequence[Series], label: str) -> None:
    curves.draw_panel(axes, solutions, means=False)
    largest = max((np.nanmax(line.get_ydata(), initial=0) for line in axes.lines), default=0)
    axes.set_ylabel(label)
    if 0 < largest < np.inf:
        axes.set_yscale("log", nonpositive="mask")
        axes.set_ylim(max(axes.get_ylim()[0], 1e-18 * largest), 3 * largest)


def _spectra(solution: Solution, names: Sequence[str]) -> Rows:
    """Of each variable, the largest coefficient of each order `t` over all segments, relative to its largest value."""
    spectra = []
    for phase in solution.phases:
        own = [name for name in names if name in phase.columns]
        if own and np.ptp(phase.columns["t"]):
            rows = phase.trajectory(own)
            relative = rows.states / np.maximum(np.abs(rows.states).max(axis=1, keepdims=True), 1e-300)
            spectra += [dict(zip(own, np.abs(series))) for series in rows.mesh.series(relative)]
    longest = max((len(row) for each in spectra for row in each.values()), default=1)
    envelope = {"t": np.arange(float(longest)), **{name: np.zeros(longest) for name in names}}
    for name, row in (pair for each in spectra for pair in each.items()):
        np.maximum(envelope[name][: len(row)], row, out=envelope[name][: len(row)])
    return envelope
