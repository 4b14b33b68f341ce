"""`--starts`: that many guesses, whether or not they agree."""

from collections.abc import Iterator
from itertools import chain, count, islice

from bps_cli.refinement.stage import Stage
from bps_cli.starts.guesses import Guess
from bps_cli.strategies.cold import likely_guesses
from bps_cli.strategies.given import from_file, from_solution
from bps_cli.strategies.trials import Trials, distinct

# Factors on the free durations.
_STRETCHES = (1, 1.5, 0.7, 1.2, 2)


def many_starts(trials: Trials) -> Iterator[Stage]:
    """One that fails on a polynomial is tried in steps."""
    plan, smooth, found = trials.plan, trials.smooth, []
    if not plan.starts:
        return
    stored = [from_solution(smooth, plan.guess)] if plan.guess else []
    varied = (_varied(trials, seed) for seed in count(2 + 1000 * plan.seed))
    for guess in islice(chain(stored, from_file(smooth), likely_guesses(smooth), varied), plan.starts):
        if trials.spent:
            break
        stage = trials.solve(guess)
        if (stage is None or stage.spurious) and not guess.trajectory.meshes[0].stepped:
            stage = trials.solve(_in_steps(trials, guess))
        found += [stage] if stage else []
    yield from distinct(found)


def _varied(trials: Trials, seed: int) -> Guess:
    """One of an endless supply that are as unlike each other as they can usefully be."""
    stretch, kind = _STRETCHES[seed % len(_STRETCHES)], seed % 4
    if kind % 2:
        return trials.stepped.switched(seed, stretch)
    return trials.smooth.bent(seed, stretch) if kind else trials.smooth.shot(seed, stretch, generations=1 + seed % 3)


def _in_steps(trials: Trials, guess: Guess) -> Guess:
    return trials.stepped.like(guess.name, guess.trajectory, guess.barrier)
