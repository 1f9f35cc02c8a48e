"""The header fields of `resilient`."""

from enum import IntEnum
from typing import NamedTuple

from node.wire.frames import Codec

MAX_ATTEMPTS = 5
FIRST_FLOOD = 2
"""The first attempt, counting from 0, that also goes by a directed flood."""
MAX_RING = 64
NO_WAY = 255
"""The depth of an acknowledgement from a device that has no way on itself. It teaches no detour."""


class PacketKind(IntEnum):
    """What a frame carries: the data, or an answer on its way back to the source."""

    DATA = 0
    RECEIPT = 1
    ROUTE_ERROR = 2
    """Tells the source that a search has ended without a way on."""


class Mode(IntEnum):
    """What a frame asks of the devices that hear it."""

    OFFER = 0
    """Asks the devices in `names` to take over."""
    SEARCH = 1
    """Asks any device of lower rank to, up to `ring` relays away."""
    ACK = 2
    """A progress acknowledgement: the packet has reached `rank`. It ends a search of `ring`."""
    FLOOD = 3
    """Asks every device in `names` to send it on, whatever else it has heard."""


class Header(NamedTuple):
    """The fields that `resilient` adds to each frame."""

    kind: PacketKind
    mode: Mode
    attempt: int
    """The source's count, from 0."""
    rank: int
    token: int = 0
    """A forwarder's random number. Of two forwarders of equal rank, the higher goes on."""
    tries: int = 0
    """The frames that this forwarder has sent before."""
    ring: int = 0
    depth: int = 0
    """Relays since the forwarder, or in an acknowledgement, since the device at `rank`."""
    effort: int = 0
    """The sum of this attempt's rings so far."""
    first: int = 0
    second: int = 0
    third: int = 0
    turnaround_ms: int = 0
    """Only `anypath` sends this: how long its sender expects an answer to take. 0 if unknown."""
    is_prompt: int = 0
    """Only `anypath` sends this: 1 in an offer that follows the one before it with no wait."""

    @property
    def names(self) -> tuple[int, int, int]:
        """`tag`s of buildings or devices, in order of preference, then zeros."""
        return self.first, self.second, self.third


def tag(name: int) -> int:
    """16 bits, never 0, for an address or an endpoint. A clash only adds a volunteer."""
    return (name * 0x9E3779B97F4A7C15 >> 48) % 0xFFFF + 1


def checked_header(kind: int, mode: int, *rest: int, max_ring: int = MAX_RING) -> Header:
    header = Header(PacketKind(kind), Mode(mode), *rest)
    if header.attempt >= MAX_ATTEMPTS or header.ring > max_ring:
        raise ValueError("an attempt or ring past the limit")
    if header.mode is Mode.FLOOD and header.attempt < FIRST_FLOOD:
        raise ValueError("a cascade on an early attempt")
    return header


LAYOUT = "BBBIHBBBHHHH"
CODEC = Codec(3, LAYOUT, checked_header, len(LAYOUT))
