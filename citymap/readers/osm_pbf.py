"""OSM PBF files: a run of blocks, each a 4-byte length, a header of that length, and a body."""

from citymap.readers.footprints import Draft, MapError
from citymap.readers.osm import read_osm

_LENGTH_BYTES = 4
_BODY_SIZE_FIELD = 3  # BlobHeader.datasize
_LENGTH_DELIMITED = 2  # a protobuf wire type; a header's other fields are varints
_VARINT_BITS = 64


def is_pbf(content: bytes) -> bool:
    return content.startswith(b"\x00\x00") and b"\x0a\x09OSMHeader" in content[:32]


def read_pbf(content: bytes) -> Draft:
    _check_blocks_are_whole(content)
    return read_osm(content, suffix=".osm.pbf")


def _check_blocks_are_whole(content: bytes) -> None:
    """osmium takes a file that stops inside a block's length for a complete one."""
    end = 0
    while end < len(content):
        header_start = end + _LENGTH_BYTES
        header_end = header_start + int.from_bytes(content[end:header_start])
        end = header_end + _body_size(content[header_start:header_end])
    if end != len(content):
        raise MapError.damaged("its last block is incomplete")


def _body_size(header: bytes) -> int:
    at = 0
    while True:
        key, at = _varint(header, at)
        value, at = _varint(header, at)
        field, wire_type = divmod(key, 8)
        if field == _BODY_SIZE_FIELD:
            return value
        if wire_type == _LENGTH_DELIMITED:
            at += value


def _varint(header: bytes, at: int) -> tuple[int, int]:
    """The protobuf varint at a position, and the position after it."""
    value = 0
    for shift, byte in zip(range(0, _VARINT_BITS, 7), memoryview(header)[at:], strict=False):
        value |= (byte & 0x7F) << shift
        at += 1
        if byte < 0x80:
            return value, at
    raise MapError.damaged("a block's header is incomplete")
