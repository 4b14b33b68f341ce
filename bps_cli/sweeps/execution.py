"""Run a sweep's cases: here, in worker processes, or on a Dask cluster.

The cases are cut into one chain for each job. A case starts from the nearest solved one in its own chain, so the
results do not depend on which job happens to finish first.
"""

from __future__ import annotations

import multiprocessing
import signal
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import Any

import numpy as np

from bps_cli.errors import InputError, Mistake
from bps_cli.results.solution import Solution
from bps_cli.sweeps.cases import Row, Sweep, solve_case

_REMEMBERED = 64
_CONNECTION_SECONDS = 10

Submit = Callable[..., Future[Any]]


class _Chain:
    def __init__(self, sweep: Sweep, indices: Sequence[int]) -> None:
        self._sweep, self.waiting = sweep, deque(indices)
        self.solved: deque[tuple[int, Solution]] = deque(maxlen=_REMEMBERED)

    def submit_next(self, submit: Submit) -> Future[Any]:
        sweep = self._sweep
        self.current = index = self.waiting.popleft()
        _, hint = min(self.solved, key=lambda each: sweep.distance(each[0], index), default=(0, None))
        return submit(solve_case, sweep.source, dict(zip(sweep.names, sweep.cases[index])), sweep.options, hint)


def finished_cases(
    sweep: Sweep, todo: Sequence[int], jobs: int | None, scheduler: str | None
) -> Generator[tuple[int, Row]]:
    """Each case's index and row, as it finishes."""
    with _workers(min(jobs or 1, len(todo)), scheduler) as (submit, capacity):
        chains = [
            _Chain(sweep, part.tolist()) for part in np.array_split(np.array(todo), jobs or capacity) if len(part)
        ]
        running = {chain.submit_next(submit): chain for chain in chains}
        while running:
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                chain = running.pop(future)
                row, solution = _result(future)
                if solution:
                    chain.solved.append((chain.current, solution))
                yield chain.current, row
                if chain.waiting:
                    running[chain.submit_next(submit)] = chain


def _result(future: Future[Any]) -> tuple[Row, Solution | None]:
    try:
        return future.result()
    except Exception as error:  # a worker died, or its bps is missing or different
        raise InputError(
            Mistake(f"a worker failed: {error!r}", fix="mend the cause, and go on with --resume")
        ) from None


def _workers(jobs: int, scheduler: str | None) -> AbstractContextManager[tuple[Submit, int]]:
    """A way to submit work, and how many cases it can take at once."""
    if scheduler:
        return _cluster(scheduler)
    return _processes(jobs) if jobs > 1 else nullcontext((_at_once, 1))


def _at_once(function: Callable[..., Any], *arguments: Any) -> Future[Any]:
    future: Future[Any] = Future()
    future.set_result(function(*arguments))
    return future


@contextmanager
def _processes(jobs: int) -> Iterator[tuple[Submit, int]]:
    """The workers leave Ctrl-C to this process, which ends them."""
    context = multiprocessing.get_context("spawn")
    pool = ProcessPoolExecutor(jobs, context, initializer=signal.signal, initargs=(signal.SIGINT, signal.SIG_IGN))
    others = set(multiprocessing.active_children())
    try:
        yield pool.submit, jobs
    finally:
        for worker in set(multiprocessing.active_children()) - others:
            worker.terminate()
        pool.shutdown(cancel_futures=True)


@contextmanager
def _cluster(address: str) -> Iterator[tuple[Submit, int]]:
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
        yield client.get_executor(pure=False).submit, max(1, sum(client.nthreads().values()))
