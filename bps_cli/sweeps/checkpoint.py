"""The rows that a sweep has finished, kept on disk until it ends so that it can be resumed."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from bps_cli.errors import InputError, Mistake
from bps_cli.results.atomic import file_stem
from bps_cli.sweeps.cases import COLUMNS, Row, Sweep

FORMAT_VERSION = 1


class Checkpoint:
    """A JSON object on each line. The name holds a digest of the sweep, so another sweep's rows are never reused."""

    def __init__(self, folder: Path, sweep: Sweep, resume: bool, tell: Callable[[str], None]) -> None:
        source = sweep.source
        digest = hashlib.sha256(repr((source.text, source.flags, sweep.names, sweep.cases, sweep.options)).encode())
        for file in filter(Path.is_file, map(Path, source.files)):  # a pipe cannot be read a second time
            digest.update(file.read_bytes())
        self._path = folder / f"{file_stem(source.name)}.sweep-{digest.hexdigest()[:12]}.jsonl"
        self._cases, self._tell, self._working = sweep.cases, tell, True
        self._outputs = len(sweep.outputs)
        self.rows: dict[int, Row] = self._read() if resume else {}
        if resume:
            tell(f"resuming after {len(self.rows)} finished case(s)")

    def _read(self) -> dict[int, Row]:
        try:
            lines = self._path.read_bytes().splitlines()
        except FileNotFoundError:
            return {}
        except OSError as error:
            cause = f"cannot be read: {error.strerror}"
            raise InputError(Mistake(cause, file=str(self._path), fix="leave out --resume to start again")) from None
        rows = {}
        for line in lines:
            with suppress(ValueError, KeyError, TypeError):  # a line that was cut off
                entry = json.loads(line)
                if entry["format_version"] <= FORMAT_VERSION and self._fits(entry["case"], entry["row"]):
                    rows[entry["case"]] = entry["row"]
        return rows

    def _fits(self, case: int, row: Row) -> bool:
        values = list(self._cases[case]) if 0 <= case < len(self._cases) else None
        return row[: -len(COLUMNS) - self._outputs] == values

    def add(self, index: int, row: Row) -> None:
        try:
            with self._path.open("a", encoding="utf-8") as stream:
                stream.write("\n" + json.dumps({"format_version": FORMAT_VERSION, "case": index, "row": row}))
        except OSError as error:
            if self._working:
                self._tell(
                    f"warning: this sweep cannot be resumed, since {self._path} cannot be written: {error.strerror}"
                )
            self._working = False

    def remove(self) -> None:
        with suppress(OSError):
            self._path.unlink()
