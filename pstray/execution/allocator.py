"""Tunes the C library's allocator, in pstray's own processes alone: the command and the workers."""

import ctypes
import os

# The options of glibc's mallopt(3).
_M_TRIM_THRESHOLD, _M_TOP_PAD, _M_MMAP_THRESHOLD = -1, -2, -3
_LARGEST_REUSED_BYTES = 32 * 2**20  # the most that glibc allows
_MOST_KEPT_BYTES = 256 * 2**20
_THREAD_HEAP_BYTES = 64 * 2**20  # with less padding, a thread's empty heaps are given back whatever the threshold


def reuse_freed_memory() -> None:
    """By default glibc hands freed arrays back to the system, and a task spends a tenth of its time on page faults."""
    if _has_glibc():
        libc = ctypes.CDLL(None)
        libc.mallopt(_M_MMAP_THRESHOLD, _LARGEST_REUSED_BYTES)
        libc.mallopt(_M_TRIM_THRESHOLD, _MOST_KEPT_BYTES)
        libc.mallopt(_M_TOP_PAD, _THREAD_HEAP_BYTES)


def _has_glibc() -> bool:
    """Elsewhere, `platform.libc_ver` would open Python's executable, which not every system allows."""
    try:
        return (os.confstr("CS_GNU_LIBC_VERSION") or "").startswith("glibc")
    except (AttributeError, ValueError, OSError):
        return False
