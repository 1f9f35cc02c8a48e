"""A process's memory, as Linux reports it. With no `pid`, this one's."""

import re
from pathlib import Path

MIB = 1 << 20


def resident_bytes(pid: int | None = None) -> int:
    return _status_bytes(pid, "VmRSS")


def peak_bytes(pid: int | None = None) -> int:
    """`ru_maxrss` would count the parent's peak too."""
    return _status_bytes(pid, "VmHWM")


def _status_bytes(pid: int | None, name: str) -> int:
    [kib] = re.findall(rf"{name}:\s+(\d+) kB", Path(f"/proc/{pid or 'self'}/status").read_text())
    return int(kib) * 1024
