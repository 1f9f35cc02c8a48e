"""What a frame means to any device that hears it, worked out once.

A frame has dozens of receivers. Where one process hosts them all, they share this, and with it the
objects that they remember. It holds nothing of any device's own.
"""

from typing import ClassVar

from node.routing.resilient.header import Header, Mode, PacketKind
from node.routing.resilient.packet_state import STATE_MEMORY_S, state_key
from node.routing.resilient.rank import ARRIVED, NOWHERE, extended
from node.routing.resilient.route_cache import LIFETIME_S, Detour
from node.wire.frames import Frame


def way_back_from(frame: Frame[Header]) -> Detour | None:
    """To the packet's source, through this frame's sender."""
    rank = extended(ARRIVED, frame.hops + 1)
    return None if rank == NOWHERE else Detour(rank, frame.sender)


class FrameSummary:
    """The fields of one frame that every receiver needs, decoded once."""

    __slots__ = (
        "attempt",
        "data_key",
        "destination",
        "expiry",
        "frame",
        "key",
        "kind",
        "mode",
        "names",
        "now",
        "rank",
        "ring",
        "sighting",
        "tries",
        "unit",
        "way_back",
    )

    latest: ClassVar["list[FrameSummary | None]"] = [None]
    """A list, because setting a class's attribute makes Python forget how it sped that class up."""

    def __init__(self, frame: Frame[Header], now: float, unit_shift: int) -> None:
        packet, header = frame.packet, frame.routing
        self.frame, self.now, self.destination = frame, now, packet.destination
        self.kind, self.mode, self.attempt, self.rank = header[:4]
        self.tries, self.ring, self.names = header.tries, header.ring, header.names
        is_data = header.kind is PacketKind.DATA
        origin = packet.source if is_data else packet.destination
        self.key = state_key(origin, packet.number, header.kind)
        self.data_key = state_key(origin, packet.number, PacketKind.DATA)
        self.expiry = now + STATE_MEMORY_S
        self.unit = frame.sender >> unit_shift
        self.sighting = now + LIFETIME_S, frame.sender
        self.way_back = way_back_from(frame) if is_data and header.mode is not Mode.ACK else None
        self.latest[0] = self
