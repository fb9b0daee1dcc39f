"""The limits of a container or a batch job, read from control groups that the tests lay out."""

from types import SimpleNamespace

import pytest

from pstray import machine

GB = 2**30


@pytest.fixture
def lay_out(tmp_path, monkeypatch):
    """On a machine of 64 GB and 16 CPUs."""
    monkeypatch.setattr(machine, "_MEMBERSHIP", tmp_path / "membership")
    monkeypatch.setattr(machine, "_CGROUPS", tmp_path)
    monkeypatch.setattr("psutil.virtual_memory", lambda: SimpleNamespace(total=64 * GB))
    monkeypatch.setattr("os.sched_getaffinity", lambda _: range(16))
    for name in ("SLURM_MEM_PER_NODE", "SLURM_MEM_PER_CPU"):
        monkeypatch.delenv(name, raising=False)

    def write(files):
        for name, content in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(f"{content}\n")

    return write


JOB_V2 = {
    "membership": "0::/slurm/job_7/step_0",
    "slurm/job_7/step_0/memory.max": "max",
    "slurm/job_7/step_0/cpu.max": "max 100000",
    "slurm/job_7/memory.max": 3 * GB,
    "slurm/memory.max": 60 * GB,
    "slurm/cpu.max": "450000 100000",
    "slurm/job_8/memory.max": GB,
}
JOB_V1 = {
    "membership": "5:pids:/other\n4:memory:/slurm/job_7/step_0\n2:cpu,cpuacct:/slurm\n0::/",
    "memory/memory.limit_in_bytes": 2**63 - 4096,
    "memory/slurm/job_7/memory.limit_in_bytes": 3 * GB,
    "memory/other/memory.limit_in_bytes": GB,
    "cpu/cpu.cfs_quota_us": -1,
    "cpu/cpu.cfs_period_us": 100000,
    "cpu/slurm/cpu.cfs_quota_us": 400000,
    "cpu/slurm/cpu.cfs_period_us": 100000,
}
CONTAINER = {"membership": "0::/path/on/the/host", "memory.max": 2 * GB, "cpu.max": "50000 100000"}


@pytest.mark.parametrize(
    ("files", "gigabytes", "cpus"),
    [(JOB_V2, 3, 4), (JOB_V1, 3, 4), (CONTAINER, 2, 1), ({}, 64, 16), ({"membership": "?", "cpu.max": ""}, 64, 16)],
    ids=["job v2", "job v1", "container", "none", "unreadable"],
)
def test_the_tightest_limit_above_the_process_binds(lay_out, files, gigabytes, cpus):
    lay_out(files)
    assert (machine.machine_bytes(), machine.usable_cpus()) == (gigabytes * GB, cpus)


@pytest.mark.parametrize(
    ("name", "megabytes", "gigabytes"),
    [("SLURM_MEM_PER_NODE", 2048, 2), ("SLURM_MEM_PER_NODE", 0, 64), ("SLURM_MEM_PER_CPU", 2048, 6)],
)
def test_a_slurm_grant_binds_without_a_control_group(lay_out, monkeypatch, name, megabytes, gigabytes):
    monkeypatch.setenv(name, str(megabytes))
    monkeypatch.setenv("SLURM_CPUS_ON_NODE", "3")
    assert machine.machine_bytes() == gigabytes * GB
