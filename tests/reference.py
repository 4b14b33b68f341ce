"""The reference problems with their known optima, and ways to restate one without changing its answer."""

import csv
from dataclasses import dataclass, replace
from pathlib import Path

import bps_cli
from bps_cli.expressions.graph import number, substitute
from bps_cli.problem.definition import Range
from bps_cli.problem.formulas import expressions_of, with_expressions

ROOT = Path(__file__).parent.parent
BUNDLED, FURTHER = ROOT / "problem_specs", ROOT / "tests" / "problems"
HARD, DRAWN, LANGUAGE = FURTHER / "hard", FURTHER / "drawn", FURTHER / "language"


@dataclass(frozen=True)
class Reference:
    path: Path
    cost: float
    tolerance: float
    better: str
    kind: str
    source: str

    @property
    def name(self):
        return self.path.stem

    def load(self, **options):
        return bps_cli.load_problem(self.path, **options)

    def reached_by(self, cost):
        """`better` is a better local optimum, known to fewer digits, or says that `any` better one counts."""
        if cost is None:
            return False
        if abs(cost / self.cost - 1) <= self.tolerance:
            return True
        if self.better == "any":
            return (cost > self.cost) == self.load().maximize
        return bool(self.better) and abs(cost / float(self.better) - 1) < 1e-3


def references(folder):
    with (folder / "expected.tsv").open() as stream:
        return [
            Reference(
                folder / f"{row['name']}.yaml",
                float(row["cost"]),
                float(row["rel_tolerance"]),
                row["better_local_optimum"],
                row["kind"],
                row["source"],
            )
            for row in csv.DictReader(stream, delimiter="\t")
        ]


def with_time_guesses_times(problem, factor):
    """None if the file guesses no final time."""
    phases = [
        replace(each, tf=replace(each.tf, guess=tuple(g * factor for g in each.tf.guess))) for each in problem.phases
    ]
    return replace(problem, phases=tuple(phases)) if any(each.tf.guess for each in problem.phases) else None


def with_cost_times(problem, factor):
    phases = tuple(replace(phase, running=phase.running * factor) for phase in problem.phases)
    return replace(problem, phases=phases, endpoint=problem.endpoint * factor)


def in_other_units(problem, factors):
    """Every state, control and parameter is multiplied by one of `factors`, taken in turn by name."""
    everything = [*problem.parameters, *(each for phase in problem.phases for each in phase.variables)]
    names = list(dict.fromkeys(each.name for each in everything))
    factor = {name: factors[position % len(factors)] for position, name in enumerate(names)}
    old_values = {each.symbol: each.symbol / factor[each.name] for each in everything}
    problem = with_expressions(problem, substitute(expressions_of(problem), old_values))

    def converted(variable):
        k = number(factor[variable.name])
        ranges = {key: getattr(variable, key) for key in ("bounds", "initial", "final")}
        ranges = {key: Range(each.lower * k, each.upper * k) for key, each in ranges.items()}
        return replace(variable, guess=tuple(each * k for each in variable.guess), **ranges)

    phases = tuple(
        replace(
            phase,
            states=tuple(map(converted, phase.states)),
            controls=tuple(map(converted, phase.controls)),
            dynamics=tuple(rate * factor[state.name] for state, rate in zip(phase.states, phase.dynamics)),
        )
        for phase in problem.phases
    )
    return replace(problem, phases=phases, parameters=tuple(map(converted, problem.parameters)))


@dataclass(frozen=True)
class Trap:
    """A problem that invites a false verdict. `right` is its cost, or the status that it deserves."""

    name: str
    text: str
    right: float | str
    tolerance: float
    may_give_up: bool

    def is_met_by(self, report):
        if isinstance(self.right, str):
            return report["status"] == self.right
        return report["status"] == "solved" and abs(report["cost"] / self.right - 1) <= self.tolerance


def traps():
    found, statuses = [], ("unbounded", "infeasible")
    with (FURTHER / "verdicts" / "expected.tsv").open() as stream:
        for row in csv.DictReader(stream, delimiter="\t"):
            text = (FURTHER / "verdicts" / f"{row['name']}.yaml").read_text()
            right = row["right"] if row["right"] in statuses else float(row["right"])
            found.append(Trap(row["name"], text, right, float(row["rel_tolerance"] or 0), bool(row["may_give_up"])))
    for text in (ROOT / "tests" / "certificate" / "traps.yaml").read_text().split("---\n"):
        problem = bps_cli.parse_problem(text)
        status = next((each for each in statuses if problem.description.startswith(each)), None)
        right = status or float(problem.constants["optimum"])
        found.append(Trap(problem.name, text, right, 1e-5, "may give up" in problem.description))
    return found
