"""The nominal run through all the phases, and then the spread ones."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from bps_cli.arrays import Array
from bps_cli.expressions.graph import Expr, symbols_in
from bps_cli.simulation import result
from bps_cli.simulation.breaks import Landmarks
from bps_cli.simulation.closing import replayed
from bps_cli.simulation.flight import Flight
from bps_cli.simulation.measures import Measures
from bps_cli.simulation.record import POINTS, Record
from bps_cli.simulation.setting import Setting
from bps_cli.simulation.spread import Spread
from bps_cli.simulation.stepping import CHATTER_STEP
from bps_cli.simulation.system import System

# Runs are flown in batches that record at most this many numbers, which is 240 MB.
_MOST_RECORDED = 30_000_000


class Campaign:
    """The `nominal` records end with the phase in which that run broke off, if it did."""

    def __init__(self, setting: Setting, spread: Spread, laws: Mapping[Expr, Expr]) -> None:
        self._setting, self._spread, self._measures = setting, spread, Measures(setting, spread)
        self.systems = []
        for leg, watched in zip(setting.legs, self._measures.watched):
            others = [each for each in leg.phase.controls if not each.algebraic and each.symbol not in laws]
            self.systems.append(System(leg, {**laws, **{x.symbol: replayed(leg, x) for x in others}}, spread, watched))
        self._landmarks = [Landmarks(each) for each in self.systems]
        self._no_offsets = np.zeros((len(spread.symbols), 1))
        self.nominal = self._fly(self._no_offsets, None)

    def _fly(self, offsets: Array, guides: Sequence[Record] | None) -> list[Record]:
        records: list[Record] = []
        for system, landmarks in zip(self.systems, self._landmarks):
            flight = Flight(system, landmarks, self._start(system, records, offsets), offsets)
            records.append(flight.along(guides[system.leg.index].breaks) if guides else flight.nominal())
            if records[-1].cause:
                break
        return records

    def _start(self, system: System, records: Sequence[Record], offsets: Array) -> Array:
        """A state that events decide gets its own offset last, and follows those of the others."""
        leg, start, drawn = system.leg, system.starts(offsets), dict(zip(self._spread.offsets, offsets))
        if (before := leg.phase.follows) is not None:
            theirs = self.systems[before].leg.phase.states
            ends = {each.name: row for each, row in zip(theirs, records[before].segments[-1][..., -1])}
            for row, state in enumerate(leg.phase.states):
                if state.name in leg.phase.joined:
                    start[row] = ends[state.name]
        shifts = np.array([drawn.get(each.symbol, np.zeros(offsets.shape[1])) for each in leg.phase.states])
        decided = np.isin([each.name for each in leg.phase.states], leg.handover.names)[:, None]
        earlier = self._measures.read(list(leg.handover.earlier.values()), records, offsets)
        states = system.handed_over(start[: system.count] + shifts * ~decided, earlier, offsets)
        return np.vstack([states + shifts * decided, start[system.count :]])

    def report_on(self, report: dict[str, Any], offsets: Array | None) -> list[dict[str, Array]]:
        """Fill in the verdict and the measures, and give the bands."""
        if (last := self.nominal[-1]).cause:
            message = f"The run breaks off at t = {last.lost[0]:.6g}: {last.cause}."
            message += " It is the nominal one, so no others were flown." * (offsets is not None)
            report.update(status="failed", message=message, stopped_at=last.lost[0], failed_runs=1)
            return []
        nominal = self._measures(self.nominal, self._no_offsets)
        runs, bands = (nominal, []) if offsets is None else self._many(offsets)
        report.update(result.measured_keys(self._setting.problem, self._measures, nominal, runs))
        report.update(status="simulated", message=_verdict(report), warnings=list(self._warnings(report)))
        return bands

    def _many(self, offsets: Array) -> tuple[dict[str, Array], list[dict[str, Array]]]:
        """The bands are those of the first batch."""
        recorded = sum(each.size for record in self.nominal for each in record.segments)
        batch = max(_MOST_RECORDED // (recorded + len(POINTS) * len(self._measures.nodes)), 2)
        found, bands = [], list[dict[str, Array]]()
        for first in range(0, offsets.shape[1], batch):
            records = self._fly(own := offsets[:, first : first + batch], self.nominal)
            found.append(self._measures(records, own))
            for system, record, guide in zip(self.systems, records, self.nominal):
                guide.chatter = record.chatter if guide.chatter is None else guide.chatter
                if not first and (whole := np.isfinite(found[0]["finals"]).all(axis=0)).any():
                    columns = result.columns_of(system, record)
                    bands.append({name: np.quantile(rows[whole], result.QUANTILES, axis=0) for name, rows in columns})
        return {name: np.hstack([each[name] for each in found]) for name in found[0]}, bands

    def _warnings(self, report: Mapping[str, Any]) -> Iterator[str]:
        if report["failed_runs"]:
            yield (
                f"{report['failed_runs']} of {report['runs']} runs blow up or become undefined. They count as breaking "
                "every constraint, and the other statistics leave them out."
            )
        if not np.isfinite(report["cost"]):
            yield "The cost is undefined along this run."
        for time in [each.chatter for each in self.nominal if each.chatter is not None][:1]:
            yield (
                f"The rates jump back and forth from about t = {time:.4g}, as in a sliding mode. Plain steps are taken "
                f"there, so expect errors of {5 * CHATTER_STEP:.0e} or more. Round the jump, as by tanh(v/0.01)."
            )
        used = {*self._measures.inputs_used, *(x for each in self.systems for x in symbols_in(*each.expressions))}
        for node, offset in self._spread.offsets.items():
            if offset not in used and (node.op == "constant" or node.data.kind == "parameter"):
                yield f"Nothing in the run depends on {offset.data.name}, so its spread has no effect."


def _verdict(report: Mapping[str, Any]) -> str:
    subject, count = "The nominal run" if report["runs"] > 1 else "The run", len(report["constraints"])
    if broken := sum(each["broken"] for each in report["constraints"].values()):
        return f"{subject} reaches the end, and breaks {broken} of {count} constraint{'s' * (count > 1)}."
    return f"{subject} reaches the end{', and meets every constraint' * bool(count)}."
