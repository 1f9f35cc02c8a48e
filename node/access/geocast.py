"""The seam for news that concerns a whole area, and that every router must check for itself.

A router knows nothing of what its herald carries. It only gives it three things that a `Service`
lacks: frames to and from its neighbours, a veto on routed datagrams for `GEOCAST_PORT`, and a way
to tell its guests.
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
    endpoint: int
    authority: VerifyKey
    bundle: Callable[[], Bundle]
    timers: TimerQueue
    """For its timers, and its `local.Spread` frames."""
    random: Random
    tell_guests: Callable[[bytes, float], None]


class Geocast(Protocol):
    def geocast_version(self, now: float) -> int:
        """32 bits that change with what it has for guests, or 0 if it has nothing."""

    def hear(self, sender: int, payload: bytes, now: float) -> None:
        """A neighbour's `local.Spread`."""

    def admits(self, payload: bytes, now: float) -> bool:
        """Whether a datagram for another router's herald may be passed on."""

    def receive(self, source: Peer, payload: bytes, now: float) -> bytes | None:
        """A datagram for this one. Returns the reply, if there is one."""
