"""The memory and the CPUs that this process may use."""

import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import psutil

_MEMBERSHIP = Path("/proc/self/cgroup")
_CGROUPS = Path("/sys/fs/cgroup")


def _cgroups(controller: str) -> Iterator[Path]:
    """This process's control groups, of either version, and all above them: a limit on any of them binds.

    A container sees its own group as the root. A Slurm job or a systemd unit lies several levels down.
    """
    yield from (_CGROUPS, _CGROUPS / controller)
    with suppress(OSError, ValueError):
        for line in _MEMBERSHIP.read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            if not controllers or controller in controllers.split(","):
                root, own = _CGROUPS / controller if controllers else _CGROUPS, Path(path.lstrip("/"))
                yield from (root / group for group in (own, *own.parents))


def _numbers(group: Path, *files: str) -> list[int]:
    """Empty where there is no such limit, which is also written as `max` or -1."""
    with suppress(OSError, ValueError):
        numbers = [int(word) for name in files for word in (group / name).read_text().split()]
        if min(numbers) > 0:
            return numbers
    return []


def _slurm_bytes() -> int:
    """What the job was granted on this node, which a site may enforce without a control group. 0 for all of it."""
    with suppress(KeyError, ValueError):
        return int(os.environ["SLURM_MEM_PER_NODE"]) * 2**20
    with suppress(KeyError, ValueError):
        return int(os.environ["SLURM_MEM_PER_CPU"]) * int(os.environ["SLURM_CPUS_ON_NODE"]) * 2**20
    return 0


def machine_bytes() -> int:
    """This machine's memory, or its container's, or its batch job's."""
    sizes = [psutil.virtual_memory().total, _slurm_bytes()]
    for group in _cgroups("memory"):
        sizes += _numbers(group, "memory.max") + _numbers(group, "memory.limit_in_bytes")
    return int(min(size for size in sizes if size > 0))


def free_bytes() -> int:
    return int(min(psutil.virtual_memory().available, machine_bytes() - psutil.Process().memory_info().rss))


def usable_cpus() -> int:
    """The CPUs that this process may run on, within the quota of its container or job."""
    count = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    for group in _cgroups("cpu"):
        match _numbers(group, "cpu.max") or _numbers(group, "cpu.cfs_quota_us", "cpu.cfs_period_us"):
            case [quota, period]:
                count = min(count, max(1, quota // period))
    return count
