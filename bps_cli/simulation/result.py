"""What `simulate` returns: the nominal run as a `Solution`, with a report on all the runs."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from bps_cli.arrays import Array
from bps_cli.problem.definition import Problem
from bps_cli.results.remeshing import describe
from bps_cli.results.report_file import plain
from bps_cli.results.solution import FORMAT_VERSION, PhaseSolution, Solution, wrapped
from bps_cli.simulation.curves import Curves
from bps_cli.simulation.measures import Measures
from bps_cli.simulation.record import Record
from bps_cli.simulation.setting import Leg, Setting
from bps_cli.simulation.system import System
from bps_cli.version import __version__

if TYPE_CHECKING:
    from matplotlib.figure import Figure

QUANTILES = (0.05, 0.25, 0.5, 0.75, 0.95)
# A constraint is broken beyond this many times the problem's tolerance, so that a solution's own error breaks none.
_SLACK = 10

Measured = Mapping[str, Array]


@dataclass(frozen=True, repr=False)
class Simulation(Solution):
    """`bands` has, for each phase, each column's `QUANTILES` over the runs. `gains` has the regulator's columns."""

    bands: Sequence[Mapping[str, Array]] = ()
    gains: Solution | None = None

    def sampled(self, count: int) -> Solution:
        """The bands belong to the run's own rows, so they are left behind."""
        return Solution(self.phases, self.report, self.problem_text).sampled(count)

    def plot(self, *, x: str = "t", y: str | Sequence[str] = ()) -> Figure:
        """Without expressions, the figure of `bps simulate --plot`, which has the bands."""
        if y or x != "t" or not self.phases:
            return super().plot(x=x, y=y)
        from bps_cli.plots.simulation import overview

        return overview(self)


def blank_report(setting: Setting) -> dict[str, Any]:
    """Every key, so that a script finds the same ones whatever the outcome."""
    problem = setting.problem
    return {
        "format_version": FORMAT_VERSION,
        "bps_version": __version__,
        "name": problem.name,
        **dict.fromkeys(("status", "message", "cost", "cost_mean", "cost_std")),
        "cost_quantiles": {},
        "t0": min(leg.t0 for leg in setting.legs),
        "tf": max(leg.tf for leg in setting.legs),
        "stopped_at": None,
        "parameters": {each.name: float(setting.numbers[each.symbol]) for each in problem.parameters},
        "constants": {name: float(node) for name, node in problem.constants.items()},
        "overrides": dict(problem.overrides),
        **{key: {} for key in ("outputs", "final", "constraints", "spread", "weights")},
        "runs": 1,
        "failed_runs": 0,
        "seed": None,
        "phases": [],
        "warnings": [],
    }


def measured_keys(problem: Problem, measures: Measures, nominal: Measured, runs: Measured) -> dict[str, Any]:
    """Statistics are over the runs that reached the end. One that did not breaks every constraint."""
    whole = np.isfinite(runs["finals"]).all(axis=0)
    costs = runs["cost"][0, whole & np.isfinite(runs["cost"][0])]
    allowed = _SLACK * problem.tolerance * np.nan_to_num(nominal["sizes"])
    shares = (~(runs["violations"] <= allowed) | ~whole).mean(axis=1)
    limits = zip(measures.limits, np.abs(nominal["violations"][:, 0]), allowed[:, 0], shares)
    return {
        "cost": nominal["cost"][0, 0],
        **{f"cost_{name}": value for name, value in _moments(costs).items()},
        "cost_quantiles": dict(zip(map(str, QUANTILES), np.quantile(costs, QUANTILES))) if len(costs) else {},
        "outputs": dict(zip(problem.outputs, nominal["outputs"][:, 0])),
        "final": {
            name: {"value": value, **_moments(row[whole])}
            for name, value, row in zip(measures.finals, nominal["finals"][:, 0], runs["finals"])
        },
        "constraints": {
            limit.name: {"text": limit.text, "violation": miss, "broken": not miss <= slack, "share_broken": share}
            for limit, miss, slack, share in limits
        },
        "runs": whole.size,
        "failed_runs": np.count_nonzero(~whole),
    }


def _moments(values: Array) -> dict[str, float]:
    if not len(values):
        return {"mean": np.nan, "std": np.nan}
    return {"mean": values.mean(), "std": values.std(ddof=min(len(values) - 1, 1))}


def columns_of(system: System, record: Record) -> Iterator[tuple[str, Array]]:
    """Each (runs, times), with angles inside their limits."""
    leg = system.leg
    for row, variable in enumerate(leg.phase.variables):
        period, values = leg.periods.get(variable.name), record.row(row)
        low, high = (limit if np.isfinite(limit) else None for limit in (variable.bounds.low, variable.bounds.high))
        yield variable.name, wrapped(values, period, low, high) if period else values
    yield from ((name, record.row(system.watched.rows[each])) for name, each in leg.phase.outputs.items())


def phase_solution(system: System, record: Record) -> PhaseSolution:
    leg, phase = system.leg, system.leg.phase
    columns = {"t": record.times, **{name: values[0] for name, values in columns_of(system, record)}}
    units = {"t": phase.tf.unit, **{each.name: each.unit for each in phase.variables}}
    details = {
        "name": phase.name,
        "t0": leg.t0,
        "tf": record.breaks[-1],
        **describe(record.mesh),
        "states": [each.name for each in phase.states],
        "controls": {each.name: _limits_kept(leg, row, columns) for row, each in enumerate(phase.controls)},
        "algebraic": [each.name for each in system.algebraic],
        "outputs": list(phase.outputs),
        "units": {name: unit for name, unit in units.items() if unit},
    }
    return PhaseSolution(phase.name, columns, plain(details))


def _limits_kept(leg: Leg, row: int, columns: Mapping[str, Array]) -> dict[str, float | None]:
    """Readers clip a control to these, so one that the run broke is left out."""
    control = leg.phase.controls[row]
    values, low, high = columns[control.name], control.bounds.low, control.bounds.high
    kept = {"min": low if values.min() >= low else None, "max": high if values.max() <= high else None}
    return kept | {"period": leg.periods.get(control.name)}


def gain_table(setting: Setting, gains: Mapping[int, Curves]) -> Solution:
    """A time appears twice only where a gain jumps."""
    phases = []
    for index, curves in sorted(gains.items()):
        times, values = curves.rows.times, curves.rows.states
        jumps = (np.abs(np.diff(values)) > 1e-6 * np.abs(values).max(axis=1, keepdims=True)).any(axis=0)
        kept = np.append(True, (np.diff(curves.rows.mesh.segments) == 0) | jumps)
        columns = {"t": times[kept], **dict(zip(curves.places, values[:, kept]))}
        phases.append(PhaseSolution(setting.legs[index].phase.name, columns))
    return Solution(phases)
