"""A solution as a notebook wants it: a data frame, a line of text and a small page."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from html import escape
from typing import TYPE_CHECKING

import numpy as np

from bps_cli.results.solution import Solution

if TYPE_CHECKING:
    from pandas import DataFrame

# Mid tones, which can be read on light and dark pages.
_COLOURS = {"solved": "#2e9e44", "simulated": "#2e9e44", "inaccurate": "#c98500"}
_FAILED_COLOUR = "#e0453a"
# A table of more rows would push the next cell off the screen.
_MOST_ROWS = 12


def data_frame(solution: Solution) -> DataFrame:
    try:
        import pandas
    except ImportError as error:
        message = "to_dataframe() needs pandas: install the extra `pandas` of bps, or run `pip install pandas`"
        raise ImportError(message, name="pandas") from error
    phases = [phase.name for phase in solution.phases for _ in phase.columns["t"]]
    columns = {name: solution[name] for name in solution.names}
    return pandas.DataFrame({"phase": phases, **columns} if any(phases) else columns)


def _name(solution: Solution) -> str:
    return solution.report.get("name") or solution.source


def _size(solution: Solution) -> str:
    return f"{sum(len(phase.columns['t']) for phase in solution.phases)} rows, {len(solution.names)} columns"


def _number(value: float | None, style: str = ".10g") -> str:
    return "-" if value is None or np.isnan(value) else format(value, style)


def one_line(solution: Solution) -> str:
    cost = None if solution.cost is None else f"cost {_number(solution.cost)}"
    return f"<Solution {_name(solution)!r}: {', '.join(filter(None, [solution.status, cost, _size(solution)]))}>"


def as_html(solution: Solution) -> str:
    """Every text in it may come from someone else's file."""
    report, colour = solution.report, _COLOURS.get(solution.status or "", _FAILED_COLOUR)
    status = f': <b style="color:{colour}">{_text(solution.status)}</b>' if solution.status else ""
    notes = [report.get("message"), *(f"warning: {each}" for each in report.get("warnings", ())[:_MOST_ROWS])]
    tables = [
        _table((), list(_facts(solution))),
        *(
            _table((kind, "value"), [(name, _number(value)) for name, value in report.get(f"{kind}s", {}).items()])
            for kind in ("parameter", "output")
        ),
        _table(("column", "initial", "final", "min", "max"), list(_variables(solution))),
    ]
    paragraphs = [f"<b>{_text(_name(solution))}</b>{status}", *map(_text, filter(None, notes))]
    # The classes keep Jupyter from reading dollar signs as mathematics.
    body = "".join([*(f"<p>{each}</p>" for each in paragraphs), *tables])
    return f'<div class="tex2jax_ignore mathjax_ignore">{body}</div>'


def _facts(solution: Solution) -> Iterator[tuple[str, str]]:
    for key in ("cost", "relaxed_cost"):
        if solution.report.get(key) is not None:
            yield key.replace("_", " "), _number(solution.report[key])
    yield "size", _size(solution)
    for phase in solution.phases:
        first, last = phase.columns["t"][[0, -1]]
        end = "infinity" if phase.details.get("stretch") else _number(last)
        yield f"phase {phase.name}" if phase.name else "time", f"t from {_number(first)} to {end}"


def _variables(solution: Solution) -> Iterator[Sequence[str]]:
    units = {name: unit for phase in solution.phases for name, unit in phase.details.get("units", {}).items()}
    for name in solution.names:
        known = (column := solution[name])[~np.isnan(column)]
        if "." not in name and name not in ("t", "hamiltonian") and len(known):
            figures = (_number(each, ".6g") for each in (known[0], known[-1], known.min(), known.max()))
            yield (f"{name} [{units[name]}]" if name in units else name), *figures


def _text(text: str) -> str:
    """JSON can hold half of a surrogate pair, which no page can."""
    return escape(text.encode(errors="replace").decode())


def _row(tag: str, cells: Iterable[str]) -> str:
    first, *others = map(_text, cells)
    return f'<tr><{tag} style="text-align:left">{first}</{tag}>{"".join(f"<{tag}>{x}</{tag}>" for x in others)}</tr>'


def _table(headers: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    if len(rows) > _MOST_ROWS:
        half = _MOST_ROWS // 2
        rows = [*rows[:half], [f"... {len(rows) - 2 * half} more"], *rows[-half:]]
    head = f"<thead>{_row('th', headers)}</thead>" if headers else ""
    return f"<table>{head}<tbody>{''.join(_row('td', row) for row in rows)}</tbody></table>" if rows else ""
