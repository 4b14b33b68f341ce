"""`bps condition`."""

from __future__ import annotations

import csv
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from bps_cli.choices import GRIDS
from bps_cli.commands import options, terminal

if TYPE_CHECKING:
    from rich.console import RenderableType


def _comma_list(kind: click.ParamType) -> Any:
    def convert(context: click.Context, parameter: click.Parameter, text: str) -> list[Any]:
        return list(dict.fromkeys(kind.convert(item.strip(), parameter, context) for item in text.split(",")))

    return convert


@click.command()
@click.option(
    "--grid",
    "grids",
    default="cgl",
    show_default=True,
    callback=_comma_list(click.Choice(GRIDS, case_sensitive=False)),
    metavar="LIST",
    help=f"Of {', '.join(GRIDS)}.",
)
@click.option(
    "--N",
    "sizes",
    default="16,64,256,1024",
    show_default=True,
    callback=_comma_list(click.INT),
    metavar="LIST",
    help="Degrees; several add the fitted growth exponents.",
)
@click.option(
    "--csv",
    "csv_path",
    is_flag=False,
    flag_value="-",
    metavar="[PATH]",
    help="Write CSV, on standard output if there is no PATH.",
)
@click.option("--plot", type=click.Path(), help="Draw the growth: .png, .svg or .pdf.")
@options.as_json
def condition(grids: list[str], sizes: list[int], csv_path: str | None, plot: str | None, as_json: bool) -> None:
    """Print the 2-norm condition numbers of the Lagrange and Birkhoff matrices.

    D_a differentiates and B_a integrates; C_lagr = [D_a, -I], C_birk = [B_a, -I] and A_birk = [B_a, -I, 1].

    \b
    Example:
      bps condition --grid cgl --N 1024
    """
    if as_json and csv_path == "-":
        raise click.UsageError("--json and --csv both use standard output; give --csv a path")
    from bps_cli.results.atomic import check_writable
    from bps_cli.results.report_file import report_text
    from bps_cli.spectral import conditioning

    for N in sizes:
        conditioning.check_size(N)
    if plot:
        from bps_cli.plots import conditioning as plots
        from bps_cli.plots import saving

        saving.check_format(Path(plot))
    check_writable(Path(path) for path in (plot, csv_path) if path and path != "-")
    rows = [{"grid": grid, "N": N, **conditioning.condition_numbers(grid, N)} for grid in grids for N in sizes]
    if plot:
        saving.save_figure(plots.growth(rows), Path(plot))
    if csv_path:
        _write_csv(rows, csv_path)
    if as_json:
        with terminal.standard_output() as stream:
            stream.write(report_text(rows))
    terminal.show(_tables(rows, grids, sizes), on_stderr=as_json or csv_path == "-")


def _write_csv(rows: list[dict[str, Any]], path: str) -> None:
    from bps_cli.results.atomic import write_text

    def write(stream: Any) -> None:
        csv.writer(stream, lineterminator="\n").writerows([rows[0].keys(), *(row.values() for row in rows)])

    if path == "-":
        with terminal.standard_output() as stream:
            write(stream)
    else:
        write_text(Path(path), write)


def _tables(rows: list[dict[str, Any]], grids: list[str], sizes: list[int]) -> Iterator[RenderableType]:
    from bps_cli.spectral.conditioning import MATRICES, growth_exponent

    yield terminal.table(
        ("grid", "N", *MATRICES),
        ([row["grid"], str(row["N"]), *(f"{row[name]:.6g}" for name in MATRICES)] for row in rows),
    )
    if any(row[name] == float("inf") for row in rows for name in MATRICES):
        yield "\ninf: too ill-conditioned to measure in double precision"
    if len(sizes) > 1:
        exponents = {
            grid: [growth_exponent(sizes, [row[name] for row in rows if row["grid"] == grid]) for name in MATRICES]
            for grid in grids
        }
        yield "\nGrowth, as the exponent p of the fit c N^p:"
        yield terminal.table(
            ("grid", *MATRICES), ([grid, *(f"{p:z.2f}" for p in fitted)] for grid, fitted in exponents.items())
        )
