"""Run a sweep's cases: here, in worker processes, or on a Dask cluster.

The cases are cut into one chain for each job. A case starts from the nearest solved one in its own chain, so the
results do not depend on which job happens to finish first.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from bps_cli.errors import InputError, Mistake
from bps_cli.results.solution import Solution
from bps_cli.sweeps.cases import Row, Sweep, solve_case
from bps_cli.sweeps.processes import worker_pool

_REMEMBERED = 64
_CONNECTION_SECONDS = 10
# Soon enough to explain a silence, and seldom enough to be no load on a scheduler.
_WATCH_SECONDS = 2

Submit = Callable[..., Future[Any]]


@dataclass(frozen=True)
class _Workers:
    """They take `capacity` cases at once. `watch` is called now and then while no case finishes."""

    submit: Submit
    capacity: int
    watch: Callable[[], None] = lambda: None


class _Chain:
    def __init__(self, sweep: Sweep, indices: Sequence[int]) -> None:
        self._sweep, self.waiting = sweep, deque(indices)
        self.solved: deque[tuple[int, Solution]] = deque(maxlen=_REMEMBERED)

    def submit_next(self, submit: Submit) -> Future[Any]:
        sweep = self._sweep
        self.current = index = self.waiting.popleft()
        _, hint = min(self.solved, key=lambda each: sweep.distance(each[0], index), default=(0, None))
        return submit(
            solve_case, sweep.source, dict(zip(sweep.names, sweep.cases[index])), sweep.options, sweep.outputs, hint
        )


def finished_cases(
    sweep: Sweep, todo: Sequence[int], jobs: int | None, scheduler: str | None, tell: Callable[[str], None]
) -> Generator[tuple[int, Row]]:
    """Each case's index and row, as it finishes."""
    with _workers(min(jobs or 1, len(todo)), scheduler, tell) as workers:
        chains = [
            _Chain(sweep, part.tolist())
            for part in np.array_split(np.array(todo), jobs or workers.capacity)
            if len(part)
        ]
        running = {chain.submit_next(workers.submit): chain for chain in chains}
        while running:
            while not (done := wait(running, _WATCH_SECONDS, FIRST_COMPLETED).done):
                workers.watch()
            for future in done:
                chain = running.pop(future)
                row, solution = _result(future)
                if solution:
                    chain.solved.append((chain.current, solution))
                yield chain.current, row
                if chain.waiting:
                    running[chain.submit_next(workers.submit)] = chain


def _result(future: Future[Any]) -> tuple[Row, Solution | None]:
    try:
        return future.result()
    except Exception as error:  # a worker died, or its bps is missing or different
        raise InputError(
            Mistake(f"a worker failed: {error!r}", fix="mend the cause, and go on with --resume")
        ) from None


def _workers(jobs: int, scheduler: str | None, tell: Callable[[str], None]) -> AbstractContextManager[_Workers]:
    if scheduler:
        return _cluster(scheduler, tell)
    return _processes(jobs) if jobs > 1 else nullcontext(_Workers(_at_once, 1))


def _at_once(function: Callable[..., Any], *arguments: Any) -> Future[Any]:
    future: Future[Any] = Future()
    future.set_result(function(*arguments))
    return future


@contextmanager
def _processes(jobs: int) -> Iterator[_Workers]:
    with worker_pool(jobs) as pool:
        yield _Workers(pool.submit, jobs)


@contextmanager
def _cluster(address: str, tell: Callable[[str], None]) -> Iterator[_Workers]:
    flag = f"--scheduler {address}"
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            Mistake("Dask is not installed", flag, fix='install the extra: pip install ".[dask]"')
        ) from None
    try:
        client = Client(address, timeout=_CONNECTION_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            Mistake(f"cannot connect: {error}", flag, fix="check the address, and that the scheduler is running")
        ) from None
    with client:
        capacity = max(1, sum(client.nthreads().values()))
        yield _Workers(client.get_executor(pure=False).submit, capacity, _watcher(client, address, tell))


def _watcher(client: Any, address: str, tell: Callable[[str], None]) -> Callable[[], None]:
    """Having no workers is no error: an adaptive cluster starts them only once it has work, perhaps from a queue."""
    had_workers = True

    def watch() -> None:
        nonlocal had_workers
        with suppress(OSError):  # a scheduler that is lost for good fails the cases themselves
            has_workers = client.status == "running" and bool(client.nthreads())
            if had_workers and not has_workers:
                tell(f"warning: no workers at {address}; waiting for one, as from 'dask worker {address}'")
            had_workers = has_workers

    return watch
