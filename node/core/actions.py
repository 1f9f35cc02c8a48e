"""What a state machine can ask its actor to do, and the counters that it keeps."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum

from node.wire.frames import Packet, Priority

ReplyPath = Callable[[bytes], None]
"""Sends to the one device that a frame came from. A state machine only hands it back."""


@dataclass(frozen=True, slots=True)
class Transmit:
    """An action: send this frame."""

    data: bytes
    priority: Priority
    via: ReplyPath | None = None
    """The way to one phone. Without it, the frame is broadcast."""


@dataclass(frozen=True, slots=True)
class Deliver:
    """An action: hand this packet, which has arrived, to its service."""

    packet: Packet


class DeliveryStatus(Enum):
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
    """An action: tell a service what became of a packet that it sent."""

    packet: Packet
    status: DeliveryStatus


Action = Transmit | Deliver | Report


@dataclass(slots=True)
class Counters:
    """What one device has counted since it started. The names are keys in a node's log."""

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
    unclaimed: int = 0
    """Datagrams for a service or a guest that is not here."""
