"""The necessary conditions of a problem, as data."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from bps_cli.explanation.functions import Formula
from bps_cli.explanation.glossary import Glossary
from bps_cli.problem.definition import Constraint, Problem, Range, Variable


@dataclass(frozen=True, eq=False)
class Condition:
    """`left = right`; without a `right`, `left` is constant. `name` is that of the variable that it comes from.

    `sign * (left - right)` is the slope of the cost by `subject`. So it need not vanish where that is on its `limits`.
    """

    name: str
    left: Formula
    right: Formula = None
    remark: str = ""
    subject: Formula = None
    limits: Range = field(default_factory=Range)
    sign: int = 1


@dataclass(frozen=True, eq=False)
class ControlRule:
    """`kind` is stationary, switching, held, values or algebraic. `law` is the control that makes the slope zero."""

    control: Variable
    kind: str
    condition: Condition
    law: Formula = None


@dataclass(frozen=True)
class Multiplier:
    symbol: Formula
    constraint: Constraint


@dataclass(frozen=True)
class PhaseConditions:
    """`drift` is the rate of a Hamiltonian that depends on time."""

    hamiltonian: Condition
    multipliers: Sequence[Multiplier]
    costates: Sequence[Condition]
    controls: Sequence[ControlRule]
    conserved: Sequence[Condition]
    drift: Condition | None

    def __iter__(self) -> Iterator[Condition]:
        yield from (self.hamiltonian, *self.costates, *(each.condition for each in self.controls), *self.conserved)
        yield from filter(None, [self.drift])


@dataclass(frozen=True)
class Explanation:
    """`problem` is the one that the conditions are of. `free` has the costates' end values that nothing fixes."""

    problem: Problem
    glossary: Glossary
    phases: Sequence[PhaseConditions]
    multipliers: Sequence[Multiplier]
    transversality: Sequence[Condition]
    jumps: Sequence[Condition]
    free: Sequence[Formula]
    notes: Sequence[str]
    not_covered: Sequence[str]

    def definitions(self) -> dict[int | None, list[Formula]]:
        """The named formulas that the conditions use, by phase."""
        conditions = [*(each for phase in self.phases for each in phase), *self.transversality, *self.jumps]
        sides = [side for each in conditions for side in (each.left, each.right) if side is not None]
        found: dict[int | None, list[Formula]] = {index: [] for index in (*range(len(self.phases)), None)}
        for each in self.glossary.named_in(sides):
            if self.glossary[each].name != "hamiltonian":
                found[self.glossary[each].phase].append(each)
        return found
