"""The report of a simulation, for people."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from rich.console import RenderableType
from rich.text import Text

from bps_cli.commands.terminal import printable, table

_MOST_ROWS = 14

Report = Mapping[str, Any]


def _number(value: float | None, style: str = ".7g") -> str:
    return "-" if value is None else format(value, style)


def summary(report: Report, written: Sequence[Path]) -> Iterator[RenderableType]:
    colour = "red" if report["status"] == "failed" else "green"
    yield Text.assemble((printable(report["name"]), "bold"), ": ", (report["status"], f"bold {colour}"))
    yield printable(report["message"])
    for headers, rows, left in ((("", ""), list(_facts(report, written)), 2), _finals(report), _constraints(report)):
        if rows:
            more = len(rows) - _MOST_ROWS if any(headers) else 0
            yield ""
            yield table(headers, [*rows[:_MOST_ROWS], [f"and {more} more"]] if more > 1 else rows, left)


def _facts(report: Report, written: Sequence[Path]) -> Iterator[Sequence[str]]:
    if report["cost"] is not None:
        yield "cost", _number(report["cost"], ".10g")
    for name, value in (*report["parameters"].items(), *report["outputs"].items()):
        yield name, _number(value, ".10g")
    for phase in report["phases"]:
        yield phase["name"] or "time", f"t from {phase['t0']:.10g} to {phase['tf']:.10g}"
    if report["spread"]:
        failed = f", of which {report['failed_runs']} broke off" * bool(report["failed_runs"])
        yield "runs", f"{report['runs']} with seed {report['seed']}{failed}"
        quantiles = (f"{float(share):.0%}: {value:.5g}" for share, value in report["cost_quantiles"].items())
        yield "cost quantiles", ", ".join(quantiles) or "-"
    if weights := _weights(report):
        yield "weights", ", ".join(weights[:_MOST_ROWS]) + ", ..." * (len(weights) > _MOST_ROWS)
    if written:
        yield "written", ", ".join(map(str, written))


def _weights(report: Report) -> list[str]:
    """One that all its phases share is given once, by its plain name."""
    phases, by_name = {phase["name"] for phase in report["phases"]}, dict[str, dict[str, float]]()
    for name, value in report["weights"].items():
        phase, _, rest = name.partition(".")
        by_name.setdefault(rest if phase in phases else name, {})[name] = value
    shown = ({name: max(own.values())} if len(set(own.values())) == 1 else own for name, own in by_name.items())
    return [f"{name} {value:.3g}" for own in shown for name, value in own.items()]


def _finals(report: Report) -> tuple[Sequence[str], list[Sequence[str]], int]:
    units = {name: f" [{unit}]" for phase in report["phases"] for name, unit in phase["units"].items()}
    styles = {"value": ".7g", "mean": ".7g", "std": ".3g"} if report["spread"] else {"value": ".7g"}
    rows: list[Sequence[str]] = [
        [name + units.get(name, ""), *(_number(each[key], style) for key, style in styles.items())]
        for name, each in report["final"].items()
        if "." not in name
    ]
    return ("state", "final", "mean", "std")[: len(styles) + 1], rows, 1


def _constraints(report: Report) -> tuple[Sequence[str], list[Sequence[str]], int]:
    """The broken ones first, since a long table is cut short."""
    count = 5 if report["spread"] else 4
    ordered = sorted(report["constraints"].items(), key=lambda pair: (not pair[1]["broken"], -pair[1]["share_broken"]))
    rows: list[Sequence[str]] = [
        [
            name,
            each["text"],
            "broken" if each["broken"] else "met",
            _number(each["violation"], ".3g"),
            f"{each['share_broken']:.1%}",
        ][:count]
        for name, each in ordered
    ]
    return ("constraint", "", "", "violation", "runs that break it")[:count], rows, 3
