"""Lay a whole model out on meshes, as an unscaled program."""

from __future__ import annotations

from collections.abc import Sequence
from copy import copy
from typing import ClassVar

import numpy as np

from bps_cli.arrays import Array, Indices, cleaned
from bps_cli.model.compiled import Model
from bps_cli.records import replace
from bps_cli.transcription.arcs import Arcs
from bps_cli.transcription.blocks import Block
from bps_cli.transcription.defects import LARGEST_KEPT, defects_on
from bps_cli.transcription.knots import nearest
from bps_cli.transcription.mesh import Mesh
from bps_cli.transcription.phase_layout import COST_ROW, PhaseLayout, Register, flat_limits
from bps_cli.transcription.program import BORDER, Program
from bps_cli.transcription.schemes import Triplets
from bps_cli.transcription.smoothing import chatter_block
from bps_cli.transcription.ties import copy_entries, sample_entries, tie_block
from bps_cli.transcription.trajectory import Trajectory


class Layout:
    """`program.blocks` has one block for each phase, then the endpoint's, then any ties, then any penalties.

    The rows `ties` hold the variables `tied` to values elsewhere, of the variables that have `sources` as their first.
    A time that moves needs `statics` to place it.
    """

    _latest: ClassVar[Layout | None] = None

    def __init__(
        self,
        model: Model,
        meshes: Sequence[Mesh],
        arcs: Sequence[Arcs] | None = None,
        literal: bool = False,
        statics: Array | None = None,
    ) -> None:
        self.model, self._literal, self._statics = model, literal, statics
        variables, rows = Register(), Register()
        self.phases: list[PhaseLayout] = []
        first = 0
        for phase, mesh, phase_arcs in zip(model.phases, meshes, arcs or [Arcs()] * len(meshes)):
            self.phases.append(
                PhaseLayout(phase, defects_on(mesh, mesh.method, literal), phase_arcs, variables, rows, first, statics)
            )
            first += 2 * len(mesh.fractions)
        self.statics = variables.add(flat_limits([static.bounds for static in model.statics]))
        self.aggregates = variables.add(
            flat_limits([self.phases[each.phase].aggregate_limits(each) for each in model.aggregates])
        )
        self.events = rows.add(flat_limits([event.bounds for event in model.events]))
        self.aggregate_rows = rows.add((np.zeros(len(self.aggregates)), np.zeros(len(self.aggregates))))
        owners = np.array([aggregate.phase for aggregate in model.aggregates])
        blocks = [
            phase.block(self.statics, self.aggregate_rows[owners == index]) for index, phase in enumerate(self.phases)
        ]
        blocks += [self._endpoint_block(), *self._tie_blocks(rows, statics), *self._timing_blocks(rows)]
        self.scaled_blocks = len(blocks)
        blocks += self._penalty_blocks()
        for block in blocks:
            np.remainder(block.rows, rows.count + 1, out=block.rows)
        self.program = Program(blocks, variables.finish(), rows.finish(), self._far_entries)
        self._place_events(blocks[len(self.phases)])

    @classmethod
    def of(
        cls, model: Model, trajectory: Trajectory, arcs: Sequence[Arcs] | None = None, literal: bool = False
    ) -> Layout:
        """For a solve from `trajectory`. A control with a list of values keeps the nearest to what it has there."""
        meshes = trajectory.meshes
        plain = all(each.plain for each in arcs or ()) and all(phase.schedule.empty for phase in model.phases)
        if plain and sum(mesh.N for mesh in meshes) <= LARGEST_KEPT:
            layout = cls._plain(model, meshes, literal)
        else:
            layout = cls(model, meshes, arcs, literal, trajectory.statics)
        return layout._on_listed_values(trajectory) if model.problem.has_values else layout

    @classmethod
    def _plain(cls, model: Model, meshes: Sequence[Mesh], literal: bool) -> Layout:
        """Several starts, the curvature test and the next solve all ask for much the same one."""
        known = cls._latest
        if not known or literal != known._literal or meshes != [each.mesh for each in known.phases]:
            layout = cls(model, meshes, literal=literal)
        elif model is known.model:
            layout = known
        else:
            alike = model.apart_from_end_values == known.model.apart_from_end_values
            layout = known._with_end_values_of(model) if alike else cls(model, meshes, literal=literal)
        cls._latest = layout
        return layout

    def _with_end_values_of(self, model: Model) -> Layout:
        layout = self.with_own_limits()
        layout.model, layout.phases, limits = model, list(map(copy, self.phases)), layout.program.variables
        for phase, own in zip(layout.phases, model.phases):
            phase.model = own
            limits.lower[phase.states], limits.upper[phase.states] = phase.state_limits()
        return layout

    def _on_listed_values(self, trajectory: Trajectory) -> Layout:
        layout = self.with_own_limits()
        limits = layout.program.variables
        for phase, values in zip(layout.phases, trajectory.phases):
            for control, columns, row in zip(phase.model.phase.controls, phase.controls, values.controls):
                if control.values:
                    listed, owners = np.array(control.values), columns - columns[0]
                    means = np.bincount(owners, row[phase.mesh.nodes]) / np.bincount(owners)
                    limits.lower[columns] = limits.upper[columns] = listed[nearest(listed, means)][owners]
        return layout

    def with_own_limits(self) -> Layout:
        """A copy in which the variables' limits may be changed. A layout itself may be shared."""
        layout, variables = copy(self), self.program.variables
        variables = replace(variables, lower=variables.lower.copy(), upper=variables.upper.copy())
        layout.program = replace(self.program, variables=variables)
        return layout

    def with_arcs(self, arcs: Sequence[Arcs]) -> Layout:
        layout = Layout(self.model, [phase.mesh for phase in self.phases], arcs, self._literal, self._statics)
        new, old = layout.program.variables, self.program.variables
        for phase in self.phases:
            kept = phase.controls[[bool(each.values) for each in phase.model.phase.controls]]
            new.lower[kept], new.upper[kept] = old.lower[kept], old.upper[kept]
        return layout

    def _tie_blocks(self, rows: Register, statics: Array | None) -> list[Block]:
        tied, sources, weights, parts = [], [], [], list[Triplets]()
        for phase in self.phases:
            schedule, firsts = phase.model.schedule, np.append(phase.states[:, 0], phase.controls[:, 0])
            if schedule.samples:
                tied.append(phase.samples)
                sources.append(firsts[schedule.sample_rows])
                weights.append(np.full(len(phase.samples), 1 / len(phase.samples)))
                places = schedule.sample_places(np.ones(len(self.statics)) if statics is None else statics)
                if len(phase.timed):
                    places = np.where(
                        schedule.moving_index < 0,
                        places,
                        np.array(phase.mesh.breaks)[phase.timed[schedule.moving_index]],
                    )
                parts += sample_entries(phase, cleaned(places))
            for each in schedule.copies:
                tied.append(phase.controls[each.row - phase.model.state_count])
                sources.append(np.full(len(tied[-1]), firsts[each.source]))
                weights.append(phase.mesh.widths[phase.mesh.nodes])
                parts += copy_entries(phase, each)
        self.tied, self.sources = (np.concatenate([np.empty(0, dtype=np.intp), *each]) for each in (tied, sources))
        self.ties = rows.add((np.zeros(len(self.tied)),) * 2, np.concatenate([[], *weights]))
        blocks = [tie_block(self.tied, self.ties, parts)] if parts else []
        self._far_entries = blocks[0].columns.size if any(each.model.schedule.rigid for each in self.phases) else 0
        return blocks

    def _timing_blocks(self, rows: Register) -> list[Block]:
        """The rows `timings` hold the knots `timed` to their times."""
        blocks, knots = [], [phase.knots[phase.knot_breaks.searchsorted(phase.timed)] for phase in self.phases]
        self.timed, first = np.concatenate(knots), rows.count
        for phase, own in zip(self.phases, knots):
            if len(own):
                at, columns = rows.add((np.zeros((len(own), 1)),) * 2), np.append(self.statics, own)[:, None]
                blocks.append(Block(phase.model.schedule.timing, columns, np.empty((0, 1)), at, np.ones(at.shape)))
        self.timings = np.arange(first, rows.count)
        return blocks

    @property
    def own_blocks(self) -> Sequence[Block]:
        """Those of the problem itself, without the ties and the penalties."""
        return self.program.blocks[: len(self.phases) + 1]

    @property
    def tie_block(self) -> Block:
        """If there are ties."""
        return self.program.blocks[len(self.phases) + 1]

    @property
    def open_ends(self) -> Indices:
        """The statics, and then each state's final value: whatever runs away shows in one of these."""
        return np.concatenate([self.statics, *(phase.states[:, -1] for phase in self.phases)])

    def _endpoint_block(self) -> Block:
        ends = [
            self.phases[end.phase].states[end.state, 0 if end.end == "initial" else -1] for end in self.model.state_ends
        ]
        columns = np.concatenate(
            [self.statics, np.array(ends, dtype=np.intp), *(each.samples for each in self.phases), self.aggregates]
        )[:, None]
        rows = np.concatenate([[COST_ROW], self.events, self.aggregate_rows])[:, None]
        return Block(self.model.endpoint, columns, np.empty((0, 1)), rows, np.ones(rows.shape))

    def _penalty_blocks(self) -> list[Block]:
        blocks = [
            chatter_block(phase.mesh, phase.controls[phase.model.damped_controls], phase.singular, COST_ROW)
            for phase in self.phases
            if phase.arcs.smoothing and not phase.mesh.stepped
        ]
        # At infinity nothing holds an unstable state, so its last nodes could swing freely. It is meant to settle.
        endless = (phase for phase in self.phases if phase.mesh.stretch and not phase.mesh.stepped)
        blocks += [chatter_block(phase.mesh, phase.states[:, phase.mesh.nodes], True, COST_ROW) for phase in endless]
        return [block for block in blocks if block.columns.size]

    def _place_events(self, endpoint: Block) -> None:
        """Put an event in the band when its variables are neighbours, and keep far couplings out of the band."""
        positions, columns = self.program.variables.positions, endpoint.columns[:, 0]
        hessian, jacobian = endpoint.function.hessian, endpoint.function.jacobian
        first, second = columns[hessian.rows], columns[hessian.columns]
        far = (np.abs(positions[first] - positions[second]) > 2) & (positions[second] != BORDER)
        positions[first[far]] = BORDER
        for output, row in enumerate(self.events, start=1):
            places = positions[columns[jacobian.columns[jacobian.rows == output]]]
            places = places[places != BORDER]
            if len(places) and np.ptp(places) <= 2:
                self.program.rows.positions[row] = places.min() + 1
