"""Birkhoff pseudospectral optimal control.

The names in `__all__` are the public API; every submodule is private and may change.
They are imported on first use, so that `bps --help` loads no numerical library.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from bps_cli.errors import InputError
from bps_cli.version import __version__

if TYPE_CHECKING:
    from bps_cli.api import solve, verify
    from bps_cli.language.load import load_problem, parse_problem
    from bps_cli.problem.definition import Problem
    from bps_cli.results.files import read_solution
    from bps_cli.results.solution import Solution
    from bps_cli.simulation.run import simulate

__all__ = [
    "InputError",
    "Problem",
    "Solution",
    "__version__",
    "load_problem",
    "parse_problem",
    "read_solution",
    "simulate",
    "solve",
    "verify",
]

_HOMES = {
    "Problem": "problem.definition",
    "Solution": "results.solution",
    "load_problem": "language.load",
    "parse_problem": "language.load",
    "read_solution": "results.files",
    "simulate": "simulation.run",
    "solve": "api",
    "verify": "api",
}


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module 'bps_cli' has no attribute {name!r}")
    return getattr(import_module(f"bps_cli.{_HOMES[name]}"), name)
