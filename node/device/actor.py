"""The trio task that drives one node over a link."""

import math
from collections.abc import Mapping
from typing import Generic, NoReturn, Protocol, TypeVar

from node.core.actions import Action, Deliver, DeliveryStatus, Report, Transmit
from node.core.link import Clock, Link
from node.device.node import Node
from node.wire.frames import Packet, Priority


class Handler(Protocol):
    """A service on top of the node. It is called from the actor's task, and must not block."""

    def on_packet(self, packet: Packet, now: float) -> None:
        """A packet for this device has arrived."""

    def on_status(self, packet: Packet, status: DeliveryStatus, now: float) -> None:
        """The source has learnt what became of a packet that this service sent."""


class Machine(Protocol):
    """A device without its I/O: a `Node`, a `Router`, or a phone's client."""

    @property
    def next_timer(self) -> float: ...

    def receive(self, data: bytes, now: float) -> None: ...

    def poll(self, now: float) -> list[Action]: ...


M = TypeVar("M", bound=Machine, covariant=True)


class Actor(Generic[M]):
    """The task that drives one state machine: it sends, delivers and reports for it.

    Most frames that a device overhears lead to nothing, and a task switch costs more than reading
    one. So a frame updates the node as it arrives, and the task wakes only to act.
    """

    __slots__ = ("_alarm", "_handlers", "_link", "clock", "node")

    def __init__(
        self, node: M, link: Link, clock: Clock, handlers: Mapping[int, Handler] | None = None
    ) -> None:
        self.node = node
        self.clock = clock
        self._link = link
        self._handlers = handlers or {}
        self._alarm = math.inf
        link.listen(self._hear)
        self.reschedule()

    def send(
        self: "Actor[Node]",
        destination: int,
        payload: bytes,
        service: int = 0,
        priority: Priority = Priority.NORMAL,
    ) -> Packet:
        packet = self.node.send(destination, payload, self.clock.now(), service, priority)
        self.reschedule()
        return packet

    async def run(self) -> NoReturn:
        while True:
            await self.clock.wait_for_alarm()
            now = self.clock.now()
            for action in self.node.poll(now):
                match action:
                    case Transmit():
                        if action.via is None:
                            self._link.send(action.data, action.priority)
                        else:
                            action.via(action.data)
                    case Deliver(packet) if packet.service in self._handlers:
                        self._handlers[packet.service].on_packet(packet, now)
                    case Report(packet, status) if packet.service in self._handlers:
                        self._handlers[packet.service].on_status(packet, status, now)
            self.reschedule()

    def reschedule(self) -> None:
        """Call this after changing the node from outside, which may have given it work."""
        self._alarm = self.node.next_timer
        self.clock.set_alarm(self._alarm)

    def follow_timer(self) -> None:
        """As `reschedule`, but an alarm that is still right keeps its turn among its equals."""
        if (alarm := self.node.next_timer) != self._alarm:
            self._alarm = alarm
            self.clock.set_alarm(alarm)

    def _hear(self, data: bytes) -> None:
        self.node.receive(data, self.clock.now())
        self.follow_timer()
