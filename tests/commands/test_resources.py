"""The user's limits on threads and memory, with made-up machines."""

import os
import threading

import pytest
import scipy.linalg  # noqa: F401  its BLAS must be loaded before it can be limited
from samples import SLIDE, solve_text
from threadpoolctl import threadpool_info, threadpool_limits

import bps_cli
from bps_cli import resources
from bps_cli.certificate import propagation
from bps_cli.diagnosis import footprint
from bps_cli.sweeps.processes import worker_pool

VERSION_1 = (
    "4:cpu,memory:/job/step\n3:pids:/other",
    "36 32 0:33 {root} {at} rw shared:1 - cgroup cgroup rw,cpu,memory",
)
VERSION_2 = "0::/job/step", "42 32 0:39 {root} {at} rw - cgroup2 cgroup2 rw,nsdelegate"


@pytest.fixture(autouse=True)
def four_free_cores(monkeypatch, tmp_path, numerics):
    monkeypatch.setattr(os, "sched_getaffinity", lambda process: {0, 1, 2, 3}, raising=False)
    monkeypatch.setattr(resources, "_PROCESS", tmp_path)
    for name in resources.THREAD_VARIABLES:
        monkeypatch.delenv(name, raising=False)
    with threadpool_limits(4):
        yield


def control_groups(folder, version, root, limits):
    (folder / "cgroup").write_text(version[0] + "\n")
    (folder / "mountinfo").write_text(version[1].format(root=root, at=folder / "fs") + "\n")
    for name, text in limits.items():
        (folder / "fs" / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / "fs" / name).write_text(text + "\n")


def blas_threads():
    return {each["num_threads"] for each in threadpool_info() if each["user_api"] == "blas"}


def blas_threads_in_a_large_solve(monkeypatch):
    seen = set()
    monkeypatch.setattr(footprint, "_THREADED_ORDER", -1)
    solve_text(SLIDE, max_iterations=1, progress=lambda kind, text: seen.update(blas_threads()))
    return seen


@pytest.mark.parametrize(
    ("name", "value", "expected"),
    [("OMP_NUM_THREADS", "2,1", 2), ("OPENBLAS_NUM_THREADS", "1", 1), ("MKL_NUM_THREADS", "64", 4)]
    + [("OMP_NUM_THREADS", nonsense, 4) for nonsense in ("", "0", "many")],
)
def test_a_solve_keeps_to_the_environments_limit(monkeypatch, name, value, expected):
    monkeypatch.setenv(name, value)
    assert blas_threads_in_a_large_solve(monkeypatch) == {expected}
    assert blas_threads() == {4}


def test_a_solve_keeps_to_threadpoolctl_and_to_its_affinity(monkeypatch):
    with threadpool_limits(2):
        assert blas_threads_in_a_large_solve(monkeypatch) == {2}
    monkeypatch.setattr(os, "sched_getaffinity", lambda process: {3})
    assert blas_threads_in_a_large_solve(monkeypatch) == {1}


@pytest.mark.parametrize(("limit", "expected"), [(1, 1), (4, 2)])
def test_the_check_takes_a_second_thread_only_if_allowed(limit, expected):
    meeting = threading.Barrier(expected, timeout=60)

    def job():
        meeting.wait()
        return threading.get_ident()

    with threadpool_limits(limit), resources.blas_threads(1):
        assert resources.threads() == limit
        assert len(set(propagation._on_two_cores([job] * 8))) == expected


def test_a_sweeps_jobs_share_the_threads():
    with worker_pool(2) as pool:
        assert pool.submit(os.getenv, "OPENBLAS_NUM_THREADS").result() == "2"


@pytest.mark.parametrize(
    ("version", "root", "limits"),
    [
        (VERSION_2, "/", {"job/step/memory.max": "max", "job/memory.max": "1000", "other/memory.max": "1"}),
        (VERSION_2, "/job/step", {"memory.max": "1000"}),
        (VERSION_1, "/", {"job/step/memory.limit_in_bytes": "5000", "job/memory.limit_in_bytes": "1000"}),
        (VERSION_1, "/job", {"step/memory.limit_in_bytes": "1000", "memory.limit_in_bytes": str(2**63)}),
        (VERSION_1, "/job/step", {"memory.stat": "cache 0\nhierarchical_memory_limit 1000"}),
    ],
)
def test_the_tightest_cgroup_limits_the_memory(tmp_path, version, root, limits):
    control_groups(tmp_path, version, root, limits)
    assert resources.memory() == 1000
    with pytest.raises(bps_cli.InputError, match="this mesh needs"):
        solve_text(SLIDE, mesh={"N": 64})


@pytest.mark.parametrize(
    ("version", "limits", "expected"),
    [
        (VERSION_2, {"job/step/cpu.max": "max 100000", "job/cpu.max": "150000 100000"}, 2),
        (VERSION_1, {"job/cpu.cfs_quota_us": "50000", "job/cpu.cfs_period_us": "100000"}, 1),
        (VERSION_1, {"job/cpu.cfs_quota_us": "-1", "job/cpu.cfs_period_us": "100000"}, 4),
    ],
)
def test_a_cpu_quota_limits_the_threads(tmp_path, version, limits, expected):
    control_groups(tmp_path, version, "/", limits)
    assert resources.threads() == expected
