"""A researcher's own forwarding rule: its public classes, and their adapter to a protocol."""

import struct
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable
from random import Random
from typing import Any, ClassVar, NamedTuple

from node.routing.protocol import Context, RoutingProtocol
from node.routing.resilient.rank import NOWHERE, levels_of
from node.support.errors import InputError
from node.wire import frames
from node.wire.address import building_of

TABLES = "resilient"
"""The protocol whose tables a rule reads."""
_PROTOCOL_NUMBER = 127
_SERVICE, _PRIORITY = 0, frames.Priority.NORMAL


class Packet(NamedTuple):
    """A message that travels end to end. It can be a key of a dict."""

    source: int
    destination: int
    """Both are endpoints: numbers that name one device."""
    number: int
    payload: bytes


class Frame(NamedTuple):
    """One broadcast of a packet."""

    packet: Packet
    sender: int
    sender_building: int
    hops: int
    header: tuple[Any, ...]
    """One value for each code of the rule's `HEADER`."""


class Route(NamedTuple):
    """A device's table entry for a destination."""

    place: int
    """The device's rank, in 32 bits. Lower is nearer, and each of `buildings` has a lower one."""
    buildings: tuple[int, ...]
    """Up to three to send to next, best first. There are none in the destination's building."""


class Device:
    """A rule's view of its device: all that it knows, and all that it can do.

    The emulator makes one for each device.
    """

    def __init__(self, protocol: RoutingProtocol[Any]) -> None:
        self._protocol = protocol

    @property
    def endpoint(self) -> int:
        return self._protocol.endpoint

    @property
    def building(self) -> int:
        return self._protocol.building

    @property
    def random(self) -> Random:
        """Seeded from the run's seed."""
        return self._protocol.context.random

    @property
    def neighbours(self) -> list[int]:
        """The buildings within 100 m on the map."""
        around = self._protocol.context.bundle.neighbourhood
        return [around.addresses[row] for row in around.neighbours]

    def centre_of(self, building: int) -> tuple[float, float] | None:
        """East and north in metres. It knows its own building, its neighbours and theirs."""
        around = self._protocol.context.bundle.neighbourhood
        row = around.find(building)
        return None if row is None else (around.x[row], around.y[row])

    def route(self, endpoint: int) -> Route | None:
        """None if the map shows no way there."""
        bundle = self._protocol.context.bundle
        levels = levels_of(bundle)
        rank, next_hops = levels.route(bundle, endpoint)
        buildings = dict.fromkeys(building_of(it << levels.shift) for it in next_hops)
        return None if rank == NOWHERE else Route(rank, tuple(buildings))

    def broadcast(self, packet: Packet, hops: int, header: tuple[Any, ...] = ()) -> None:
        """Hand a frame to the radio. It cannot be taken back. From 4,096 `hops` it is dropped."""
        if len(packet.payload) > frames.MAX_PAYLOAD_BYTES:
            raise InputError(f"a payload is over {frames.MAX_PAYLOAD_BYTES:,} bytes; shorten it")
        try:
            self._protocol.transmit(_inner(packet), hops, header)
        except struct.error as error:
            raise InputError(
                f"a frame with the header {header!r} cannot be packed: {error}; "
                "give one value for each code of HEADER"
            ) from None

    def deliver(self, packet: Packet) -> None:
        """Hand a packet up. It counts once, and only if its payload is whole."""
        if packet.destination != self.endpoint:
            raise InputError("a rule delivered another device's packet; check its `destination`")
        self._protocol.deliver(_inner(packet))

    def start_timer(self, key: Hashable, when: float, fire: Callable[[float], None]) -> None:
        """Call `fire(now)` at `when`, in place of the timer that `key` had. A device has 256."""
        self._protocol.start_timer(key, when, _PRIORITY, fire)

    def stop_timer(self, key: Hashable) -> bool:
        """Whether there was one to stop."""
        return self._protocol.stop_timer(key)


class Rule(ABC):
    """The base class of a researcher's own forwarding rule.

    Subclass it, and give the class to `simulate`. Each device gets its own instance.
    """

    HEADER: ClassVar[str] = ""
    """The rule's own fields in each frame, as `struct` codes of at most 24 bytes."""

    def __init__(self, device: Device) -> None:
        self.device = device

    @abstractmethod
    def originate(self, packet: Packet, now: float) -> None:
        """This device has a packet to send. Times are in seconds."""

    @abstractmethod
    def hear(self, frame: Frame, now: float) -> None:
        """This device has heard another device's frame."""


def protocol_of(rule: type[Rule]) -> type[RoutingProtocol[Any]]:
    """Wrap a rule as a routing protocol that a node can run."""
    if not (isinstance(rule, type) and issubclass(rule, Rule)):
        raise InputError(f"{rule!r} is no rule; give a subclass of citymesh.Rule, not an instance")
    try:
        own_codec = frames.Codec(_PROTOCOL_NUMBER, rule.HEADER, lambda *fields: fields)
    except (struct.error, ValueError) as error:
        raise InputError(
            f"{rule.__name__}.HEADER is {rule.HEADER!r}: {error}; give `struct` codes, with no "
            "byte order, of at most 24 bytes"
        ) from None

    class RuleProtocol(RoutingProtocol[Any]):
        codec = own_codec

        def __init__(self, context: Context) -> None:
            super().__init__(context)
            self._rule = rule(Device(self))

        def originate(self, packet: frames.Packet, now: float) -> None:
            self._rule.originate(_outer(packet), now)

        def hear(self, frame: frames.Frame[Any], now: float) -> None:
            sender = frame.sender, building_of(frame.sender)
            self._rule.hear(Frame(_outer(frame.packet), *sender, frame.hops, frame.routing), now)

    return RuleProtocol


def _inner(packet: Packet) -> frames.Packet:
    source, destination, number, payload = packet
    return frames.Packet(source, destination, number, _SERVICE, _PRIORITY, payload)


def _outer(packet: frames.Packet) -> Packet:
    return Packet(packet.source, packet.destination, packet.number, packet.payload)
