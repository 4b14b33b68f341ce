"""The names of the problem that a solution holds. It is data from elsewhere, so it may not read just any file."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator
from pathlib import Path

from bps_cli.decoding.document import read_document
from bps_cli.decoding.mistakes import Mistakes, excerpt
from bps_cli.decoding.nodes import Node, Pairs, Scalar
from bps_cli.decoding.text import decode, read_text
from bps_cli.errors import InputError, Mistake
from bps_cli.language.data import DATA_KEYS, declare_data
from bps_cli.language.declarations import declare
from bps_cli.language.fields import Fields, read_fields, read_label, read_named
from bps_cli.language.load import MAX_FILE_SIZE, TOP_KEYS, parse_problem
from bps_cli.language.outline import outline_phases, read_definitions, read_section
from bps_cli.language.scope import Entry, Scope
from bps_cli.language.shared import declare_constants
from bps_cli.language.table_entries import TABLE_KEYS, declare_tables
from bps_cli.problem.definition import Problem
from bps_cli.results.atomic import real_path
from bps_cli.results.solution import Solution

NAME_THE_FILE = "give the problem's file to 'bps plot' with --problem FILE"
_DECLARERS = {"tables": declare_tables, "data": declare_data}


class _Root(Scope):
    """A name in `postponed` is declared when it is first looked up, so only the files that are needed are read."""

    def __init__(self, mistakes: Mistakes) -> None:
        super().__init__(mistakes)
        self.postponed: dict[str, Callable[[], None]] = {}

    def find(self, name: str) -> Entry | None:
        if declare_now := self.postponed.pop(name.partition(".")[0], None):
            declare_now()
        return super().find(name)


class StoredProblem:
    """With the solution's `--set` flags. A `file` that the user names takes the place of its text, and is trusted."""

    def __init__(self, solution: Solution, file: str | None = None) -> None:
        self._trusted = file is not None
        self._label = file or f"the problem in {solution.source or 'the solution'}"
        self._text = (
            decode(solution.problem_text, label=self._label, limit=MAX_FILE_SIZE, exact_words=True)
            if file is None
            else read_text(file, limit=MAX_FILE_SIZE, exact_words=True)
        )
        self._overrides = {name: str(text) for name, text in solution.report.get("overrides", {}).items()}
        self._files = [name for section in _DECLARERS for _, _, name in _entries(self._top(), section) if name]
        folders = [Path(file).parent] if file else [Path(solution.source).parent, Path()]
        self._folder = max(folders, key=lambda folder: sum(_lies_in(folder, name) for name in self._files))

    def scope(self, phase: str) -> Scope:
        """Of one phase. It is new each time, since a formula with a mistake reports it only once."""
        top, root = self._top(), _Root(Mistakes(self._label, self._text))
        declare_constants(top, self._overrides, root)
        for section in _DECLARERS:
            for key, node, name in _entries(top, section):
                self._declare(section, key, node, name, root)
        for key, node in read_section(top, "parameters", root, bare_names=True):
            declare(key, node, "parameter", root)
        outline_phases(top, read_definitions(top, root)[0], root)
        root.mistakes.raise_if_any()
        if phase not in root.phases:
            raise InputError(Mistake("does not have the solution's phases", self._label, fix=NAME_THE_FILE))
        return root.phases[phase]

    def whole(self) -> Problem:
        """It needs every file."""
        for name in self._files:
            self._require(name)
        try:
            return parse_problem(self._text, label=self._label, folder=self._folder, constants=self._overrides)
        except InputError as error:
            raise self.discreet(error) from None

    def discreet(self, error: InputError) -> InputError:
        """Without what it quotes from files that the user did not choose."""
        paths = {str(self._folder / name) for name in self._files if not self._trusted}
        fix = f"use the file that it was solved with, or {NAME_THE_FILE}"

        def told(mistake: Mistake) -> Mistake:
            path = next((each for each in paths if each == mistake.file or mistake.cause.startswith(f"{each} ")), None)
            return Mistake("is not what the solution's problem expects", excerpt(path), fix=fix) if path else mistake

        return InputError(*dict.fromkeys(map(told, error.mistakes)))

    def _top(self) -> Fields:
        mistakes = Mistakes(self._label, self._text)
        top = read_fields(read_document(self._text, mistakes), TOP_KEYS, "the problem", mistakes)
        mistakes.raise_if_any()
        return top

    def _declare(self, section: str, key: Scalar, node: Node, file: str, root: _Root) -> None:
        def declare_now() -> None:
            if file:
                self._require(file)
            alone = Fields(Node())
            alone[section] = Pairs([(key, node)])
            _DECLARERS[section](alone, self._folder, [], root)

        if file:
            root.postponed[key.text] = declare_now
        else:
            declare_now()

    def _require(self, name: str) -> None:
        if not (self._trusted or _lies_in(self._folder, name)):
            absent = _is_plain(name) and not os.path.isfile(self._folder / name)
            reason = (
                "which is not beside the solution" if absent else "but may not read hidden files or leave its folder"
            )
            fix = "copy it there, or " * absent + NAME_THE_FILE
            raise InputError(Mistake(f"needs the file {excerpt(name)!r}, {reason}", self._label, fix=fix))


def _entries(top: Fields, section: str) -> Iterator[tuple[Scalar, Node, str]]:
    """Each table or data file, with the name of its file, if any, just as the readers of a problem find it."""
    unheard = Mistakes("", "")  # those readers report them
    for key, node in read_named(top.get(section), section, unheard) or ():
        if section == "data" and isinstance(node, Scalar):
            node = Pairs([(Scalar("file"), node)], line=node.line)
        fields = read_fields(node, TABLE_KEYS if section == "tables" else DATA_KEYS, section, unheard)
        yield key, node, read_label(fields, "file", unheard).replace("\\", "/")


def _is_plain(name: str) -> bool:
    return not (Path(name).anchor or any(part.startswith(".") for part in Path(name).parts))


def _lies_in(folder: Path, name: str) -> bool:
    """Links may not lead out of it either."""
    path = folder / name
    return _is_plain(name) and os.path.isfile(path) and real_path(path).is_relative_to(real_path(folder))
