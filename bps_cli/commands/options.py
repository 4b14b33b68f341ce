"""Arguments and flags that several commands share."""

from __future__ import annotations

import errno
import math
import sys
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import click

from bps_cli.choices import GRIDS, METHODS, SOLVERS
from bps_cli.errors import InputError, Mistake

if TYPE_CHECKING:
    from bps_cli import Problem

Command = TypeVar("Command", bound=Callable[..., Any])

MESH_KEYS = ("N", "grid", "method", "tolerance", "knots")
_STANDARD_OUTPUT = 1


def _completing(words: Iterable[str]) -> Callable[..., list[str]]:
    return lambda context, parameter, typed: [word for word in words if word.startswith(typed)]


def _all_of(*decorators: Callable[[Any], Any]) -> Callable[[Command], Command]:
    def decorate(command: Command) -> Command:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return decorate


def _a_number(context: click.Context, parameter: click.Parameter, value: float | None) -> float | None:
    if value is not None and math.isnan(value):
        raise click.BadParameter("must be a number")
    return value


output_path = click.Path(readable=False)
problem_file = click.argument("file", type=click.Path(allow_dash=True, readable=False))
settings = click.option(
    "--set", "settings", multiple=True, metavar="NAME=VALUE", help="Override a constant; repeatable."
)
tolerance = click.option("--tolerance", metavar="E", help="Relative error to reach.  [default: 1e-6]")
as_json = click.option("--json", "as_json", is_flag=True, help="Print JSON on standard output.")
quiet = click.option("-q", "--quiet", is_flag=True, help="Print only warnings and errors.")
mesh = _all_of(
    click.option("--N", "N", metavar="N|auto", help="Degree of the last mesh; auto refines to the tolerance."),
    click.option(
        "--grid",
        metavar="GRID",
        shell_complete=_completing(GRIDS),
        help=f"{', '.join(GRIDS)}, or a comma list of nodes.",
    ),
    click.option("--method", metavar="METHOD", shell_complete=_completing(METHODS), help=f"{', '.join(METHODS)}."),
    tolerance,
    click.option(
        "--knots",
        metavar="KNOTS",
        shell_complete=_completing(("auto", "none")),
        help="auto, none, or a comma list of fractions of the horizon.",
    ),
)
solver = _all_of(
    click.option(
        "--solver",
        type=click.Choice(SOLVERS),
        default="auto",
        show_default=True,
        help="auto is newton; trust-constr is scipy's.",
    ),
    click.option(
        "--time-limit",
        type=click.FloatRange(min=0),
        callback=_a_number,
        metavar="SECONDS",
        help="Stop a solve after this long.",
    ),
    click.option(
        "--max-iterations",
        type=click.IntRange(min=0),
        metavar="K",
        help="Stop a solve after this many iterations in all.",
    ),
)


def assignments(texts: Iterable[str], flag: str = "--set") -> dict[str, str]:
    result: dict[str, str] = {}
    for text in texts:
        name, equals, value = (part.strip() for part in text.partition("="))
        if not (name and equals and value):
            fix = f"write it like {flag} {name or 'A'}={value or '0.5'}"
            raise InputError(Mistake("this is not NAME=VALUE", file=f"{flag} {text}", fix=fix))
        result[name] = value
    return result


def is_standard_output(path: str | None) -> bool:
    from bps_cli.results.streams import descriptor

    return path is not None and (path == "-" or descriptor(Path(path)) == _STANDARD_OUTPUT)


def takes_standard_output(as_json: bool, *outputs: tuple[str, str | None]) -> bool:
    """Whether data goes there. `outputs` are flags with their paths; two kinds of data cannot share it."""
    takers = ["--json"] * as_json + [f"{flag} {path}" for flag, path in outputs if is_standard_output(path)]
    if len(takers) > 1:
        raise click.UsageError(f"{takers[0]} and {takers[1]} both use standard output; send one of them to a file")
    return bool(takers)


def _standard_input() -> bytes:
    from bps_cli.language.load import MAX_FILE_SIZE

    try:
        if sys.stdin is None:
            raise OSError(errno.EBADF, "it is closed")
        return sys.stdin.buffer.read(MAX_FILE_SIZE + 1)
    except OSError as error:
        fix = "pipe the problem in, or name its file in place of -"
        raise InputError(Mistake(f"cannot be read: {error.strerror}", file="standard input", fix=fix)) from None


def load(file: str, constants: dict[str, str], flags: dict[str, Any]) -> Problem:
    """`file` may be `-`. Of `flags`, the mesh's are used."""
    from bps_cli import load_problem, parse_problem

    mesh_flags = {key: flags.get(key) for key in MESH_KEYS}
    if file == "-":
        return parse_problem(_standard_input(), constants=constants, mesh=mesh_flags)
    return load_problem(file, constants=constants, mesh=mesh_flags)
