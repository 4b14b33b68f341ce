"""The cases of a sweep, and the work of solving one. Both can be sent to another process."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np

import bps_cli
from bps_cli.certificate.verdict import is_solution
from bps_cli.errors import InputError, Mistake
from bps_cli.expressions.parser import parse_expression
from bps_cli.expressions.spelling import suggestion
from bps_cli.language.variation import Source
from bps_cli.problem.definition import Problem
from bps_cli.results.solution import Solution

COLUMNS = ("status", "cost", "tf", "N", "error", "message")
MOST_CASES = 1_000_000

Row = list[Any]


@dataclass(frozen=True)
class Sweep:
    """`cases` are every combination of the values, the last constant changing fastest. `options` go to `solve`.

    `outputs` name the problem's own numbers, which end each row.
    """

    source: Source
    names: tuple[str, ...]
    cases: tuple[tuple[float, ...], ...]
    options: Mapping[str, Any]
    outputs: tuple[str, ...] = ()

    @classmethod
    def of(cls, problem: Problem, settings: Mapping[str, str], options: Mapping[str, Any]) -> Sweep:
        values = [_values(problem, name, text) for name, text in settings.items()]
        if (count := math.prod(map(len, values))) > MOST_CASES:
            raise InputError(Mistake(f"the sweep has {count:,} cases, and the limit is {MOST_CASES:,}", file="--set"))
        outputs = (*["relaxed_cost"] * problem.has_values, *problem.outputs)
        return cls(Source.of(problem), tuple(settings), tuple(product(*values)), options, outputs)

    @property
    def header(self) -> Row:
        """No constant has a dot in its name, so the prefix cannot clash in its turn."""
        constants = [f"constant.{name}" if name in COLUMNS else name for name in self.names]
        return [*constants, *COLUMNS, *(f"output.{x}" if x in (*COLUMNS, *constants) else x for x in self.outputs)]

    def distance(self, first: int, second: int) -> float:
        """The sum of the relative differences of two cases' values."""
        return sum(abs(a - b) / max(abs(a), abs(b)) for a, b in zip(self.cases[first], self.cases[second]) if a != b)


def _values(problem: Problem, name: str, text: str) -> list[float]:
    label = f"--set {name}={text}"
    if entry := next((each for each in problem.constants if each.startswith(f"{name}[")), None):
        raise InputError(
            Mistake(f"{name!r} has several entries", label, fix=f"sweep over one of them, as in {entry}=1,2")
        )
    if name not in problem.constants:
        raise InputError(
            Mistake(
                f"the problem has no constant {name!r}",
                label,
                fix=suggestion(name, problem.constants, "declare it under 'constants'"),
            )
        )
    # A comma inside parentheses belongs to a function call.
    return [value for item in re.split(r",(?![^()]*\))", text) for value in _item(problem, item.split(":"), label)]


def _item(problem: Problem, parts: list[str], label: str) -> list[float]:
    logarithmic = parts[-1].strip().lower() == "log"
    numbers = [
        float(parse_expression(part, problem.constants, label=label)) for part in parts[: len(parts) - logarithmic]
    ]
    if len(parts) == 1 and numbers:
        return numbers
    if len(numbers) != 3 or not (
        numbers[2].is_integer() and 2 <= numbers[2] <= MOST_CASES and np.isfinite(numbers).all()
    ):
        raise InputError(
            Mistake(
                "a range is START:STOP:COUNT, with a whole COUNT of at least 2",
                label,
                fix="write it like 1:2:5, or 1e-4:1e-2:5:log",
            )
        )
    if logarithmic and numbers[0] * numbers[1] <= 0:
        raise InputError(Mistake("a log range cannot reach or cross zero", label, fix="leave out ':log'"))
    spaced = (np.geomspace if logarithmic else np.linspace)(numbers[0], numbers[1], int(numbers[2]))
    return [float(f"{value:.14g}") for value in spaced]


def solve_case(
    source: Source,
    constants: Mapping[str, float],
    options: Mapping[str, Any],
    outputs: Sequence[str],
    hint: Solution | None,
) -> tuple[Row, Solution | None]:
    """The case's row, and its solution if it has one."""
    try:
        solution = bps_cli.solve(source.read(constants), hint=hint, **options)
    except InputError as error:
        return [
            *constants.values(),
            "invalid",
            None,
            None,
            None,
            None,
            error.mistakes[0].cause,
            *[None] * len(outputs),
        ], None
    report, solved = solution.report, is_solution(solution.status)
    if solution.status == "interrupted":
        raise KeyboardInterrupt
    figures = (
        [report["cost"], report["tf"], report["N"], report["propagation"]["max_relative_error"]]
        if solved
        else [None] * 4
    )
    message = "" if solution.status == "solved" else report["message"]
    own = {"relaxed_cost": report["relaxed_cost"], **report["outputs"]} if solved else {}
    return [
        *constants.values(),
        solution.status,
        *figures,
        message,
        *map(own.get, outputs),
    ], solution if solved else None
