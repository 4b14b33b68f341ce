"""`bps plot`."""

from collections.abc import Sequence
from pathlib import Path

import click

import bps_cli
from bps_cli.commands import options


@click.command()
@click.argument("solutions", metavar="SOLUTION...", nargs=-1, required=True, type=click.Path())
@click.option("-o", "--output", required=True, type=options.output_path, help=".png, .svg or .pdf.")
@click.option("--x", multiple=True, metavar="EXPR", help="Horizontal coordinate: one, or one per --y.  [default: t]")
@click.option("--y", multiple=True, metavar="EXPR", help="Vertical coordinate; repeat it for more panels.")
@click.option("--problem", type=click.Path(), metavar="FILE", help="Take tables and definitions from this file.")
def plot(solutions: Sequence[str], output: str, x: Sequence[str], y: Sequence[str], problem: str | None) -> None:
    """Draw a stored SOLUTION, or compare several: states, controls, costates and errors, or expressions.

    EXPR may use the solution's columns, constants and parameters. With an HDF5 solution or --problem, it may also use
    the problem's tables and definitions.

    \b
    Example:
      bps plot orbit.solution.csv -o spiral.png --x "r*cos(theta)" --y "r*sin(theta)"
      bps plot light.h5 heavy.h5 -o both.png --y h --y "drag/m"
    """
    if not y and (x or problem):
        raise click.UsageError(f"{'--x' if x else '--problem'} needs --y")
    if len(x) not in (0, 1, len(y)):
        raise click.UsageError(f"there are {len(x)} of --x and {len(y)} of --y; give one --x, or one for each --y")
    from bps_cli.plots import saving
    from bps_cli.plots.solution import figure_of
    from bps_cli.results.atomic import check_writable, write_all

    picture = Path(output)
    saving.picture_format(picture)
    check_writable([picture], [*solutions, *filter(None, [problem])])
    stored = [bps_cli.read_solution(each) for each in solutions]
    write_all({picture: saving.picture_writer(picture, lambda: figure_of(stored, x or ["t"], y, problem))})
