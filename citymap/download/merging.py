"""Tiles in, one sorted OSM file out."""

from pathlib import Path

import osmium
from osmium.osm import Box, Location

from citymap.support.area import Area
from node.support.errors import InputError

_XML_ENDINGS = {".osm": ".osm", ".xml": ".osm", ".gz": ".osm.gz", ".bz2": ".osm.bz2"}
_OTHER_FORMATS = {".json", ".geojson", ".gpkg", ".shp", ".zip", ".parquet", ".csv", ".kml"}


def ending_for(output: Path) -> str:
    """The ending by which osmium knows the format that the name asks for."""
    if output.suffix.lower() in _OTHER_FORMATS:
        raise InputError(f"a download cannot be {output.suffix}; end its name in .osm.pbf or .osm")
    return _XML_ENDINGS.get(output.suffix.lower(), ".osm.pbf")


def merge(tiles: list[Path], area: Area, target: Path) -> None:
    """An object that is in several tiles is written once. The header's box is `area`."""
    header = osmium.io.Header()
    header.set("generator", "citymesh download")
    header.set("sorting", "Type_then_ID")
    header.add_box(Box(Location(area.west, area.south), Location(area.east, area.north)))
    merger = osmium.MergeInputReader()
    for tile in tiles:
        merger.add_buffer(tile.read_bytes(), "pbf")
    with osmium.SimpleWriter(target, header=header) as writer:
        merger.apply(writer, simplify=True)


def has_buildings(path: Path) -> bool:
    outlines = osmium.FileProcessor(path, osmium.osm.WAY | osmium.osm.RELATION)
    return any(True for _ in outlines.with_filter(osmium.filter.KeyFilter("building")))
