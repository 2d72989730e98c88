"""How much memory there is, and how to keep it between blocks."""

import os
from contextlib import suppress
from functools import cache
from pathlib import Path

import numpy as np


def available_memory() -> float:
    """Return the bytes that this process can still take, as far as the system tells."""
    limits = [np.inf]
    with suppress(AttributeError, ValueError, OSError):
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    with suppress(OSError, IndexError):
        limits.append(
            1024 * int(Path("/proc/meminfo").read_text().split("MemAvailable:")[1].split()[0])
        )
    with suppress(OSError, ValueError):
        limits.append(int(Path("/sys/fs/cgroup/memory.max").read_text()))
    return min(limits)


@cache
def keep_heap() -> None:
    """Free one large array, after which glibc stops returning each block's memory to the system."""
    np.empty(16 * 2**20, dtype=np.uint8)
