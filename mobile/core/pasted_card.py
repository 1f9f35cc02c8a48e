"""Finds a card in what was pasted, which is often a whole message with the card in it."""

import re
from contextlib import suppress

from inbox.crypto.card import read_card_line
from node.support.errors import InputError

LOOKED_AT_CHARS = 4096
_START = re.compile("CITYMESH:", re.IGNORECASE)


class DamagedCard(InputError):
    """The error for text that has the start of a card, but no whole and valid one."""


def card_in(text: str) -> bytes | None:
    """The signed card in the text, verified, or None if the text has no card.

    A mail program may have broken the card into lines, so each word is tried as its end.
    """
    if (start := _START.search(text)) is None:
        return None
    rest = text[start.start() :][:LOOKED_AT_CHARS]
    for word in re.finditer("[A-Za-z2-7]+", rest):
        with suppress(InputError):
            return read_card_line(rest[: word.end()])
    raise DamagedCard("the card is damaged or cut short; ask for it again")
