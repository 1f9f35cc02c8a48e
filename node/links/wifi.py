"""Finds the router of the Wi-Fi that this device has joined: `--router auto`."""

import errno
import socket
import struct
from collections.abc import Callable
from pathlib import Path

SERVE_PORT = 47801
_HAS_GATEWAY = 2


def linux_gateway(root: Path = Path("/")) -> str:
    """Wired networks are passed over: their gateway is somebody else's router."""
    routes = []
    for line in (root / "proc/net/route").read_text().splitlines()[1:]:
        name, _, gateway, flags, _, _, metric, mask, *_ = line.split()
        if int(flags, 16) & _HAS_GATEWAY and (root / "sys/class/net" / name / "wireless").exists():
            routes.append((int(mask, 16) != 0, int(metric), int(gateway, 16)))
    if not routes:
        raise OSError(errno.ENETDOWN, "no Wi-Fi has been joined")
    return socket.inet_ntoa(struct.pack("=I", min(routes)[2]))


find_gateway: Callable[[], str] = linux_gateway
"""Raises `OSError` with no Wi-Fi. Android hides the routes, so the phone app sets its own."""
