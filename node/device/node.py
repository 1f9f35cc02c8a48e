"""A whole device without its I/O: bytes and the time go in, actions come out."""

from typing import Any

from node.access.geocast import GEOCAST_PORT
from node.core.actions import Action
from node.routing.protocol import RoutingProtocol
from node.support.errors import InputError
from node.wire.datagram import DATAGRAM_SERVICE
from node.wire.frames import MAX_PAYLOAD_BYTES, ForeignFrame, MalformedFrame, Packet, Priority

_TO_GEOCAST_PORT = GEOCAST_PORT.to_bytes(4)


def may_be_geocast(packet: Packet) -> bool:
    return packet.payload.startswith(_TO_GEOCAST_PORT)


class Node:
    """A device that only routes: it numbers its packets, and decodes frames for its protocol."""

    __slots__ = ("_number", "counters", "endpoint", "protocol")

    def __init__(self, protocol: RoutingProtocol[Any]) -> None:
        self.protocol = protocol
        self.endpoint = protocol.endpoint
        self.counters = protocol.context.counters
        # A random start keeps packets sent after a reboot from looking like duplicates.
        self._number = protocol.context.random.getrandbits(32)

    def send(
        self,
        destination: int,
        payload: bytes,
        now: float,
        service: int = 0,
        priority: Priority = Priority.NORMAL,
    ) -> Packet:
        if len(payload) > MAX_PAYLOAD_BYTES:
            raise InputError(
                f"a payload of {len(payload)} bytes is over {MAX_PAYLOAD_BYTES}; split it"
            )
        if not (0 <= destination < 1 << 64 and 0 <= service < 1 << 8):
            raise InputError("a destination must fit in 64 bits, and a service in 8")
        packet = self.new_packet(destination, payload, service, priority)
        if destination == self.endpoint:
            self.protocol.deliver(packet)
        elif packet.wants_receipt:
            self.protocol.originate(packet, now)
        else:
            self.protocol.originate_once(packet, 0, now)
        return packet

    def new_packet(
        self, destination: int, payload: bytes, service: int, priority: Priority
    ) -> Packet:
        self._number = (self._number + 1) % (1 << 32)
        return Packet(self.endpoint, destination, self._number, service, priority, payload)

    @property
    def next_timer(self) -> float:
        return self.protocol.next_timer

    def poll(self, now: float) -> list[Action]:
        return self.protocol.poll(now)

    def receive(self, data: bytes, now: float) -> None:
        try:
            frame = self.protocol.codec.decode(data)
        except ForeignFrame:
            self.counters.foreign += 1
        except MalformedFrame:
            self.counters.malformed += 1
        else:
            if frame.sender != self.endpoint:  # A UDP broadcast comes back to its sender.
                self.counters.heard += 1
                if not may_be_geocast(frame.packet) or self.admits(frame.packet, now):
                    self.protocol.hear(frame, now)

    def admits(self, packet: Packet, now: float) -> bool:
        """Whether to carry a packet that may be for a geocast. A bare node has none to ask."""
        return packet.service != DATAGRAM_SERVICE
