"""Figures as files."""

from __future__ import annotations

import warnings
from pathlib import Path
from typing import TYPE_CHECKING

from bps_cli.errors import InputError, Mistake
from bps_cli.results.atomic import write_all

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SUFFIXES = (".png", ".svg", ".pdf")


def check_format(path: Path) -> None:
    if path.suffix.lower() not in _SUFFIXES:
        raise InputError(
            Mistake(
                "its suffix names no picture format", file=str(path), fix=f"end it in one of {', '.join(_SUFFIXES)}"
            )
        )


def save_figure(figure: Figure, path: Path, dpi: int = 120) -> None:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of letters that the font lacks
        write_all({path: lambda target: figure.savefig(target, dpi=dpi, format=path.suffix[1:].lower())})


def literal(text: str) -> str:
    """A user's text, which matplotlib must not read as mathematics, or hide from a legend for its underscore."""
    return text.replace("$", r"\$") if not text.startswith("_") else " " + text.replace("$", r"\$")
