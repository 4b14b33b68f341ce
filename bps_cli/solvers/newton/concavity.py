"""Find the nodes where the controls lie near a maximum or a saddle of the Hamiltonian.

On a fine mesh one node's controls have next to no effect on the states, so at an optimum the Hamiltonian curves
upward in them at every node (the Legendre-Clebsch condition). A banded stand-in does not have the true inertia, and a
few wrong nodes are too little for the curvature test to notice. Newton's method would settle on them.
"""

import numpy as np

from bps_cli.arrays import Array, cleaned
from bps_cli.solvers.newton.barrier import BarrierProgram
from bps_cli.transcription.program import Hessian, Jacobian

# Per unit of weight: the curvature across an equality, and what counts as round-off beside that.
_RIGID, _FLAT = 1e6, 1e-8


def reversing_shift(barrier: BarrierProgram, jacobian: Jacobian, hessian: Hessian, stiffness: Array) -> Array:
    """What to add to the diagonal `stiffness` to turn each node's most negative curvature positive."""
    rigid, split = _RIGID * barrier.weights, barrier.split
    held = np.where(barrier.free, np.minimum(stiffness, rigid), rigid)
    diagonal, across_rows = held[:split] + hessian.diagonal(), _RIGID * barrier.program.rows.weights
    across_rows[barrier.slack_rows] = held[split:]
    shift, slopes = np.zeros_like(stiffness), {id(block): local for block, local in jacobian.parts}
    for block, local in hessian.parts:
        if not (block.dynamics and block.dynamics.control_count):
            continue
        controls = block.rate_count + np.arange(block.dynamics.control_count)
        columns, lower = block.columns[controls].T, local.dense(controls, controls)
        lower[:, range(len(controls)), range(len(controls))] = diagonal[columns]
        path = np.arange(block.dynamics.path_count)
        normals = slopes[id(block)].dense(block.rate_count + path, controls)
        lower += np.einsum("pn,npi,npj->nij", across_rows[block.rows[path]], normals, normals)
        least = _least_eigenvalues(lower)[:, None]
        shift[columns] = np.where(least < -_FLAT * barrier.weights[columns], -2 * least, 0)
    return shift


def _least_eigenvalues(lower: Array) -> Array:
    """Of symmetric matrices, from their lower triangles."""
    return np.asarray(lower[:, 0, 0] if lower.shape[1] == 1 else np.linalg.eigvalsh(cleaned(lower))[:, 0])
