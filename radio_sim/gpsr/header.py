"""GPSR's own header fields, in the 24 bytes that the common header leaves.

They are three 64-bit words, each a position (42 bits) and 22 bits more:

    the sender's position        | the tag of the device that the frame is for
    the destination's position   | kind (2) | progress (20)
    where the perimeter began    | the tag of the face's first edge
"""

import struct
import zlib
from enum import IntEnum
from functools import lru_cache
from typing import NamedTuple

from radio_sim.gpsr.geometry import Point

_AXIS_BITS = 21
_AXIS_MASK = (1 << _AXIS_BITS) - 1
MAX_COORDINATE_M = (1 << _AXIS_BITS - 1) - 1
"""1,048 km either way from the centre, which is wider than the address grid."""
_TAG_BITS = 22
_TAG_MASK = (1 << _TAG_BITS) - 1
PROGRESS_STEPS = 1 << 20
# Every receiver of a frame unpacks the same words.
_HEADERS_KEPT = 32

Words = tuple[int, int, int]


class Kind(IntEnum):
    """What a GPSR frame is: a beacon, an acknowledgement, or a packet in one of two modes."""

    BEACON = 0
    ACK = 1
    GREEDY = 2
    PERIMETER = 3


class Perimeter(NamedTuple):
    """The state of a walk round a void."""

    entry: Point
    """Lp: where greedy forwarding failed."""
    progress: int
    """Lf: where the walk entered this face, in `PROGRESS_STEPS` of the way from Lp to the goal."""
    first_edge: int
    """e0, as an `edge_tag`."""


_NO_PERIMETER = Perimeter((0, 0), 0, 0)


class Header(NamedTuple):
    """GPSR's fields in one frame."""

    kind: Kind
    position: Point
    """The sender's."""
    receiver: int = 0
    """A `device_tag`."""
    goal: Point = (0, 0)
    """The destination's position."""
    perimeter: Perimeter | None = None


def device_tag(endpoint: int) -> int:
    """A short name, which need only tell a device from the others within earshot."""
    return zlib.crc32(endpoint.to_bytes(8)) & _TAG_MASK


def edge_tag(start: Point, end: Point) -> int:
    return zlib.crc32(struct.pack(">4i", *start, *end)) & _TAG_MASK


def pack(header: Header) -> Words:
    entry, progress, first_edge = header.perimeter or _NO_PERIMETER
    return (
        _join(header.position, header.receiver),
        _join(header.goal, header.kind * PROGRESS_STEPS + progress),
        _join(entry, first_edge),
    )


@lru_cache(_HEADERS_KEPT)
def unpack(words: Words) -> Header:
    """Any three words are a header."""
    (position, receiver), (goal, mode), (entry, first_edge) = map(_split, words)
    kind, progress = divmod(mode, PROGRESS_STEPS)
    perimeter = Perimeter(entry, progress, first_edge) if kind == Kind.PERIMETER else None
    return Header(Kind(kind), position, receiver, goal, perimeter)


def _join(point: Point, rest: int) -> int:
    x, y = point
    return (x + MAX_COORDINATE_M << _AXIS_BITS | y + MAX_COORDINATE_M) << _TAG_BITS | rest


def _split(word: int) -> tuple[Point, int]:
    x, y = word >> _TAG_BITS + _AXIS_BITS, word >> _TAG_BITS & _AXIS_MASK
    return (x - MAX_COORDINATE_M, y - MAX_COORDINATE_M), word & _TAG_MASK
