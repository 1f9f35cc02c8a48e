"""Names, messages and dates: their limits, and showing them without letting them act."""

import re
import unicodedata
from datetime import UTC, datetime

from node.support.errors import InputError
from node.support.harmless import is_control

MAX_TEXT_BYTES = 16 << 10
MAX_NAME_BYTES = 64
PLAUSIBLE_DATES = range(1_700_000_000, 7_000_000_000)
_BLANK = re.compile(
    "[\u034f\u115f\u1160\u17b4\u17b5\u180b-\u180f\u2065\u2800\u3164\ufe00-\ufe0f\uffa0"
    "\ufff0-\ufff8\U000e0000-\U000e0fff]"
)
"""Fillers, variation selectors and the like, which show nothing but are not spaces or formats."""


def encode_text(text: str) -> bytes:
    try:
        data = text.encode()
    except UnicodeEncodeError:
        raise InputError("the message is not valid UTF-8; save or type it as UTF-8") from None
    if not text.strip():
        raise InputError("the message is empty; write something")
    if len(data) > MAX_TEXT_BYTES:
        raise InputError(
            f"the message has {len(data):,} bytes, over the limit of {MAX_TEXT_BYTES:,}; "
            "send it in parts"
        )
    return data


def checked_name(name: str) -> str:
    name = unicodedata.normalize("NFC", name.strip())
    if not is_name(name):
        raise InputError(
            f"a name is one line of 1 to {MAX_NAME_BYTES} bytes, with no control codes; "
            "choose another"
        )
    return name


def is_name(name: str) -> bool:
    is_plain = not any(map(is_control, name)) and name == name.strip()
    return is_plain and bool(name_key(name)) and len(name.encode()) <= MAX_NAME_BYTES


def name_key(name: str) -> str:
    """The same for names that differ only in case, width, spacing or invisible characters."""
    # What is invisible goes first, since it can keep an accent from joining its letter.
    return _visible(unicodedata.normalize("NFKC", _visible(name)).casefold())


def date_of(unix_s: int, always: bool = False) -> datetime | None:
    """None if that clock was plainly not set, unless `always`."""
    if not always and unix_s not in PLAUSIBLE_DATES:
        return None
    return datetime.fromtimestamp(min(max(unix_s, 0), PLAUSIBLE_DATES.stop), UTC)


def iso_date(unix_s: int, always: bool = False) -> str | None:
    return date.isoformat() if (date := date_of(unix_s, always)) else None


def _visible(text: str) -> str:
    """A character too new for this Python counts as visible, or a router would refuse the name."""
    unseen = ("Cc", "Cf", "Cs", "Zl", "Zp", "Zs")
    return "".join(
        char for char in _BLANK.sub("", text) if unicodedata.category(char) not in unseen
    )
