"""OSM PBF files, checked for the two kinds of damage that osmium does not report.

A file is a run of blocks: each is a 4-byte length, a header of that length, and a body.
"""

import zlib
from collections.abc import Iterator

from citymap.readers.footprints import MapError, RawFootprints
from citymap.readers.osm.buildings import read_osm

_LENGTH_BYTES = 4
_LARGEST_BLOCK_BYTES = 32 << 20  # the format's limit, uncompressed

# Field numbers in the format's messages.
_HEADER_TYPE, _HEADER_BODY_SIZE = 1, 3
_BODY_RAW, _BODY_ZLIB = 1, 3
_DATA_STRING_TABLE = 1

_WIRE_VARINT, _WIRE_BYTES = 0, 2


def is_pbf(content: bytes) -> bool:
    return content.startswith(b"\x00\x00") and b"\x0a\x09OSMHeader" in content[:32]


def read_pbf(content: bytes) -> RawFootprints:
    for body in _data_bodies(content):
        _check_strings(body)
    return read_osm(content, suffix=".osm.pbf")


def _data_bodies(content: bytes) -> Iterator[bytes]:
    """Refuses a cut file: osmium takes one that stops inside a block's length for complete."""
    end = 0
    while end < len(content):
        header_start = end + _LENGTH_BYTES
        body_start = header_start + int.from_bytes(content[end:header_start])
        header = dict(_fields(content[header_start:body_start]))
        size = header.get(_HEADER_BODY_SIZE)
        if not isinstance(size, int) or body_start + size > len(content):
            raise MapError.damaged("a block is incomplete")
        end = body_start + size
        if header.get(_HEADER_TYPE) == b"OSMData":
            yield content[body_start:end]


def _check_strings(body: bytes) -> None:
    """Refuses a zero byte in a tag, on which osmium crashes the whole process."""
    fields = dict(_fields(body))
    data, packed = fields.get(_BODY_RAW), fields.get(_BODY_ZLIB)
    if isinstance(packed, bytes):
        try:
            data = zlib.decompressobj().decompress(packed, _LARGEST_BLOCK_BYTES)
        except zlib.error as error:
            raise MapError.damaged("a block does not decompress") from error
    if not isinstance(data, bytes):
        return
    for number, table in _fields(data):
        if number == _DATA_STRING_TABLE and isinstance(table, bytes):
            texts = (text for _, text in _fields(table) if isinstance(text, bytes))
            if any(0 in text for text in texts):
                raise MapError.damaged("a tag holds a zero byte")


def _fields(message: bytes) -> Iterator[tuple[int, int | bytes]]:
    """The number and value of each field of a protobuf message."""
    at = 0
    while at < len(message):
        key, at = _varint(message, at)
        value, at = _varint(message, at)
        number, wire_type = divmod(key, 8)
        if wire_type == _WIRE_VARINT:
            yield number, value
        elif wire_type == _WIRE_BYTES and at + value <= len(message):
            yield number, message[at : at + value]
            at += value
        else:
            raise MapError.damaged("a block is incomplete")


def _varint(message: bytes, start: int) -> tuple[int, int]:
    """The protobuf varint at a position, and the position after it."""
    value = 0
    for count, byte in enumerate(message[start : start + 10]):
        value |= (byte & 0x7F) << (7 * count)
        if byte < 0x80:
            return value, start + count + 1
    raise MapError.damaged("a block is incomplete")
