"""The cost of a sweep's cases: a curve over one constant, or a map over two."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from bps_cli.arrays import Array, Indices
from bps_cli.errors import InputError, Mistake
from bps_cli.plots.curves import widen_if_flat
from bps_cli.plots.saving import literal
from bps_cli.sweeps.cases import Row, Sweep

_MARKERS = {"infeasible": "X", "unbounded": "v", "stalled": "s", "limit": "D", "invalid": "P"}
# Up to this many values have a tick each; the labels of more would collide.
_MOST_TICKS = 8
# Costs that differ by more than this factor would show only their largest on a linear scale.
_WIDE_RANGE = 100
# A marker has its full size in points while this many fit along an axis, and shrinks with more.
_MARKER_SIZE, _MARKERS_ALONG = 8, 30


def drawn_constants(sweep: Sweep) -> list[int]:
    """The positions of those that vary. One with a single value only sets the scene."""
    varying = [k for k, first in enumerate(sweep.cases[0]) if any(case[k] != first for case in sweep.cases)]
    if len(varying) > 2:
        cause = f"can show one or two constants, but {', '.join(sweep.names[k] for k in varying)} all vary"
        raise InputError(Mistake(cause, "--plot", fix="give all but two of them a single value, or leave out --plot"))
    return varying or [0]


def costs(sweep: Sweep, rows: Sequence[Row]) -> Figure:
    """`rows` are in the order of the cases."""
    drawn, count = drawn_constants(sweep), len(sweep.names)
    statuses, found = np.array([row[count] for row in rows]), np.array([row[count + 1] for row in rows], dtype=float)
    figure = Figure(figsize=(7.5, 5), layout="constrained")
    fixed = [f", {name} = {sweep.cases[0][k]:.6g}" for k, name in enumerate(sweep.names) if k not in drawn]
    title = f"{sweep.source.name}{''.join(fixed)}: {np.sum(statuses == 'solved')} of {len(rows)} cases solved"
    axes = figure.add_subplot(title=literal(title))
    placed = [
        _lay_out(axes, axis, sweep.names[k], np.array([case[k] for case in sweep.cases]))
        for axis, k in zip((axes.xaxis, axes.yaxis), drawn)
    ]
    size = _MARKER_SIZE * min(1, _MARKERS_ALONG / max(len(places) for places, _ in placed))
    x, *y = (places[which] for places, which in placed)
    if y:
        _map(figure, axes, placed, found)
    else:
        _curve(axes, x, found, size)
    for status in sorted(set(statuses) - {"solved"}):
        own = statuses == status
        style: dict[str, Any] = {"linestyle": "", "markersize": size, "label": status, "markeredgewidth": 0.6}
        style["zorder"] = 3
        if status == "inaccurate":
            axes.plot(x[own], (y[0] if y else found)[own], "o", color="orange", markeredgecolor="k", **style)
            continue
        style |= {"marker": _MARKERS.get(status, "X"), "color": "tab:red", "markeredgecolor": "w"}
        if y:
            axes.plot(x[own], y[0][own], **style)
        else:  # on the axis itself, where it cannot be read as a cost
            axes.plot(x[own], np.zeros(own.sum()), transform=axes.get_xaxis_transform(), clip_on=False, **style)
    if labels := axes.get_legend_handles_labels()[1]:
        figure.legend(loc="outside lower center", ncols=len(labels), frameon=False, markerscale=_MARKER_SIZE / size)
    return figure


def _lay_out(axes: Axes, axis: Axis, name: str, values: Array) -> tuple[Array, Indices]:
    """Where the distinct values lie along the axis, and which of them each case has."""
    distinct, which = np.unique(values, return_inverse=True)
    finite = np.isfinite(distinct).all()
    places = distinct if finite else np.arange(float(len(distinct)))
    axis.set_label_text(literal(name))
    if len(places) > 2 and places[0] > 0 and _unevenness(np.log(places)) < _unevenness(places) / 2:
        axes.set(**{"xscale" if axis is axes.xaxis else "yscale": "log"})
    spread = np.diff(axis.get_transform().transform(places))
    if not finite or (len(places) <= _MOST_TICKS and (spread >= spread.sum() / (2 * _MOST_TICKS)).all()):
        ticked = np.unique(np.linspace(0, len(places) - 1, _MOST_TICKS).round().astype(int))
        labels = [f"{value:.4g}" for value in distinct[ticked]]
        axis.set_ticks(places[ticked], labels if len(set(labels)) == len(labels) else map(str, distinct[ticked]))
        axis.set_minor_locator(NullLocator())
    return places, which


def _unevenness(places: Array) -> float:
    return float(np.diff(places).max() / np.diff(places).min())


def _scale_of(found: Array) -> str:
    known = found[np.isfinite(found)]
    return "log" if len(known) and 0 < known.min() * _WIDE_RANGE < known.max() else "linear"


def _curve(axes: Axes, x: Array, found: Array, size: float) -> None:
    """It breaks off at a case without a cost."""
    order = np.argsort(x)
    axes.plot(x[order], found[order], "o-", markersize=size / 2, linewidth=1.2)
    axes.set(ylabel="cost", yscale=_scale_of(found))
    axes.grid(alpha=0.3)
    widen_if_flat(axes)
    if np.isnan(found).all():
        axes.set_yticks([])


def _map(figure: Figure, axes: Axes, placed: Sequence[tuple[Array, Indices]], found: Array) -> None:
    (x, columns), (y, rows) = placed
    cells = np.full((len(y), len(x)), np.nan)
    cells[rows, columns] = found
    mesh = axes.pcolormesh(_edges(axes.xaxis, x), _edges(axes.yaxis, y), cells, norm=_scale_of(found))
    axes.set_facecolor("0.92")
    if np.isfinite(found).any():
        figure.colorbar(mesh, label="cost")


def _edges(axis: Axis, places: Array) -> Array:
    """Of cells that meet halfway between the places, as the axis shows them."""
    scale = axis.get_transform()
    shown = np.pad(scale.transform(places), 1, mode="reflect", reflect_type="odd")
    return scale.inverted().transform((shown[1:] + shown[:-1]) / 2)
