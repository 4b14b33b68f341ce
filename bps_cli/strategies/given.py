"""Start from what the user gave. That picks the local optimum, so it is not compared with other starts."""

from collections.abc import Iterator

from bps_cli.refinement.stage import Stage
from bps_cli.results.solution import Solution
from bps_cli.results.stored import stored_trajectory
from bps_cli.starts.guesses import Guess, Guesses
from bps_cli.strategies.trials import BRIEF, Trials

# A solution with knots that needs this degree as one polynomial has corners, which make such a solve very slow.
_CORNERED_DEGREE = 512


def stored_guess(trials: Trials) -> Iterator[Stage]:
    if solution := trials.plan.guess:
        smooth = from_solution(trials.smooth, solution)
        pairs = zip(solution.phases, smooth.trajectory.meshes)
        cornered = any(phase.details.get("knots") and mesh.N > _CORNERED_DEGREE for phase, mesh in pairs)
        if not (cornered and trials.stepped.meshes.stepped):
            yield from _believable(trials.solve(smooth))
        yield from _believable(trials.solve(from_solution(trials.stepped, solution)))


def neighbour(trials: Trials) -> Iterator[Stage]:
    """The solution of a nearby problem, unless it has many turns: their number would be wrong here."""
    if trials.plan.hint:
        guess = from_solution(trials.smooth, trials.plan.hint)
        if trials.smooth.meshes.degree >= guess.trajectory.meshes[0].N or not trials.smooth.flight.lively:
            yield from _believable(trials.solve(guess, BRIEF))


def guess_in_file(trials: Trials) -> Iterator[Stage]:
    for guesses in (trials.smooth, trials.stepped):
        for guess in from_file(guesses):
            yield from _believable(trials.solve(guess))


def from_solution(guesses: Guesses, solution: Solution) -> Guess:
    return guesses.like("the stored solution", stored_trajectory(guesses.meshes.model, solution, complete=False))


def from_file(guesses: Guesses) -> Iterator[Guess]:
    """A guess for the controls alone is best flown."""
    phases = guesses.meshes.model.problem.phases
    if not any(each.guess for phase in phases for each in phase.variables):
        return
    if not any(state.guess for phase in phases for state in phase.states) and guesses.flight.natural:
        yield guesses.flown()
    yield Guess("the file's guess", guesses.line())


def _believable(stage: Stage | None) -> Iterator[Stage]:
    if stage and (stage.stepped or not stage.spurious):
        yield stage
