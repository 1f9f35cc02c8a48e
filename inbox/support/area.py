"""A part of the Earth, small enough to be signed into one frame. It needs no numeric library."""

import math
import struct
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from inbox.support.records import InvalidData

Place = tuple[float, float]
"""Latitude and longitude."""

MAX_POINTS = 48
"""In all of an area's polygons. A circle counts as two."""
EARTH_M = 6_371_009.0
SLACK_M = 25.0
"""For one area to count as inside another."""
EDGE_SAMPLES = 256
"""Of the inner one. More would cost a router too long for one frame."""
_POINT, _CIRCLE = struct.Struct(">ii"), struct.Struct(">iiI")
_UNITS = 1e6
_COMPASS = (
    "north",
    "north-east",
    "east",
    "south-east",
    "south",
    "south-west",
    "west",
    "north-west",
)


def is_place(lat: float, lon: float) -> bool:
    return abs(lat) <= 90 and abs(lon) <= 180


def distance_m(one: Place, other: Place) -> float:
    lat, lon, other_lat, other_lon = map(math.radians, (*one, *other))
    east = math.cos(lat) * math.cos(other_lat) * math.sin((other_lon - lon) / 2) ** 2
    return 2 * EARTH_M * math.asin(min(1.0, math.sqrt(math.sin((other_lat - lat) / 2) ** 2 + east)))


def offset_m(origin: Place, place: Place) -> tuple[float, float]:
    """East and north, on a plane that fits the Earth at `origin`."""
    east = (place[1] - origin[1] + 180) % 360 - 180
    return (
        math.radians(east) * EARTH_M * math.cos(math.radians(origin[0])),
        math.radians(place[0] - origin[0]) * EARTH_M,
    )


def moved(origin: Place, east_m: float, north_m: float) -> Place:
    """The inverse of `offset_m`."""
    lon = origin[1] + math.degrees(east_m / (EARTH_M * math.cos(math.radians(origin[0]))))
    lat = origin[0] + math.degrees(north_m / EARTH_M)
    return max(-90.0, min(lat, 90.0)), (lon + 180) % 360 - 180


def direction(origin: Place, place: Place) -> str:
    return _COMPASS[round(math.atan2(*offset_m(origin, place)) / math.tau * 8) % 8]


class Circle(NamedTuple):
    """A circle on the Earth."""

    centre: Place
    radius_m: float


class Area(NamedTuple):
    """A union of circles and polygons. With none, it is the whole city.

    They are packed in millionths of a degree.
    """

    packed_circles: bytes = b""
    packed_polygons: tuple[bytes, ...] = ()

    @classmethod
    def of(cls, circles: Iterable[Circle] = (), polygons: Iterable[Sequence[Place]] = ()) -> "Area":
        """A polygon does not repeat its first corner."""
        return cls(
            b"".join(_CIRCLE.pack(*_whole(it.centre), math.ceil(it.radius_m)) for it in circles),
            tuple(b"".join(_POINT.pack(*_whole(it)) for it in ring) for ring in polygons),
        )

    @property
    def is_everywhere(self) -> bool:
        return not (self.packed_circles or self.packed_polygons)

    @property
    def circles(self) -> list[Circle]:
        return [
            Circle((lat / _UNITS, lon / _UNITS), radius_m)
            for lat, lon, radius_m in _CIRCLE.iter_unpack(self.packed_circles)
        ]

    @property
    def polygons(self) -> list[list[Place]]:
        return [
            [(lat / _UNITS, lon / _UNITS) for lat, lon in _POINT.iter_unpack(ring)]
            for ring in self.packed_polygons
        ]

    @property
    def points(self) -> int:
        return 2 * len(self.circles) + sum(map(len, self.polygons))

    def check(self) -> None:
        try:
            places = [it.centre for it in self.circles] + [*self.rim(0)]
        except struct.error:
            raise InvalidData("an area cut short") from None
        is_flat = any(len(ring) < 3 for ring in self.polygons)
        if is_flat or self.points > MAX_POINTS or not all(is_place(*it) for it in places):
            raise InvalidData("an area out of bounds")

    def distance_m(self, place: Place) -> float:
        """0 inside it."""
        gaps_m = [distance_m(place, it.centre) - it.radius_m for it in self.circles]
        gaps_m += [_gap_m(ring, place) for ring in self.polygons]
        return max(0.0, min(gaps_m, default=0.0))

    def holds(self, other: "Area") -> bool:
        """Whether the other is inside this one.

        It is judged along the other's edges, which can cross a bay although its corners do not.
        """
        if self.is_everywhere or other.is_everywhere:
            return self.is_everywhere
        each = EDGE_SAMPLES // other.points
        places = [*other.rim(2 * each)]
        for ring in other.polygons:
            for start, end in zip(ring, [*ring[1:], ring[0]], strict=True):
                north, east = end[0] - start[0], (end[1] - start[1] + 180) % 360 - 180
                shares = (step / each for step in range(1, each))
                places += [(start[0] + it * north, start[1] + it * east) for it in shares]
        return all(self.distance_m(place) <= SLACK_M for place in places)

    def rim(self, points_a_circle: int) -> Iterator[Place]:
        for ring in self.polygons:
            yield from ring
        for centre, radius_m in self.circles:
            for step in range(points_a_circle):
                yield _travelled(centre, math.tau * step / points_a_circle, radius_m)

    def describe(self) -> str:
        parts = [f"{it.radius_m:,.0f} m round {it[0][0]:.5f},{it[0][1]:.5f}" for it in self.circles]
        if count := len(self.packed_polygons):
            parts.append("a polygon" if count == 1 else f"{count} polygons")
        return " and ".join(parts) or "the whole city"


def _travelled(origin: Place, bearing: float, metres: float) -> Place:
    """Along a great circle, as `distance_m` measures."""
    lat, arc = math.radians(origin[0]), metres / EARTH_M
    north, east = math.sin(arc) * math.cos(bearing), math.sin(arc) * math.sin(bearing)
    up = math.sin(lat) * math.cos(arc) + math.cos(lat) * north
    out = math.cos(lat) * math.cos(arc) - math.sin(lat) * north
    lon = origin[1] + math.degrees(math.atan2(east, out))
    return math.degrees(math.atan2(up, math.hypot(east, out))), (lon + 180) % 360 - 180


def _whole(place: Place) -> tuple[int, int]:
    return round(place[0] * _UNITS), round(place[1] * _UNITS)


def _gap_m(ring: Sequence[Place], place: Place) -> float:
    """The place is the origin, so a ray eastwards is the positive x axis."""
    x, y = offset_m(place, ring[0])
    scale = math.cos(math.radians(place[0]))
    # Unwrapped about the first corner, or a polygon on the far side of the Earth would hold it.
    corners = [
        (
            x + math.radians((lon - ring[0][1] + 180) % 360 - 180) * EARTH_M * scale,
            y + math.radians(lat - ring[0][0]) * EARTH_M,
        )
        for lat, lon in ring
    ]
    is_inside, gap_m = False, math.inf
    for (x, y), (next_x, next_y) in zip(corners, [*corners[1:], corners[0]], strict=True):
        dx, dy = next_x - x, next_y - y
        if (y > 0) != (next_y > 0) and x - y * dx / dy > 0:
            is_inside = not is_inside
        along = min(max(-(x * dx + y * dy) / (dx * dx + dy * dy or 1), 0), 1)
        gap_m = min(gap_m, math.hypot(x + along * dx, y + along * dy))
    return 0.0 if is_inside else gap_m
