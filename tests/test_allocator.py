import os
import platform
import subprocess
import sys

import pytest

from pstray.execution import allocator

PAGE_FAULTS = """
import resource, sys, threading
from pstray.execution.allocator import reuse_freed_memory

def faults_of_one_round():
    before = resource.getrusage(resource.RUSAGE_SELF).ru_minflt
    [b"x" * 2**20 for _ in range(100)]
    return resource.getrusage(resource.RUSAGE_SELF).ru_minflt - before

def print_last_round():
    print([faults_of_one_round() for _ in range(3)][-1])

if sys.argv[1] == "tuned":
    reuse_freed_memory()
print_last_round()
threading.Thread(target=print_last_round).start()
"""


def page_faults(how):
    """In the main thread and in another, without the allocator settings that `make test` gives."""
    untuned = {name: value for name, value in os.environ.items() if not name.startswith(("MALLOC_", "GLIBC_"))}
    in_main, in_other = subprocess.check_output([sys.executable, "-c", PAGE_FAULTS, how], env=untuned).split()
    return int(in_main), int(in_other)


@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="only glibc's allocator is tuned")
def test_freed_memory_is_used_again_without_page_faults_in_any_thread():
    assert 10 * max(page_faults("tuned")) < min(page_faults("plain"))


def unknown_name(name):
    raise ValueError("unrecognized configuration name")


@pytest.mark.parametrize("confstr", [None, unknown_name, lambda name: None])
def test_without_glibc_nothing_is_opened(monkeypatch, tmp_path, confstr):
    opened = []
    monkeypatch.setattr(allocator.ctypes, "CDLL", opened.append)
    monkeypatch.setattr(sys, "executable", str(tmp_path))
    monkeypatch.delattr(os, "confstr", raising=False)
    if confstr:
        monkeypatch.setattr(os, "confstr", confstr, raising=False)
    allocator.reuse_freed_memory()
    assert opened == []
