"""Choose one phase's next mesh."""

from __future__ import annotations

import numpy as np

from bps_cli.arrays import cleaned
from bps_cli.certificate.flow import Flow
from bps_cli.records import replace
from bps_cli.refinement.adaptation import Adaptation, shortfalls
from bps_cli.refinement.meshes import doubled, is_on_requested_nodes, on_requested_grid, towards_degree
from bps_cli.refinement.stage import Stage
from bps_cli.refinement.steps import in_high_degrees
from bps_cli.refinement.switching import anchored, find_arcs
from bps_cli.spectral import grids
from bps_cli.transcription.arcs import Arcs
from bps_cli.transcription.mesh import Mesh

Step = tuple[Mesh, Arcs]

_MOST_SWITCH_SEARCHES = _MOST_RESTRETCHES = 4
# A solution with a tail this small is known well enough to start any mesh, however fine.
_RESOLVED = 1e-7
# A mesh of degree `grids.EXACT_CGL` can spare the last one its factorisation. That pays if it is this much finer.
_WORTH_A_DETOUR = 4
_LARGEST_N, _LARGEST_DENSE_N, _LARGEST_PIECEWISE_N, _LARGEST_ROUGH_N = 1 << 18, 4096, 20_000, 1024


class Planner:
    """Meshes are planned with the `birkhoff` method; the user's own comes in once the nodes are settled."""

    def __init__(self, stage: Stage, index: int) -> None:
        self._index, self._model = index, stage.runner.model.phases[index]
        self._settings = self._model.phase.mesh
        self._restretches = 0
        self._sequences: list[bytes] = []
        self._tails: list[float] = []
        self._rough = False

    def too_large(self, mesh: Mesh) -> bool:
        """Whether refinement should give up rather than go on to this mesh."""
        if len(mesh.degrees) > 1:
            limit = _LARGEST_PIECEWISE_N
        else:
            limit = _LARGEST_ROUGH_N if self._rough else _LARGEST_N if mesh.grid == "cgl" else _LARGEST_DENSE_N
        return not self._settings.N and limit < mesh.N

    def next_step(self, stage: Stage) -> Step | None:
        """None if the nodes need no change."""
        mesh, arcs = stage.result.trajectory.meshes[self._index], stage.result.arcs[self._index]
        if mesh.stepped:
            return in_high_degrees(stage, self._index)
        mesh = mesh.by("birkhoff")
        self._tails.append(float(stage.spectra[self._index].tails.max()))
        if stage.spurious and not self._settings.N:  # nothing about its shape can be believed
            return doubled(mesh), arcs
        found = self._restretched(stage, mesh, arcs) or self._with_switches(stage, mesh, arcs)
        return found or (
            self._towards_degree(stage, mesh, arcs) if self._settings.N else self._adapted(stage, mesh, arcs)
        )

    def _restretched(self, stage: Stage, mesh: Mesh, arcs: Arcs) -> Step | None:
        if not (mesh.stretch and self._model.autonomous) or self._restretches >= _MOST_RESTRETCHES:
            return None
        stretch = _fitting_stretch(stage.flows[self._index])
        if 0.6 < stretch / mesh.stretch < 2.5:
            return None
        self._restretches += 1
        return replace(mesh, stretch=stretch), arcs

    def _with_switches(self, stage: Stage, mesh: Mesh, arcs: Arcs) -> Step | None:
        wanted = self._settings.knots == "auto" and not (arcs.movable or any(self._model.branch_controls))
        if (
            not wanted
            or stage.spurious
            or len(self._sequences) >= _MOST_SWITCH_SEARCHES
            or self._tails[-1] <= self._settings.tolerance
        ):
            return None
        found = find_arcs(mesh, stage.activities[self._index], self._model)
        if found is None or found[1].pins is None:
            return None
        self._sequences.append(found[1].pins.tobytes())
        new = self._sequences.count(self._sequences[-1]) == 1
        return anchored(*found, stage.flows[self._index].fixed_corners) if new else None

    def _towards_degree(self, stage: Stage, mesh: Mesh, arcs: Arcs) -> Step | None:
        """Without automatic knots the last mesh has the method's equations and nothing else."""
        wanted = arcs if self._settings.knots == "auto" or any(self._model.branch_controls) else Arcs()
        if is_on_requested_nodes(mesh, self._settings) and wanted.smoothing == arcs.smoothing:
            return None
        resolved = self._tails[-1] < _RESOLVED
        far = len(mesh.degrees) == 1 and mesh.N < grids.EXACT_CGL <= (self._settings.N or 0) / _WORTH_A_DETOUR
        if resolved and far and not stage.activities[self._index].sides.any():  # a limit settles anew on any mesh
            return replace(mesh, degrees=(grids.EXACT_CGL,), grid="cgl"), wanted
        return towards_degree(mesh, self._settings, resolved), wanted

    def _adapted(self, stage: Stage, mesh: Mesh, arcs: Arcs) -> Step | None:
        settings, spectrum, activity = self._settings, stage.spectra[self._index], stage.activities[self._index]
        rough = not self._model.smooth or stage.flows[self._index].features.places.size > 0
        rough = rough or activity.changes(slice(2, -2)).size > 0 or self._has_hidden_corner(stage)
        plainly_coarse = not rough and len(mesh.degrees) == 1 and self._tails[-1] > 10 * settings.tolerance
        check = None if plainly_coarse else stage.check().phases[self._index]
        self._rough = rough = rough or bool(check and check.violation > 100 * max(self._tails[-1], settings.tolerance))
        needed = shortfalls(spectrum, check, self._cost_error(stage) if check else 0, settings.tolerance)
        if needed.max() > 1:
            adaptation = Adaptation(
                stage.flows[self._index], spectrum, check, activity, settings.knots == "auto", rough
            )
            mesh, arcs = adaptation.improved(needed, arcs)
        elif is_on_requested_nodes(mesh, settings):
            return None
        return on_requested_grid(mesh, settings), arcs

    def _cost_error(self, stage: Stage) -> float:
        """As far as it is this phase's to mend."""
        check = stage.check()
        parts = [float(cleaned(np.abs(each.cost_errors).max(), nan=1)) for each in check.phases]
        error = check.cost_error or 0
        return error * parts[self._index] / max(parts) if error > check.cost_tolerance else 0

    def _has_hidden_corner(self, stage: Stage) -> bool:
        """A jump or kink that no constraint explains: a higher degree gained little, and the roughness is local.

        Next to an end it may be a boundary layer, which one polynomial resolves in the end.
        """
        values = stage.result.trajectory.phases[self._index]
        if values.mesh.N < 96 or len(self._tails) < 3 or self._tails[-1] < self._tails[-2] / 12:
            return False
        rows = np.vstack([values.states, values.controls]) / stage.flows[self._index].sizes[:, None]
        wiggle = np.abs(np.diff(rows, 6)).max(axis=0)
        inner = 0.03 * len(wiggle) < wiggle.argmax() < 0.97 * len(wiggle)
        return bool(np.mean(wiggle > 0.05 * wiggle.max()) < 0.3 and (inner or values.mesh.N >= 1536))


def _fitting_stretch(flow: Flow) -> float:
    """From a solution: twice the time by which all but a twentieth of the running cost, or of the motion, is over."""
    values, mesh = flow.values, flow.values.mesh
    activity = np.abs(flow.integrands[0]) * mesh.widths[mesh.nodes]
    if not activity.any():
        activity = np.abs(np.diff(values.states) / flow.state_sizes[:, None]).sum(axis=0)[mesh.nodes]
    done = np.cumsum(activity) - activity / 2
    return 2 * float(np.interp(0.95 * activity.sum(), done, mesh.place(mesh.fractions[mesh.nodes]))) or mesh.stretch
