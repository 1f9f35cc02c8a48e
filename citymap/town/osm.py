"""Putting the town on the globe, and writing it as OpenStreetMap data."""

from collections.abc import Iterator
from itertools import islice
from pathlib import Path

import numpy as np
import osmium
from pyproj import Proj

from citymap.town.layers import Layer

# Open sea in the North Atlantic, so that nobody takes the town for a real one.
PROJECTION = "+proj=tmerc +lat_0=44 +lon_0=-36 +ellps=WGS84"
CHUNK_LINES = 50_000  # parsed at a time, which bounds the text held in memory


def write_osm(path: Path, layers: list[Layer]) -> None:
    """Write nodes, then ways, in order of id, in the format that the name's ending gives."""
    header = osmium.io.Header()
    header.set("generator", "CityMesh")
    header.set("sorting", "Type_then_ID")
    lines = _opl(layers)
    # Handing osmium text to parse is several times faster than handing it one object at a time.
    with osmium.SimpleWriter(path, header=header, overwrite=True) as writer:
        while chunk := "".join(islice(lines, CHUNK_LINES)):
            osmium.apply(osmium.io.Reader(osmium.io.FileBuffer(chunk.encode(), "opl")), writer)


def _opl(layers: list[Layer]) -> Iterator[str]:
    """The layers in osmium's text format, one object a line."""
    projection = Proj(PROJECTION)
    references, next_node = [], 1
    for layer in layers:
        used, nodes = np.unique(layer.nodes, return_inverse=True)
        references.append(nodes + next_node)
        lons, lats = projection(layer.points[used].real, layer.points[used].imag, inverse=True)
        for lon, lat in zip(lons.tolist(), lats.tolist(), strict=True):
            yield f"n{next_node} v1 x{lon:.7f} y{lat:.7f}\n"
            next_node += 1
    next_way = 1
    for layer, nodes in zip(layers, references, strict=True):
        names = map(str, nodes.tolist())
        for tags, count in zip(layer.tags, layer.counts.tolist(), strict=True):
            yield f"w{next_way} v1 T{tags} Nn{',n'.join(islice(names, count))}\n"
            next_way += 1
