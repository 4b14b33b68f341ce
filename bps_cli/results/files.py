"""Which writer or reader a path calls for."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable
from pathlib import Path

from bps_cli.errors import InputError, Mistake
from bps_cli.results import csv_file
from bps_cli.results.atomic import check_writable, text_writer, write_all
from bps_cli.results.report_file import report_text
from bps_cli.results.solution import Solution

_HDF5_SUFFIXES = (".h5", ".hdf5")


def files_of(path: Path) -> list[Path]:
    """The files that a solution at `path` consists of."""
    if path.suffix.lower() == ".csv":
        return [path, csv_file.report_path(path)]
    if path.suffix.lower() in _HDF5_SUFFIXES:
        return [path]
    raise InputError(Mistake("its suffix names no solution format", file=str(path), fix="end it in .csv, .h5 or .hdf5"))


def save(solution: Solution, paths: Iterable[str | os.PathLike[str]]) -> None:
    def write_hdf5(target: Path) -> None:
        from bps_cli.results import hdf5_file  # h5py is slow to import

        hdf5_file.write_hdf5(solution, target)

    writers: dict[Path, Callable[[Path], object]] = {}
    for path in map(Path, paths):
        _, *report = files_of(path)
        writers[path] = text_writer(lambda stream: csv_file.write_csv(solution, stream)) if report else write_hdf5
        if report and solution.report:
            writers[report[0]] = text_writer(lambda stream: stream.write(report_text(solution.report)))
    check_writable(writers)
    write_all(writers)


def read_solution(path: str | os.PathLike[str]) -> Solution:
    """Read a `.h5` or `.hdf5` file, or a CSV file with the report beside it if there is one."""
    if Path(path).suffix.lower() in _HDF5_SUFFIXES:
        from bps_cli.results import hdf5_file

        return hdf5_file.read_hdf5(Path(path))
    return csv_file.read_csv(Path(path))
