"""A second look at the buildings that osmium does not assemble.

These are broken outlines, and sound ones whose nodes osmium does not index: nodes with negative
ids, as editors save new ones, and nodes whose positions are written into the way.
"""

from dataclasses import dataclass
from pathlib import Path
from typing import TypeAlias

import osmium
from osmium.index import LocationTable
from shapely.geometry.base import BaseGeometry

from citymap.readers.footprints import Skip
from citymap.readers.osm.inventory import Multipolygon
from citymap.readers.osm.rings import Point, outline_of_members, outline_of_way

Found: TypeAlias = dict[int, BaseGeometry | Skip]
"""For each id, an outline or the reason why there is none."""


@dataclass(frozen=True, slots=True)
class _Way:
    version: int
    visible: bool
    nodes: list[Point | int]
    """Each node's position if the way carries it, or else its id."""


def assemble_leniently(
    path: Path, locations: LocationTable, ways: dict[int, int], relations: dict[int, Multipolygon]
) -> tuple[Found, Found]:
    """The outline of each way (given as id and version) and relation, or why it has none."""
    wanted = set(ways).union(*(relation.members for relation in relations.values()))
    stored = _read_ways(path, wanted) if wanted else {}
    courses = _courses(path, locations, stored).items()
    lines = {ref: [it for it in course if it] for ref, course in courses if course and all(course)}

    from_ways: Found = {}
    for ref, version in ways.items():
        if not stored[ref].visible:
            from_ways[ref] = Skip.DELETED
        elif stored[ref].version == version:  # If not, a newer version is no longer a building.
            from_ways[ref] = outline_of_way(lines[ref]) if ref in lines else Skip.MISSING_NODES

    from_relations: Found = {}
    for ref, relation in relations.items():
        if all(way in lines for way in relation.members):
            members = [(role, lines[way]) for way, role in relation.members.items()]
            from_relations[ref] = outline_of_members(members)
        else:
            from_relations[ref] = Skip.MISSING_NODES
    return from_ways, from_relations


def courses_of(
    path: Path, locations: LocationTable, wanted: set[int]
) -> dict[int, list[Point | None]]:
    """Each way's corners, with None for a node that the file lacks."""
    return _courses(path, locations, _read_ways(path, wanted) if wanted else {})


def _read_ways(path: Path, wanted: set[int]) -> dict[int, _Way]:
    ways: dict[int, _Way] = {}
    for way in osmium.FileProcessor(path, osmium.osm.WAY):
        ref = way.id
        if ref not in wanted:
            continue
        assert isinstance(way, osmium.osm.Way)
        if ref not in ways or way.version > ways[ref].version:
            nodes = [_point(node.location) or node.ref for node in way.nodes]
            ways[ref] = _Way(way.version, way.visible, nodes)
    return ways


def _courses(
    path: Path, locations: LocationTable, ways: dict[int, _Way]
) -> dict[int, list[Point | None]]:
    refs = {node for way in ways.values() for node in way.nodes if isinstance(node, int)}
    points = {ref: _look_up(locations, ref) for ref in refs if ref >= 0}
    if len(points) < len(refs):
        for item in osmium.FileProcessor(path, osmium.osm.NODE):
            if item.id < 0 and isinstance(item, osmium.osm.Node):
                points[item.id] = _point(item.location)

    return {
        ref: [points.get(node) if isinstance(node, int) else node for node in way.nodes]
        for ref, way in ways.items()
        if way.visible
    }


def _look_up(locations: LocationTable, ref: int) -> Point | None:
    try:
        return _point(locations.get(ref))
    except KeyError:
        return None


def _point(location: osmium.osm.Location) -> Point | None:
    return (location.lon, location.lat) if location.valid() else None
