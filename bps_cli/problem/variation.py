"""The same problem with other constants."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from bps_cli.problem.definition import Problem
from bps_cli.problem.load import parse_problem


def with_constants(problem: Problem, constants: Mapping[str, str | float]) -> Problem:
    """Read again, since a constant can decide what is fixed or contradictory. Earlier overrides and flags are kept."""
    label = next(iter(problem.files), "<stdin>")
    varied = parse_problem(
        problem.text,
        label=label,
        folder=Path(problem.folder),
        constants={**problem.overrides, **constants},
        mesh=problem.flags,
    )
    return replace(varied, name=problem.name, files=problem.files)
