"""Signing and sealing, end to end.

    sealed = format (1 byte) | receiving key's number (4) | sealed box of: `Letter` | signature

The signature also covers the recipient's identity, so a recipient cannot pass a letter on as if it
had been written to someone else. Only the recipient learns who wrote it.

Every format starts with those five bytes, and an inbox reads no more. So routers, which are the
last to be upgraded, carry the letters of later versions too.
"""

import hashlib
import struct
from collections.abc import Callable
from enum import IntEnum
from typing import Annotated, NamedTuple

from nacl.exceptions import CryptoError
from nacl.public import PrivateKey, PublicKey, SealedBox

from inbox.crypto.card import MAX_CARD_BYTES, Card, open_card
from inbox.crypto.identity import SIGNATURE_BYTES, Identity, verify
from inbox.support import records
from inbox.support.records import InvalidData
from inbox.support.text import MAX_TEXT_BYTES

LETTER_FORMAT = 1
LETTER_ID_BYTES = 8
MAIL_ID_BYTES = 16
MAX_ABOUT_BYTES = 40
MAX_SEALED_BYTES = MAX_TEXT_BYTES + MAX_CARD_BYTES + 256
_START = struct.Struct(">BI")

MailId = Annotated[bytes, MAIL_ID_BYTES]


class Kind(IntEnum):
    """What a letter's body is."""

    TEXT = 0
    RECEIPT = 1
    """Its body is the ids of letters that have arrived. With none, it only brings a new card."""
    SAFE = 2
    """A text that says so. It may be `about` a `Whereabouts`."""
    GROUP_TEXT = 3
    ROSTER = 4
    """Its body is a `Roster`. Like the kinds on either side, it is `about` a group's id."""
    LEAVING = 5


class Whereabouts(NamedTuple):
    """The place that an "I am safe" letter may give."""

    building: int
    lat: float
    lon: float


class Roster(NamedTuple):
    """A group, as its founder has it."""

    serial: int
    salt: Annotated[bytes, 8]
    """The group's id is made of this and the founder's key, so nobody else can send its roster."""
    name: str
    cards: tuple[bytes, ...]
    """Of every member but the founder."""


class Letter(NamedTuple):
    """One message from one person to another, before it is sealed."""

    kind: int
    id: Annotated[bytes, LETTER_ID_BYTES]
    """Random. It stays the same when the letter is sealed again."""
    sequence: int
    """Counts the letters from this sender to this recipient, but for receipts."""
    written: int
    """Unix time by the sender's clock, which may be anything. It is shown and never acted on."""
    card: bytes
    """The sender's, as it was at the sealing."""
    body: bytes
    about: bytes = b""


def seal(letter: Letter, sender: Identity, to: Card) -> bytes:
    body = records.pack(letter)
    signed = body + sender.sign("letter", to.key + body)
    start = _START.pack(LETTER_FORMAT, to.receiving_number % (1 << 32))
    return start + SealedBox(PublicKey(to.receiving_key)).encrypt(signed)


def unseal(
    sealed: bytes, recipient: bytes, secret_of: Callable[[int], bytes | None]
) -> tuple[Letter, Card]:
    """The letter and its sender's card. `secret_of` finds a receiving key by its number."""
    secret = secret_of(receiving_number(sealed))
    if sealed[0] != LETTER_FORMAT:
        raise InvalidData("a letter of another format")
    if secret is None:
        raise InvalidData("sealed to a key that is not held")
    try:
        signed = SealedBox(PrivateKey(secret)).decrypt(sealed[_START.size :])
    except (CryptoError, ValueError) as error:  # PyNaCl 1.3, on Android, raises the second.
        raise InvalidData("not sealed to this key") from error
    body = signed[:-SIGNATURE_BYTES]
    letter = records.unpack(Letter, body)
    sender = open_card(letter.card)
    verify(sender.key, "letter", recipient + body, signed[-SIGNATURE_BYTES:])
    if len(letter.body) > MAX_TEXT_BYTES or len(letter.about) > MAX_ABOUT_BYTES:
        raise InvalidData("over-long")
    return letter, sender


def receiving_number(sealed: bytes) -> int:
    if len(sealed) < _START.size or sealed[0] < LETTER_FORMAT:
        raise InvalidData("not a letter")
    return int(_START.unpack_from(sealed)[1])


def mail_id(sealed: bytes) -> bytes:
    """What an inbox knows a letter by. Nobody can take another's, or swap what it names."""
    return hashlib.blake2b(sealed, digest_size=MAIL_ID_BYTES).digest()
