"""GeoParquet 1.0 and 1.1: shapes as WKB, or as GeoArrow's lists of corners."""

import json
import re
from dataclasses import replace
from typing import Any

from citymap.readers.footprints import OSM_CREDIT, MapError, RawFootprints
from citymap.readers.gis.columns import features_of, library, shapes_of, worth_reading
from citymap.readers.gis.geojson_geometry import GEOMETRY_TYPES, shape_of
from citymap.readers.gis.layers import Layer, read_layers
from citymap.readers.limits import require_size

PARQUET = b"PAR1"
MAX_ROWS = 50_000_000
_TYPES = {kind.lower(): kind for kind in GEOMETRY_TYPES}


def read_geoparquet(content: bytes) -> RawFootprints:
    kind = "a Parquet file"
    arrow, parquet = library("pyarrow", kind), library("pyarrow.parquet", kind)
    try:
        file = parquet.ParquetFile(arrow.BufferReader(content))
        about, names = file.metadata, file.schema_arrow.names
        sizes = (about.row_group(it).total_byte_size for it in range(about.num_row_groups))
        require_size(sum(sizes), len(content))
        if about.num_rows > min(MAX_ROWS, len(content)):
            raise MapError(f"claims {about.num_rows:,} rows", "cut one city out of it first")
        column, encoding, crs_name = _geometry(about.metadata or {}, names)
        table = file.read([column, *worth_reading(names)], use_threads=False).to_pydict()
    except (arrow.ArrowException, OSError, ValueError) as error:
        raise MapError.damaged(str(error)[:120]) from error
    drawn = table.pop(column)
    if encoding in _TYPES:
        shapes = [
            shape_of(it and {"type": _TYPES[encoding], "coordinates": _lists(it)}) for it in drawn
        ]
    elif all(isinstance(it, bytes | None) for it in drawn):
        shapes = shapes_of(drawn)
    else:
        raise MapError(f"has shapes in an unknown form ({encoding[:20]!r})", "export it as WKB")
    raw = read_layers([Layer("", True, [], crs_name, lambda: features_of(shapes, table))], None)
    from_osm = any(re.fullmatch("osm_?id|addr:.*|sources", name) for name in names)
    return replace(raw, credit=OSM_CREDIT if from_osm else "")


def _geometry(metadata: dict[bytes, bytes], names: list[str]) -> tuple[str, str, str | None]:
    """Its column, encoding and system. With no `crs` it is WGS84, and with null it is unknown."""
    if b"geo" not in metadata:
        raise MapError("is Parquet, but not GeoParquet", "export it with its geometry")
    try:
        geo = json.loads(metadata[b"geo"])
        column = geo["primary_column"]
        crs = (about := geo["columns"][column]).get("crs")
        names.index(column)
        return column, about["encoding"].lower(), json.dumps(crs) if type(crs) is dict else crs
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError) as error:
        raise MapError.damaged("its `geo` metadata is malformed") from error


def _lists(drawn: Any) -> Any:
    if isinstance(drawn, dict):
        return [drawn.get("x"), drawn.get("y")]
    return list(map(_lists, drawn)) if isinstance(drawn, list) else drawn
