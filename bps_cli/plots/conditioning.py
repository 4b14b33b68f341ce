"""The growth of condition numbers with N."""

from collections.abc import Mapping, Sequence
from itertools import cycle
from typing import Any

from matplotlib.figure import Figure

from bps_cli.spectral.conditioning import MATRICES


def growth(rows: Sequence[Mapping[str, Any]]) -> Figure:
    """A colour for each matrix and a marker for each grid."""
    figure = Figure(figsize=(7.5, 4.6), layout="constrained")
    axes = figure.add_subplot(xscale="log", yscale="log", xlabel="N", ylabel="2-norm condition number")
    grids = list(dict.fromkeys(row["grid"] for row in rows))
    for colour, name in enumerate(MATRICES):
        for grid, marker in zip(grids, cycle("os^vD<>")):
            points = sorted((row["N"], row[name]) for row in rows if row["grid"] == grid)
            axes.plot(
                *zip(*points), color=f"C{colour}", marker=marker, markersize=4, linewidth=1, label=f"{name}, {grid}"
            )
    axes.grid(alpha=0.3)
    figure.legend(loc="outside right upper", fontsize="small", frameon=False)
    return figure
