"""Plane geometry on whole metres, so that every device reaches the same verdict on an edge."""

import math
from collections.abc import Iterable

Point = tuple[int, int]
"""Metres east and north of the city's centre."""


def distance_squared(a: Point, b: Point) -> int:
    return (a[0] - b[0]) ** 2 + (a[1] - b[1]) ** 2


def gabriel_neighbours(here: Point, others: Iterable[Point]) -> list[Point]:
    """Those whose edge from `here` is the diameter of a disc that holds none of the rest.

    A point on the rim counts as inside. Otherwise both diagonals of a square would stay, and cross.
    """
    nearest_first = sorted(set(others) - {here}, key=lambda it: (distance_squared(here, it), it))
    x, y = here
    return [
        (far_x, far_y)
        for index, (far_x, far_y) in enumerate(nearest_first)
        if all(
            (x - near_x) * (far_x - near_x) + (y - near_y) * (far_y - near_y) > 0
            for near_x, near_y in nearest_first[:index]
        )
    ]


def next_counterclockwise(here: Point, start: Point, ends: Iterable[Point]) -> Point:
    """The right-hand rule: the first of `ends` that a ray meets as it turns on from `start`."""

    def bearing(point: Point) -> float:
        return math.atan2(point[1] - here[1], point[0] - here[0])

    first = bearing(start)
    return min(ends, key=lambda end: (bearing(end) - first) % math.tau or math.tau)


def crossing(a: Point, b: Point, start: Point, end: Point) -> float | None:
    """How far along `start` to `end`, from 0 to 1, the edge `a` to `b` cuts across, if it does."""
    before, after = _side(a, b, start), _side(a, b, end)
    if before * after >= 0 or _side(start, end, a) * _side(start, end, b) >= 0:
        return None
    return before / (before - after)


def _side(a: Point, b: Point, point: Point) -> int:
    """Positive to the left of the line from `a` to `b`, and in proportion to the distance."""
    return (b[0] - a[0]) * (point[1] - a[1]) - (b[1] - a[1]) * (point[0] - a[0])
