"""Tells a map's format from its content, whatever the file is called."""

import bz2
import codecs
import gzip
import json
import re
import zlib
from dataclasses import replace

from citymap.readers.footprints import OSM_CREDIT, Draft, MapError
from citymap.readers.geojson import read_geojson
from citymap.readers.osm_pbf import is_pbf, read_pbf
from citymap.readers.osm_xml import read_xml

_PIECE_BYTES = 1 << 20

_COMPRESSIONS = {b"\x1f\x8b": gzip.decompress, b"BZh": bz2.decompress}

_UNSUPPORTED = {
    b"PK\x03\x04": "a zip archive",
    b"\x00\x00\x27\x0a": "a Shapefile",
    b"SQLite format 3\x00": "a GeoPackage or another SQLite database",
    b"PAR1": "a Parquet file",
    b"fgb\x03": "a FlatGeobuf file",
    b"\xff\xe0\x04o5": "an o5m file",
    b"\xfd7zXZ\x00": "an xz archive",
}


def read_draft(content: bytes) -> Draft:
    """Hands a file's content to the reader for its format."""
    content = _decompressed(content)
    if is_pbf(content):
        return read_pbf(content)
    for signature, name in _UNSUPPORTED.items():
        if content.startswith(signature):
            raise MapError.unsupported(name)

    content = _as_utf8(content).strip()
    if not content:
        raise MapError("is empty", "download or export it again")
    if content.startswith(b"<"):
        return read_xml(content)
    if content.startswith((b"{", b"[")):
        from_osm = re.search(rb'(?i)openstreetmap|"osm_?id"|"way/\d', content)
        return replace(read_geojson(content), credit=OSM_CREDIT if from_osm else "")
    raise MapError("is not a map in a known format", "use an .osm.pbf, .osm or GeoJSON file")


def _decompressed(content: bytes) -> bytes:
    for signature, decompress in _COMPRESSIONS.items():
        if content.startswith(signature):
            try:
                return decompress(content)
            except (OSError, EOFError, ValueError, zlib.error) as error:
                raise MapError.damaged(error) from error
    return content


def _as_utf8(content: bytes) -> bytes:
    """Recodes text without its byte-order mark.

    Everything that gives a building its shape is ASCII, so a legacy code page is not guessed at:
    its other characters are replaced.
    """
    # Detection needs only a byte-order mark or an ASCII first character, so it suits XML too.
    encoding = json.detect_encoding(content)
    # In pieces, because one emoji makes a Python string take four bytes for every character.
    pieces = (content[at : at + _PIECE_BYTES] for at in range(0, len(content), _PIECE_BYTES))
    texts = codecs.iterdecode(pieces, encoding, errors="replace")
    return b"".join(text.encode() for text in texts).removeprefix(codecs.BOM_UTF8)
