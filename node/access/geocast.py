"""The interface for geocast: messages for a whole area, which every router checks for itself.

A router knows nothing of what its geocast carries; `inbox.alerts` implements it. A geocast gets
three things that a `Service` does not: frames to and from neighbouring routers, a veto on routed
datagrams for `GEOCAST_PORT`, and a way to tell the router's guests.
"""

from collections.abc import Callable
from random import Random
from typing import NamedTuple, Protocol

from nacl.signing import VerifyKey

from node.core.timer_queue import TimerQueue
from node.tables.bundle import Bundle
from node.wire.datagram import Peer

GEOCAST_PORT = 2


class GeocastContext(NamedTuple):
    """What a router lends to its geocast."""

    endpoint: int
    authority: VerifyKey
    bundle: Callable[[], Bundle]
    timers: TimerQueue
    """For its timers, and its `local.GeocastFrame` frames."""
    random: Random
    tell_guests: Callable[[bytes, float], None]


class Geocast(Protocol):
    """The part of a router that keeps an area's messages and passes them on."""

    def geocast_version(self, now: float) -> int:
        """32 bits that change whenever its messages for guests do, or 0 if it has none."""

    def hear(self, sender: int, payload: bytes, now: float) -> None:
        """A neighbour's `local.GeocastFrame`."""

    def admits(self, payload: bytes, now: float) -> bool:
        """Whether a datagram for another router's geocast may be passed on."""

    def receive(self, source: Peer, payload: bytes, now: float) -> bytes | None:
        """A datagram for this one. Returns the reply, if there is one."""
