"""Turns a GeoJSON geometry, which may be any JSON value, into a shape."""

from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray
from shapely.geometry.base import BaseGeometry

from citymap.readers.footprints import Skip

GEOMETRY_TYPES = (
    "Polygon",
    "MultiPolygon",
    "GeometryCollection",
    "Point",
    "MultiPoint",
    "LineString",
    "MultiLineString",
)

_FEWEST_CORNERS = 3


def shape_of(geometry: object) -> BaseGeometry | Skip:
    """Its lines, or all its polygons as one outline with the rings closed but not repaired. 2D."""
    if not geometry:
        return Skip.NO_GEOMETRY
    try:
        if lines := _lines(geometry):
            return shapely.MultiLineString(lines)
        drawn = _polygon_coordinates(geometry)
        polygons = [_polygon(rings) for rings in drawn]
    except (TypeError, ValueError, KeyError, OverflowError, RecursionError):
        return Skip.BAD_COORDINATES
    if not drawn:
        return Skip.NOT_A_POLYGON
    parts = [polygon for polygon in polygons if polygon is not None]
    if not parts:
        return Skip.COLLAPSED
    return parts[0] if len(parts) == 1 else shapely.MultiPolygon(parts)


def _lines(geometry: Any) -> list[NDArray[np.float64]]:
    if geometry["type"] not in ("LineString", "MultiLineString"):
        return []
    drawn = geometry.get("coordinates") or []
    lines = map(_ring, [drawn] if geometry["type"] == "LineString" else drawn)
    return [line for line in lines if len(line) > 1]


def _polygon_coordinates(geometry: Any) -> list[Any]:
    match geometry["type"]:
        case "Polygon":
            return [geometry["coordinates"]]
        case "MultiPolygon":
            return list(geometry["coordinates"])
        case "GeometryCollection":
            members = filter(None, geometry["geometries"])
            return [rings for member in members for rings in _polygon_coordinates(member)]
        case _:
            return []


def _polygon(coordinates: Any) -> shapely.Polygon | None:
    rings = [_ring(positions) for positions in coordinates]
    if not rings or len(rings[0]) < _FEWEST_CORNERS:
        return None
    return shapely.Polygon(rings[0], [hole for hole in rings[1:] if len(hole) >= _FEWEST_CORNERS])


def _ring(positions: Any) -> NDArray[np.float64]:
    numbers = [number for x, y, *_heights in positions for number in (x, y)]
    # A number in quotes is read, but "12" must not pass for a position, nor true for a number.
    if set(map(type, positions)) - {list} or bool in map(type, numbers):
        raise TypeError("a position is not a list of numbers")
    ring = np.array(numbers, dtype=np.float64).reshape(-1, 2)
    if not np.isfinite(ring).all():
        raise ValueError("a coordinate is not finite")
    return ring
