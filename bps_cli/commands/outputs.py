"""Where `bps solve` writes. Every path is settled, and tried, before the solve begins."""

from __future__ import annotations

import sys
from collections.abc import Sequence
from itertools import count
from pathlib import Path

from bps_cli.commands import terminal
from bps_cli.diagnosis.verdict import is_solution
from bps_cli.errors import InputError
from bps_cli.results import csv_file
from bps_cli.results.atomic import check_writable
from bps_cli.results.files import files_of
from bps_cli.results.solution import Solution


class Outputs:
    """`requested` are the values of `-o`, and `inputs` the files that no output may replace."""

    def __init__(self, name: str, requested: Sequence[str], picture: str | None, inputs: Sequence[str]) -> None:
        encoding = sys.getfilesystemencoding()  # it may lack some of the name's letters
        name = name.encode(encoding, "replace").decode(encoding).replace("?", "_")
        self.to_stdout = "-" in requested
        self._picture = Path(picture) if picture else None
        self._paths = [Path(path) for path in dict.fromkeys(requested) if path != "-"]
        if not requested:
            self._paths = [_beside(f"{name}.solution", inputs)]
        files = [file for path in self._paths for file in files_of(path)]
        self._failed = _beside(f"{name}.failed", [*inputs, *files])
        if self._picture:
            from bps_cli.plots.saving import check_format

            check_format(self._picture)
        self._files = [*files, *filter(None, [self._picture])]
        check_writable(self._files, inputs)

    def write(self, solution: Solution, samples: int | None) -> list[Path]:
        """The files written. Anything but a solution goes to a path of its own, and replaces no earlier result."""
        if not is_solution(solution.status):
            return self._write_failure(solution)
        rows = solution.sampled(samples) if samples else solution
        rows.save(*self._paths)
        if self._picture:
            from bps_cli.plots.saving import save_figure
            from bps_cli.plots.solution import overview

            save_figure(overview(solution), self._picture)
        if self.to_stdout:
            with terminal.standard_output() as stream:
                csv_file.write_csv(rows, stream)
        return self._files

    def _write_failure(self, solution: Solution) -> list[Path]:
        if not solution.phases:
            return []
        try:
            solution.save(self._failed)
        except InputError as error:  # the verdict matters more
            terminal.note(f"warning: the last iterate is not kept: {error}")
            return []
        return files_of(self._failed)


def _beside(stem: str, taken: Sequence[str | Path]) -> Path:
    """`STEM.csv`, or `STEM.2.csv` and so on if that is taken, as when it is the guess."""
    resolved = {Path(path).resolve() for path in taken}
    paths = (Path(f"{stem}.csv" if number == 1 else f"{stem}.{number}.csv") for number in count(1))
    return next(path for path in paths if resolved.isdisjoint(file.resolve() for file in files_of(path)))
