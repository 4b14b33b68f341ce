"""The certificate: every reason why a trajectory is not the optimum of the problem as the user wrote it."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from bps_cli.certificate.check import Check, flows_of
from bps_cli.certificate.distance import Violation
from bps_cli.certificate.optimality import Optimality
from bps_cli.certificate.peaks import false_peaks
from bps_cli.model.compiled import Model
from bps_cli.records import cached_property, record
from bps_cli.transcription.trajectory import Trajectory

# The most things that a sentence lists.
NAMED = 4
# The cost is stationary, so it is off by about the square of a first-order residual. This is the factor on that root.
_RESIDUAL_ALLOWANCE = 10.0


@record
class Fault:
    """`text` is a clause for the user. `better` has starts that should lead to a lower cost, if any are known.

    `nearby` is one so close that the multipliers still hold.
    """

    part: str
    text: str
    better: Sequence[Trajectory] = ()
    nearby: Trajectory | None = None


class Certificate:
    """`optimality` is None for a trajectory without costates."""

    def __init__(self, check: Check) -> None:
        check.make_exact()
        self.check, self.tolerance = check, check.cost_tolerance
        self.optimality = Optimality(check) if check.trajectory.has_multipliers else None

    @property
    def cost(self) -> float:
        """The minimised one."""
        return self.check.ends.cost

    @cached_property
    def end_violations(self) -> list[Violation]:
        """The worst first."""
        found = self.check.ends.violations(self.check.static_sizes)
        return sorted(found, key=lambda each: -each.relative)

    @cached_property
    def error(self) -> float:
        return max(self.check.error, self.end_violations[0].relative)

    @cached_property
    def untrue(self) -> list[Fault]:
        """What is wrong with the trajectory itself. None of it depends on the costates."""
        return [fault for part in FEASIBILITY for fault in part(self)]

    @cached_property
    def faults(self) -> list[Fault]:
        """Optimality is not asked of a trajectory that is not true."""
        return self.untrue or [fault for part in OPTIMALITY if self.optimality for fault in part(self, self.optimality)]

    def above(self, error: float, tolerance: float | None = None) -> str:
        return f"{error:.1e}, above the tolerance of {tolerance or self.tolerance:g}"


def certify(model: Model, trajectory: Trajectory, deadline: float = np.inf) -> Certificate:
    return Certificate(Check(model, trajectory, flows_of(model, trajectory, deadline)))


def _ends(certificate: Certificate) -> Iterator[Fault]:
    if missed := [str(each) for each in certificate.end_violations if each.relative > certificate.tolerance]:
        yield Fault("ends", f"it misses {'; '.join(missed[:NAMED])}")


def _dynamics(certificate: Certificate) -> Iterator[Fault]:
    for phase in certificate.check.phases:
        if phase.state_error == math.inf:
            yield Fault("dynamics", f"the propagation{phase.where} leaves the trajectory altogether")
        elif phase.state_error > phase.tolerance:
            error = certificate.above(phase.state_error, phase.tolerance)
            yield Fault("dynamics", f"the relative propagation error{phase.where} is {error}")


def _limits(certificate: Certificate) -> Iterator[Fault]:
    for phase in certificate.check.phases:
        if phase.violation > phase.tolerance:
            worst = max(phase.limits.worst, key=lambda each: each.relative)
            error = certificate.above(phase.violation, phase.tolerance)
            yield Fault("limits", f"at or between nodes it misses {worst}, a relative distance of {error}")


def _integrals(certificate: Certificate) -> Iterator[Fault]:
    for phase in certificate.check.phases:
        if phase.integral_error > phase.tolerance:
            error = certificate.above(phase.integral_error, phase.tolerance)
            yield Fault("integrals", f"the relative error of an integral{phase.where} is {error}")


def _peaks(certificate: Certificate) -> Iterator[Fault]:
    for text, better in false_peaks(certificate.check):
        yield Fault("peaks", text, better)


def _cost(certificate: Certificate, _: Optimality) -> Iterator[Fault]:
    if (error := certificate.check.cost_error or 0) > certificate.tolerance:
        yield Fault("cost", f"the relative error of the cost is {certificate.above(error)}")


def _least_hamiltonian(certificate: Certificate, optimality: Optimality) -> Iterator[Fault]:
    if not (gap := optimality.hamiltonian_gap) <= certificate.tolerance:
        text = f"other admissible controls give a lower Hamiltonian, worth {gap:.1e} of the cost"
        yield Fault("least Hamiltonian", text, optimality.with_better_controls())


def _curvature(_: Certificate, optimality: Optimality) -> Iterator[Fault]:
    if optimality.descent:
        far, near = optimality.descent[1:]
        yield Fault("curvature", "it is a saddle, from which the cost falls in some direction", [far], near)


def _stationarity(certificate: Certificate, optimality: Optimality) -> Iterator[Fault]:
    allowed = _RESIDUAL_ALLOWANCE * math.sqrt(certificate.tolerance)
    slope, name = optimality.transversality or (0, "")
    for figure, text in (
        (optimality.control_residual, "the Hamiltonian is not stationary in the controls"),
        (optimality.hamiltonian_drift or 0, "the Hamiltonian is not constant, though nothing depends on time"),
        (slope, f"the cost still changes with {name}"),
    ):
        if not figure <= allowed:
            yield Fault("stationarity", f"{text} (relative residual {figure:.1e})")


FEASIBILITY: list[Callable[[Certificate], Iterator[Fault]]] = [_ends, _dynamics, _limits, _integrals, _peaks]
OPTIMALITY: list[Callable[[Certificate, Optimality], Iterator[Fault]]] = [
    _cost,
    _least_hamiltonian,
    _curvature,
    _stationarity,
]
