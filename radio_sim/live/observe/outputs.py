"""The files that a live run writes as it goes: a recording, and a capture of its frames."""

import gzip
import struct
import time
from pathlib import Path
from typing import BinaryIO

from node.links.choice import MESH_PORT

LINKTYPE_RAW_IP = 101
_PCAP_MAGIC = 0xA1B2C3D4
_NETWORK = 10 << 24
"""Device 0 is 10.0.0.1. The addresses are made up, and nothing is sent to them."""
_BROADCAST = _NETWORK | 0xFFFFFF
_ATTACHED_ROUTER = _BROADCAST - 1
_UDP = 17


class Output:
    """A file that a run writes as it goes.

    A failed write, as to a full disk, ends the file there. The run goes on, and says so.
    """

    def __init__(self, name: Path, file: BinaryIO | gzip.GzipFile) -> None:
        self.name = name
        self.failure: OSError | None = None
        self._file = file

    def write(self, data: bytes) -> None:
        if self.failure is None:
            try:
                self._file.write(data)
            except OSError as error:
                self.failure = error

    def flush(self, last: bool = False) -> None:
        try:
            if last:
                self._file.close()
            elif self.failure is None:
                self._file.flush()
        except OSError as error:
            self.failure = self.failure or error


class Recording(Output):
    """A gzipped copy of what a viewer is sent. If cut short, it plays up to its last flush."""

    def __init__(self, name: Path, draft: Path) -> None:
        super().__init__(name, gzip.GzipFile(draft, "wb", compresslevel=3))


class Capture(Output):
    """A pcap file with each frame in the UDP datagram that a real node would send."""

    def __init__(self, name: Path, draft: Path) -> None:
        super().__init__(name, draft.open("wb"))
        self._began_us = int(time.time()) * 1_000_000
        self.write(struct.pack("<IHHiIII", _PCAP_MAGIC, 2, 4, 0, 0, 0xFFFF, LINKTYPE_RAW_IP))

    def add(self, now: float, device: int | None, frame: bytes) -> None:
        """With no `device`, it is from an attached router."""
        udp = struct.pack(">HHHH", MESH_PORT, MESH_PORT, 8 + len(frame), 0) + frame
        source = _ATTACHED_ROUTER if device is None else _NETWORK + device + 1
        ip = bytearray(
            struct.pack(
                ">BBHHHBBHII", 0x45, 0, 20 + len(udp), 0, 0, 64, _UDP, 0, source, _BROADCAST
            )
        )
        # A one's complement sum of 16-bit words is their number modulo 2¹⁶ − 1.
        ip[10:12] = (-int.from_bytes(ip) % 0xFFFF).to_bytes(2)
        seconds, microseconds = divmod(self._began_us + round(now * 1e6), 1_000_000)
        size = len(ip) + len(udp)
        self.write(struct.pack("<IIII", seconds, microseconds, size, size) + ip + udp)
