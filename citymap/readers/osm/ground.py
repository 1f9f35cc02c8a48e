"""Roads, bridges, water and coastlines from OpenStreetMap data. A line may lack some nodes."""

from collections.abc import Iterator
from itertools import groupby
from pathlib import Path

import osmium
import shapely
from osmium.index import LocationTable

from citymap.readers.footprints import GroundShape, Skip
from citymap.readers.osm.fallback import courses_of
from citymap.readers.osm.rings import Line, Point, outline_of_members
from citymap.readers.tags import GroundKind, ground_kind, waterway_width_m

_KEYS = ("highway", "natural", "waterway", "landuse")


def read_ground(path: Path, locations: LocationTable) -> list[GroundShape]:
    ways: dict[int, tuple[GroundKind, float]] = {}
    relations: dict[int, dict[int, str]] = {}
    entities = osmium.osm.WAY | osmium.osm.RELATION
    for item in osmium.FileProcessor(path, entities).with_filter(osmium.filter.KeyFilter(*_KEYS)):
        assert isinstance(item, osmium.osm.Way | osmium.osm.Relation)
        tags = {key: item.tags.get(key) for key in (*_KEYS, "bridge", "tunnel", "width")}
        if (kind := ground_kind(tags)) is None or not item.visible:
            continue
        if isinstance(item, osmium.osm.Way):
            ways[item.id] = kind, waterway_width_m(tags) if kind is GroundKind.WATER else 0.0
        elif kind is GroundKind.WATER and item.tags.get("type") == "multipolygon":
            relations[item.id] = {it.ref: it.role for it in item.members if it.type == "w"}
    courses = courses_of(path, locations, set(ways).union(*relations.values()))
    ground: list[GroundShape] = []
    for ref, (kind, width_m) in sorted(ways.items()):
        if kind is GroundKind.WATER and not width_m:
            ground += _water([("outer", courses.get(ref))])
        else:
            ground += (GroundShape(kind, it, width_m) for it in _stretches(courses.get(ref)))
    for _, members in sorted(relations.items()):
        ground += _water([(role, courses.get(ref)) for ref, role in members.items()])
    return ground


def _water(members: list[tuple[str, list[Point | None] | None]]) -> list[GroundShape]:
    """A river's outline is often cut by the edge of an extract. Then its banks are what is left."""
    whole: list[tuple[str, Line]] = [
        (role, [it for it in course if it]) for role, course in members if course and all(course)
    ]
    outline = outline_of_members(whole)
    is_cut = any(role != "inner" and not (course and all(course)) for role, course in members)
    if not (is_cut or isinstance(outline, Skip)):
        return [GroundShape(GroundKind.WATER, outline)]
    return [GroundShape(GroundKind.BANK, it) for _, course in members for it in _stretches(course)]


def _stretches(course: list[Point | None] | None) -> Iterator[shapely.LineString]:
    for _, points in groupby(course or (), key=bool):
        if len(line := [it for it in points if it]) > 1:
            yield shapely.LineString(line)
