"""Figures of a solution."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bps_cli.arrays import Array
from bps_cli.expressions.function import Function
from bps_cli.expressions.graph import number, symbol
from bps_cli.expressions.parser import parse_expression
from bps_cli.expressions.shapes import place_in
from bps_cli.plots.saving import literal
from bps_cli.results.solution import PhaseSolution, Solution

# Curves are interpolated up to about this many points, and thinned to the extremes of that many stretches.
_SMOOTH, _MOST_POINTS = 4000, 4000
_MOST_PATH_POINTS = 100_000
# More variables of a kind than this share one panel.
_MOST_PANELS = 9
_COLUMNS = 3

Curves = Sequence[Mapping[str, Array]]


def _curve(phase: PhaseSolution, points: int = _SMOOTH) -> Mapping[str, Array]:
    """The rows and points between them, so that a curve through few nodes is not a polygon."""
    times = phase.columns["t"]
    if len(times) > points / 2 or times[0] == times[-1]:
        return phase.columns
    between = (
        times[:-1, None] + np.diff(times)[:, None] * np.linspace(1e-6, 1 - 1e-6, min(points // len(times), 24))
    ).ravel()
    with np.errstate(all="ignore"):
        return phase.evaluate(between[np.repeat(np.diff(times) > 0, len(between) // (len(times) - 1))])


def _thinned(times: Array, values: Array) -> tuple[Array, Array]:
    """Keep the least and the greatest value of each stretch, which is all that a screen can show."""
    width = len(times) // _MOST_POINTS
    if width < 2:
        return times, values
    stretches = np.nan_to_num(values[: len(values) // width * width]).reshape(-1, width)
    kept = np.arange(len(stretches))[:, None] * width + np.column_stack(
        [stretches.argmin(axis=1), stretches.argmax(axis=1)]
    )
    kept = np.unique(np.append(kept, [0, len(times) - 1]))
    return times[kept], values[kept]


def _label(solution: Solution, name: str) -> str:
    unit = next(filter(None, (phase.details.get("units", {}).get(name) for phase in solution.phases)), None)
    return literal(f"{name} [{unit}]" if unit else name)


def _draw(axes: Axes, curves: Curves, names: Sequence[str], colour: int | None = None, magnitude: bool = False) -> None:
    for position, name in enumerate(names):
        for count, curve in enumerate(each for each in curves if name in each):
            times, values = _thinned(curve["t"], np.abs(curve[name]) if magnitude else curve[name])
            label = None if count else literal(name.partition(".")[2] or name)
            axes.plot(times, values, color=f"C{position if colour is None else colour}", linewidth=0.9, label=label)
    if 1 < len(names) <= _MOST_PANELS:
        axes.legend(fontsize="x-small", ncols=2, framealpha=0.6)


def overview(solution: Solution) -> Figure:
    """States, controls and costates against time, then the propagation errors and the decay of the coefficients."""
    plain = [name for name in solution.names if "." not in name and name not in ("t", "hamiltonian")]
    costates, errors = ([name for name in solution.names if name.startswith(kind)] for kind in ("costate.", "error."))
    known = {name for phase in solution.phases for name in phase.details.get("states", ())}
    states = [name for name in plain if name in known or f"costate.{name}" in costates or not (known or costates)]
    outputs = [name for name in plain if any(name in phase.details.get("outputs", ()) for phase in solution.phases)]
    plain = [name for name in plain if name not in outputs]
    controls = [name for name in plain if name not in states]
    kinds = {"states": states, "controls": controls, "costates": costates, "outputs": outputs}
    panels: list[tuple[str, Sequence[str], int | None]] = []
    for colour, (kind, names) in enumerate(kinds.items()):
        vectors: dict[str, list[str]] = {}
        for name in names:
            vectors.setdefault(place_in(name)[0], []).append(name)
        separate = len(vectors) <= (_MOST_PANELS if kind != "costates" else _MOST_PANELS // 2)
        for stem, own in vectors.items() if separate else [(kind, names)]:
            label = _label(solution, own[0]).replace(literal(own[0]), literal(stem), 1) if separate else kind
            panels.append((label, own, None if own[1:] else colour))
    rows = math.ceil((len(panels) + 2) / _COLUMNS)
    figure = Figure(figsize=(4.2 * _COLUMNS, 2.3 * rows + 0.4), layout="constrained")
    *timed, decay = (figure.add_subplot(rows, _COLUMNS, place + 1) for place in range(len(panels) + 2))
    curves = [_curve(phase) for phase in solution.phases]
    for axes, (label, shown, shade) in zip(timed, panels):
        _draw(axes, curves, shown, shade)
        axes.set_ylabel(label)
        _widen_if_flat(axes)
    _draw(timed[-1], [phase.columns for phase in solution.phases], errors, magnitude=True)
    _logarithmic(timed[-1], "|propagation error|")
    for axes in timed:
        axes.set_xlabel(_label(solution, "t"))
    _draw_decay(decay, solution, plain)
    for axes in figure.axes:
        axes.grid(alpha=0.3)
    figure.suptitle(_title(solution))
    return figure


def _widen_if_flat(axes: Axes) -> None:
    """A constant should not have its round-off magnified to fill the panel."""
    low, high = axes.get_ylim()
    if high - low < 1e-6 * abs(high):
        axes.set_ylim(low - 0.1 * abs(low), high + 0.1 * abs(high))


def _logarithmic(axes: Axes, label: str) -> None:
    largest = max((np.nanmax(line.get_ydata(), initial=0) for line in axes.lines), default=0)
    axes.set_ylabel(label)
    if 0 < largest < np.inf:
        axes.set_yscale("log", nonpositive="mask")
        axes.set_ylim(max(axes.get_ylim()[0], 1e-18 * largest), 3 * largest)


def _title(solution: Solution) -> str:
    if not solution.report:
        return literal(solution.source)
    cost = "" if solution.cost is None else f", cost {solution.cost:.10g}"
    return literal(f"{solution.report.get('name')}: {solution.status}{cost}")


def _draw_decay(axes: Axes, solution: Solution, names: Sequence[str]) -> None:
    """Of each variable, the largest coefficient of each order over all segments, relative to its largest value."""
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
    _draw(axes, [envelope], names)
    _logarithmic(axes, "relative coefficient")
    axes.set_xlabel("Chebyshev order")


def path(solution: Solution, x: str, y: str) -> Figure:
    """One expression of the columns against another. Axes of like size get the same scale, so circles are round."""
    coordinates = _coordinates(solution, x, y)
    figure = Figure(figsize=(6.4, 6), layout="constrained")
    axes = figure.add_subplot(xlabel=_label(solution, x), ylabel=_label(solution, y), title=_title(solution))
    traces = [coordinates(_curve(phase, 4 * _SMOOTH)) for phase in solution.phases]
    for phase, trace in zip(solution.phases, traces):
        shown = trace[:, np.linspace(0, trace.shape[1] - 1, min(trace.shape[1], _MOST_PATH_POINTS)).astype(int)]
        axes.plot(*shown, linewidth=0.5 if len(phase.columns["t"]) > 400 else 1.2, label=literal(phase.name) or None)
    axes.plot(*traces[0][:, 0], "ko", markersize=4, label="start")
    axes.plot(*traces[-1][:, -1], "ks", markersize=4, label="end")
    width, height = axes.dataLim.size
    if x != "t" and 0.25 * width < height < 4 * width:
        axes.set_aspect("equal", adjustable="datalim")
    axes.grid(alpha=0.3)
    axes.legend(fontsize="small", loc="best" if len(traces[0][0]) < _MOST_PATH_POINTS else "upper right")
    return figure


def _coordinates(solution: Solution, x: str, y: str) -> Callable[[Mapping[str, Array]], Array]:
    numbers = {**solution.report.get("constants", {}), **solution.report.get("parameters", {})}
    columns = {name: symbol(("column", name)) for name in solution.names}
    known = {name: number(value) for name, value in numbers.items() if value is not None} | columns
    function = Function(
        list(columns.values()), [parse_expression(text, known, label=flag) for flag, text in (("--x", x), ("--y", y))]
    )

    def evaluate(curve: Mapping[str, Array]) -> Array:
        with np.errstate(all="ignore"):
            return function(np.array([curve.get(name, np.full(len(curve["t"]), np.nan)) for name in columns]))

    return evaluate
