"""Records as msgpack arrays, checked against their annotations on the way in."""

from functools import cache
from typing import Any, TypeVar, get_args, get_origin, get_type_hints

import msgpack

R = TypeVar("R", bound=tuple[Any, ...])
MAX_INTEGER = (1 << 64) - 1
MAX_COUNT = (1 << 62) - 1
"""For a number that is stored or added to: SQLite's integers have 63 bits."""
_MAX_ITEMS = 256


class InvalidData(ValueError):
    """Bytes that are not what they should be: malformed, or forged."""


def pack(record: tuple[Any, ...]) -> bytes:
    return bytes(msgpack.packb(record))


def unpack(kind: type[R], data: bytes) -> R:
    return typed(kind, unpack_plain(data))


def unpack_plain(data: bytes) -> object:
    try:
        return msgpack.unpackb(data, max_array_len=_MAX_ITEMS, max_map_len=0, max_ext_len=0)
    except (ValueError, msgpack.UnpackException) as error:
        raise InvalidData("not msgpack") from error


def typed(kind: type[R], fields: object) -> R:
    """A later version can add fields, each with a default: readers ignore or supply them."""
    kinds, defaults = _field_kinds(kind), kind._field_defaults  # type: ignore[attr-defined]
    if type(fields) is not list or len(fields) < len(kinds) - len(defaults):
        raise InvalidData(f"too few fields for a {kind.__name__}")
    return kind(*map(_checked, kinds, fields))


def sized(data: bytes, size: int) -> bytes:
    if len(data) != size:
        raise InvalidData(f"{len(data)} bytes in place of {size}")
    return data


@cache
def _field_kinds(kind: Any) -> list[Any]:
    return list(get_type_hints(kind, include_extras=True).values())


def _checked(kind: Any, value: Any) -> Any:
    """`Annotated[bytes, n]` has exactly n bytes, and `Annotated[int, n]` is at most n."""
    if get_origin(kind) is tuple:
        if type(value) is not list:
            raise InvalidData("not a list")
        return tuple(_checked(get_args(kind)[0], item) for item in value)
    kind, limit = get_args(kind) or (kind, None)
    if issubclass(kind, tuple):
        return typed(kind, value)
    if type(value) is not kind:
        raise InvalidData(f"not {kind.__name__}")
    if kind is int and not 0 <= value <= (MAX_COUNT if limit is None else limit):
        raise InvalidData("a number out of range")
    return sized(value, limit) if kind is bytes and limit else value
