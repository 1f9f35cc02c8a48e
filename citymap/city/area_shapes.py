"""The polygons of an alert's area: reading them from GeoJSON, and simplifying them."""

import json
import math
from collections.abc import Sequence
from pathlib import Path

import shapely

from node.support.errors import InputError

Ring = Sequence[tuple[float, float]]
MAX_FILE_BYTES = 16 << 20
FIRST_TOLERANCE_M = 5.0


def enclose(rings_m: Sequence[Ring], most_corners: int) -> list[Ring]:
    """Polygons that cover all of `rings_m`, smoothed outwards until they have so few corners."""
    whole = shapely.union_all([shapely.make_valid(shapely.Polygon(it)) for it in rings_m])
    tolerance_m = FIRST_TOLERANCE_M
    while True:
        grown = whole.buffer(1.1 * tolerance_m, join_style="mitre").simplify(tolerance_m)
        rings = [shapely.get_coordinates(it.exterior)[:-1] for it in shapely.get_parts(grown)]
        if sum(map(len, rings)) <= most_corners and grown.covers(whole):
            return [it.tolist() for it in rings]
        tolerance_m *= math.sqrt(2)


def read_geojson_rings(path: Path) -> Sequence[Ring]:
    """The outline of each polygon in the file, in latitudes and longitudes."""
    with path.open("rb") as file:
        data = file.read(MAX_FILE_BYTES + 1)
    try:
        if len(data) > MAX_FILE_BYTES:
            raise InputError(f"{path} is over {MAX_FILE_BYTES >> 20} MB; simplify it")
        # Only the numbers matter, so names in a legacy code page do no harm.
        shapes = _shapes_in(json.loads(data.decode(json.detect_encoding(data), "replace")))
    except InputError:
        raise
    except json.JSONDecodeError as error:
        raise InputError(
            f"{path} is not valid GeoJSON at line {error.lineno}; export the area as that"
        ) from None
    except (ValueError, TypeError, RecursionError, shapely.errors.GEOSException):
        raise InputError(f"{path} is not valid GeoJSON; export the area as that") from None
    rings = [
        [(lat, lon) for lon, lat in shapely.get_coordinates(it.exterior)[:-1].tolist()]
        for it in shapes
        if isinstance(it, shapely.Polygon)
    ]
    if not rings or len(rings) < len(shapes):
        what = "a point or a line, which has no area" if shapes else "no polygon"
        raise InputError(f"{path} holds {what}; draw the whole area as polygons")
    if any(len(set(ring)) < 3 for ring in rings):
        raise InputError(f"{path} has a polygon with under three corners; draw it again")
    if not all(abs(lat) <= 90 and abs(lon) <= 180 for ring in rings for lat, lon in ring):
        raise InputError(f"{path} is not in degrees; export it in WGS84 (EPSG:4326)")
    return rings


def _shapes_in(thing: object) -> list[shapely.Geometry]:
    """The shapes of a GeoJSON object, however nested. A feature with no geometry has none."""
    match thing:
        case None:
            return []
        case {"type": "FeatureCollection", "features": list(inner)} | {"geometries": list(inner)}:
            return [shape for it in inner for shape in _shapes_in(it)]
        case {"type": "Feature", "geometry": geometry}:
            return _shapes_in(geometry)
    parts = shapely.get_parts(shapely.from_geojson(json.dumps(thing)))
    return [it for it in parts if not it.is_empty]
