"""Boxes on the globe: their size, and cutting them into tiles that keep off the date line."""

import math
from collections.abc import Iterator
from itertools import pairwise, product

from citymap.support.area import Area

KM_PER_DEGREE = 111.2
TILE_KM = 5.0  # of the densest city, that is about 100 MB of XML


def size_km(area: Area) -> tuple[float, float]:
    """The width, where it is greatest, and the height."""
    widest = math.radians(max(area.south, -area.north, 0))
    degrees = area.east - area.west + (360 if area.west > area.east else 0)
    return degrees * KM_PER_DEGREE * math.cos(widest), (area.north - area.south) * KM_PER_DEGREE


def square_round(lat: float, lon: float, side_km: float) -> Area:
    up = side_km / 2 / KM_PER_DEGREE
    across = min(up / math.cos(math.radians(lat)), 90)
    west, east = (math.remainder(edge, 360) for edge in (lon - across, lon + across))
    return Area(*(round(edge, 5) for edge in (west, max(lat - up, -90), east, min(lat + up, 90))))


def tiles_of(area: Area) -> Iterator[Area]:
    spans = [(area.west, area.east)]
    if area.west > area.east:
        spans = [(area.west, 180), (-180, area.east)]
    for west, east in spans:
        if west < east:
            part = Area(west, area.south, east, area.north)
            yield from cut(part, *(math.ceil(side / TILE_KM) for side in size_km(part)))


def cut(area: Area, columns: int, rows: int) -> Iterator[Area]:
    """Equal parts of an area that does not cross the date line."""
    bands = product(_steps(area.south, area.north, rows), _steps(area.west, area.east, columns))
    return (Area(west, south, east, north) for (south, north), (west, east) in bands)


def _steps(low: float, high: float, count: int) -> Iterator[tuple[float, float]]:
    return pairwise([*(low + (high - low) * step / count for step in range(count)), high])
