"""Datagrams: what a router's services and its guests send each other across the mesh.

    payload of a packet = to port (4) | from port (4) | the datagram's own bytes

They may be lost, repeated, reordered or forged. Whoever needs more builds it on top.
"""

import struct
from typing import NamedTuple, Protocol

from node.wire.frames import FIRST_UNRECEIPTED_SERVICE, MAX_PAYLOAD_BYTES, Priority

DATAGRAM_SERVICE = FIRST_UNRECEIPTED_SERVICE
PORTS = struct.Struct(">II")
MAX_DATAGRAM_BYTES = MAX_PAYLOAD_BYTES - PORTS.size
FIRST_GUEST_PORT = 1 << 16
"""The ports below this are for services."""


class Peer(NamedTuple):
    """A service on a router, or a guest of that router."""

    endpoint: int
    port: int


class Datagram(NamedTuple):
    """One message for a port, with how hard the mesh should try."""

    to: Peer
    payload: bytes
    attempt: int = 0
    """How often this has been tried before. The mesh searches harder for a repeat."""
    priority: Priority = Priority.NORMAL


class Service(Protocol):
    """What listens on one of a router's ports. It is a state machine, like the router."""

    @property
    def next_timer(self) -> float: ...

    def receive(self, source: Peer, payload: bytes, now: float) -> bytes | None:
        """Returns the reply, if there is one."""

    def poll(self, now: float) -> list[Datagram]:
        """What it sends of its own accord, once `next_timer` has come."""
