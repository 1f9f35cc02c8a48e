"""Areas as people give them, made small enough to sign. They only ever grow."""

import json
import math
import re
from collections.abc import Sequence
from pathlib import Path

import shapely

from inbox.support.area import MAX_POINTS, Area, Circle, Place, is_place, moved, offset_m
from node.links.choice import parse_numbers
from node.support.errors import InputError

MAX_FILE_BYTES = 16 << 20
FIRST_TOLERANCE_M = 5.0


def fitted(circles: Sequence[Circle], polygons: Sequence[Sequence[Place]]) -> Area:
    """Too many corners are smoothed outwards, so nobody inside is left out."""
    if 2 * len(circles) + sum(map(len, polygons)) <= MAX_POINTS:
        return Area.of(circles, polygons)
    origin = polygons[0][0] if polygons else circles[0].centre
    shapes = [
        shapely.make_valid(shapely.Polygon([offset_m(origin, it) for it in ring]))
        for ring in polygons
    ]
    for centre, radius_m in circles:
        rim = Area.of([Circle(centre, radius_m * 1.01 + 1)]).rim(32)
        shapes.append(shapely.Polygon([offset_m(origin, it) for it in rim]))
    whole, tolerance_m = shapely.union_all(shapes), FIRST_TOLERANCE_M
    while True:
        grown = whole.buffer(1.1 * tolerance_m, join_style="mitre").simplify(tolerance_m)
        rings = [shapely.get_coordinates(it.exterior)[:-1] for it in shapely.get_parts(grown)]
        if sum(map(len, rings)) <= MAX_POINTS and grown.covers(whole):
            return Area.of(polygons=[[moved(origin, *it) for it in ring] for ring in rings])
        tolerance_m *= math.sqrt(2)


def joined(one: Area, other: Area) -> Area:
    if one.is_everywhere or other.is_everywhere:
        return Area()
    circles = list(dict.fromkeys([*one.circles, *other.circles]))
    return fitted(circles, list(dict.fromkeys(map(tuple, [*one.polygons, *other.polygons]))))


def read_place(flag: str, text: str) -> Place:
    lat, lon = parse_numbers(flag, text, "LAT,LON")
    if not is_place(lat, lon):
        raise InputError(f"{flag} has {text!r}; give a latitude to ±90, then a longitude to ±180")
    return lat, lon


def read_polygons(text: str) -> list[list[Place]]:
    """Corners as `LAT,LON LAT,LON …`, or the name of a GeoJSON file. Holes are filled."""
    if not re.match(r"\s*($|[-+]?[\d.]+\s*,)", text) or text.lower().endswith("json"):
        return _from_geojson(Path(text))
    corners = re.sub(r"\s*,\s*", ",", text).replace(";", " ").split()
    ring = [read_place("--polygon", corner) for corner in corners]
    if len(set(ring)) < 3:
        raise InputError("a polygon needs three corners; give them as 'LAT,LON LAT,LON LAT,LON'")
    return [ring[:-1] if ring[0] == ring[-1] else ring]


def _from_geojson(path: Path) -> list[list[Place]]:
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
    if not all(is_place(*corner) for ring in rings for corner in ring):
        raise InputError(f"{path} is not in degrees; export it in WGS84 (EPSG:4326)")
    return rings


def _shapes_in(thing: object) -> list[shapely.Geometry]:
    """However they are nested. A feature with no geometry has none."""
    match thing:
        case None:
            return []
        case {"type": "FeatureCollection", "features": list(inner)} | {"geometries": list(inner)}:
            return [shape for it in inner for shape in _shapes_in(it)]
        case {"type": "Feature", "geometry": geometry}:
            return _shapes_in(geometry)
    parts = shapely.get_parts(shapely.from_geojson(json.dumps(thing)))
    return [it for it in parts if not it.is_empty]
