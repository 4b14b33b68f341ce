"""`bps solve`."""

from __future__ import annotations

import os
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

import bps_cli
from bps_cli import resources
from bps_cli.certificate.verdict import EXIT_CODES
from bps_cli.commands import options, terminal

if TYPE_CHECKING:
    from bps_cli import Problem

_MOST_SAMPLES = 10_000_000
# OpenBLAS's idle threads spin for 2 to this power of cycles. By default they slow the imports that follow.
_IDLE_SPIN = "20"


@click.command()
@options.problem_file
@options.mesh
@options.settings
@options.solver
@click.option("--guess", type=click.Path(), metavar="SOLUTION", help="Start from an earlier .csv or .h5 solution.")
@click.option("--starts", type=click.IntRange(1, 1000), metavar="K", help="Try K starts and list the distinct optima.")
@click.option("--seed", type=click.IntRange(min=0), default=0, metavar="S", help="Seed of the extra starts.")
@click.option(
    "--continue",
    "origins",
    multiple=True,
    metavar="NAME=VALUE",
    help="Solve first with this easier value, then move the constant to its own.",
)
@click.option(
    "-o",
    "--output",
    "outputs",
    multiple=True,
    type=options.output_path,
    help=".csv, .h5, or - for CSV on standard output; repeatable.  [default: NAME.solution.csv]",
)
@click.option(
    "--samples",
    type=click.IntRange(2, _MOST_SAMPLES),
    metavar="K",
    help="Write K evenly spaced rows in place of the nodes.",
)
@click.option("--plot", type=options.output_path, help="Draw the solution: .png, .svg or .pdf.")
@options.as_json
@options.quiet
@click.option("-v", "--verbose", is_flag=True, help="Print every iteration, and every row of the report.")
def solve(file: str, settings: Sequence[str], origins: Sequence[str], outputs: Sequence[str], **flags: Any) -> int:
    """Solve the problem in FILE, or in standard input if FILE is -.

    Exits with 0 if solved, 1 if there is no solution, 2 for bad input, and 3 if the solution misses the tolerance.

    \b
    Example:
      bps solve orbit.yaml --set A=1e-3 --N auto -o orbit.h5 --plot orbit.png
    """
    paths = [*(("-o", path) for path in dict.fromkeys(outputs)), ("--plot", flags["plot"])]
    stdout_taken = options.takes_standard_output(flags["as_json"], *paths)
    os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", _IDLE_SPIN)
    os.environ.setdefault("OPENBLAS_NUM_THREADS", str(resources.threads()))  # each takes address space as it loads
    problem = options.load(file, options.assignments(settings), flags)
    continuation = _origins(problem, origins)
    from bps_cli.commands.outputs import Outputs

    guess = bps_cli.read_solution(flags["guess"]) if flags["guess"] else None
    destination = Outputs(problem.name, outputs, flags["plot"], [*problem.files, *filter(None, [flags["guess"]])])
    with terminal.progress(flags["quiet"], flags["verbose"]) as listener:
        passed_on = {key: flags[key] for key in ("solver", "starts", "seed", "time_limit", "max_iterations")}
        solution = bps_cli.solve(problem, guess=guess, continuation=continuation, progress=listener, **passed_on)
    written = destination.write(solution, flags["samples"], lambda: _print_json(solution.report, flags))
    return _summarise(solution.report, flags, written, on_stderr=stdout_taken)


def _origins(problem: Problem, texts: Sequence[str]) -> dict[str, float]:
    given = options.assignments(texts, "--continue")
    easier = problem.with_constants(given) if given else problem
    return {name: float(easier.constants[name]) for name in given}


def announce(report: Mapping[str, Any], flags: Mapping[str, Any]) -> int:
    """Print a report as the flags ask, and give its exit code."""
    _print_json(report, flags)
    return _summarise(report, flags, (), on_stderr=flags["as_json"])


def _print_json(report: Mapping[str, Any], flags: Mapping[str, Any]) -> None:
    from bps_cli.results.report_file import report_text

    if flags["as_json"]:
        with terminal.standard_output() as stream:
            stream.write(report_text(report))


def _summarise(report: Mapping[str, Any], flags: Mapping[str, Any], written: Sequence[Path], on_stderr: bool) -> int:
    code = EXIT_CODES[report["status"]]
    if not flags["quiet"]:
        from bps_cli.commands.summary import summary

        terminal.show(summary(report, written, flags.get("verbose", False)), on_stderr)
    if code and (flags["quiet"] or not (on_stderr or sys.stdout.isatty())):
        terminal.note(f"{report['status']}: {report['message']}")
    return code
