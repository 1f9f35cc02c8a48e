"""A target's input: a list of msgpack values, which are changed one at a time.

Changing the packed bytes alone would seldom get past a decoder's first check. So a value that is
to be packed or compressed inside another stays a structure, as `{"pack": …}` or `{"zip": …}`.
"""

import math
import zlib
from collections.abc import Callable, Iterator
from contextlib import suppress
from random import Random
from typing import Any, NamedTuple

import msgpack

Steps = list[Any]
MAX_STEPS = 64
_EDGES = [0, 1, 2, *((1 << bits) - less for bits in (8, 16, 32, 40, 62, 63) for less in (0, 1))]
_ODD: list[Any] = [
    *(*_EDGES, (1 << 64) - 1, -1, None, True, b"", "", [], {}, " ", "\x1b[2J\u202e", "é" * 400),
    *(0.0, -1.0, 90.0, 1e14, 1e300, math.inf, -math.inf, math.nan, bytes(32), b"\xff" * 32),
]


class Target(NamedTuple):
    """Something to fuzz: a function that runs an input, and one that makes the first inputs."""

    run: Callable[[Steps], None]
    seeds: Callable[[], list[Steps]]


def pack(value: Any) -> bytes:
    return bytes(msgpack.packb(value))


def unpack(data: bytes) -> Steps:
    with suppress(ValueError, msgpack.UnpackException):
        if isinstance(steps := msgpack.unpackb(data), list):
            return steps[:MAX_STEPS]
    return [data]


def as_bytes(value: Any, **wrappers: Callable[[bytes], bytes]) -> bytes:
    """Bytes stay as they are. Any other value is packed, after the wrapped ones inside it."""
    every: dict[str, Callable[[bytes], bytes]] = {"pack": bytes, "zip": zlib.compress, **wrappers}

    def unwrapped(it: Any) -> Any:
        if isinstance(it, list):
            return list(map(unwrapped, it))
        if not isinstance(it, dict):
            return it
        for name in every.keys() & it.keys():
            return every[name](as_bytes(it[name], **wrappers))
        return {name: unwrapped(inner) for name, inner in it.items()}

    value = unwrapped(value)
    return value if isinstance(value, bytes) else pack(value)


def mutated(steps: Steps, random: Random, change_bytes: Callable[[bytes], bytes]) -> Steps:
    steps = unpack(pack(steps)) or [b""]
    for _ in range(random.choice((1, 1, 2, 4))):
        slots = list(_slots(steps))
        holder, key = random.choice(slots)
        others = [one[at] for one, at in slots if type(one[at]) is type(holder[key])]
        other = msgpack.unpackb(pack(random.choice(others)))
        if random.random() < 0.15 and isinstance(holder, list):
            holder.insert(random.randint(0, len(holder)), other)
        elif random.random() < 0.05 and len(holder) > 1:
            del holder[key]
        else:
            holder[key] = _changed(holder[key], other, random, change_bytes)
    return steps


def _slots(holder: Any) -> Iterator[tuple[Any, Any]]:
    for key in holder if isinstance(holder, dict) else range(len(holder)):
        yield holder, key
        if isinstance(holder[key], list | dict):
            yield from _slots(holder[key])


def _changed(value: Any, other: Any, random: Random, change_bytes: Callable[[bytes], bytes]) -> Any:
    """`other` is of the same type, from elsewhere in the input."""
    dice, alike = random.random(), [it for it in _ODD if type(it) is type(value)]
    if dice < 0.1 or value is None:
        return msgpack.unpackb(pack(random.choice(_ODD)))
    if dice < 0.2:
        return other
    if isinstance(value, bytes) and value and dice < 0.7:  # Most have a fixed size.
        at = random.randrange(min(len(value), random.choice((64, 2000))))
        size = random.randint(1, 8)
        patch = random.choice((bytes(size), b"\xff" * size, random.randbytes(1), other[at:][:size]))
        return (value[:at] + patch + value[at + len(patch) :])[: len(value)]
    if isinstance(value, bytes):
        return change_bytes(value or b"\0")
    if isinstance(value, bool):
        return not value
    if isinstance(value, int) and dice < 0.6:
        return min(max(value + random.choice((-1, 1, 2, 16, 1000)), 0), (1 << 64) - 1)
    if isinstance(value, str) and dice < 0.6:
        return change_bytes(value.encode() or b" ").decode(errors="replace")
    if isinstance(value, list | dict):
        return change_bytes(pack(value))  # For the decoder of the packing itself.
    return random.choice(alike)
