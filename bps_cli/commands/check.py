"""`bps check`."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import click

from bps_cli.commands import options, terminal


@click.command()
@options.problem_file
@options.mesh
@options.settings
@options.quiet
def check(file: str, settings: Sequence[str], **flags: Any) -> None:
    """Validate the problem in FILE without solving it, and print it as understood.

    \b
    Example:
      bps check orbit.yaml --set A=1e-3
    """
    problem = options.load(file, options.assignments(settings), flags)
    if not flags["quiet"]:
        from bps_cli.commands.description import description

        terminal.show(description(problem))
