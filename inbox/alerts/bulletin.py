"""A bulletin's parts, and the datagrams that carry them.

    part    = format (1 byte) | `Part` as a record | the signer's signature
    copy    = `COPY` | seconds left (4) | part
    post    = `POST` | nonce (4) | copy
    verdict = `VERDICT` | that nonce | a `Verdict` (1)
    wanted  = `WANTED` | nonce (4) | names of the parts that a guest has seen
    next    = `NEXT` | that nonce | geocast version (4) | for one more part: edition (1) | copy
    changed = `CHANGED`

Routers broadcast a *copy* to each other. A sender routes a *post*, and gets a *verdict*. A router
sends its guests *changed*, and each repeats *wanted* until a *next* brings no more.

Each part is signed by itself and has the whole head. So a router checks a frame as it comes, and a
forged one cannot spoil the rest. The seconds left change at each hop, and cannot be signed. When a
router corrects them it raises the edition. That changes the part's name, so guests fetch it again.
"""

import hashlib
from enum import IntEnum
from functools import lru_cache
from typing import Annotated, NamedTuple

from inbox.alerts.lifetime import MAX_LIFETIME_S
from inbox.crypto.identity import SIGNATURE_BYTES, Identity, Key, verify
from inbox.support import records
from inbox.support.area import Area
from inbox.support.records import InvalidData
from node.support.errors import InputError
from node.wire.datagram import MAX_DATAGRAM_BYTES

BULLETIN_FORMAT = 1
COPY, POST, VERDICT, WANTED, NEXT, CHANGED = (bytes([BULLETIN_FORMAT, kind]) for kind in range(6))
MAX_PARTS = 8
MAX_PART_BYTES = MAX_DATAGRAM_BYTES - 17
TOPIC_BYTES, NAME_BYTES, NONCE_BYTES = 6, 6, 4


class Subject(IntEnum):
    """What a bulletin's body is."""

    ALERT = 0
    REVOCATION = 1
    """Its body is a delegated key."""
    DESK = 2
    GATEWAY = 3
    """The body of either is a `ServiceEntry`."""


class Verdict(IntEnum):
    """A router's answer to a posted part: that it is good, or why it is refused."""

    TAKEN = 0
    """It is good, and this router is in its area."""
    ELSEWHERE = 1
    """It is good, and for another area."""
    FORGED = 2
    UNKNOWN_SIGNER = 3
    REVOKED = 4
    BEYOND_AREA = 5
    STALE = 6
    DRILL = 7


class Head(NamedTuple):
    """The header of a bulletin, which each of its parts repeats."""

    signer: Key
    topic: Annotated[bytes, TOPIC_BYTES]
    """Shared by a bulletin and those that replace it."""
    serial: int
    """Rises with everything that its signer issues."""
    subject: int
    is_drill: bool
    """It was made in an emulated run. No device on a real link takes it."""
    issued: int
    """Unix time by the signer's clock. It is shown and never acted on."""
    lifetime_s: Annotated[int, MAX_LIFETIME_S]
    """The total. `inbox.alerts.lifetime` says how it counts down."""
    area: Area
    parts: Annotated[int, MAX_PARTS]


class Part(NamedTuple):
    """As much of a bulletin's body as fits one frame, with the header."""

    head: Head
    number: int
    data: bytes


def sign_parts(head: Head, body: bytes, signer: Identity, authority: bytes) -> list[bytes]:
    """Cut a body into signed parts. `head.parts` is worked out here."""
    room = MAX_PART_BYTES - len(records.pack(Part(head, 0, b""))) - SIGNATURE_BYTES - 2
    if len(body) > MAX_PARTS * room:
        raise InputError(
            f"the alert packs into {len(body):,} bytes, over the limit of {MAX_PARTS * room:,} "
            "for this area; shorten it, or send one alert for each language"
        )
    starts = range(0, max(len(body), 1), room)
    head = head._replace(parts=len(starts))
    plain = [
        bytes([BULLETIN_FORMAT]) + records.pack(Part(head, number, body[start : start + room]))
        for number, start in enumerate(starts)
    ]
    return [it + signer.sign("bulletin", authority + it) for it in plain]


@lru_cache(maxsize=32)  # A flood brings many copies, and an emulator hands each to many routers.
def open_part(signed: bytes, authority: bytes) -> Part:
    """Raises `InvalidData` unless the key that it names signed it, for this city."""
    plain = signed[:-SIGNATURE_BYTES]
    if not plain or plain[0] != BULLETIN_FORMAT or len(signed) > MAX_PART_BYTES:
        raise InvalidData("not a bulletin")
    part = records.unpack(Part, plain[1:])
    if part.number >= part.head.parts:
        raise InvalidData("a part past the end")
    verify(part.head.signer, "bulletin", authority + plain, signed[-SIGNATURE_BYTES:])
    part.head.area.check()
    return part


def name_of(signed: bytes, edition: int) -> bytes:
    """The short id by which a guest tells its router that it has seen a part."""
    named = signed[-SIGNATURE_BYTES:] + bytes([edition])
    return hashlib.blake2b(named, digest_size=NAME_BYTES).digest()


def copy_of(signed: bytes, left_s: float) -> bytes:
    """`left_s` is rounded down, or two neighbours could keep a bulletin alive for each other."""
    return COPY + max(0, int(left_s)).to_bytes(4) + signed


def open_copy(payload: bytes) -> tuple[bytes, int]:
    """The signed part, and its remaining lifetime in seconds."""
    if not payload.startswith(COPY):
        raise InvalidData("not a copy")
    return payload[len(COPY) + 4 :], int.from_bytes(payload[len(COPY) :][:4])
