"""Read the NAME=EXPR of `--control`, `--spread` and `--weight`, with all the names of the problem's file."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import NoReturn

import numpy as np

from bps_cli.decoding.document import read_document
from bps_cli.decoding.mistakes import Mistakes, excerpt
from bps_cli.decoding.nodes import Pairs, Scalar
from bps_cli.errors import InputError, Mistake
from bps_cli.expressions import shapes
from bps_cli.expressions.graph import Expr
from bps_cli.expressions.spelling import suggestion
from bps_cli.expressions.tokens import ExpressionError
from bps_cli.language.data import declare_data
from bps_cli.language.declarations import declare
from bps_cli.language.fields import read_fields
from bps_cli.language.load import TOP_KEYS
from bps_cli.language.outline import outline_phases, read_definitions, read_section
from bps_cli.language.scope import Scope
from bps_cli.language.shared import declare_constants
from bps_cli.language.table_entries import declare_tables
from bps_cli.problem.definition import Phase, Problem
from bps_cli.problem.formulas import leaves

Assignments = Mapping[str, str | float]


def refuse(place: str, cause: str, fix: str) -> NoReturn:
    raise InputError(Mistake(cause, file=excerpt(place), fix=fix))


def label_of(problem: Problem) -> str:
    return next(iter(problem.files), problem.name)


def matching(given: str, names: Iterable[str], phase: Phase | None = None) -> list[str]:
    """The names that `given` means: itself, or a vector's entries. It may begin with the phase's name."""
    given = given.replace(" ", "")
    given = given.removeprefix(f"{phase.name}.") if phase and phase.name else given
    return [name for name in names if given in (name, shapes.place_in(name)[0])]


def general_first(given: Assignments) -> list[tuple[str, str | float]]:
    """So that an entry overrides its vector, and a phase's variable its namesakes."""
    return sorted(given.items(), key=lambda pair: (pair[0].count("."), "[" in pair[0]))


class Formulas:
    """A `Problem` keeps no scopes, so the names of its text are declared again. Equal symbols are the same nodes."""

    def __init__(self, problem: Problem) -> None:
        self._problem, self._mistakes = problem, Mistakes(label_of(problem), problem.text)
        document = read_document(problem.text, self._mistakes)
        assert isinstance(document, Pairs)
        top = read_fields(document, TOP_KEYS, "the problem", self._mistakes)
        self._root = root = Scope(self._mistakes)
        declare_constants(top, problem.overrides, root)
        declare_tables(top, Path(problem.folder), [], root)
        declare_data(top, Path(problem.folder), [], root)
        for pair in read_section(top, "parameters", root, bare_names=True):
            declare(*pair, "parameter", root)
        self._scopes = [each.scope for each in outline_phases(top, read_definitions(top, root)[0], root)]

    def _entries(self, flag: str, text: str | float, count: int, scope: Scope) -> list[Expr]:
        """One for each of `count` names; a scalar serves them all."""
        node = Scalar(_as_text(text), flag=flag)
        if (value := scope.value(node)) is not None:
            with scope.blaming(node):
                if (shape := shapes.shape_of(shapes.settled(value))) and math.prod(shape) != count:
                    wanted = shapes.described((count,) if count > 1 else ())
                    raise ExpressionError(f"this is {shapes.described(shape)}, not {wanted}", "check the sizes")
        self._mistakes.raise_if_any()
        assert value is not None
        return shapes.entries(value) * (1 if shapes.shape_of(value) else count)

    def amounts(self, flag: str, text: str | float, count: int) -> list[float]:
        """Constants that are not negative."""
        found = [
            math.nan if each.value is None else each.value for each in self._entries(flag, text, count, self._root)
        ]
        if not all(0 <= each < math.inf for each in found):
            refuse(flag, "the value must be a finite constant, and not negative", "give a number such as 0.1")
        return found

    def laws(self, given: Assignments) -> dict[Expr, Expr]:
        """By the control's symbol. A name without a phase means that control in every phase."""
        laws: dict[Expr, Expr] = {}
        for name, text in general_first(given):
            flag, known = f"--control {name}={text}", False
            for phase, scope in zip(self._problem.phases, self._scopes):
                controls = {each.name: each for each in phase.controls}
                if not (names := matching(name, controls, phase)):
                    continue
                if controls[names[0]].algebraic:
                    refuse(flag, f"{name!r} is algebraic: the equations decide it", "remove this flag")
                formulas, known = self._entries(flag, text, len(names), scope), True
                _check_law(flag, formulas, scope.phase)
                laws |= {controls[each].symbol: formula for each, formula in zip(names, formulas)}
            if not known:
                names = [each.name for phase in self._problem.phases for each in phase.controls if not each.algebraic]
                fix = suggestion(name, dict.fromkeys(names)) if names else "remove this flag; it has no controls"
                refuse(flag, f"the problem has no control {name!r}", fix)
        return laws


def _as_text(value: object) -> str:
    """From Python, a vector may be a list or an array."""
    if isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim):
        return f"[{', '.join(map(_as_text, value))}]"
    return str(value)


def _check_law(flag: str, formulas: list[Expr], index: int | None) -> None:
    for leaf in leaves(*formulas):
        if leaf.op != "symbol":
            fix = "use the present states, or a delay as in x(t - 0.1)"
            refuse(flag, f"a control cannot depend on {leaf.op}(), which is known only after the run", fix)
        if leaf.data.phase not in (None, index) and leaf.data.varies:
            refuse(flag, f"{leaf.data.label} belongs to another phase", "write --control PHASE.NAME=... for each phase")
