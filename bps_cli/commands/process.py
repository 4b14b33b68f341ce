"""What bps sets up when it has a process to itself: its streams, signals, memory and exit."""

import atexit
import gc
import io
import os
import signal
import sys
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NoReturn, TextIO

from bps_cli.errors import InputError, Mistake

_STOP_SIGNALS = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]
# glibc's M_TOP_PAD and M_MMAP_THRESHOLD. The second is at its greatest, so that only a huge array is mapped afresh.
_MALLOC_OPTIONS = {-2: 16 << 20, -3: 32 << 20}
# Imports make a million objects and no garbage, so earlier collections only cost time.
_OBJECTS_BETWEEN_COLLECTIONS = 200_000


class _Guarded(io.RawIOBase):
    """Hands its first failure to `on_failure`, and drops all that follows."""

    def __init__(self, raw: Any, on_failure: Callable[[OSError], None]) -> None:
        self._raw, self._on_failure, self._failed = raw, on_failure, False

    def writable(self) -> bool:
        return True

    def fileno(self) -> int:
        return self._raw.fileno()

    def isatty(self) -> bool:
        return self._raw.isatty()

    def write(self, data: Any) -> int | None:
        try:
            return len(data) if self._failed else self._raw.write(data)
        except OSError as error:
            self._failed = True
            self._on_failure(error)
            return len(data)


def _guarded(stream: TextIO | None, on_failure: Callable[[OSError], None]) -> TextIO:
    if stream is None:  # the shell has closed it
        return io.StringIO()
    raw = _Guarded(getattr(stream.buffer, "raw", stream.buffer), on_failure)
    return io.TextIOWrapper(
        io.BufferedWriter(raw), stream.encoding, "backslashreplace", line_buffering=bool(stream.line_buffering)
    )


def _output_failed(error: OSError) -> None:
    """If the reader has gone, the command goes on without it."""
    if not isinstance(error, BrokenPipeError):
        raise InputError(Mistake(f"cannot be written: {error.strerror}", file="standard output")) from None


def guard_streams() -> None:
    """At this level it also covers what click and rich print. Nothing on standard error is worth failing for."""
    sys.stdout, sys.stderr = _guarded(sys.stdout, _output_failed), _guarded(sys.stderr, lambda error: None)


def stop_as_on_ctrl_c() -> None:
    """For SIGTERM and SIGHUP, unless they are ignored already, as under nohup."""
    stopping = False

    def stop(number: int, frame: object) -> None:
        nonlocal stopping
        if not stopping:  # `timeout` and shells send them twice, and the second must not cut the tidying short
            stopping = True
            raise KeyboardInterrupt

    for number in _STOP_SIGNALS:
        if signal.getsignal(number) == signal.SIG_DFL:
            signal.signal(number, stop)


def keep_freed_memory() -> None:
    """glibc would hand each freed array back to the system, and fault its pages in again for the next one."""
    if sys.platform == "linux":
        import ctypes

        with suppress(AttributeError, OSError):
            for option, size in _MALLOC_OPTIONS.items():
                ctypes.CDLL(None).mallopt(option, size)


def run_and_exit(main: Callable[[], int]) -> NoReturn:
    """Threads are joined and exit handlers run as usual, but taking hundreds of modules apart is left to the system."""
    codes: list[int] = []

    @atexit.register  # before the libraries do, so that it runs after theirs
    def leave() -> None:
        if codes:
            sys.stdout.flush()
            sys.stderr.flush()
            os._exit(codes[0])

    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    codes.append(main())
    sys.exit(codes[0])
