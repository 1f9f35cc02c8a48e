"""Tells a map's format from its content, whatever the file is called."""

import codecs
import json
import re
import shutil
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

from citymap.readers import limits
from citymap.readers.archives import unzipped
from citymap.readers.footprints import OSM_CREDIT, MapError, RawFootprints
from citymap.readers.gis import ogr
from citymap.readers.gis.geojson import read_json
from citymap.readers.gis.geoparquet import PARQUET, read_geoparquet
from citymap.readers.gis.layers import Layer, read_layers
from citymap.readers.osm.pbf import is_pbf, read_pbf
from citymap.readers.osm.xml import read_xml

_CHUNK_BYTES = 1 << 20
_ZIPS = (b"PK\x03\x04", b"PK\x05\x06")
_FROM_OSM = re.compile(rb'(?i)openstreetmap|"osm_?id"|"way/\d')
_UNSUPPORTED = {
    b"fgb\x03": "a FlatGeobuf file",
    b"\xff\xe0\x04o5": "an o5m file",
    b"\xfd7zXZ\x00": "an xz archive",
    b"7z\xbc\xaf": "a 7z archive",
}


def read_raw(
    content: bytes, layer: str | None = None, path: Path | None = None, nesting: int = 0
) -> RawFootprints:
    """Hands a file's content to the reader for its format. `path` finds a Shapefile's others."""
    if nesting > limits.MAX_NESTED_ARCHIVES:
        raise MapError(
            f"is packed over {limits.MAX_NESTED_ARCHIVES} times over", "unpack it yourself"
        )
    if (inside := limits.unpacked(content)) is not None:
        limits.require_size(len(inside), path.stat().st_size if path and nesting else None)
        return read_raw(inside, layer, path, nesting + 1)
    if content.startswith((*_ZIPS, ogr.SHAPEFILE, ogr.SQLITE)):
        try:
            with TemporaryDirectory(prefix="citymesh-") as folder:
                return _read_on_disk(content, layer, path, nesting, Path(folder))
        except OSError as error:
            raise MapError.no_room(error) from error
    if layer is not None:
        raise MapError("has no layers", "drop --layer")
    if is_pbf(content):
        return read_pbf(content)
    if content.startswith(PARQUET):
        return read_geoparquet(content)
    for signature, name in _UNSUPPORTED.items():
        if content.startswith(signature):
            raise MapError.unsupported(name)

    content = _as_utf8(content).lstrip(b"\x1e").strip()
    if not content:
        raise MapError("is empty", "download or export it again")
    if content.startswith(b"<"):
        return read_xml(content)
    if content.startswith((b"{", b"[")):
        raw = read_json(content)
        return replace(raw, credit=OSM_CREDIT) if _FROM_OSM.search(content) else raw
    raise MapError(
        "is not a map in a known format", "use OSM, GeoJSON, Shapefile, GeoPackage or GeoParquet"
    )


def _read_on_disk(
    content: bytes, layer: str | None, path: Path | None, nesting: int, folder: Path
) -> RawFootprints:
    if content.startswith(ogr.SQLITE):
        if content[68:70] != b"GP" and b"gpkg_contents" not in content:
            raise MapError.unsupported("an SQLite database that is no GeoPackage")
        (folder / "map.gpkg").write_bytes(content)
        return _credited(ogr.geopackage_layers(folder / "map.gpkg"), layer)
    if content.startswith(ogr.SHAPEFILE):
        if path is not None and path.suffix.lower() == ".shx":
            raise MapError("is a Shapefile's index", "name the .shp beside it")
        (folder / "map.shp").write_bytes(content)
        for other in path.parent.iterdir() if path else ():
            if path and other.stem == path.stem and other.suffix.lower() in ogr.SIDECARS:
                limits.require_size(other.stat().st_size)
                shutil.copyfile(other, folder / f"map{other.suffix.lower()}")
        only = ogr.shapefile_layer(path.stem if path else "", folder / "map.shp")
        return _credited([only], layer)
    copies, inside = unzipped(content, path.stat().st_size if path else len(content), folder)
    if not copies:
        return read_raw(inside, layer, None, nesting + 1)
    return _credited([ogr.shapefile_layer(name, copy) for name, copy in copies.items()], layer)


def _credited(layers: list[Layer], wanted: str | None) -> RawFootprints:
    from_osm = any(column.startswith("osm") for layer in layers for column in layer.columns)
    return replace(read_layers(layers, wanted), credit=OSM_CREDIT if from_osm else "")


def _as_utf8(content: bytes) -> bytes:
    """Recodes text without its byte-order mark.

    Everything that gives a building its shape is ASCII, so a legacy code page is not guessed at:
    its other characters are replaced.
    """
    # Detection needs only a byte-order mark or an ASCII first character, so it suits XML too.
    encoding = json.detect_encoding(content)
    # In pieces, because one emoji makes a Python string take four bytes for every character.
    pieces = (content[at : at + _CHUNK_BYTES] for at in range(0, len(content), _CHUNK_BYTES))
    texts = codecs.iterdecode(pieces, encoding, errors="replace")
    return b"".join(text.encode() for text in texts).removeprefix(codecs.BOM_UTF8)
