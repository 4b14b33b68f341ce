"""A refined solution, and the certificate's word on it."""

from __future__ import annotations

from bps_cli.certificate.existence import ROUGHLY_TRUE
from bps_cli.certificate.judgement import Certificate, Fault, certify
from bps_cli.certificate.verdict import Verdict
from bps_cli.model.compiled import Model
from bps_cli.records import cached_property, mutable_record
from bps_cli.refinement.algorithm import Refinement
from bps_cli.solvers.runner import MeshResult
from bps_cli.transcription.trajectory import projected


@mutable_record
class Answer:
    """`refinement` may be of a stand-in for `model`, and `reservation` says if that could not be removed."""

    model: Model
    refinement: Refinement
    reservation: str | None = None

    @property
    def result(self) -> MeshResult:
        return self.refinement.best.result

    @cached_property
    def certificate(self) -> Certificate:
        stage, journal = self.refinement.best, self.refinement.runner.journal
        check = stage.check() if stage.runner.model is self.model else None
        with journal.timing("verify"):
            own = projected(self.model, stage.result.trajectory)
            certificate = Certificate(check) if check else certify(self.model, own, journal.budget.deadline)
            _ = certificate.faults
        return certificate

    @property
    def doubt(self) -> str | None:
        return self.reservation or self.refinement.doubt

    @property
    def solved(self) -> bool:
        return self.refinement.on_requested_mesh and not (self.certificate.faults or self.doubt)

    @property
    def as_good_as_its_mesh(self) -> bool:
        """A degree of the user's own that is too low stays so from any start."""
        return self.refinement.fixed and self.refinement.finished and not self.lead

    @property
    def lead(self) -> Fault | None:
        """One with starts that should lead to a lower cost."""
        return next((fault for fault in self.certificate.faults if fault.better), None)

    @property
    def error(self) -> float:
        return max(self.certificate.error, self.refinement.best.error * self.refinement.best.stepped)

    @property
    def roughly_true(self) -> bool:
        return self.certificate.error < ROUGHLY_TRUE

    @cached_property
    def rank(self) -> tuple[bool, bool, bool, float]:
        """The solved by cost, then the true by cost, and then the others by error."""
        true = not self.certificate.untrue and self.error <= self.certificate.tolerance
        return (
            not self.solved,
            not self.refinement.on_requested_mesh,
            not true,
            self.certificate.cost if true else self.error,
        )

    def verdict(self) -> Verdict:
        refinement, certificate, N = self.refinement, self.certificate, self.result.row["N"]
        if not refinement.on_requested_mesh:
            reason = refinement.failure.outcome.stop.value if refinement.failure else "refinement gave up"
            return Verdict(
                "stalled",
                f"A solution was found with N = {N}, but not on the mesh asked for: {reason}. That mesh is "
                "probably too coarse, or its method over-determines this problem: try a larger --N, --N auto or "
                "--method birkhoff.",
            )
        if self.solved:
            message = (
                f"The optimality conditions hold, and the relative error by propagation is {certificate.error:.1e}."
            )
            return Verdict("solved", message)
        faults = "; ".join(fault.text for fault in certificate.faults[:2])
        if certificate.error <= certificate.tolerance:
            advice = "Try a guess, --starts, or writing its arcs as phases"
            return Verdict(
                "inaccurate", f"The trajectory is accurate, but may not be optimal: {faults or self.doubt}. {advice}."
            )
        faults = faults or self.doubt or ""
        if refinement.fixed:
            return Verdict("inaccurate", f"The discrete problem is solved, but {faults}. Raise --N, or use --N auto.")
        fix = "Accept it with a larger --tolerance, or help" if self.roughly_true else "Do not use it; help"
        return Verdict(
            "inaccurate",
            f"Refinement gave up. On its best mesh, N = {N}, {faults}. {fix} with a guess, --knots or phases.",
        )
