"""What a requested mesh will cost, worked out before anything is allocated."""

from __future__ import annotations

from bps_cli import resources
from bps_cli.errors import InputError, Mistake
from bps_cli.model.schedule import MOST_KNOTS
from bps_cli.problem.definition import Phase, Problem
from bps_cli.problem.formulas import end_expressions, leaves
from bps_cli.refinement.meshes import automatic_grid
from bps_cli.transcription.schemes import BIRKHOFF_METHODS

# Measured on the orbit transfer: trust-constr's time is about this times the cube of the number of state values.
_TRUST_CONSTR_SECONDS = 1.5e-7
_DENSE_FACTORISATION_SECONDS = 2e-10
_SLOW_SECONDS = 120
# BLAS threads cost more than they save on a dense matrix of lower order.
_THREADED_ORDER = 2000


def _degree(phase: Phase) -> int:
    knots = phase.mesh.knots
    return (phase.mesh.N or 0) // (1 if knots == "auto" else len(knots) + 1)


def _unknowns_per_node(phase: Phase) -> int:
    return 2 * len(phase.states) + len(phase.controls) + len(phase.path)


def _dense_size(problem: Problem) -> int:
    """The order of the KKT matrix if it has to be dense, else zero."""
    if all(phase.mesh.method in BIRKHOFF_METHODS for phase in problem.phases):
        return 0
    return sum((phase.mesh.N or 0) * _unknowns_per_node(phase) for phase in problem.phases)


def useful_threads(problem: Problem) -> int:
    return resources.MOST_THREADS if _dense_size(problem) > _THREADED_ORDER else 1


def bytes_needed(problem: Problem, solver: str) -> float:
    needed = 8.0 * 3 * _dense_size(problem) ** 2
    taken = (
        sum(each.op == "at" for each in leaves(*end_expressions(problem))) if any(map(_degree, problem.phases)) else 0
    )
    for phase in problem.phases:
        N, degree, width = phase.mesh.N or 0, _degree(phase), _unknowns_per_node(phase)
        # The band with its factors, and some fifty vectors.
        needed += 8 * N * width * (3 * width * (1 if degree >= 50_000 else 2) + 50)
        if (phase.mesh.grid or automatic_grid(degree, phase.infinite)) != "cgl":
            needed += 8 * 8 * degree**2
        # Values that are read between the nodes need the exact matrix, with a full block for each segment.
        if taken > MOST_KNOTS or any(each.copies for each in phase.controls):
            needed += 100 * degree * (taken + N * len(phase.states) ** 2)
        if solver == "trust-constr":
            needed += 12 * 4 * N * degree * len(phase.states) ** 2
    return needed


def refuse_if_too_large(problem: Problem, solver: str) -> None:
    if (needed := bytes_needed(problem, solver)) and needed > (available := resources.memory()):
        cause = f"this mesh needs about {needed / 1e9:,.1f} GB of memory, and {available / 1e9:,.1f} GB is available"
        fix = "lower --N; only --grid cgl with a birkhoff method and the newton solver needs no N-by-N matrix"
        raise InputError(Mistake(cause, file=next(iter(problem.files), ""), fix=fix))


def slowness(problem: Problem, solver: str) -> str | None:
    """A warning, if the solver asked for will take many minutes on the mesh asked for."""
    if solver == "trust-constr":
        work = sum((phase.mesh.N or 0) * _degree(phase) ** 2 * len(phase.states) ** 3 for phase in problem.phases)
        seconds, remedy = _TRUST_CONSTR_SECONDS * work, "--solver newton"
        cause = "trust-constr factorises the dense Birkhoff blocks at every step"
    else:
        seconds, remedy = _DENSE_FACTORISATION_SECONDS * _dense_size(problem) ** 3, "--method birkhoff"
        cause = "This method needs a dense factorisation at every step"
    if seconds < _SLOW_SECONDS:
        return None
    return f"{cause}, so this mesh will be slow: expect roughly {seconds / 60:,.0f} minutes. {remedy} is faster."
