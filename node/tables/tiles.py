"""Signed tiles of the building map, which a router hands to phones. It never needs them itself.

    tile  = "CMTL" | format (1 byte) | square (4) | serial (4) | zlib(msgpack) | signature (64)
    set   = "CMMP" | format (1 byte) | count (1) | each tile's square, serial and size (12) | tiles

A tile has the outer rings of the buildings whose addresses are in one square of the grid. Each ring
is latitudes and longitudes in turn, each as the change from the last corner in the tile.

A guest sends `INDEX` and gets it back with the set's index, nearest first. It sends `CHUNK` with a
square and a number, and gets those back with the bytes.
"""

import struct
import zlib
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from itertools import accumulate
from pathlib import Path
from typing import NamedTuple

import msgpack
from nacl.exceptions import BadSignatureError
from nacl.signing import SigningKey, VerifyKey

from node.support.errors import InputError
from node.support.versions import refuse_newer
from node.wire.address import CELL_M, INDEX_BITS
from node.wire.datagram import Peer

TILE_FORMAT = 1
TILES_PORT = 5
TILE_M, SQUARE_SHIFT = 4 * CELL_M, INDEX_BITS + 4
UNITS_A_DEGREE = 250_000
"""Under half a metre."""
MAX_TILE_BYTES, MAX_UNPACKED_BYTES, MAX_TILES = 256 << 10, 2 << 20, 64
CHUNK_BYTES = 1100
INDEX, CHUNK = bytes([TILE_FORMAT, 0]), bytes([TILE_FORMAT, 1])
ENTRY, WANTED = struct.Struct(">III"), struct.Struct(">IB")
_TILE, _SET = b"CMTL" + bytes([TILE_FORMAT]), b"CMMP" + bytes([TILE_FORMAT])
_HEAD = struct.Struct(">5sII")
_SIGNATURE_BYTES = 64


class Entry(NamedTuple):
    """One line of a tile set's index."""

    square: int
    serial: int
    size: int


class Tile(NamedTuple):
    """The outlines of the buildings in one square of the map."""

    square: int
    serial: int
    credit: str
    rings: Sequence[Sequence[tuple[float, float]]]
    """Latitude and longitude. None repeats its first corner."""


def sign_tile(
    square: int, serial: int, credit: str, rings: Sequence[Sequence[int]], key: SigningKey
) -> bytes:
    signed = _HEAD.pack(_TILE, square, serial) + zlib.compress(msgpack.packb([credit, rings]), 9)
    return signed + key.sign(signed).signature


def entry_of(tile: bytes) -> Entry:
    _, square, serial = _HEAD.unpack_from(tile)
    return Entry(square, serial, len(tile))


def check_tile(tile: bytes, authority: VerifyKey) -> Entry:
    _refuse_newer("a tile of the map", tile, _TILE)
    try:
        if tile.startswith(_TILE) and len(tile) >= _HEAD.size + _SIGNATURE_BYTES:
            authority.verify(tile[:-_SIGNATURE_BYTES], tile[-_SIGNATURE_BYTES:])
            return entry_of(tile)
    except BadSignatureError:
        pass
    raise InputError("a tile of the map was altered, or is another city's; export it again")


def open_tile(tile: bytes) -> Tile:
    """One that has been checked. What is signed but cannot be drawn is left out."""
    body, credit, rings, lat, lon = tile[_HEAD.size : -_SIGNATURE_BYTES], "", [], 0, 0
    with suppress(zlib.error, ValueError, TypeError):
        plain = zlib.decompressobj().decompress(body, MAX_UNPACKED_BYTES)
        credit, steps, *_ = msgpack.unpackb(plain)
        for ring in steps:
            corners = list[tuple[float, float]]()
            for north, east in zip(ring[::2], ring[1::2], strict=True):
                lat, lon = lat + north, lon + east
                corners.append((lat / UNITS_A_DEGREE, lon / UNITS_A_DEGREE))
            if len(corners) >= 3 and all(abs(y) <= 90 and abs(x) <= 180 for y, x in corners):
                rings.append(corners)
    return Tile(*entry_of(tile)[:2], str(credit), rings)


def pack_tile_set(tiles: Sequence[bytes]) -> bytes:
    index = b"".join(ENTRY.pack(*entry_of(tile)) for tile in tiles)
    return _SET + bytes([len(tiles)]) + index + b"".join(tiles)


def tile_set_beside(table: Path) -> Path:
    return table.with_name(table.name + ".map")


def entries_in(index: bytes) -> list[Entry]:
    whole = index[: min(len(index) // ENTRY.size, MAX_TILES) * ENTRY.size]
    return [
        it for it in map(Entry._make, ENTRY.iter_unpack(whole)) if 0 < it.size <= MAX_TILE_BYTES
    ]


def _refuse_newer(what: str, data: bytes, start: bytes) -> None:
    if data.startswith(start[:-1]) and len(data) >= len(start):
        refuse_newer(what, data[len(start) - 1], TILE_FORMAT)


class TileSet:
    """The tiles round one building, and the service that hands them to guests.

    `read` takes an offset and a size, so that the tiles can stay on disk.
    """

    def __init__(self, read: Callable[[int, int], bytes]) -> None:
        start = read(0, len(_SET) + 1)
        _refuse_newer("the map", start, _SET)
        if start[:-1] != _SET or start[-1] > MAX_TILES:
            raise InputError("it is not a map for phones; export the table again")
        self._read = read
        self._index = read(len(start), start[-1] * ENTRY.size)
        entries = entries_in(self._index)
        if len(entries) != start[-1]:
            raise InputError("the map's list of tiles is damaged; export the table again")
        offsets = accumulate((it.size for it in entries), initial=len(start) + len(self._index))
        self._tiles = {it.square: (at, it.size) for it, at in zip(entries, offsets, strict=False)}

    def tiles(self) -> Iterable[bytes]:
        return (self._read(*place) for place in self._tiles.values())

    def receive(self, source: Peer, payload: bytes, now: float) -> bytes | None:
        if payload == INDEX:
            return INDEX + self._index
        if not payload.startswith(CHUNK) or len(payload) != len(CHUNK) + WANTED.size:
            return None
        square, number = WANTED.unpack_from(payload, len(CHUNK))
        offset, size = self._tiles.get(square, (0, 0))
        left = max(0, size - number * CHUNK_BYTES)
        try:
            return payload + self._read(offset + number * CHUNK_BYTES, min(left, CHUNK_BYTES))
        except OSError:
            return None


NO_TILES = TileSet(lambda offset, size: pack_tile_set([])[offset : offset + size])
