"""Approximate transition matrices for a model with many states, at a cost that follows its sparsity."""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from bps_cli.arrays import Array, Indices, cleaned
from bps_cli.certificate.flow import Flow

# exp(z) is taken as twice the real part of RESIDUE / (z - POLE), its Padé approximant of degrees one and two. That
# damps whatever is too fast for it. It is applied this many times to a window.
_POLE, _RESIDUE, _PARTS = 2 + np.sqrt(2) * 1j, 1 - 2.5 * np.sqrt(2) * 1j, 4


class Transition:
    """Of one window. It multiplies errors in units of the states' sizes, as a matrix would."""

    def __init__(self, shifted: sparse.csc_array) -> None:
        try:
            self._factors = splu(shifted)
        except RuntimeError:  # singular, or not finite
            self._factors = None

    def __matmul__(self, errors: Array) -> Array:
        for _ in range(_PARTS):
            errors = 2 * (_RESIDUE * self._factors.solve(errors + 0j)).real if self._factors else errors * np.nan
        return errors


def sparse_transitions(flow: Flow, windows: Indices) -> list[Transition]:
    """From the Jacobian in the middle of each."""
    model, mesh, count = flow.model, flow.values.mesh, flow.model.state_count
    pattern, middles = model.in_time.jacobian, (mesh.fractions[windows] + mesh.fractions[windows + 1]) / 2
    own = (pattern.rows < count) & (pattern.columns < count)
    rows, columns = (np.append(each[own], np.arange(count)) for each in (pattern.rows, pattern.columns))
    slopes = cleaned(pattern.function(flow.inputs_at(middles, mesh.segments[windows]))[own])
    slopes *= np.diff(mesh.fractions)[windows] * flow.values.span * mesh.pace(middles) / _PARTS
    slopes *= (flow.state_sizes[pattern.columns[own]] / flow.state_sizes[pattern.rows[own]])[:, None]
    entries = np.vstack([slopes, np.full((count, len(windows)), -_POLE)])
    return [Transition(sparse.csc_array((each, (rows, columns)), shape=(count, count))) for each in entries.T]
