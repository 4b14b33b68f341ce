"""Whether the parameters that stand for `highest` and `lowest` are the true peaks, wherever that matters."""

from collections.abc import Iterator

import numpy as np

from bps_cli.certificate.check import Check
from bps_cli.certificate.distance import distances, excess
from bps_cli.model.phase import limits
from bps_cli.problem.definition import PEAKS
from bps_cli.records import replace
from bps_cli.transcription.reading import Reading
from bps_cli.transcription.trajectory import Trajectory

# A peak between the nodes is known only as well as the states, and the cost may feel that many times over.
_ALLOWANCE = 10.0


def false_peaks(check: Check) -> Iterator[tuple[str, list[Trajectory]]]:
    """A clause for each, and a start at the true peak if there is one to go on from."""
    model, ends, statics = check.model, check.ends, check.trajectory.statics
    meanings, reading = [each.meaning for each in model.problem.parameters], Reading(model, check.trajectory)
    for slot, node in enumerate(meanings):
        if not (node and node.op in PEAKS):
            continue
        (value, time), inputs = reading.peak(node), ends.inputs.copy()
        clock = next(
            (k for k, each in enumerate(meanings) if each and each.op == "when" and each.args[0] is node), None
        )
        beyond = (value > statics[slot]) == (node.op == "highest")
        if (beyond and clock is None) or abs(
            value - statics[slot]
        ) <= _ALLOWANCE * check.cost_tolerance * check.static_sizes[slot]:
            continue  # passing a limit on the path is judged with the other limits
        inputs[slot], events = value, model.problem.written.events
        found, rows = model.endpoint.value(inputs), 1 + np.arange(len(events))
        missed = excess(found[rows], *limits([each.bounds for each in model.events[: len(events)]]))
        broken = distances(model.endpoint, rows, missed, inputs, ends.sizes).max(initial=0)
        if max(broken, abs(found[0, 0] - ends.values[0]) / check.cost_sizes.accuracy) > check.cost_tolerance:
            moved = statics.copy()
            moved[[slot, slot if clock is None else clock]] = value, value if clock is None else time
            text = f"{model.statics[slot].name} is {value:.8g}, and not the {statics[slot]:.8g} that the solve assumed"
            yield text, [] if clock is None else [replace(check.trajectory, statics=moved)]
