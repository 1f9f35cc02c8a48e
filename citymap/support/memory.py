"""Refuses a job that will not fit in memory, before it starts."""

import os
import resource
from pathlib import Path

from node.support.errors import InputError

_GROUP = Path("/sys/fs/cgroup")


def available_bytes() -> int:
    """What this process could still take: the least that the machine and its limits allow."""
    limits = [os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")]
    if free_kb := _number(Path("/proc/meminfo"), "MemAvailable:"):
        limits.append(1024 * free_kb)
    if container := _number(_GROUP / "memory.max"):
        limits.append(container - _number(_GROUP / "memory.stat", "anon"))
    if (addressable := resource.getrlimit(resource.RLIMIT_AS)[0]) != resource.RLIM_INFINITY:
        limits.append(addressable - 1024 * _number(Path("/proc/self/status"), "VmSize:"))
    return max(min(limits), 0)


def require_memory(needed_bytes: float, job: str, remedy: str, free: int | None = None) -> None:
    """`free` is the bytes that the job can have, which by default are `available_bytes`."""
    free = available_bytes() if free is None else free
    if needed_bytes > free:
        raise InputError(
            f"{job} needs about {needed_bytes / 1e9:,.1f} GB of memory, "
            f"and {free / 1e9:,.1f} GB is free; {remedy}"
        )


def _number(path: Path, name: str = "") -> int:
    """The first number in the file, or the one after `name`. 0 if there is none."""
    try:
        words = path.read_text().split()
        return int(words[words.index(name) + 1 if name else 0])
    except (OSError, ValueError, IndexError):
        return 0
