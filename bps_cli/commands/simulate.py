"""`bps simulate`."""

import click


@click.command()
def simulate() -> None:
    """To be written."""
