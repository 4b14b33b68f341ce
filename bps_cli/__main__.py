"""Where the `bps` process begins."""

import sys


def start() -> None:
    """A solve waits for sympy's import, so that begins before all others."""
    if sys.argv[1:2] == ["solve"]:
        from bps_cli.expressions.calculus import derive_in_background

        derive_in_background()
    from bps_cli.commands.main import run

    run()


if __name__ == "__main__":
    start()
