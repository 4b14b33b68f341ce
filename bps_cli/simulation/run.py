"""`simulate`: the library's entry point, and the command's too."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping
from numbers import Integral

import numpy as np

from bps_cli import resources
from bps_cli.errors import require_kind
from bps_cli.expressions.graph import Expr, symbols_in
from bps_cli.problem.definition import Problem, Variable
from bps_cli.results.report_file import plain
from bps_cli.results.solution import Solution
from bps_cli.simulation import result
from bps_cli.simulation.campaign import Campaign
from bps_cli.simulation.curves import Curves
from bps_cli.simulation.flags import Assignments, Formulas, refuse
from bps_cli.simulation.regulator import feedback_laws, gains_of
from bps_cli.simulation.setting import Leg, Setting
from bps_cli.simulation.spread import Spread
from bps_cli.simulation.weights import regulated, weights_of

DEFAULT_RUNS, MOST_RUNS = 200, 1_000_000
# A stored control may pass a limit by this share of its size, as after rounding in a spreadsheet.
_ROUNDED = 1e-6


def simulate(
    problem: Problem,
    *,
    controls: Mapping[str, str | float] | None = None,
    solution: Solution | None = None,
    spread: Mapping[str, str | float] | None = None,
    runs: int | None = None,
    seed: int = 0,
    feedback: bool = False,
    weights: Mapping[str, str | float] | None = None,
) -> result.Simulation:
    """Propagate a problem under formulas for its `controls`, or the controls of a `solution`. Returns a `Solution`.

    The arguments mirror the flags of `bps simulate`. A run that breaks off has the status "failed"; only bad input
    raises `InputError`.
    """
    require_kind(Problem, "load_problem", problem=problem)
    require_kind(Solution, "read_solution", solution=solution)
    _check_runs(bool(spread), runs, seed)
    _check_feedback(feedback, solution, controls, weights)
    with np.errstate(all="ignore"), resources.blas_threads(1):
        formulas = Formulas(problem.written)
        laws = written = formulas.laws(controls or {})
        setting = Setting(problem, solution, written)
        scatter = Spread(problem, setting, formulas, spread or {})
        report, gains = result.blank_report(setting), None
        if feedback:
            report["weights"], regulator = _regulator(setting, formulas, weights or {}, solution)
            laws = {x: law for index, own in regulator.items() for x, law in feedback_laws(setting.legs[index], own)}
            gains = result.gain_table(setting, regulator)
        campaign = Campaign(setting, scatter, laws)
        bands = campaign.report_on(report, scatter.draw(runs or DEFAULT_RUNS, seed) if spread else None)
        phases = [result.phase_solution(*pair) for pair in zip(campaign.systems, campaign.nominal) if pair[1].segments]
    report["spread"] = {scatter.offsets[node].data.name: sigma for node, sigma in scatter.sigmas.items()}
    report |= {"seed": seed if spread else None, "phases": [phase.details for phase in phases]}
    report["warnings"] += _cautions(setting, solution, written)
    report["warnings"] += _feedback_cautions(setting) if feedback else ()
    return result.Simulation(phases, plain(report), problem.text, bands=bands, gains=gains)


def _check_runs(spread: bool, runs: int | None, seed: int) -> None:
    if runs is not None and not spread:
        refuse("--runs", "all the runs would be the same", "add --spread NAME=SIGMA")
    if runs is not None and not (isinstance(runs, Integral) and 1 <= runs <= MOST_RUNS):
        refuse("--runs", f"there cannot be {runs} runs", f"give a whole number from 1 to {MOST_RUNS:,}")
    if not (isinstance(seed, Integral) and seed >= 0):
        refuse("--seed", f"{seed} cannot be a seed", "give a whole number from 0 up")


def _check_feedback(feedback: bool, solution: Solution | None, controls: object, weights: object) -> None:
    if weights and not feedback:
        refuse("--weight", "there is no regulator to weigh", "add --feedback")
    if feedback and not solution:
        refuse("--feedback", "there is no solution to follow", "run 'bps solve' first, and add --solution SOLUTION")
    if feedback and controls:
        refuse("--feedback", "the regulator sets the controls, so --control cannot", "remove one of the two")
    if solution and not solution.phases:
        refuse("the solution", f"has no trajectory; its status is {solution.status}", "use one that was solved")


def _regulator(
    setting: Setting, formulas: Formulas, given: Assignments, solution: Solution | None
) -> tuple[dict[str, float], dict[int, Curves]]:
    for leg in setting.legs:
        for name in (each.name for each in leg.phase.variables if not (leg.has_stored(each.name) or each.bounds.fixed)):
            cause = f"has no column for {leg.phase.qualified(name)}, which --feedback must follow"
            refuse(solution.source if solution else "", cause, "use a solution of this problem")
    if not any(map(regulated, setting.legs)):
        fix = "remove --feedback; a control with 'values' can be given a switching law by --control"
        refuse("--feedback", "the problem has no control that can make small corrections", fix)
    weights = weights_of(setting, formulas, given)
    named = {leg.phase.qualified(name): x for leg, own in zip(setting.legs, weights) for name, x in own.items()}
    return named, gains_of(setting, weights)


def _cautions(setting: Setting, solution: Solution | None, steered: Collection[Expr]) -> Iterator[str]:
    if solution and solution.status not in (None, "solved", "simulated"):
        yield f"The solution's status is {solution.status}."
    for leg in setting.legs:
        if leg.phase.infinite:
            yield f"The horizon is infinite: the run and its cost end with the solution's rows, at t = {leg.tf:.6g}."
        for control in (x for x in leg.phase.controls if x.symbol not in steered and _is_cut_off(leg, x)):
            yield f"The solution's {leg.phase.qualified(control.name)} leaves its limits, and is held within them."


def _is_cut_off(leg: Leg, control: Variable) -> bool:
    if control.algebraic or control.name in leg.periods or not (leg.stored and leg.has_stored(control.name)):
        return False
    stored = leg.stored[control.name]
    beyond = stored - stored.clip(control.bounds.low, control.bounds.high)
    return bool(np.abs(beyond).max() > _ROUNDED * np.abs(stored).max())


def _feedback_cautions(setting: Setting) -> Iterator[str]:
    ignored = []
    for leg in setting.legs:
        for control in (each for each in leg.phase.controls if each.values):
            yield f"{leg.phase.qualified(control.name)} has 'values', so it follows the solution without feedback."
        steered = {each.symbol for each in regulated(leg)}
        own = (each for each in leg.phase.path if each.bounds.fixed and not each.implicit)
        ignored += [each.text for each in own if steered.intersection(symbols_in(each.expression))]
    for text in dict.fromkeys(ignored):
        yield f"The regulator keeps only each control's min and max, so its corrections break {text}."
