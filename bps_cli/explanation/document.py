"""The conditions as JSON."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import asdict
from typing import Any

from bps_cli.explanation.conditions import Condition, ControlRule, Explanation, Multiplier
from bps_cli.explanation.functions import Formula
from bps_cli.explanation.printing import Printer
from bps_cli.explanation.residuals import Findings
from bps_cli.results.solution import FORMAT_VERSION
from bps_cli.version import __version__


def document(explanation: Explanation, findings: Findings | None) -> dict[str, Any]:
    """With one phase, its keys are at the top level too. With several, those are null."""
    definitions, shared = explanation.definitions(), _Writer(explanation, findings, None)
    writers = (_Writer(explanation, findings, index) for index in range(len(explanation.phases)))
    phases = [writer.phase(index, definitions[index]) for index, writer in enumerate(writers)]
    return {
        "format_version": FORMAT_VERSION,
        "bps_version": __version__,
        **(phases[0] if len(phases) == 1 else dict.fromkeys(phases[0])),
        "name": explanation.problem.name,
        "phases": phases,
        "transversality": list(map(shared.condition, explanation.transversality)),
        "free": list(map(shared.text, explanation.free)),
        "jumps": list(map(shared.condition, explanation.jumps)),
        "events": shared.multipliers(explanation.multipliers),
        "end_definitions": shared.definitions(definitions[None]),
        "notes": list(explanation.notes),
        "not_covered": list(explanation.not_covered),
    }


class _Writer:
    def __init__(self, explanation: Explanation, findings: Findings | None, phase: int | None) -> None:
        self._explanation, self._findings = explanation, findings
        self.text = Printer(explanation.glossary, phase)

    def phase(self, index: int, definitions: list[Formula]) -> dict[str, Any]:
        own, findings = self._explanation.phases[index], self._findings
        residuals = {
            "hamiltonian": self._residual(own.hamiltonian),
            "costates": {each.name: self._residual(each) for each in own.costates},
        }
        return {
            "name": self._explanation.problem.phases[index].name,
            "hamiltonian": self.text(own.hamiltonian.right),
            "costates": {each.name: self.text(each.right) for each in own.costates},
            "controls": {each.control.name: self._control(each) for each in own.controls},
            "conserved": list(map(self.condition, own.conserved)),
            "hamiltonian_rate": own.drift and self.condition(own.drift),
            "multipliers": self.multipliers(own.multipliers),
            "definitions": self.definitions(definitions),
            "residuals": findings and residuals,
            "arcs": findings and {name: list(map(asdict, arcs)) for name, arcs in findings.arcs[index].items()},
        }

    def _residual(self, condition: Condition) -> float:
        return self._findings.residuals[condition] if self._findings else math.nan

    def _formula(self, formula: Formula) -> str | None:
        return None if formula is None else self.text(formula)

    def _control(self, rule: ControlRule) -> dict[str, Any]:
        found = {"kind": rule.kind, "slope": self.text(rule.condition.left), "law": self._formula(rule.law)}
        return found | {"remark": rule.condition.remark, "residual": self._residual(rule.condition)}

    def condition(self, condition: Condition) -> dict[str, Any]:
        found = {"name": condition.name, "left": self.text(condition.left), "right": self._formula(condition.right)}
        return found | {"remark": condition.remark, "residual": self._residual(condition)}

    def multipliers(self, multipliers: Iterable[Multiplier]) -> dict[str, Any]:
        return {self.text(x.symbol): {"name": x.constraint.name, "constraint": x.constraint.text} for x in multipliers}

    def definitions(self, names: Iterable[Formula]) -> dict[str, str]:
        return {self.text(each): self.text(self._explanation.glossary[each].inner) for each in names}
