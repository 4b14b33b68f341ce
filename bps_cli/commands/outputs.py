"""Where `bps solve` writes. Every path is settled, and tried, before the solve begins."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from itertools import count
from pathlib import Path

from bps_cli.certificate.verdict import is_solution
from bps_cli.commands import terminal
from bps_cli.errors import InputError
from bps_cli.results import csv_file
from bps_cli.results.atomic import check_writable, file_stem, real_path, write_all
from bps_cli.results.files import files_of, writers_of
from bps_cli.results.solution import Solution
from bps_cli.results.streams import release_reader


class Outputs:
    """`requested` are the values of `-o`, and `inputs` the files that no output may replace."""

    def __init__(self, name: str, requested: Sequence[str], picture: str | None, inputs: Sequence[str]) -> None:
        name = file_stem(name)
        self._to_stdout = "-" in requested
        self._picture = Path(picture) if picture else None
        self._paths = [Path(path) for path in requested if path != "-"]
        if not requested:
            self._paths = [free_path(f"{name}.solution", inputs)]
        files = files_of(*self._paths)
        self._failed = free_path(f"{name}.failed", [*inputs, *files])
        if self._picture:
            from bps_cli.plots.saving import picture_format

            picture_format(self._picture)
        self._files = [*files, *filter(None, [self._picture])]
        check_writable(self._files, inputs)

    def write(self, solution: Solution, samples: int | None, print_json: Callable[[], None]) -> list[Path]:
        """The files written. Anything but a solution goes to a path of its own, and replaces no earlier result."""
        if not is_solution(solution.status):
            written = self._write_failure(solution)
            print_json()
            return written
        rows = solution.sampled(samples) if samples else solution
        writers = writers_of(rows, self._paths)
        if self._picture:
            from bps_cli.plots.saving import picture_writer
            from bps_cli.plots.solution import overview

            writers[self._picture] = picture_writer(self._picture, lambda: overview(solution))

        def print_data() -> None:
            if self._to_stdout:
                with terminal.standard_output() as stream:
                    csv_file.write_csv(rows, stream)
            print_json()

        write_all(writers, then=print_data)
        return self._files

    def _write_failure(self, solution: Solution) -> list[Path]:
        for path in self._files:
            release_reader(path)
        if not solution.phases:
            return []
        try:
            solution.save(self._failed)
        except InputError as error:  # the verdict matters more
            terminal.note(f"warning: the last iterate is not kept: {error}")
            return []
        return list(files_of(self._failed))


def free_path(stem: str, taken: Sequence[str | Path]) -> Path:
    """`STEM.csv`, or `STEM.2.csv` and so on if that is taken, as when it is the guess."""
    resolved = set(map(real_path, taken))
    paths = (Path(f"{stem}.csv" if number == 1 else f"{stem}.{number}.csv") for number in count(1))
    return next(path for path in paths if resolved.isdisjoint(map(real_path, files_of(path))))
