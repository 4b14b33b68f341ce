"""`python -m bps_cli`, and the `bps` command."""

from bps_cli.commands.main import run as start

if __name__ == "__main__":
    start()
