"""One building's table and neighbourhood, signed by the city's authority (paper §4.5).

    "CMSH" | format (1 byte) | zlib(msgpack map) | Ed25519 signature of all that (64 bytes)

Nothing is unpacked until the signature has been checked.
"""

import sys
import zlib
from array import array
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import msgpack
from nacl.exceptions import BadSignatureError
from nacl.signing import SigningKey, VerifyKey

from node.support.errors import InputError
from node.support.versions import refuse_newer
from node.tables.neighbourhood import Neighbourhood
from node.tables.table import Table
from node.wire.address import ADDRESS_BITS, ZONE_BITS

BUNDLE_FORMAT = 1
MAX_SIGNED_BYTES = 256 << 10
"""What a device takes from the air or a server. Real bundles have a few kilobytes."""
MAX_UNPACKED_BYTES = 4 << 20
MALFORMED = "the bundle is signed but malformed; build the city again"
_MAGIC = b"CMSH"
_SIGNATURE_BYTES = 64


class BundleError(InputError):
    """A bundle that a device must not use."""


class NewerBundle(BundleError):
    """A bundle in a later format. It may well be undamaged."""


class Zone(NamedTuple):
    """The router, or the part of a building, that a bundle is for."""

    number: int
    """In its building, from 1."""
    device_id: str
    name: str
    """The operator's own, for a known router."""
    routers: int
    """How many it is expected to have."""
    enough_copies: int
    """Of a flood. After hearing so many, a relay from here adds little."""
    neighbours: Sequence[int]
    """The addresses of the zones that it may have a link to. A table's entries index them."""
    east_m: Sequence[int]
    north_m: Sequence[int]
    """Where each is, from here."""
    chances: Sequence[int]
    """Of 255: that a frame to each gets there, and if the link was measured, is answered."""
    measured: Sequence[int]
    """0 for a link that was not, `BRIDGE` for one that no two other links stand in for, or 1."""


BRIDGE = 2
_ZONE_COLUMNS = "QiiBB"


@dataclass(frozen=True, slots=True)
class Bundle:
    """All that the devices of one building are told, once its signature has been checked."""

    protocol: str
    parameters: Mapping[str, float]
    """What the table was compiled with, such as the conduit's width."""
    serial: int
    """Rises with each build of the city."""
    building: int
    lat: float
    lon: float
    table: Table
    neighbourhood: Neighbourhood
    services: bytes = b""
    """Signed with the rest, for the layers above. Routing never looks inside."""
    zone: Zone | None = None
    """None in a city whose tables are for whole buildings."""

    @property
    def row(self) -> int:
        """The building's own row in its neighbourhood."""
        row = self.neighbourhood.find(self.building)
        if row is None:
            raise BundleError("the bundle lacks its own building; build the city again")
        return row


def sign_bundle(bundle: Bundle, key: SigningKey) -> bytes:
    return sign_packed(pack_bundle(bundle), key)


def sign_packed(packed: bytes, key: SigningKey) -> bytes:
    return packed + key.sign(packed).signature


def pack_bundle(bundle: Bundle) -> bytes:
    """All but the signature, so it needs no key."""
    around = bundle.neighbourhood
    body = {
        "protocol": bundle.protocol,
        "parameters": dict(bundle.parameters),
        "serial": bundle.serial,
        "building": bundle.building,
        "lat": bundle.lat,
        "lon": bundle.lon,
        "keys": _pack_column("Q", bundle.table.keys),
        "values": _pack_column("Q", bundle.table.values),
        "addresses": _pack_column("Q", around.addresses),
        "x": _pack_column("i", around.x),
        "y": _pack_column("i", around.y),
        "radii": _pack_column("H", around.radii_m),
        "neighbours": _pack_column("I", around.neighbours),
        "services": bundle.services,
    }
    if zone := bundle.zone:
        body["zone"] = [*zone[:5], *map(_pack_column, _ZONE_COLUMNS, zone[5:])]
    return _MAGIC + bytes([BUNDLE_FORMAT]) + zlib.compress(msgpack.packb(body))


