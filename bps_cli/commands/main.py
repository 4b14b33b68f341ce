"""The `bps` command. Each subcommand imports the numerical code only when it runs."""

from collections.abc import Iterator, Mapping
from importlib import import_module

import click

from bps_cli.commands import process, terminal
from bps_cli.errors import InputError
from bps_cli.version import __version__

_BAD_INPUT, _INTERRUPTED = 2, 130
_MODULES = {
    name: name for name in ("solve", "check", "example", "simulate", "explain", "verify", "plot", "sweep", "condition")
}
_MODULES |= {"schema": "setup", "completion": "setup"}


class _Commands(Mapping[str, click.Command]):
    """Each is imported when click first asks for it."""

    def __getitem__(self, name: str) -> click.Command:
        return getattr(import_module(f"bps_cli.commands.{_MODULES[name]}"), name)

    def __iter__(self) -> Iterator[str]:
        return iter(_MODULES)

    def __len__(self) -> int:
        return len(_MODULES)


def _show_version(context: click.Context, _: click.Parameter, asked: bool) -> None:
    if asked and not context.resilient_parsing:
        from bps_cli.kernel.library import LIBRARY

        click.echo(f"bps, version {__version__}")
        if not LIBRARY:
            terminal.note("It runs without its compiled kernel, and so more slowly.")
        context.exit()


@click.group(commands=_Commands(), context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110})
@click.option(
    "--version",
    is_flag=True,
    is_eager=True,
    expose_value=False,
    callback=_show_version,
    help="Show the version and exit.",
)
def bps() -> None:
    """Solve optimal-control problems written in YAML, by the Birkhoff pseudospectral method.

    \b
    Example:
      bps example orbit > orbit.yaml
      bps solve orbit.yaml --plot orbit.png
    """


def main(arguments: list[str] | None = None) -> int:
    """Run a command line, and return its exit code."""
    try:
        return bps.main(arguments, prog_name="bps", standalone_mode=False) or 0
    except click.ClickException as error:
        error.show()
    except InputError as error:
        for mistake in error.mistakes:
            terminal.note(f"error: {mistake}")
    except MemoryError:
        terminal.note("error: out of memory\n  fix: lower --N")
    except (click.Abort, KeyboardInterrupt):
        terminal.note("interrupted")
        return _INTERRUPTED
    return _BAD_INPUT


def run() -> None:
    process.guard_streams()
    process.stop_as_on_ctrl_c()
    process.keep_freed_memory()
    process.run_and_exit(main)
