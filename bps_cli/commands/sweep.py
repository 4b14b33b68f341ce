"""`bps sweep`."""

from __future__ import annotations

import csv
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any, TextIO

import click

from bps_cli.certificate.verdict import EXIT_CODES
from bps_cli.commands import options, terminal
from bps_cli.errors import InputError, Mistake

if TYPE_CHECKING:
    from bps_cli.results.atomic import Writer
    from bps_cli.sweeps.cases import Row, Sweep


@click.command()
@options.problem_file
@click.option(
    "--set",
    "settings",
    multiple=True,
    required=True,
    metavar="NAME=VALUES",
    help="A comma list, START:STOP:COUNT or START:STOP:COUNT:log; repeat it for every combination.",
)
@options.mesh
@options.solver
@click.option(
    "-j",
    "--jobs",
    type=click.IntRange(1, 4096),
    metavar="J",
    help="Cases to solve at once.  [default: 1, or the cluster's threads]",
)
@click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster; needs the dask extra.")
@click.option("--resume", is_flag=True, help="Skip the cases that an interrupted run of the same sweep finished.")
@click.option(
    "-o",
    "--output",
    type=options.output_path,
    default="-",
    help="Write the CSV here in place of standard output.",
)
@click.option("--plot", type=options.output_path, help="Draw the cost over one or two constants: .png, .svg or .pdf.")
@options.quiet
def sweep(file: str, settings: Sequence[str], output: str, plot: str | None, **flags: Any) -> int:
    """Solve the problem in FILE for many values of its constants, and print a CSV row for each.

    A case that fails is a row like any other. The exit code is 0 if all are solved, 1 if any has no solution, and
    otherwise 3.

    \b
    Example:
      bps sweep orbit.yaml --set A=1e-3,2e-3,5e-3 --N auto --jobs 2 --plot cost.png
    """
    from bps_cli.results.atomic import check_writable, text_writer, write_all
    from bps_cli.results.streams import is_stream
    from bps_cli.sweeps.cases import Sweep
    from bps_cli.sweeps.checkpoint import Checkpoint
    from bps_cli.sweeps.execution import finished_cases

    options.takes_standard_output(False, ("-o", output), ("--plot", plot))
    problem = options.load(file, {}, flags)
    plan = Sweep.of(
        problem, options.assignments(settings), {key: flags[key] for key in ("solver", "time_limit", "max_iterations")}
    )
    path, live = Path(output), options.is_standard_output(output)
    pictures = [_checked_picture(plot, plan)] if plot else []
    check_writable([path] * (output != "-") + pictures, problem.files)
    to_file = not (live or is_stream(path))
    checkpoint = Checkpoint(path.parent if to_file else Path(), plan, flags["resume"], terminal.note)
    if flags["resume"] and not checkpoint.rows and to_file and path.exists():
        cause = "exists, and there is no unfinished run of this sweep to resume"
        raise InputError(Mistake(cause, file=output, fix="leave out --resume to replace it"))
    rows, printer = dict(checkpoint.rows), _Printer(plan.header, live)
    todo = [index for index in range(len(plan.cases)) if index not in rows]
    try:
        with (
            _progress_bar(len(plan.cases), len(rows), flags["quiet"]) as advance,
            closing(finished_cases(plan, todo, flags["jobs"], flags["scheduler"], terminal.note)) as results,
        ):
            for index, rows[index] in results:
                checkpoint.add(index, rows[index])
                printer.catch_up(rows)
                advance()
    except KeyboardInterrupt:
        terminal.note(f"{len(rows)} of {len(plan.cases)} cases are finished; add --resume to the same command to go on")
        raise
    printer.catch_up(rows)
    table = [rows[index] for index in sorted(rows)]
    writers = {} if live else {path: text_writer(lambda stream: _write(stream, [printer.header, *table]))}
    write_all(writers | {picture: _picture_writer(picture, plan, table) for picture in pictures})
    checkpoint.remove()
    return min(filter(None, (EXIT_CODES.get(str(row[len(plan.names)]), 1) for row in rows.values())), default=0)


def _checked_picture(plot: str, plan: Sweep) -> Path:
    from bps_cli.plots.saving import picture_format
    from bps_cli.plots.sweep import drawn_constants

    picture_format(Path(plot))
    drawn_constants(plan)
    return Path(plot)


def _picture_writer(path: Path, plan: Sweep, rows: Sequence[Row]) -> Writer:
    from bps_cli.plots.saving import picture_writer
    from bps_cli.plots.sweep import costs

    return picture_writer(path, lambda: costs(plan, rows))


def _write(stream: TextIO, rows: Sequence[Row]) -> None:
    from bps_cli.results.csv_file import as_text_cell

    cells = ([as_text_cell(cell) if isinstance(cell, str) else cell for cell in row] for row in rows)
    csv.writer(stream, lineterminator="\n").writerows(cells)


class _Printer:
    """Prints each row as soon as those before it are in."""

    def __init__(self, header: Row, live: bool) -> None:
        self.header, self._live, self._next = header, live, 0

    def catch_up(self, rows: dict[int, Row]) -> None:
        while self._live and self._next in rows:
            with terminal.standard_output() as stream:
                _write(stream, [self.header] * (self._next == 0) + [rows[self._next]])
            self._next += 1


@contextmanager
def _progress_bar(total: int, done: int, quiet: bool) -> Iterator[Callable[[], None]]:
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    columns, hidden = (*Progress.get_default_columns(), MofNCompleteColumn()), quiet or not sys.stderr.isatty()
    console = Console(stderr=True, soft_wrap=True)
    with Progress(
        *columns, console=console, transient=True, disable=hidden, redirect_stdout=sys.stdout.isatty()
    ) as bar:
        task = bar.add_task("cases", total=total, completed=done)
        yield lambda: bar.advance(task)
