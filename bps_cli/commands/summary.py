"""The report, for people."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from rich.console import RenderableType
from rich.text import Text

from bps_cli.commands.terminal import printable, table

_COLOURS = {"solved": "green", "inaccurate": "yellow"}
_MOST_ROWS, _MEASURES_IN_A_ROW = 14, 3
_OWN_LABELS = ("cost", "time", "mesh", "solver", "optimality", "seconds", "written")

Report = Mapping[str, Any]


def _number(value: float | None, style: str = ".10g") -> str:
    return "-" if value is None else format(value, style)


def summary(report: Report, written: Sequence[Path] = (), everything: bool = False) -> Iterator[RenderableType]:
    """Long tables are cut short unless `everything` is asked for."""
    status = (report["status"], f"bold {_COLOURS.get(report['status'], 'red')}")
    yield Text.assemble((printable(report["name"]), "bold"), ": ", status)
    yield printable(report["message"])
    yield ""
    yield table(("", ""), _facts(report, written, everything), left=2)
    for headers, rows, left in _tables(report):
        if rows:
            yield ""
            yield table(headers, rows if everything else _cut_short(rows), left)


def _cut_short(rows: Sequence[Sequence[str]]) -> Sequence[Sequence[str]]:
    if len(rows) <= _MOST_ROWS:
        return rows
    first, last = rows[: _MOST_ROWS // 2], rows[-_MOST_ROWS // 2 + 1 :]
    return [*first, [f"... {len(rows) - len(first) - len(last)} more"], *last]


def _label(kind: str, name: str, taken: Collection[str]) -> str:
    """A user's name says what it is if it could pass for another row's."""
    return f"{kind} {name}" if name.lower() in taken else name


def _facts(report: Report, written: Sequence[Path], everything: bool) -> Iterator[Sequence[str]]:
    if report["cost"] is not None:
        error = report.get("cost_error")
        yield "cost", _number(report["cost"]) + ("" if error is None else f"  (error {error:.0e})")
    if report["relaxed_cost"] is not None:
        yield "relaxed cost", _number(report["relaxed_cost"])
    taken = {*_OWN_LABELS, *(phase["name"].lower() for phase in report["phases"])}
    for kind in ("parameter", "output"):
        rows = [(_label(kind, name, taken), _number(value)) for name, value in report[f"{kind}s"].items()]
        yield from rows if everything else _cut_short(rows)
    for phase in report["phases"]:
        span = f"t from {_number(phase['t0'])} to {'infinity' if phase['tf'] is None else _number(phase['tf'])}"
        label = _label("phase", phase["name"], _OWN_LABELS) or "time"
        yield label, span + (f", {len(phase['degrees'])} segments" if phase["knots"] else "")
    if report["solver"]:
        yield "mesh", f"N = {report['N']}, {report['grid']}, {report['method']}"
        yield "solver", f"{report['solver']}, {report['iterations']} iterations"
    measures = {name.replace("_", " "): value for name, value in report["optimality"].items() if value is not None}
    shown = [f"{name} {value:.0e}" for name, value in measures.items()]
    for first in range(0, len(shown), _MEASURES_IN_A_ROW):
        yield "" if first else "optimality", ", ".join(shown[first : first + _MEASURES_IN_A_ROW])
    seconds = report["seconds"]
    parts = ", ".join(f"{part} {seconds[part]:.2f}" for part in ("guess", "solve", "verify"))
    yield "seconds", f"{seconds['total']:.2f} ({parts})"
    if written:
        yield "written", ", ".join(map(str, written))


def _tables(report: Report) -> Iterator[tuple[Sequence[str], list[list[str]], int]]:
    propagation, units = (
        report["propagation"],
        {name: unit for phase in report["phases"] for name, unit in phase["units"].items()},
    )
    errors = [
        [
            name + (f" [{units[name]}]" if name in units else ""),
            _number(error, ".1e"),
            _number(propagation["relative_states"][name], ".1e"),
        ]
        for name, error in propagation["states"].items()
    ]
    yield ("state", "propagation error", "relative"), errors, 1
    meshes = [
        [
            row["purpose"],
            row["outcome"],
            str(row["N"]),
            str(row["segments"]),
            _number(row["iterations"]),
            _number(row["cost"]),
            _number(row["error"], ".0e"),
        ]
        for row in report["meshes"]
    ]
    yield ("mesh", "outcome", "N", "segments", "iterations", "cost", "error"), meshes, 2
    optima = [
        [str(rank), _number(each["cost"]), _number(each["tf"]), str(each["starts"])]
        for rank, each in enumerate(report["optima"], 1)
    ]
    yield (
        ("optimum", "cost", "tf", "starts"),
        optima if len(optima) > 1 or sum(each["starts"] for each in report["optima"]) > 2 else [],
        1,
    )
    slopes = [
        [name, _number(report["constants"][name], ".6g"), _number(slope, ".6g")]
        for name, slope in report["sensitivities"].items()
    ]
    yield ("constant", "value", "d cost / d constant"), slopes, 1
    yield ("constant", "has no sensitivity, since"), [list(each) for each in report["sensitivity_notes"].items()], 2
