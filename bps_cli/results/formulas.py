"""Evaluate a user's formula along a stored solution, with its problem's names if the columns are not enough."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from bps_cli.arrays import Array
from bps_cli.decoding.mistakes import Mistakes, excerpt
from bps_cli.decoding.nodes import Scalar
from bps_cli.errors import InputError, Mistake
from bps_cli.expressions import shapes
from bps_cli.expressions.function import Function
from bps_cli.expressions.graph import Expr, number, rewrite, symbol, symbols_in
from bps_cli.language.scope import Entry, Scope
from bps_cli.language.usage import described
from bps_cli.model.compiled import Model
from bps_cli.problem.definition import END_OPERATIONS, Key
from bps_cli.problem.formulas import leaves
from bps_cli.records import cached_property, replace
from bps_cli.results.solution import Solution
from bps_cli.results.stored import stored_trajectory
from bps_cli.results.stored_problem import NAME_THE_FILE, StoredProblem
from bps_cli.transcription.reading import Reading
from bps_cli.transcription.trajectory import Trajectory

# At a knot, t is moved this share of the way to the next row, so that a step is read on the row's own side.
_INWARD = 1e-6

Rows = Mapping[str, Array]


class _Formula(NamedTuple):
    """`phase` is an index into the problem's `phases`."""

    value: shapes.Value
    phase: int | None = None
    phases: Sequence[str] = ()


