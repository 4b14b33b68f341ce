"""`bps schema` and `bps completion`: what an editor and a shell need to know about bps."""

from pathlib import Path

import click
from click.shell_completion import get_completion_class

from bps_cli.commands import terminal


@click.command()
def schema() -> None:
    """Print the JSON Schema of problem files, for editors.

    \b
    Example:
      bps schema > bps.schema.json
    """
    with terminal.standard_output() as stream:
        stream.write((Path(__file__).parent.parent / "language" / "schema.json").read_text(encoding="utf-8"))


@click.command()
@click.argument("shell", type=click.Choice(("bash", "zsh", "fish")))
@click.pass_context
def completion(context: click.Context, shell: str) -> None:
    """Print the script that makes SHELL complete bps commands.

    \b
    Example:
      eval "$(bps completion bash)"
    """
    completer = get_completion_class(shell)
    assert completer
    with terminal.standard_output() as stream:
        stream.write(completer(context.find_root().command, {}, "bps", "_BPS_COMPLETE").source() + "\n")
