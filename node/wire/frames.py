"""Frames, and the one place where bytes from the air become them.

A frame is the msgpack array `[format, protocol, header, payload]`. The header is a packed record
and not a list, because msgpack's integers vary in size and the header's size must not.
"""

import struct
from collections.abc import Callable
from dataclasses import dataclass, field
from enum import IntEnum
from functools import lru_cache
from typing import Any, Generic, TypeVar

import msgpack

FRAME_FORMAT = 1
MAX_FRAME_BYTES = 1200
MAX_HEADER_BYTES = 64
MAX_PAYLOAD_BYTES = MAX_FRAME_BYTES - MAX_HEADER_BYTES
MAX_HOPS = 4096
"""The limit that the paper gives its baselines (§5)."""
FIRST_UNRECEIPTED_SERVICE = 128
"""Services from here on confirm and repeat for themselves, so the network does neither."""

# Source, destination, packet number, service, priority, sender, hops.
_COMMON_LAYOUT = ">QQIBBQH"
# Left to itself, msgpack would give a short payload a shorter length field.
_BIN16 = struct.Struct(">BH")
_BIN16_TAG = 0xC5
# A process that hosts many devices hands each the same bytes, and they need decoding only once.
_DECODED_FRAMES_KEPT = 32


class Priority(IntEnum):
    """How urgent a packet claims to be. Queues and rate limits favour the higher."""

    BULK = 0
    NORMAL = 1
    URGENT = 2
    EMERGENCY = 3


_PRIORITIES = tuple(Priority)


@dataclass(frozen=True, slots=True)
class Packet:
    """What travels end to end, between two endpoints."""

    source: int
    destination: int
    number: int
    service: int
    """Which handler at the destination gets it."""
    priority: Priority
    payload: bytes
    key: int = field(init=False, repr=False, compare=False)
    """Tells this packet from every other."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "key", self.source << 32 | self.number)

    @property
    def wants_receipt(self) -> bool:
        return self.service < FIRST_UNRECEIPTED_SERVICE

    def emptied(self) -> "Packet":
        return Packet(self.source, self.destination, self.number, self.service, self.priority, b"")

    def reversed(self) -> "Packet":
        """Empty, and with its two ends swapped: a packet's receipt, or a receipt's packet."""
        return Packet(self.destination, self.source, self.number, self.service, self.priority, b"")


Routing = TypeVar("Routing", bound=tuple[Any, ...])


@dataclass(frozen=True, slots=True)
class Frame(Generic[Routing]):
    """One broadcast of a packet."""

    packet: Packet
    sender: int
    hops: int
    """How many broadcasts led to this one."""
    routing: Routing
    """The protocol's own header fields."""


class MalformedFrame(ValueError):
    """Bytes that are no frame."""


class ForeignFrame(MalformedFrame):
    """A frame of another protocol or format."""


def split_frame(data: bytes, protocol: int) -> tuple[bytes, bytes]:
    """The header and the payload of one protocol's frame."""
    if len(data) > MAX_FRAME_BYTES:
        raise MalformedFrame("too long")
    try:
        parts = msgpack.unpackb(data, max_array_len=4, max_map_len=0, max_str_len=0)
    except (ValueError, msgpack.UnpackException) as error:
        raise MalformedFrame("not msgpack") from error
    if type(parts) is not list or list(map(type, parts)) != [int, int, bytes, bytes]:
        raise MalformedFrame("not the four parts of a frame")
    if parts[:2] != [FRAME_FORMAT, protocol]:
        raise ForeignFrame(f"format {parts[0]}, protocol {parts[1]}")
    return parts[2], parts[3]


class Codec(Generic[Routing]):
    """The wire format of one protocol.

    `layout` gives its header fields as `struct` codes. `routing` makes its record from them, and
    raises `ValueError` for values that no honest device sends. With `fields`, only so many of the
    record's fields are sent.
    """

    def __init__(
        self, protocol: int, layout: str, routing: Callable[..., Routing], fields: int | None = None
    ) -> None:
        self._protocol = protocol
        self._header = struct.Struct(_COMMON_LAYOUT + layout)
        self._routing = routing
        self._own_fields = fields
        blank = msgpack.packb([FRAME_FORMAT, protocol, bytes(self._header.size), None])
        self._start: bytes = blank[: -self._header.size - 1]
        self.header_bytes = len(self._start) + self._header.size + _BIN16.size
        """Every byte of a frame that is not payload."""
        if self.header_bytes > MAX_HEADER_BYTES:
            raise ValueError(f"a header of {self.header_bytes} bytes is over {MAX_HEADER_BYTES}")
        self.decode = lru_cache(_DECODED_FRAMES_KEPT)(self._decode)

    def encode(self, frame: Frame[Routing]) -> bytes:
        return self.pack(frame.packet, frame.sender, frame.hops, frame.routing)

    def pack(self, packet: Packet, sender: int, hops: int, routing: Routing) -> bytes:
        header = self._header.pack(
            packet.source,
            packet.destination,
            packet.number,
            packet.service,
            packet.priority,
            sender,
            hops,
            *routing[: self._own_fields],
        )
        return self._start + header + _BIN16.pack(_BIN16_TAG, len(packet.payload)) + packet.payload

    def _split(self, data: bytes) -> tuple[bytes, bytes]:
        """What `encode` writes has each part at a known place. Other spellings are parsed."""
        end = self.header_bytes
        if end <= len(data) <= MAX_FRAME_BYTES and data.startswith(self._start):
            mark = end - _BIN16.size
            if _BIN16.unpack_from(data, mark) == (_BIN16_TAG, len(data) - end):
                return data[len(self._start) : mark], data[end:]
        return split_frame(data, self._protocol)

    def _decode(self, data: bytes) -> Frame[Routing]:
        header, payload = self._split(data)
        if len(header) != self._header.size or len(payload) > MAX_PAYLOAD_BYTES:
            raise MalformedFrame("a header or payload of the wrong size")
        source, destination, number, service, priority, sender, hops, *own = self._header.unpack(
            header
        )
        if hops >= MAX_HOPS:
            raise MalformedFrame("past the hop limit")
        if priority >= len(_PRIORITIES):
            raise MalformedFrame("an unknown priority")
        try:
            packet = Packet(source, destination, number, service, _PRIORITIES[priority], payload)
            return Frame(packet, sender, hops, self._routing(*own))
        except ValueError as error:
            raise MalformedFrame(str(error)) from error
