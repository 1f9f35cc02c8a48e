"""The interface of a routing protocol: what it is given, and what it may ask for.

A protocol does no I/O and reads no clock. Packets, frames and the time go in through `originate`
and `hear`. Whoever drives it calls `poll` once `next_timer` has come, and carries out the actions
that it returns.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from random import Random
from typing import Any, Generic

from node.core.actions import Counters, Deliver, Transmit
from node.core.timer_queue import TimerQueue
from node.tables.bundle import Bundle
from node.wire.address import ANY_DEVICE, building_of, endpoint
from node.wire.frames import MAX_HOPS, Codec, Frame, Packet, Routing


@dataclass(slots=True)
class Context:
    """All that a protocol knows before it hears anything."""

    endpoint: int
    bundle: Bundle
    random: Random
    counters: Counters = field(default_factory=Counters)
    on_suppressed: Callable[[int, Packet], None] | None = None
    """Told this endpoint and the packet whenever it keeps quiet, which the air cannot show."""


class RoutingProtocol(TimerQueue, ABC, Generic[Routing]):
    """A protocol's state machine on one device."""

    __slots__ = ("building", "context", "endpoint")

    codec: Codec[Routing]

    def __init__(self, context: Context) -> None:
        super().__init__(context.counters)
        self.context = context
        self.endpoint = context.endpoint
        self.building = building_of(context.endpoint)

    @abstractmethod
    def originate(self, packet: Packet, now: float) -> None:
        """Start one of this device's own packets on its way to another device."""

    @abstractmethod
    def hear(self, frame: Frame[Routing], now: float) -> None:
        """Take in a well-formed frame from another device."""

    def originate_once(self, packet: Packet, attempt: int, now: float) -> None:
        """Send a packet that wants no receipt. `attempt` counts its sender's earlier tries."""
        self.originate(packet, now)

    def answer(self, request: Packet, reply: Packet, now: float) -> None:
        """Send the reply to a packet that has just been delivered here, and wanted no receipt."""
        self.originate_once(reply, 0, now)

    def is_for_here(self, packet: Packet) -> bool:
        """Whether it is for this device, or for any in its building."""
        return packet.destination in (self.endpoint, endpoint(self.building, ANY_DEVICE))

    def tidy(self, now: float) -> None:
        """Free what has expired. An idle device need not, unless thousands share one machine."""

    def has_route(self, destination: int, now: float) -> bool:
        """False if the map shows no way to an endpoint."""
        return True

    @staticmethod
    def is_receipt(frame: Frame[Any]) -> bool:
        """Whether the frame serves a receipt, which travels with its two ends swapped."""
        return False

    def transmit(self, packet: Packet, hops: int, routing: Routing) -> None:
        if hops >= MAX_HOPS:
            self.context.counters.over_limit += 1
            return
        data = self.codec.pack(packet, self.endpoint, hops, routing)
        self.put_on_air(Transmit(data, packet.priority))

    def deliver(self, packet: Packet) -> None:
        self.context.counters.delivered += 1
        self.act(Deliver(packet))

    def suppress(self, key: object, packet: Packet) -> None:
        """Give way to another device, if this one was waiting to send."""
        if self.stop_timer(key):
            self.kept_quiet(packet)

    def kept_quiet(self, packet: Packet) -> None:
        self.context.counters.suppressed += 1
        if self.context.on_suppressed:
            self.context.on_suppressed(self.endpoint, packet)
