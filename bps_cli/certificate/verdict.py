"""How a run ended."""

from bps_cli.records import record

EXIT_CODES = {
    "solved": 0,
    "infeasible": 1,
    "unbounded": 1,
    "stalled": 1,
    "limit": 1,
    "inaccurate": 3,
    "interrupted": 130,
}


@record
class Verdict:
    """`status` is a key of `EXIT_CODES`; `message` says why, and what to try."""

    status: str
    message: str


def is_solution(status: str | None) -> bool:
    """Whether the discrete problem was solved, so that the trajectory belongs at the solution's path."""
    return status in ("solved", "inaccurate")
