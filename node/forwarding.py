"""The seam for protocols: what a forwarder is given, and what it may ask for.

A forwarder does no I/O and reads no clock. Packets, frames and the time go in through
`originate` and `hear`. Whoever drives it calls `poll` once `next_timer` has come, and carries out
the actions that it returns.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from enum import Enum
from random import Random
from typing import Any, Generic

from node.address import building_of
from node.bundle import Bundle
from node.frames import MAX_HOPS, Codec, Frame, Packet, Priority, Routing

MAX_TIMERS = 256
"""How many frames a device may be waiting to send."""


@dataclass(frozen=True, slots=True)
class Transmit:
    data: bytes
    priority: Priority


@dataclass(frozen=True, slots=True)
class Deliver:
    packet: Packet


class Fate(Enum):
    """What a source learns about its packet."""

    CONFIRMED = "confirmed"
    """A receipt came back from the destination."""
    UNCONFIRMED = "unconfirmed"
    """The source has stopped trying. The packet may have arrived, with its receipt lost."""
    NO_ROUTE = "no route"
    """The map has no path to the destination, so nothing was sent."""
    BUSY = "busy"
    """Too many of this device's packets are under way, so this one was not sent."""


@dataclass(frozen=True, slots=True)
class Report:
    packet: Packet
    fate: Fate


Action = Transmit | Deliver | Report


@dataclass(slots=True)
class Counters:
    sent: int = 0
    heard: int = 0
    delivered: int = 0
    suppressed: int = 0
    """Frames that were ready to go, until another device's made them needless."""
    malformed: int = 0
    foreign: int = 0
    """Frames of another protocol or format."""
    no_route: int = 0
    over_limit: int = 0
    """Frames not sent because of a bound: on hops, timers or repeats."""


@dataclass(frozen=True, slots=True)
class Context:
    """All that a forwarder knows before it hears anything."""

    endpoint: int
    bundle: Bundle
    random: Random
    counters: Counters = field(default_factory=Counters)
    on_suppressed: Callable[[int, Packet], None] | None = None
    """Told this endpoint and the packet whenever it keeps quiet, which the air cannot show."""


class Forwarder(ABC, Generic[Routing]):
    """A protocol's state machine on one device, with the timers that every protocol needs."""

    codec: Codec[Routing]

    def __init__(self, context: Context) -> None:
        self.context = context
        self.endpoint = context.endpoint
        self.building = building_of(context.endpoint)
        self.next_timer = math.inf
        self._timers: dict[Any, tuple[float, int, Callable[[float], None]]] = {}
        self._actions: list[Action] = []

    @abstractmethod
    def originate(self, packet: Packet, now: float) -> None:
        """Start one of this device's own packets on its way to another device."""

    @abstractmethod
    def hear(self, frame: Frame[Routing], now: float) -> None:
        """Take in a well-formed frame from another device."""

    @staticmethod
    def is_receipt(frame: Frame[Any]) -> bool:
        """Whether the frame serves a receipt, which travels with its two ends swapped."""
        return False

    def poll(self, now: float) -> list[Action]:
        while due := [key for key, timer in self._timers.items() if timer[0] <= now]:
            key = min(due, key=lambda key: self._timers[key][0])
            self._timers.pop(key)[2](now)
        actions, self._actions = self._actions, []
        self._find_next_timer()
        return actions

    def act(self, action: Action) -> None:
        self._actions.append(action)
        self.next_timer = -math.inf

    def transmit(self, packet: Packet, hops: int, routing: Routing) -> None:
        if hops >= MAX_HOPS:
            self.context.counters.over_limit += 1
            return
        frame = Frame(packet, self.endpoint, hops, routing)
        self.context.counters.sent += 1
        self.act(Transmit(self.codec.encode(frame), packet.priority))

    def deliver(self, packet: Packet) -> None:
        self.context.counters.delivered += 1
        self.act(Deliver(packet))

    def start_timer(
        self, key: object, when: float, priority: int, fire: Callable[[float], None]
    ) -> None:
        """Call `fire` at `when`, in place of any timer that `key` had.

        With every timer in use, the lowest priority loses, and of equals the newcomer.
        """
        timers = self._timers
        if len(timers) >= MAX_TIMERS and key not in timers:
            self.context.counters.over_limit += 1
            lowest = min(timers, key=lambda other: timers[other][1])
            if timers[lowest][1] >= priority:
                return
            del timers[lowest]
        timers[key] = (when, priority, fire)
        self._find_next_timer()

    def has_timer(self, key: object) -> bool:
        return key in self._timers

    def stop_timer(self, key: object) -> bool:
        """Whether there was one to stop."""
        if self._timers.pop(key, None) is None:
            return False
        self._find_next_timer()
        return True

    def suppress(self, key: object, packet: Packet) -> None:
        """Give way to another device, if this one was waiting to send."""
        if self.stop_timer(key):
            self.kept_quiet(packet)

    def kept_quiet(self, packet: Packet) -> None:
        self.context.counters.suppressed += 1
        if self.context.on_suppressed:
            self.context.on_suppressed(self.endpoint, packet)

    def _find_next_timer(self) -> None:
        if not self._actions:
            self.next_timer = min([timer[0] for timer in self._timers.values()], default=math.inf)