def verify_bundle(data: bytes, authority: VerifyKey) -> Bundle:
    """Open a bundle, or raise `BundleError` if it is not exactly what `authority` signed."""
    start = len(_MAGIC) + 1
    version = data[len(_MAGIC)] if data.startswith(_MAGIC) and len(data) >= start else None
    refuse_newer("the bundle", version, BUNDLE_FORMAT, NewerBundle)
    if version != BUNDLE_FORMAT or len(data) < start + _SIGNATURE_BYTES:
        raise BundleError("this is not a bundle; export one with `citymesh table`")
    signed, signature = data[:-_SIGNATURE_BYTES], data[-_SIGNATURE_BYTES:]
    try:
        authority.verify(signed, signature)
    except BadSignatureError:
        raise BundleError(
            "the bundle was altered, or signed by another authority; get it again from the city"
        ) from None
    try:
        body = zlib.decompressobj().decompress(signed[start:], MAX_UNPACKED_BYTES)
        return _from_body(msgpack.unpackb(body))
    except (zlib.error, ValueError, TypeError, KeyError) as error:
        raise BundleError(MALFORMED) from error


def read_bundle(path: Path, authority: VerifyKey) -> tuple[bytes, Bundle]:
    """A file's bundle, both as signed and as opened."""
    try:
        with path.open("rb") as file:
            signed = file.read(MAX_SIGNED_BYTES + 1)
        return signed, verify_bundle(signed, authority)
    except OSError as error:
        raise BundleError(
            f"cannot read {path}: {error.strerror}; export a bundle with `citymesh table`"
        ) from error
    except BundleError as error:
        raise BundleError(f"{path}: {error}") from None


def _from_body(body: dict[str, Any]) -> Bundle:
    table = Table(_unpack_column("Q", body["keys"]), _unpack_column("Q", body["values"]))
    around = Neighbourhood(
        _unpack_column("Q", body["addresses"]),
        _unpack_column("i", body["x"]),
        _unpack_column("i", body["y"]),
        _unpack_column("H", body["radii"]),
        _unpack_column("I", body["neighbours"]),
    )
    rows = len(around.addresses)
    if (
        len(table.keys) != len(table.values)
        or not rows == len(around.x) == len(around.y) == len(around.radii_m)
        or max(around.neighbours, default=0) >= rows
        or around.find(body["building"]) is None
    ):
        raise ValueError("the columns do not agree")
    if not (
        0 <= body["serial"] < 1 << 64
        and body["building"] < 1 << ADDRESS_BITS
        and abs(body["lat"]) <= 90
        and abs(body["lon"]) <= 180
        and type(body["services"]) is bytes
    ):
        raise ValueError("a value out of range")
    return Bundle(
        str(body["protocol"]),
        dict(body["parameters"]),
        int(body["serial"]),
        int(body["building"]),
        float(body["lat"]),
        float(body["lon"]),
        table,
        around,
        body["services"],
        _zone_from(*body["zone"]) if "zone" in body else None,
    )


def _zone_from(
    number: int, device_id: str, name: str, routers: int, copies: int, *planes: bytes
) -> Zone:
    columns = [*map(_unpack_column, _ZONE_COLUMNS, planes)]
    zone = Zone(int(number), str(device_id), str(name), int(routers), int(copies), *columns)
    if not (0 < number < 1 << ZONE_BITS and len({*map(len, columns)}) == 1 and all(zone.chances)):
        raise ValueError("the zone's columns do not agree")
    return zone


def _pack_column(code: str, numbers: Sequence[int]) -> bytes:
    """All the lowest bytes, then all the next, and so on: nearby numbers then compress well."""
    column = array(code, numbers)
    if sys.byteorder == "big":  # Many routers are.
        column.byteswap()
    raw = column.tobytes()
    return b"".join(raw[plane :: column.itemsize] for plane in range(column.itemsize))


def _unpack_column(code: str, planes: bytes) -> Sequence[int]:
    width = array(code).itemsize
    count = len(planes) // width
    raw = bytearray(len(planes))
    for plane in range(width):
        raw[plane::width] = planes[plane * count : (plane + 1) * count]
    column = array(code, raw)
    if sys.byteorder == "big":
        column.byteswap()
    return column
