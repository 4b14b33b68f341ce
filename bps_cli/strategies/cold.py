"""Start from nothing: on one polynomial, which is quick, then on many, and then in steps, which cannot cheat."""

from collections.abc import Iterator

from bps_cli.records import replace
from bps_cli.refinement.stage import Stage
from bps_cli.starts.first_meshes import pieces
from bps_cli.starts.guesses import Guess, Guesses
from bps_cli.strategies.trials import Trials

# On one polynomial many problems have no true solution at all, so it is soon given up.
_POLYNOMIAL_FAILURES, _PIECEWISE_FAILURES, _STEPPED_FAILURES = 3, 1, 4


def one_polynomial(trials: Trials) -> Iterator[Stage]:
    """Where the problem imposes more knots than it would have nodes, steps are the quicker."""
    if trials.stepped.meshes.stepped and any(
        len(each.schedule.fixed) > trials.smooth.meshes.degree for each in trials.model.phases
    ):
        return
    yield from trials.compared(likely_guesses(trials.smooth), _POLYNOMIAL_FAILURES)


def in_pieces(trials: Trials) -> Iterator[Stage]:
    """For smooth controls that must ride a constraint on the states.

    A step has one control value for three nodes, so on such an arc its multipliers swing and Newton's method creeps.
    """
    phases = trials.model.phases
    rides = any(not all(each.steered_path) for each in phases)
    if (
        rides
        and trials.stepped.meshes.stepped
        and all(each.smooth and not any(each.linear_controls) for each in phases)
    ):
        guesses = (
            replace(each, trajectory=each.trajectory.resampled(list(map(pieces, each.trajectory.meshes))))
            for each in likely_guesses(trials.stepped)
        )
        yield from trials.compared(guesses, _PIECEWISE_FAILURES)


def in_steps(trials: Trials) -> Iterator[Stage]:
    if trials.stepped.meshes.stepped:
        yield from trials.compared(likely_guesses(trials.stepped), _STEPPED_FAILURES)


def many_swings(trials: Trials) -> Iterator[Stage]:
    """A flight that arrives after many turns or swings has what no other guess could, and is compared with none."""
    flight = trials.smooth.flight
    if flight.natural and flight.lively and not trials.model.problem.events:  # a flight takes no notice of events
        yield from trials.compared([trials.smooth.flown()], 1)


def likely_guesses(guesses: Guesses) -> Iterator[Guess]:
    model = guesses.meshes.model
    if model.convex and not guesses.meshes.stepped:
        yield Guess("straight lines", guesses.line())
    # A flight takes no notice of events, so with those it comes last.
    early = guesses.flight.natural and not model.problem.events
    if early:
        yield guesses.flown()
    yield guesses.shot(0)
    yield guesses.straight()
    yield guesses.shot(1)
    if not early and (guesses.flight.natural or guesses.meshes.stepped):
        yield guesses.flown()
