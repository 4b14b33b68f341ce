"""The weights of the regulator's cost: one over the square of each variable's range, unless they are given."""

from __future__ import annotations

import math

import numpy as np

from bps_cli.expressions.spelling import suggestion
from bps_cli.problem.definition import Variable
from bps_cli.simulation.flags import Assignments, Formulas, general_first, matching, refuse
from bps_cli.simulation.setting import Leg, Setting

# A miss at the end weighs as much as the same deviation over this many horizons, since the end is what is aimed at.
_FINAL_HORIZONS = 10
# A range below this share of the variable's own size is the solver's error, as is a size below the second share of
# the largest one.
_CONSTANT, _ZERO = 1e-5, 1e-10


def regulated(leg: Leg) -> list[Variable]:
    """The controls that can make small corrections."""
    return [each for each in leg.phase.controls if not (each.algebraic or each.values or each.bounds.fixed)]


def ranges(setting: Setting) -> dict[str, float]:
    """Over all phases. A variable that does not move has the width of its limits, its scale, its value, or one."""
    rows: dict[str, list[float]] = {}
    variables: dict[str, Variable] = {}
    for leg in setting.legs:
        for each in (*leg.phase.states, *regulated(leg)):
            assert leg.stored
            rows.setdefault(each.name, []).extend([leg.stored[each.name].min(), leg.stored[each.name].max()])
            variables[each.name] = each
    noise, found = _ZERO * max(np.abs(row).max() for row in rows.values()), {}
    for name, row in rows.items():
        size, width, variable = np.abs(row).max(), np.ptp(row), variables[name]
        stated = (variable.bounds.high - variable.bounds.low, variable.scale or 0, size, 1)
        choices = (width * (width > _CONSTANT * size), *stated)
        found[name] = float(next((each for each in choices if noise < each < math.inf), 1))
    return found


def weights_of(setting: Setting, formulas: Formulas, given: Assignments) -> list[dict[str, float]]:
    """For each phase, by NAME, and by final.NAME for the states that no other phase carries on."""
    sizes, legs = ranges(setting), setting.legs
    found = [{each.name: sizes[each.name] ** -2 for each in (*leg.phase.states, *regulated(leg))} for leg in legs]
    at_end = {name: text for name, text in given.items() if "final" in name.split(".")[:-1]}
    _override(setting, formulas, {name: text for name, text in given.items() if name not in at_end}, found)
    for leg, own in zip(legs, found):
        followers = (other for other in legs if other.phase.follows == leg.index)
        carried = {name for other in followers for name in (*other.phase.joined, *other.handover.names)}
        ending = [each.name for each in leg.phase.states if each.name not in carried]
        own |= {f"final.{name}": _FINAL_HORIZONS * leg.span * own[name] for name in ending}
    _override(setting, formulas, at_end, found)
    return found


def _override(setting: Setting, formulas: Formulas, given: Assignments, weights: list[dict[str, float]]) -> None:
    for name, text in general_first(given):
        flag, known = f"--weight {name}={text}", False
        for leg, own in zip(setting.legs, weights):
            if names := matching(name, own, leg.phase):
                own.update(zip(names, formulas.amounts(flag, text, len(names))))
                known = True
                if not all(own[each.name] for each in regulated(leg)):
                    refuse(flag, "the weight of a control must be positive", "give a small one for a strong correction")
        if not known:
            fix = suggestion(name, dict.fromkeys(each for own in weights for each in own))
            refuse(flag, f"the regulator has no state or control {name!r}", fix)