class Formulas:
    """`rows` has the columns of each phase where values are wanted. `problem_file` stands in for the stored text."""

    def __init__(self, solution: Solution, rows: Sequence[Rows], problem_file: str | None = None) -> None:
        self._solution, self._rows = solution, rows
        self._problem_file, self._has_problem = problem_file, bool(problem_file or solution.problem_text)

    def values(self, text: str, flag: str) -> list[Rows]:
        """For each phase, the formula's entries by their index, such as `[1]`; none where its names are unknown."""
        source = Scalar(text, flag=f"{flag} {text}")
        try:
            formulas = self._parsed(source)
        except InputError as error:
            raise InputError(*(self._with_hint(each, source) for each in error.mistakes)) from None
        with np.errstate(all="ignore"):
            return [self._evaluated(each, rows, source) if each else {} for each, rows in zip(formulas, self._rows)]

    def _parsed(self, source: Scalar) -> Sequence[_Formula | None]:
        try:
            return [self._of_columns(source)] * len(self._rows)
        except InputError:
            if not self._has_problem:
                raise
        return self._of_problem(source)

    def _with_hint(self, mistake: Mistake, source: Scalar) -> Mistake:
        """The fix for a problem file, to declare the name, is none here."""
        if not (mistake.cause.startswith("unknown") and mistake.file == excerpt(source.flag)):
            return mistake
        guess = mistake.fix if mistake.fix.startswith("did you mean") else ""
        if self._has_problem:
            return replace(mistake, fix=guess or "use a column, constant, parameter, table or definition")
        hint = "a table or a definition needs the problem: plot the HDF5 file, or add --problem FILE"
        return replace(mistake, fix=f"{guess} Otherwise {hint}" if guess else hint)

    def _of_columns(self, source: Scalar) -> _Formula:
        scope = Scope(Mistakes("", ""), phase=0)
        self._add_stored_names(scope)
        formula = _Formula(_value_in(scope, source))
        for leaf in filter(_looks_elsewhere, leaves(*shapes.entries(formula.value))):
            fix = f"use the solution's HDF5 file, or {NAME_THE_FILE}"
            raise InputError(Mistake(f"{described(leaf)} needs the solution's problem", source.flag, fix=fix))
        return formula

    def _of_problem(self, source: Scalar) -> list[_Formula | None]:
        found: list[_Formula | None] = []
        errors = []
        for phase in self._solution.phases:
            scope = self._problem.scope(phase.name)
            self._add_stored_names(scope, phase.columns)
            try:
                formula = _Formula(_value_in(scope, source), scope.phase, list(scope.phases))
                found.append(formula if _runs_along(formula) else None)
            except InputError as error:
                errors.append(self._problem.discreet(error))
                found.append(None)
        # A name that a phase lacks leaves a gap. Any other mistake must not pass for one.
        grave = [error for error in errors if not all(each.cause.startswith("unknown") for each in error.mistakes)]
        if grave or not any(found):
            mixed = Mistake("this varies along more than one phase", source.flag, fix="leave out the phases' names")
            raise next(iter([*grave, *errors]), InputError(mixed))
        return found

    def _add_stored_names(self, scope: Scope, columns: Rows | None = None) -> None:
        """Those that the scope does not have yet."""
        report = self._solution.report
        numbers = {**report.get("outputs", {}), **report.get("constants", {}), **report.get("parameters", {})}
        named = {name: number(value) for name, value in numbers.items() if value is not None}
        for name in columns or self._solution.names:
            named[name] = symbol(Key("time" if name == "t" else "state", name, scope.phase))
        for name, value in shapes.gathered(named).items():
            if name not in scope.entries and not (scope.parent and name in scope.parent.entries):
                scope.entries[name] = Entry(Scalar(name), "stored value", scope, value)

    @cached_property
    def _problem(self) -> StoredProblem:
        return StoredProblem(self._solution, self._problem_file)

    @cached_property
    def _solved(self) -> tuple[Model, Trajectory]:
        model = Model(self._problem.whole())
        return model, stored_trajectory(model, self._solution, complete=True)

    def _evaluated(self, formula: _Formula, rows: Rows, source: Scalar) -> Rows:
        entries, times = shapes.entries(formula.value), _inward(rows["t"])
        if ends := [leaf for leaf in leaves(*entries) if leaf.op in END_OPERATIONS]:
            numbers = dict(zip(ends, self._reading(ends, source).numbers(ends)))
            entries = rewrite(entries, lambda node: number(numbers[node]) if node in numbers else node)
        inputs = symbols_in(*entries)
        values = [self._input(each, formula, {**rows, "t": times}, source) for each in inputs]
        found = Function(inputs, entries)(np.reshape(values, (len(inputs), len(times))))
        return dict(zip(shapes.suffixes(shapes.shape_of(formula.value)), found))

    def _input(self, node: Expr, formula: _Formula, rows: Rows, source: Scalar) -> Array:
        key, times = node.data, rows["t"]
        if key.varies and not _looks_elsewhere(node):
            return rows.get(key.name, np.full(len(times), np.nan))
        if key.kind == "parameter":
            with suppress(KeyError, TypeError):
                return np.full(len(times), float(self._solution.report["parameters"][key.name]))
            cause = f"does not hold the value of the parameter {key.name!r}"
            raise InputError(Mistake(cause, self._solution.source, fix="keep its .report.json beside it"))
        if key.kind == "time":
            return np.full(len(times), self._end_time(formula.phases[key.phase], key.name))
        reading, along = self._reading([node], source), self._solved[1].phases[key.phase]
        where = along.fraction_at(times).clip(0, 1)
        return reading.along(key.phase, [node], where, along.mesh.segment_at(where))[0]

    def _end_time(self, phase: str, name: str) -> float:
        """Sampled rows may stop short of it, and the report's `tf` is null for an infinite horizon."""
        for own in (each for each in self._solution.phases if each.name == phase):
            found = own.details.get(name, own.columns["t"][0 if name == "t0" else -1])
            return np.inf if found is None else found
        return np.nan

    def _reading(self, nodes: Sequence[Expr], source: Scalar) -> Reading:
        """For rates, delays and values at other times, which only the problem's own variables have."""
        model, trajectory = self._solved
        for key in (each.data for each in symbols_in(*nodes) if each.data.kind in ("state", "control")):
            variable = next((x for x in model.problem.written.phases[key.phase].variables if x.name == key.name), None)
            if variable is None:
                cause = f"{key.name!r} is no state or control, so it has no rate or value at another time"
                raise InputError(Mistake(cause, source.flag, fix="use it as it stands"))
            if key.lag and variable.history is None:
                fix = f"give {key.name} a 'history' in the problem"
                raise InputError(Mistake(f"{key.label} is unknown at the start", source.flag, fix=fix))
        return Reading(model, trajectory)


def _value_in(scope: Scope, source: Scalar) -> shapes.Value:
    value = scope.value(source)
    with scope.blaming(source):
        shapes.settled(value)  # type: ignore[arg-type]
    scope.mistakes.raise_if_any()
    assert value is not None
    return value


def _looks_elsewhere(leaf: Expr) -> bool:
    return leaf.op != "symbol" or bool(leaf.data.order or leaf.data.lag)


def _runs_along(formula: _Formula) -> bool:
    """Not so if it names what varies along another phase."""
    keys = (leaf.data for leaf in leaves(*shapes.entries(formula.value)) if leaf.op == "symbol")
    return all(key.phase == formula.phase for key in keys if key.varies)


def _inward(times: Array) -> Array:
    before, after = np.diff(times, prepend=times[0]), np.diff(times, append=times[-1])
    return times + _INWARD * (after * (before == 0) - before * (after == 0))
