"""Frames that are not routed: between a router and its guests, and from router to router.

They have the same four parts as any frame, under a protocol number of their own, so they mean
the same whichever protocol the city routes by. The header is a byte for the kind, then that
kind's numbers.
"""

import hashlib
import struct
from functools import lru_cache
from typing import Any, NamedTuple

import msgpack
from nacl.signing import VerifyKey

from node.wire.datagram import FIRST_GUEST_PORT, MAX_DATAGRAM_BYTES
from node.wire.frames import FRAME_FORMAT, MalformedFrame, Priority, split_frame

LOCAL_PROTOCOL = 16
LOCAL_START: bytes = msgpack.packb([FRAME_FORMAT, LOCAL_PROTOCOL, None, None])[:-2]
"""How every one of them begins."""
CHUNK_BYTES = 1100
CHUNKS_AT_ONCE = 8
MAX_RING = 64
MAX_QUESTION_BYTES = 64


class Hello(NamedTuple):
    """A guest asks for a router."""

    guest: int
    router: int
    """The one that it had, which answers first. 0 for none."""
    only: int
    """1 if no other should answer."""
    authority: int
    """Its tag, or 0 to ask for a `CityKey` in place of a welcome."""
    serial: int
    shunned: bytes = b""
    """Endpoints of routers that have failed it, 8 bytes each."""


class Welcome(NamedTuple):
    """A router offers itself to a guest, and names the bundle that it has."""

    guest: int
    router: int
    authority: int
    size: int
    geocast_version: int
    """Changes when the router has new bulletins for its guests."""
    digest: bytes
    """With `size`, names the router's signed bundle."""


class GetChunks(NamedTuple):
    """A guest asks for chunks of its router's bundle."""

    guest: int
    router: int
    chunks: bytes
    """Which chunks of the bundle to send, a byte each."""


class Chunk(NamedTuple):
    """One chunk of a router's bundle."""

    guest: int
    router: int
    number: int
    data: bytes


class Upstream(NamedTuple):
    """A guest's datagram, for its router to send on."""

    guest: int
    router: int
    number: int
    endpoint: int
    port: int
    priority: int
    attempt: int
    payload: bytes


class DiscoveryRequest(NamedTuple):
    """A guest asks its router to flood a `DiscoveryQuery`."""

    guest: int
    router: int
    number: int
    port: int
    ring: int
    one_in: int
    payload: bytes


class UpstreamAck(NamedTuple):
    """The router acknowledges an `Upstream` or a `DiscoveryRequest`."""

    guest: int
    router: int
    number: int
    no_route: int
    unused: bytes = b""


class Downstream(NamedTuple):
    """A datagram for a guest, from `endpoint` and `port`."""

    guest: int
    router: int
    number: int
    endpoint: int
    port: int
    payload: bytes


class DownstreamAck(NamedTuple):
    """The guest acknowledges a `Downstream`."""

    guest: int
    router: int
    number: int
    unused: bytes = b""


class DiscoveryQuery(NamedTuple):
    """A guest's question to the services on `port`, up to `ring` relays from its `router`."""

    guest: int
    router: int
    number: int
    port: int
    ring: int
    one_in: int
    """Thins the answers: each service answers with a chance of one in so many."""
    sender: int
    depth: int
    answered: int
    """1 if the sender has answered."""
    payload: bytes


class GeocastFrame(NamedTuple):
    """A frame from one router's geocast to those of its neighbours."""

    guest: int
    """0, since it serves none."""
    router: int
    payload: bytes


class CityKey(NamedTuple):
    """A router tells a new phone the city's key.

    It proves nothing until the phone's owner has compared the fingerprint.
    """

    guest: int
    router: int
    authority: bytes


_Joining = Hello | Welcome | GetChunks | Chunk
_Carrying = Upstream | DiscoveryRequest | UpstreamAck | Downstream | DownstreamAck
BetweenRouters = DiscoveryQuery | GeocastFrame
Local = _Joining | _Carrying | BetweenRouters | CityKey

# A kind's number is its place here, so new ones go at the end. Each starts with guest and router.
_KINDS: list[tuple[Any, struct.Struct]] = [
    (kind, struct.Struct(">BIQ" + layout))
    for kind, layout in [
        (Hello, "BQQ"),
        (Welcome, "QII"),
        (GetChunks, ""),
        (Chunk, "B"),
        (Upstream, "IQIBB"),
        (DiscoveryRequest, "IIBH"),
        (UpstreamAck, "IB"),
        (Downstream, "IQI"),
        (DownstreamAck, "I"),
        (DiscoveryQuery, "IIBHQBB"),
        (GeocastFrame, ""),
        (CityKey, ""),
    ]
]
_NUMBERS = {kind: number for number, (kind, _) in enumerate(_KINDS)}


def encode(frame: Local) -> bytes:
    number = _NUMBERS[type(frame)]
    header = _KINDS[number][1].pack(number, *frame[:-1])
    return bytes(msgpack.packb([FRAME_FORMAT, LOCAL_PROTOCOL, header, frame[-1]]))


@lru_cache(maxsize=32)  # A process that hosts many routers hands each the same bytes.
def decode(data: bytes) -> Local:
    header, payload = split_frame(data, LOCAL_PROTOCOL)
    if not header or header[0] >= len(_KINDS) or len(header) != _KINDS[header[0]][1].size:
        raise MalformedFrame("an unknown kind, or a header of the wrong size")
    kind, layout = _KINDS[header[0]]
    frame: Local = kind(*layout.unpack(header)[1:], payload)
    has_guest = frame.guest >= FIRST_GUEST_PORT
    if (
        has_guest == (kind is GeocastFrame)
        or len(payload) > MAX_DATAGRAM_BYTES
        or not _is_sane(frame)
    ):
        raise MalformedFrame("values that no honest device sends")
    return frame


def _is_sane(frame: Local) -> bool:
    match frame:
        case Upstream():
            return frame.priority <= max(Priority)
        case CityKey():
            return len(frame.authority) == 32
        case GetChunks():
            return len(frame.chunks) <= CHUNKS_AT_ONCE
        case DiscoveryRequest() | DiscoveryQuery():
            fits = frame.ring <= MAX_RING and len(frame.payload) <= MAX_QUESTION_BYTES
            return fits and frame.one_in > 0
    return True


def authority_tag(authority: VerifyKey) -> int:
    """Tells cities apart. It proves nothing: the bundle's signature does."""
    return int.from_bytes(bytes(authority)[:8])


def digest_of(signed_bundle: bytes) -> bytes:
    return hashlib.sha256(signed_bundle).digest()[:16]
