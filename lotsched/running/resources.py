"""The cores and memory that this process may use, inside a container too."""

from __future__ import annotations

import math
import os
import sys
from collections.abc import Iterator
from functools import cache


def available_cores() -> int:
    if sys.platform == "linux":
        return max(1, math.ceil(min(len(os.sched_getaffinity(0)), cgroup_limits()[0])))
    return os.cpu_count() or 1


def default_memory_limit(share: float = 1) -> int:
    """Half of what is allowed, which leaves room for the data and the host program.

    `share` is the part of the machine that this solve may count on.
    """
    machine = min(_physical_memory(), cgroup_limits()[1], _address_space())
    return int(min(share * machine, _dask_task_memory())) // 2


@cache
def cgroup_limits(root: str = "") -> tuple[float, float]:
    """The tightest limits on cores and bytes among this process's control groups."""
    cores = memory = math.inf
    for folder in _cgroup_folders(root):
        quota = _numbers(f"{folder}/cpu.max") or (
            _numbers(f"{folder}/cpu.cfs_quota_us") + _numbers(f"{folder}/cpu.cfs_period_us")
        )
        if len(quota) == 2 and quota[1]:
            cores = min(cores, quota[0] / quota[1])
        # Past memory.high the system throttles a process until it all but stops.
        for name in ("memory.max", "memory.high", "memory.limit_in_bytes"):
            memory = min([memory, *_numbers(f"{folder}/{name}")])
    return cores, memory


def _cgroup_folders(root: str) -> Iterator[str]:
    for line in _text(f"{root}/proc/self/cgroup").splitlines():
        _, controllers, group = line.split(":", 2)
        names, steps = controllers.split(","), group.split("/")
        if not controllers or {"cpu", "memory"} & set(names):
            # The folder may list its controllers in another order, or be linked under just one.
            for mount in {controllers, ",".join(sorted(names)), ",".join(names[::-1]), *names}:
                for depth in range(len(steps)):
                    yield "/".join([root, "sys/fs/cgroup", mount, *steps[: depth + 1]])


def _numbers(path: str) -> list[int]:
    """The numbers in a file; "max" and -1, which mean no limit, are left out."""
    return [int(word) for word in _text(path).split() if word.isdigit()]


def _text(path: str) -> str:
    try:
        with open(path, "rb") as file:
            return os.fsdecode(file.read())
    except OSError:
        return ""


def _dask_task_memory() -> float:
    """On a Dask worker, its limit divided among the tasks that it runs at once."""
    try:
        worker = sys.modules["distributed"].get_worker()
    except (KeyError, AttributeError, ValueError):  # not loaded, still loading, or not in a task
        return math.inf
    return float(worker.memory_manager.memory_limit or math.inf) / int(worker.state.nthreads)


def _address_space() -> float:
    if sys.platform != "win32":
        import resource

        limit = resource.getrlimit(resource.RLIMIT_AS)[0]
        if limit != resource.RLIM_INFINITY:
            return limit
    return math.inf


@cache
def _physical_memory() -> int:
    if sys.platform == "win32":
        import ctypes

        # MEMORYSTATUSEX: its own size, then the total physical memory in the second 64-bit word.
        status = (ctypes.c_uint64 * 8)(64)
        ctypes.windll.kernel32.GlobalMemoryStatusEx(status)
        return int(status[1])
    else:
        return os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
