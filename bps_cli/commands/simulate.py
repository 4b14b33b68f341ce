"""`bps simulate`."""

from __future__ import annotations

import sys
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

import bps_cli
from bps_cli.commands import options, terminal
from bps_cli.errors import InputError, Mistake

if TYPE_CHECKING:
    from bps_cli import Problem, Solution
    from bps_cli.simulation.result import Simulation

_BROKE_OFF = 1


@click.command()
@options.problem_file
@click.option(
    "--control",
    "controls",
    multiple=True,
    metavar="NAME=EXPR",
    help="A control as a formula of t, states, constants and tables; repeatable.",
)
@click.option(
    "--solution",
    type=click.Path(),
    metavar="SOLUTION",
    help="Take the other controls, and what the file leaves free, from a .csv or .h5 solution.",
)
@options.settings
@click.option(
    "--spread",
    multiple=True,
    metavar="NAME=SIGMA",
    help="Draw an initial state or a constant from a normal distribution; repeatable.",
)
@click.option("--runs", type=int, metavar="K", help="Number of runs with --spread.  [default: 200]")
@click.option("--seed", type=click.IntRange(min=0), default=0, metavar="S", help="Seed of the draws.")
@click.option("--feedback", is_flag=True, help="Follow the solution with a linear-quadratic regulator.")
@click.option(
    "--weight",
    "weights",
    multiple=True,
    metavar="NAME=VALUE",
    help="The regulator's weight on a state, a control or final.STATE; repeatable.  [default: 1/range^2]",
)
@click.option("--gains", type=options.output_path, help="Write the regulator's gains against time as CSV.")
@click.option(
    "-o",
    "--output",
    "outputs",
    multiple=True,
    type=options.output_path,
    help=".csv, .h5, or - for CSV on standard output; repeatable.  [default: NAME.simulation.csv]",
)
@click.option("--plot", type=options.output_path, help="Draw the run, with bands for a spread: .png, .svg or .pdf.")
@options.as_json
@options.quiet
def simulate(file: str, settings: Sequence[str], outputs: Sequence[str], **flags: Any) -> int:
    """Propagate the model in FILE under given controls, and report its cost and constraints.

    Exits with 0 if the run reaches the end, even if it breaks constraints, 1 if it breaks off, and 2 for bad input.

    \b
    Example:
      bps simulate cart-pole.yaml --control "F=-5*v + sin(t)" --plot run.png
      bps simulate cart-pole.yaml --solution cart-pole.solution.csv --spread theta=0.05 --feedback
    """
    paths = [*(("-o", path) for path in dict.fromkeys(outputs)), ("--plot", flags["plot"]), ("--gains", flags["gains"])]
    stdout_taken = options.takes_standard_output(flags["as_json"], *paths)
    if flags["gains"] and not flags["feedback"]:
        raise click.UsageError("--gains needs --feedback")
    named = {"controls": "--control", "spread": "--spread", "weights": "--weight"}
    given: dict[str, Any] = {key: options.assignments(flags[key], flag) for key, flag in named.items()}
    problem = options.load(file, options.assignments(settings), {})
    solution = bps_cli.read_solution(flags["solution"]) if flags["solution"] else None
    destination = _Destination(problem, outputs, flags)
    given |= {key: flags[key] for key in ("runs", "seed", "feedback")}
    run = bps_cli.simulate(problem, solution=solution, **given)
    written = destination.write(run, solution)
    for text in run.report["warnings"]:
        terminal.note(f"warning: {text}")
    if not flags["quiet"]:
        from bps_cli.commands.simulation_summary import summary

        terminal.show(summary(run.report, written), stdout_taken)
    if run.status == "failed" and (flags["quiet"] or not (stdout_taken or sys.stdout.isatty())):
        terminal.note(f"failed: {run.report['message']}")
    return _BROKE_OFF * (run.status == "failed")


class _Destination:
    """Every path is settled, and tried, before the run begins."""

    def __init__(self, problem: Problem, requested: Sequence[str], flags: Mapping[str, Any]) -> None:
        from bps_cli.commands.outputs import free_path
        from bps_cli.results.atomic import check_writable, file_stem
        from bps_cli.results.csv_file import report_path
        from bps_cli.results.files import files_of

        stem, inputs = f"{file_stem(problem.name)}.simulation", list(problem.files)
        if flags["solution"]:
            inputs += [flags["solution"], str(report_path(Path(flags["solution"])))]
        self._flags, self._to_stdout = flags, "-" in requested
        self._paths = [Path(path) for path in requested if path != "-"] if requested else [free_path(stem, inputs)]
        self._picture = Path(flags["plot"]) if flags["plot"] else None
        self._gains = Path(flags["gains"]) if flags["gains"] not in (None, "-") else None
        if self._picture:
            from bps_cli.plots.saving import picture_format

            picture_format(self._picture)
        if self._gains and self._gains.suffix.lower() in (".h5", ".hdf5"):
            raise InputError(Mistake("the gains are written as CSV", str(self._gains), fix="end it in .csv"))
        self._files = [*files_of(*self._paths), *filter(None, [self._picture, self._gains])]
        self._failed = free_path(f"{stem}.failed", [*inputs, *self._files])
        check_writable(self._files, inputs)

    def write(self, run: Simulation, solution: Solution | None) -> list[Path]:
        """The files written. The rows of a run that broke off go to a path of their own, and replace no result."""
        from bps_cli.results.atomic import text_writer, write_all
        from bps_cli.results.csv_file import write_csv
        from bps_cli.results.files import writers_of
        from bps_cli.results.streams import release_reader

        failed = run.status == "failed"
        writers = writers_of(run, [self._failed] * bool(run.phases) if failed else self._paths)
        if self._picture and not failed:
            from bps_cli.plots.saving import picture_writer
            from bps_cli.plots.simulation import overview

            writers[self._picture] = picture_writer(self._picture, lambda: overview(run, solution))
        if self._gains and run.gains and not failed:
            writers[self._gains] = text_writer(partial(write_csv, run.gains))
        for path in self._files if failed else ():
            release_reader(path)
        write_all(writers, then=lambda: self._print_data(run))
        return list(writers)

    def _print_data(self, run: Simulation) -> None:
        from bps_cli.results.csv_file import write_csv
        from bps_cli.results.report_file import report_text

        rows = run if self._to_stdout else run.gains if self._flags["gains"] == "-" else None
        if self._flags["as_json"]:
            with terminal.standard_output() as stream:
                stream.write(report_text(run.report))
        elif rows and run.status != "failed":
            with terminal.standard_output() as stream:
                write_csv(rows, stream)
