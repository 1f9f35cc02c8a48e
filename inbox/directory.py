"""The city's services, as a bundle lists them: desks, gateways, shelters and delegated keys.

A bundle's section is a msgpack array with an array for each of those, whose items are packed
records. It is signed with the bundle. Items that cannot be read are passed over.
"""

import base64
import binascii
import hashlib
import re
from collections.abc import Iterable
from contextlib import suppress
from enum import IntEnum
from functools import lru_cache
from typing import Annotated, Any, NamedTuple, TypeVar

from inbox.crypto.card import InboxAddress
from inbox.crypto.identity import Key, agreement_key
from inbox.support import records
from inbox.support.area import Area, is_place
from inbox.support.records import MAX_INTEGER, InvalidData
from inbox.support.text import is_name
from node.support.errors import InputError
from node.support.versions import refuse_newer_line

DESK_PORT, GATEWAY_PORT = 3, 4
_CHECK_BYTES = 5


class Role(IntEnum):
    """Which kind of service an address line names."""

    DESK = 0
    GATEWAY = 1


class ServiceEntry(NamedTuple):
    """A desk or a gateway, as a bundle or a bulletin lists it."""

    name: str
    endpoint: Annotated[int, MAX_INTEGER]
    key: Key

    @property
    def address(self) -> InboxAddress:
        return InboxAddress(self.endpoint, self.key)


class Shelter(NamedTuple):
    """A place where people can take shelter."""

    name: str
    lat: float
    lon: float
    note: str


class Delegate(NamedTuple):
    """A key that may sign for an area."""

    name: str
    key: Key
    area: Area


Listed = TypeVar("Listed", ServiceEntry, Shelter, Delegate)


class Directory(NamedTuple):
    """All the services of a city."""

    desks: tuple[ServiceEntry, ...] = ()
    gateways: tuple[ServiceEntry, ...] = ()
    shelters: tuple[Shelter, ...] = ()
    delegates: tuple[Delegate, ...] = ()


@lru_cache(maxsize=4)
def read_directory(section: bytes) -> Directory:
    lists: Any = []
    with suppress(InvalidData):
        lists = records.unpack_plain(section)
    return directory_of(lists if type(lists) is list else [])


def directory_of(lists: Iterable[object]) -> Directory:
    pairs = zip((ServiceEntry, ServiceEntry, Shelter, Delegate), lists, strict=False)
    return Directory(*(tuple(_readable(kind, items)) for kind, items in pairs))


def _readable(kind: Any, items: object) -> Iterable[Any]:
    for item in items if type(items) is list else ():
        if type(item) is bytes and (usable := read_item(kind, item)) is not None:
            yield usable


@lru_cache(maxsize=128)  # Neighbouring bundles list the same ones.
def read_item(kind: type[Listed], packed: bytes) -> Listed | None:
    """None unless it is fit to be used."""
    with suppress(InvalidData):
        item = records.unpack(kind, packed)
        if isinstance(item, Shelter):
            return item if is_place(item.lat, item.lon) else None
        agreement_key(item.key)
        if isinstance(item, Delegate):
            item.area.check()
        return item if is_name(item.name) else None
    return None


def address_line(role: Role, endpoint: int, key: bytes) -> str:
    """A service's address as text, for the services file or an announcement."""
    body = endpoint.to_bytes(8) + key
    check = hashlib.sha256(bytes([role]) + body).digest()[:_CHECK_BYTES]
    return f"CITYMESH-{role.name}:{base64.b32encode(body + check).decode()}"


def read_address_line(line: str) -> tuple[Role, int, bytes]:
    letters = re.sub(r"\s", "", line).upper()
    for role in Role:
        refuse_newer_line(letters, f"CITYMESH-{role.name}")
        if letters.startswith(prefix := f"CITYMESH-{role.name}:"):
            with suppress(binascii.Error, ValueError):
                body = base64.b32decode(letters.removeprefix(prefix))
                endpoint, key = int.from_bytes(body[:8]), records.sized(body[8:-_CHECK_BYTES], 32)
                if address_line(role, endpoint, key) == letters:
                    agreement_key(key)
                    return role, endpoint, key
            raise InputError("the address is damaged or cut short; copy it again from its node")
    raise InputError(
        "this is not a desk's or a gateway's address; its node logs one, starting with CITYMESH-"
    )
