"""Makes an outline of OSM ways, more leniently than osmium: rings may cross and overlap."""

from collections import Counter, defaultdict
from typing import TypeAlias

import shapely
from shapely.geometry.base import BaseGeometry

from citymap.readers.cleaning import repair
from citymap.readers.crossings import has_too_many_crossings
from citymap.readers.footprints import Skip

Point: TypeAlias = tuple[float, float]
Line: TypeAlias = list[Point]

_SHORTEST_RING = 4  # a triangle, and its first corner again


def outline_of_way(line: Line) -> BaseGeometry | Skip:
    if line[0] != line[-1]:
        return Skip.OPEN_OUTLINE
    return shapely.Polygon(line) if len(line) >= _SHORTEST_RING else Skip.COLLAPSED


def outline_of_members(members: list[tuple[str, Line]]) -> BaseGeometry | Skip:
    """The outline of a multipolygon relation, from each member's role and course."""
    if not members:
        return Skip.NO_GEOMETRY
    drawn = shapely.MultiLineString([line for _, line in members if len(line) > 1])
    if not drawn.is_simple and has_too_many_crossings(drawn):
        return Skip.TOO_INTRICATE
    rings: list[tuple[str, BaseGeometry]] = []
    pieces: dict[str, list[Line]] = defaultdict(list)
    for role, line in members:
        if line[0] != line[-1]:
            pieces["inner" if role == "inner" else "outer"].append(line)
        elif len(line) >= _SHORTEST_RING:
            rings.append((role, repair(shapely.Polygon(line))))

    for role, lines in pieces.items():
        ends = Counter(end for line in lines for end in (line[0], line[-1]))
        if any(count % 2 for count in ends.values()):
            return Skip.OPEN_OUTLINE
        enclosed = shapely.build_area(shapely.unary_union(shapely.MultiLineString(lines)))
        rings.extend((role, part) for part in shapely.get_parts(enclosed))

    # Largest first, so that a pavilion is added after its courtyard has been cut out.
    outline: BaseGeometry = shapely.Polygon()
    for role, ring in sorted(rings, key=lambda pair: -pair[1].area):
        is_hole = role == "inner" or (role != "outer" and outline.contains(ring))
        outline = outline.difference(ring) if is_hole else outline.union(ring)
    return Skip.COLLAPSED if outline.is_empty else outline
