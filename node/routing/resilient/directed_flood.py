"""The last resort: a flood along the table's route, which no forged frame can stop.

A forwarder stops when it hears that the packet has got farther, and nothing proves such a claim. So
from the third attempt the packet is also flooded. Every device of each named building sends it on,
whatever it has heard, and names the next buildings in its own signed table. This costs many frames,
and does not search round a break.
"""

from dataclasses import dataclass
from functools import partial

from node.core.token_bucket import TokenBucket
from node.routing.protocol import RoutingProtocol
from node.routing.resilient import rate_limits, timing
from node.routing.resilient.header import Header, Mode, PacketKind, tag
from node.routing.resilient.rank import levels_of
from node.support.expiring_cache import ExpiringCache
from node.wire.frames import MAX_HOPS, Frame, Packet

FLOODS_REMEMBERED, FLOOD_MEMORY_S = 1024, 60.0
MOST_SENDS = 3
"""A copy from a lower rank stops the repeats, but never the first send."""


@dataclass(slots=True)
class _Part:
    """What this device has done in one flood."""

    rank: int
    sends: int = 0
    is_passed_on: bool = False


class DirectedFloods:
    """One device's part in every directed flood that it has heard lately."""

    def __init__(self, protocol: RoutingProtocol[Header]) -> None:
        self._protocol = protocol
        self._parts: ExpiringCache[int, _Part] = ExpiringCache(FLOODS_REMEMBERED, FLOOD_MEMORY_S)
        self._bucket = TokenBucket(rate_limits.FLOOD_FRAMES_PER_S, rate_limits.FLOOD_BURST)

    def tidy(self, now: float) -> None:
        self._parts.tidy(now)

    def is_first_arrival(self, packet: Packet, kind: PacketKind, attempt: int, now: float) -> bool:
        """For the destination, which may get one attempt both ways."""
        if self._parts.get(key := _key(packet, kind, attempt), now):
            return False
        self._parts.put(key, _Part(0), now)
        return True

    def overhear(self, frame: Frame[Header], now: float) -> None:
        header = frame.routing
        part = self._parts.get(_key(frame.packet, header.kind, header.attempt), now)
        if part is not None and header.rank < part.rank:
            part.is_passed_on = True

    def join(self, packet: Packet, named_by: Header, hops: int, now: float) -> None:
        """It only goes to lower ranks, so it ends even where memory has overflowed."""
        protocol, kind, attempt = self._protocol, named_by.kind, named_by.attempt
        if self._parts.get(key := _key(packet, kind, attempt), now):
            return
        bundle = protocol.context.bundle
        route = levels_of(bundle).route(bundle, packet.destination)
        if route.rank >= named_by.rank:
            return
        first, second, third = [*map(tag, route.next_hops), 0, 0, 0][:3]
        header = Header(
            kind, Mode.FLOOD, attempt, route.rank, first=first, second=second, third=third
        )
        self._parts.put(key, part := _Part(route.rank), now)
        # A copy with a forged count of hops must not use up this device's one turn.
        self._wait(key, part, Frame(packet, 0, min(hops, MAX_HOPS - 1), header), now)

    def _wait(self, key: int, part: _Part, frame: Frame[Header], now: float) -> None:
        when = now + timing.flood_delay_s(self._protocol.context.random, part.sends)
        send = partial(self._send, key, part, frame)
        self._protocol.start_timer(("cascade", key), when, frame.packet.priority, send)

    def _send(self, key: int, part: _Part, frame: Frame[Header], now: float) -> None:
        if part.sends and part.is_passed_on:
            return
        if self._bucket.spend(frame.packet.priority, now):
            self._protocol.transmit(frame.packet, frame.hops, frame.routing)
        else:
            self._protocol.counters.over_limit += 1
        part.sends += 1
        if part.sends < MOST_SENDS:
            self._wait(key, part, frame, now)


def _key(packet: Packet, kind: PacketKind, attempt: int) -> int:
    """Of the whole packet, so that an altered copy does not pass for the true one."""
    return hash((packet, kind, attempt))
