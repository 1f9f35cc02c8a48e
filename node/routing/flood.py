"""The simplest baseline: every device repeats every packet once."""

from node.routing.protocol import Context, RoutingProtocol
from node.support.expiring_cache import ExpiringCache
from node.wire.frames import Codec, Frame, Packet

JITTER_S = 0.05
"""Spreads a frame's receivers out; a dense street has a hundred, and each needs 0.4 ms of air."""
PACKETS_REMEMBERED = 4096
MEMORY_S = 120.0


class Flood(RoutingProtocol[tuple[()]]):
    """The protocol that needs no table: it sends each packet on once, after a random wait."""

    __slots__ = ("_seen",)

    codec: Codec[tuple[()]] = Codec(1, "", tuple)

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._seen: ExpiringCache[int, bool] = ExpiringCache(PACKETS_REMEMBERED, MEMORY_S)

    def tidy(self, now: float) -> None:
        self._seen.tidy(now)

    def originate(self, packet: Packet, now: float) -> None:
        self._seen.put(packet.key, True, now)
        self.transmit(packet, 0, ())

    def hear(self, frame: Frame[tuple[()]], now: float) -> None:
        packet = frame.packet
        key = packet.key
        if self._seen.get(key, now):
            return
        self._seen.put(key, True, now)
        if self.is_for_here(packet):
            self.deliver(packet)
        else:
            when = now + self.context.random.random() * JITTER_S
            self.start_timer(
                key, when, packet.priority, lambda _: self.transmit(packet, frame.hops + 1, ())
            )
