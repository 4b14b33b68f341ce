"""The conditions as sections of rows, which the terminal page and the LaTeX both set."""

from __future__ import annotations

import math
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby

from bps_cli.explanation.conditions import Condition, ControlRule, Explanation, Multiplier
from bps_cli.explanation.functions import Formula
from bps_cli.explanation.printing import Printer
from bps_cli.explanation.residuals import Findings
from bps_cli.records import replace

# A longer family of rows shows this many at its start and at its end. A longer sum is cut short too.
_LONGEST_FAMILY, _FIRST_ROWS, _LAST_ROWS, MOST_TERMS = 10, 3, 2, 16
_SLOPE_TITLES = {"switching": "switching function of", "values": "slope by"}


@dataclass(frozen=True)
class Row:
    """`label: left = right`, with any part left out. `family` is shared by the rows of one vector."""

    left: Formula = None
    right: Formula = None
    label: str = ""
    remark: str = ""
    residual: float | None = None
    family: str = ""
    is_constant: bool = False


@dataclass(frozen=True)
class Section:
    """`phase` is the one whose names need no prefix. An empty section is a heading."""

    title: str
    phase: int | None = None
    rows: Sequence[Row] = ()
    sentences: Sequence[str] = ()
    free: Sequence[Formula] = ()

    @property
    def is_empty(self) -> bool:
        return not (self.rows or self.sentences or self.free)

    def prose(self, text: Callable[[str], str], formula: Callable[[Formula], str]) -> list[str]:
        """What follows the rows."""
        free = ", ".join("..." if each is None else formula(each) for each in self.free)
        return [*map(text, self.sentences), *[f"Free, since the state is fixed there: {free}."] * bool(free)]


def sections(explanation: Explanation, findings: Findings | None) -> Iterator[Section]:
    outline = _Outline(explanation, findings)
    for index, phase in enumerate(explanation.problem.phases):
        if phase.name:
            yield Section(f"Phase {phase.name}")
        yield from (each for each in outline.of_phase(index) if not each.is_empty)
    if any(phase.name for phase in explanation.problem.phases):
        yield Section("All phases")
    yield from (each for each in outline.of_ends() if not each.is_empty)


class _Outline:
    def __init__(self, explanation: Explanation, findings: Findings | None) -> None:
        self._explanation, self._findings, self._glossary = explanation, findings, explanation.glossary
        self._definitions = explanation.definitions()
        self._shown: dict[str, str] = {}

    def of_phase(self, index: int) -> Iterator[Section]:
        own = self._explanation.phases[index]
        yield Section("Hamiltonian", index, self._rows([own.hamiltonian]))
        yield Section("Path constraints", index, _cut(map(_multiplier, own.multipliers)))
        yield Section("Costate equations", index, self._rows(own.costates))
        yield Section("Controls", index, _cut(row for rule in own.controls for row in self._control(rule)))
        yield Section("Conserved", index, self._rows(own.conserved))
        yield Section("Change of the Hamiltonian", index, self._rows(filter(None, [own.drift])))
        yield Section("Definitions", index, self._defined(index))
        if self._findings:
            yield Section("Arcs", index, _cut(self._arcs(self._findings, index)))

    def of_ends(self) -> Iterator[Section]:
        own, text = self._explanation, Printer(self._glossary, None)
        free = [row.left for row in _cut(Row(each, family=_stem(text(each))) for each in own.free)]
        yield Section("Events", None, _cut(map(_multiplier, own.multipliers)))
        yield Section("Transversality", None, self._rows(own.transversality), free=free)
        yield Section("Jumps at interior times", None, self._rows(sorted(own.jumps, key=lambda each: each.name)))
        yield Section("Definitions", None, self._defined(None))
        yield Section("Notes", sentences=own.notes)
        yield Section("Not covered", sentences=own.not_covered)

    def _row(self, condition: Condition) -> Row:
        residual = self._findings.residuals[condition] if self._findings else None
        family = self._glossary[condition.left].kind if condition.left.is_Symbol else ""
        family += _stem(condition.name)
        return Row(condition.left, condition.right, "", condition.remark, residual, family, condition.right is None)

    def _rows(self, conditions: Iterable[Condition]) -> list[Row]:
        return _cut(map(self._row, conditions))

    def _control(self, rule: ControlRule) -> Iterator[Row]:
        row, name = replace(self._row(rule.condition), family=_stem(rule.control.name)), rule.control.name
        if rule.kind in _SLOPE_TITLES:
            residual = None if rule.kind == "values" else row.residual
            yield replace(row, left=None, right=row.left, label=f"{_SLOPE_TITLES[rule.kind]} {name}", residual=residual)
        else:
            yield replace(row, label=f"stationarity in {name}")
        if rule.law is not None:
            remark = "" if rule.condition.limits.free else "where that is within its limits"
            yield Row(rule.condition.subject, rule.law, "so", remark, family=row.family)

    def _defined(self, index: int | None) -> list[Row]:
        """Those that read as they last did in an earlier phase are not repeated."""
        text, rows, repeated = Printer(self._glossary, index, MOST_TERMS), [], False
        for each in self._definitions[index]:
            name, formula = text(each), self._glossary[each].inner
            if self._shown.get(name) == (written := text(formula)):
                repeated = True
            else:
                self._shown[name] = written
                rows.append(Row(each, formula, family=_stem(name)))
        return _cut(rows) + [Row(remark=f"{'the others' if rows else 'all'} as above")] * repeated

    def _arcs(self, findings: Findings, index: int) -> Iterator[Row]:
        words = {"min": "at its min", "max": "at its max", "constraint": "on ", "value": "at ", "kink": "at a kink"}
        entries = Counter(map(_stem, findings.arcs[index]))
        for name, arcs in findings.arcs[index].items():
            family = _stem(name) if entries[_stem(name)] > _LONGEST_FAMILY else name
            for arc in arcs:
                text = f"{words.get(arc.kind, arc.kind)}{arc.on} from t = {arc.start:.6g} to {arc.end:.6g}"
                yield Row(label=name, remark=text, family=family)


def _stem(name: str) -> str:
    return re.sub(r"\d+", "", name)


def _multiplier(multiplier: Multiplier) -> Row:
    bounds, text = multiplier.constraint.bounds, multiplier.constraint.text
    signs = {"<= 0 on the lower limit": bounds.low, ">= 0 on the upper limit": bounds.high}
    rule = ", ".join(sign for sign, limit in signs.items() if math.isfinite(limit)) + ", else 0"
    remark = f"{text}; {'of either sign' if bounds.fixed else rule}"
    return Row(multiplier.symbol, remark=remark, family=_stem(multiplier.constraint.name))


def _cut(rows: Iterable[Row]) -> list[Row]:
    """The row that stands for those left out has the largest of their residuals."""
    kept = []
    for _, family in groupby(rows, key=lambda row: row.family):
        own = list(family)
        if len(own) > _LONGEST_FAMILY:
            hidden = own[_FIRST_ROWS:-_LAST_ROWS]
            residuals = [row.residual for row in hidden if row.residual is not None]
            largest = max(residuals, key=lambda each: -1 if math.isnan(each) else each, default=None)
            own[_FIRST_ROWS:-_LAST_ROWS] = [
                Row(remark=f"... and {len(hidden):,} more, which --json has", residual=largest)
            ]
        kept += own
    return kept
