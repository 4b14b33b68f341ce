"""The `bps` command. Each subcommand imports the numerical code only when it runs."""

import click

from bps_cli.commands import (
    check,
    condition,
    example,
    explain,
    plot,
    process,
    setup,
    simulate,
    solve,
    sweep,
    terminal,
    verify,
)
from bps_cli.errors import InputError
from bps_cli.version import __version__

_BAD_INPUT, _INTERRUPTED = 2, 130


@click.group(context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110})
@click.version_option(__version__, prog_name="bps")
def bps() -> None:
    """Solve optimal-control problems written in YAML, by the Birkhoff pseudospectral method.

    \b
    Example:
      bps example orbit > orbit.yaml
      bps solve orbit.yaml --plot orbit.png
    """


for _command in (
    solve.solve,
    check.check,
    example.example,
    simulate.simulate,
    explain.explain,
    verify.verify,
    plot.plot,
    sweep.sweep,
    condition.condition,
    setup.schema,
    setup.completion,
):
    bps.add_command(_command)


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
