"""How many threads and how much memory this process may use."""

import math
import os
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import lru_cache
from pathlib import Path
from typing import Any

# Our matrices are too small to keep more busy.
MOST_THREADS = 8
THREAD_VARIABLES = (
    "OMP_NUM_THREADS",
    "OMP_THREAD_LIMIT",
    "OPENBLAS_NUM_THREADS",
    "GOTO_NUM_THREADS",
    "MKL_NUM_THREADS",
    "BLIS_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)
_PROCESS = Path("/proc/self")

# Inside `blas_threads`, what was allowed on entering it.
_allowance: ContextVar[int | None] = ContextVar("allowance", default=None)


def threads() -> int:
    """The least of the cores open to this process, its CPU quota, and every limit that the user has set."""
    return _allowance.get() or min(MOST_THREADS, _cores(), *_cpu_quotas(_PROCESS), *_environment_limits())


@contextmanager
def blas_threads(wanted: int) -> Iterator[None]:
    """Give BLAS that many threads, or as many as are allowed. A limit set with threadpoolctl counts as the user's."""
    before = [(library, library.get_num_threads()) for library in _blas_libraries(len(sys.modules))]
    allowed = min([threads(), *(count for _, count in before if count)])
    changed = [(library, count) for library, count in before if count and count != min(wanted, allowed)]
    token = _allowance.set(allowed)
    try:
        for library, _ in changed:
            library.set_num_threads(min(wanted, allowed))
        yield
    finally:
        for library, count in changed:
            library.set_num_threads(count)
        _allowance.reset(token)


@lru_cache(maxsize=1)
def _blas_libraries(modules_loaded: int) -> Any:
    """Looking for them takes as long as a small solve, and only an import brings a new one."""
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas").lib_controllers


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _environment_limits() -> Iterator[int]:
    for text in filter(None, map(os.environ.get, THREAD_VARIABLES)):
        # OpenMP takes a list, whose first entry is for the outermost level.
        yield from _positive(text.split(",")[0])


@lru_cache
def _cpu_quotas(process: Path) -> list[int]:
    """They are read once, since that takes a fair share of a small solve."""
    found = []
    for group in _control_groups(process, "cpu"):
        text = _read(group / "cpu.max") or f"{_read(group / 'cpu.cfs_quota_us')} {_read(group / 'cpu.cfs_period_us')}"
        match _positive(*text.split()):
            case [quota, period]:
                found.append(math.ceil(quota / period))
    return found


def memory() -> float:
    """In bytes: the least of the machine's memory and the limits on this process and on the groups that hold it."""
    known = [math.inf]
    with suppress(AttributeError, OSError, ValueError):
        known.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    with suppress(ImportError):
        import resource

        known += [resource.getrlimit(kind)[0] for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA)]
    for group in _control_groups(_PROCESS, "memory"):
        # In version 1 this also tells of ancestors that a container cannot see.
        inherited = re.findall(r"hierarchical_memory_limit (\d+)", _read(group / "memory.stat"))
        known += _positive(_read(group / "memory.max"), _read(group / "memory.limit_in_bytes"), *inherited)
    return min(each for each in known if each > 0)


@lru_cache
def _control_groups(process: Path, controller: str) -> list[Path]:
    """The folders of this process's cgroup and of its ancestors, whose limits bind it too, in versions 1 and 2."""
    memberships = re.findall(r"(?m)^\d+:([^:]*):(.*)$", _read(process / "cgroup"))
    mounts = re.findall(r"(?m)^(?:\S+ ){3}(\S+) (\S+) .* - (cgroup2?) \S+ (\S+)$", _read(process / "mountinfo"))
    found = []
    for root, folder, kind, options in mounts:
        wanted = "" if kind == "cgroup2" else controller  # version 2 has one hierarchy, with no names
        for controllers, group in memberships:
            if wanted in controllers.split(",") and wanted in ("", *options.split(",")):
                # A container may see only its own part of the hierarchy.
                inside = Path(group).relative_to(root) if Path(group).is_relative_to(root) else Path()
                found += [Path(folder, each) for each in (inside, *inside.parents)]
    return found


def _read(path: Path) -> str:
    try:
        return os.fsdecode(path.read_bytes())
    except OSError:
        return ""


def _positive(*words: str) -> list[int]:
    """Anything else, such as "max", -1 or 0, stands for no limit."""
    return [int(word) for word in words if word.strip().isdecimal() and int(word) > 0]
