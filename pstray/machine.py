"""The memory and the CPUs that this process may use."""

import os
from contextlib import suppress
from pathlib import Path

import psutil


def machine_bytes() -> int:
    """This machine's memory, or its container's."""
    sizes = [psutil.virtual_memory().total]
    for limit in ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"):
        with suppress(OSError, ValueError):
            sizes.append(int(Path(limit).read_text()))
    return int(min(sizes))


def free_bytes() -> int:
    return int(min(psutil.virtual_memory().available, machine_bytes() - psutil.Process().memory_info().rss))


def usable_cpus() -> int:
    """The CPUs that this process may run on, within its container's quota."""
    count = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    with suppress(OSError, ValueError):
        quota, period = Path("/sys/fs/cgroup/cpu.max").read_text().split()
        count = min(count, max(1, int(quota) // int(period)))
    return count
