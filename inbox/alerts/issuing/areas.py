"""Makes an area small enough to be signed into one frame. Areas only ever grow."""

from collections.abc import Callable, Sequence

from inbox.support.area import MAX_POINTS, Area, Circle, Place, moved, offset_m

Rings = Sequence[Sequence[tuple[float, float]]]
"""Polygons, with their corners in metres east and north."""
Enclose = Callable[[Rings, int], Rings]
"""Finds polygons that cover the given ones, with at most so many corners in all."""


def fitted(
    circles: Sequence[Circle], polygons: Sequence[Sequence[Place]], enclose: Enclose
) -> Area:
    """Too many corners are smoothed outwards, so nobody inside is left out."""
    if 2 * len(circles) + sum(map(len, polygons)) <= MAX_POINTS:
        return Area.of(circles, polygons)
    origin = polygons[0][0] if polygons else circles[0].centre
    rims = [Area.of([Circle(centre, radius_m * 1.01 + 1)]).rim(32) for centre, radius_m in circles]
    rings = [[offset_m(origin, it) for it in ring] for ring in (*polygons, *rims)]
    return Area.of(
        polygons=[[moved(origin, *it) for it in ring] for ring in enclose(rings, MAX_POINTS)]
    )


def joined(one: Area, other: Area, enclose: Enclose) -> Area:
    if one.is_everywhere or other.is_everywhere:
        return Area()
    circles = list(dict.fromkeys([*one.circles, *other.circles]))
    polygons = list(dict.fromkeys(map(tuple, [*one.polygons, *other.polygons])))
    return fitted(circles, polygons, enclose)
