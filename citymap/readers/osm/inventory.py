"""Lists everything that an OSM file tags as a building, so that none is lost uncounted."""

from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import osmium

from citymap.readers.footprints import Skip
from citymap.readers.tags import marks_a_building


@dataclass(frozen=True)
class Multipolygon:
    """A relation that is tagged as a building."""

    version: int
    members: dict[int, str]
    """Each member way's id and role."""


@dataclass(frozen=True)
class Inventory:
    """The buildings that a file claims to have, before any outline is assembled."""

    ways: dict[int, int] = field(default_factory=dict)
    """Each building way's id and version."""

    relations: dict[int, Multipolygon] = field(default_factory=dict)
    skipped: Counter[Skip] = field(default_factory=Counter)


_Verdict = Multipolygon | Skip | bool
"""A building relation, a reason to skip a building, or else whether it is a building way."""


def take_inventory(path: Path) -> Inventory:
    """Goes by each object's newest version, if the file has several."""
    newest: dict[str, dict[int, tuple[int, _Verdict]]] = {kind: {} for kind in "nwr"}
    tagged = osmium.filter.KeyFilter("building")
    # Relations are few, so all are read: a newer version may have lost its tags.
    tagged.enable_for(osmium.osm.NODE | osmium.osm.WAY)
    for item in osmium.FileProcessor(path).with_filter(tagged):
        assert isinstance(item, osmium.osm.OSMObject)
        seen, ref, version = newest[item.type_str()], item.id, item.version
        earlier = seen.get(ref)
        # Overpass repeats members without their tags, so of two equal versions a building wins.
        if earlier is None or (version, True) > (earlier[0], bool(earlier[1])):
            seen[ref] = version, _verdict(item)

    inventory = Inventory()
    for seen in newest.values():
        for ref, (version, verdict) in seen.items():
            if isinstance(verdict, Skip):
                inventory.skipped[verdict] += 1
            elif isinstance(verdict, Multipolygon):
                inventory.relations[ref] = verdict
            elif verdict:
                inventory.ways[ref] = version
    return inventory


def _verdict(item: "osmium.osm.OSMObject[Any]") -> _Verdict:
    if not marks_a_building(item.tags.get("building")):
        return False
    if not item.visible:
        return Skip.DELETED
    if isinstance(item, osmium.osm.Way):
        return True
    if isinstance(item, osmium.osm.Relation) and item.tags.get("type") == "multipolygon":
        ways = {member.ref: member.role for member in item.members if member.type == "w"}
        return Multipolygon(item.version, ways)
    return Skip.NOT_A_POLYGON
