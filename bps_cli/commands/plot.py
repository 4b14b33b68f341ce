"""`bps plot`."""

from pathlib import Path

import click

import bps_cli


@click.command()
@click.argument("solution", type=click.Path())
@click.option("-o", "--output", required=True, type=click.Path(), help=".png, .svg or .pdf.")
@click.option("--x", metavar="EXPR", help="Horizontal coordinate of a path.  [default: t]")
@click.option("--y", metavar="EXPR", help="Vertical coordinate of a path.")
def plot(solution: str, output: str, x: str | None, y: str | None) -> None:
    """Draw a stored SOLUTION: states, controls, costates, errors and coefficient decay, or a path.

    EXPR may use the solution's columns, constants and parameters.

    \b
    Example:
      bps plot orbit.solution.csv -o spiral.png --x "r*cos(theta)" --y "r*sin(theta)"
    """
    if x and not y:
        raise click.UsageError("--x needs --y")
    from bps_cli.plots import saving
    from bps_cli.plots import solution as plots
    from bps_cli.results.atomic import check_writable

    saving.check_format(Path(output))
    check_writable([Path(output)], [solution])
    stored = bps_cli.read_solution(solution)
    saving.save_figure(plots.path(stored, x or "t", y) if y else plots.overview(stored), Path(output))
