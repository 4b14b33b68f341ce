"""The same problem with other constants. It is read again, since they can decide what is fixed or contradictory."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path

from bps_cli.language.end_values import with_end_values
from bps_cli.language.load import parse_problem
from bps_cli.language.shared import overridden
from bps_cli.problem.definition import Problem
from bps_cli.records import record, replace


@record
class Source:
    """All that a problem was read from. Unlike the problem, it can be sent to another process."""

    name: str
    text: str
    files: tuple[str, ...]
    folder: Path
    overrides: Mapping[str, str]
    flags: Mapping[str, object]

    @classmethod
    def of(cls, problem: Problem) -> Source:
        return cls(
            problem.name, problem.text, problem.files, Path(problem.folder).absolute(), problem.overrides, problem.flags
        )

    def read(self, constants: Mapping[str, str | float]) -> Problem:
        label, constants = next(iter(self.files), "<stdin>"), overridden(self.overrides, constants)
        problem = parse_problem(self.text, label=label, folder=self.folder, constants=constants, mesh=self.flags)
        return replace(problem, name=self.name, files=self.files)


def varied(problem: Problem, constants: Mapping[str, str | float]) -> Problem:
    return with_end_values(problem, constants) or Source.of(problem).read(constants)
