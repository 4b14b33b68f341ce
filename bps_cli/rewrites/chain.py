"""From a problem as it is written to the core that is solved."""

from bps_cli.problem.definition import Problem
from bps_cli.records import replace
from bps_cli.rewrites import actuators, cases, delays, equations, instants, node_lists, peaks, rates, steps, sums

# Each takes a problem and gives one, or raises `Refusal`. One that has nothing to do gives the same problem.
REWRITES = (
    rates.without_state_rates,
    equations.checked,
    steps.with_moving_steps_as_jumps,
    cases.with_cases_blended,
    peaks.without_peaks,
    actuators.checked,
    instants.kept_inside,
    sums.with_wide_sums_apart,
    delays.without_delays,
    rates.without_control_rates,
    node_lists.checked,
)


def in_core_form(problem: Problem) -> Problem:
    core = problem
    for rewrite in REWRITES:
        core = rewrite(core)
    return core if core is problem else replace(core, original=problem)
