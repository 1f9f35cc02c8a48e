"""What a person hands out in order to be written to.

    signed = format (1 byte) | `Card` as a record | the owner's signature of both
    line   = "CITYMESH:" | signed in base 32

Capitals and digits suit a QR code, and survive being retyped in another case.
"""

import base64
import binascii
import re
from functools import lru_cache
from typing import Annotated, NamedTuple

from nacl.public import PublicKey

from inbox.crypto.identity import SIGNATURE_BYTES, Identity, Key, agreement_key, verify
from inbox.support import records
from inbox.support.records import MAX_INTEGER, InvalidData
from inbox.support.text import is_name
from node.support.errors import InputError

CARD_FORMAT = 1
MAX_INBOXES = 3
MAX_CARD_BYTES = 480
_PREFIX = "CITYMESH:"
_CHECK = Identity(bytes(32))


class InboxAddress(NamedTuple):
    """Where an inbox is, and the key that proves it. Desks and gateways are addressed alike."""

    endpoint: Annotated[int, MAX_INTEGER]
    key: Key


class Card(NamedTuple):
    """A person's signed public details: their name, their keys and their inboxes."""

    key: Key
    serial: int
    """Rises with each change."""
    city: Annotated[int, MAX_INTEGER]
    """The tag of the authority whose addresses it uses."""
    name: str
    """Whatever its owner chose. It proves nothing."""
    receiving_number: int
    receiving_key: Key
    """Letters are sealed to this, which is replaced now and then."""
    inboxes: tuple[InboxAddress, ...]


def sign_card(card: Card, identity: Identity) -> bytes:
    body = bytes([CARD_FORMAT]) + records.pack(card)
    return body + identity.sign("card", body)


@lru_cache(maxsize=16)
def open_card(signed: bytes) -> Card:
    """Raises `InvalidData` unless it is whole, signed by its owner, and fit to be used."""
    body = signed[:-SIGNATURE_BYTES]
    if not body or body[0] != CARD_FORMAT or len(signed) > MAX_CARD_BYTES:
        raise InvalidData("not a card")
    card = records.unpack(Card, body[1:])
    verify(card.key, "card", body, signed[-SIGNATURE_BYTES:])
    distinct = len({inbox.key for inbox in card.inboxes})
    if not is_name(card.name) or not len(card.inboxes) == distinct <= MAX_INBOXES:
        raise InvalidData("a card out of bounds")
    # libsodium refuses weak keys only once they are used, which should not be midway through.
    for key in (card.key, *(inbox.key for inbox in card.inboxes)):
        agreement_key(key)
    _CHECK.box_with(PublicKey(card.receiving_key))
    return card


def card_line(signed: bytes) -> str:
    return _PREFIX + base64.b32encode(signed).decode().rstrip("=")


def read_card_line(line: str) -> bytes:
    """The signed card, verified. Spaces, line breaks and quotes from pasting do no harm."""
    letters = re.sub(r"[\s\ufeff\u200b\u00ad\"'<>`“”‘’]", "", line).upper()
    if not letters.startswith(_PREFIX):
        raise InputError(f"this is not a card; a card is one line that starts with {_PREFIX}")
    letters = letters.removeprefix(_PREFIX)
    try:
        signed = base64.b32decode(letters + "=" * (-len(letters) % 8))
        if signed and signed[0] > CARD_FORMAT:
            raise InputError(
                f"the card is damaged, or has the newer format {signed[0]}; "
                "ask for it again, or upgrade CityMesh"
            )
        open_card(signed)
        if card_line(signed) != _PREFIX + letters:
            raise InvalidData("a slip in the last letter's spare bits")
    except InputError:
        raise
    except (binascii.Error, ValueError):
        raise InputError("the card is damaged or cut short; ask for it again") from None
    return signed
