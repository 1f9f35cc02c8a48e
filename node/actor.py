"""The trio task that drives one node over a link."""

import math
from collections.abc import Mapping
from typing import NoReturn, Protocol

from node.device import Node
from node.forwarding import Deliver, Fate, Report, Transmit
from node.frames import Packet, Priority
from node.link import Clock, Link


class Handler(Protocol):
    """A service on top of the node. It is called from the actor's task, and must not block."""

    def on_packet(self, packet: Packet, now: float) -> None:
        """A packet for this device has arrived."""

    def on_fate(self, packet: Packet, fate: Fate, now: float) -> None:
        """There is news of a packet that this service sent."""


class Actor:
    """Sends, delivers and reports from its own task, in `run`.

    Most frames that a device overhears lead to nothing, and a task switch costs more than
    reading one. So a frame updates the node as it arrives, and the task wakes only to act.
    """

    def __init__(
        self, node: Node, link: Link, clock: Clock, handlers: Mapping[int, Handler]
    ) -> None:
        self.node = node
        self._forwarder = node.forwarder
        self._link = link
        self._clock = clock
        self._handlers = handlers
        self._alarm = math.inf
        link.listen(self._hear)
        self._set_alarm()

    def send(
        self,
        destination: int,
        payload: bytes,
        service: int = 0,
        priority: Priority = Priority.NORMAL,
    ) -> Packet:
        packet = self.node.send(destination, payload, self._clock.now(), service, priority)
        self._set_alarm()
        return packet

    async def run(self) -> NoReturn:
        while True:
            await self._clock.wait_for_alarm()
            now = self._clock.now()
            for action in self._forwarder.poll(now):
                match action:
                    case Transmit(data, priority):
                        self._link.send(data, priority)
                    case Deliver(packet) if packet.service in self._handlers:
                        self._handlers[packet.service].on_packet(packet, now)
                    case Report(packet, fate) if packet.service in self._handlers:
                        self._handlers[packet.service].on_fate(packet, fate, now)
            self._set_alarm()

    def _hear(self, data: bytes) -> None:
        self.node.receive(data, self._clock.now())
        if self._forwarder.next_timer != self._alarm:
            self._set_alarm()

    def _set_alarm(self) -> None:
        self._alarm = self._forwarder.next_timer
        self._clock.set_alarm(self._alarm)
