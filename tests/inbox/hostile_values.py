"""What a dishonest peer could put in a record."""

from inbox.crypto.letter import MAX_SEALED_BYTES
from inbox.rpc.messages import FRAGMENT_BYTES
from inbox.support.records import MAX_COUNT, MAX_INTEGER

_NUMBERS = (0, 1, 2, 9, 18, 19, FRAGMENT_BYTES, MAX_SEALED_BYTES, 1 << 32, MAX_COUNT, MAX_INTEGER)
_OTHER_TYPES = (None, True, -1, 1.5, "text", {}, [], [[]], b"")


def distorted(value, random):
    """With one part, at any depth, at an extreme or of another type."""
    if random.random() < 0.05:
        return random.choice(_OTHER_TYPES)
    if isinstance(value, int):
        return random.choice(_NUMBERS)
    if isinstance(value, str):
        return random.choice(("", " ", "\x1b[2J", "x" * 200, "\u202e"))
    if isinstance(value, bytes):
        size = len(value)
        return random.choice((b"", bytes(size), random.randbytes(size), value[1:], value + b"x"))
    if not value:
        return value
    if not hasattr(value, "_fields") and random.random() < 0.3:
        return random.choice(((), value[::-1], value[:1] * 32))
    at = random.randrange(len(value))
    parts = (*value[:at], distorted(value[at], random), *value[at + 1 :])
    return value._make(parts) if hasattr(value, "_fields") else parts
