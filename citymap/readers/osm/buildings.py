"""Buildings from OpenStreetMap data.

`inventory` lists what is tagged as a building, and osmium assembles the outlines. It drops what it
cannot assemble without saying why, so `fallback` rebuilds those or names the reason.
"""

from collections import Counter
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import osmium
import shapely
from osmium.index import LocationTable

from citymap.readers.footprints import OSM_CREDIT, MapError, RawFootprints, Skip
from citymap.readers.osm.fallback import Found, assemble_leniently
from citymap.readers.osm.ground import read_ground
from citymap.readers.osm.inventory import Inventory, take_inventory
from citymap.support.memory import require_memory
from node.support.errors import InputError

# What osmium's C++ exceptions become in Python.
_OSMIUM_ERRORS = (RuntimeError, ValueError, IndexError, OverflowError, osmium.InvalidLocationError)
_BYTES_A_BUILDING = 1800


def read_osm(content: bytes, suffix: str) -> RawFootprints:
    """Reads data in the format that `suffix` names. Ways come first, each kind in order of id."""
    # osmium's sorter tells the format from a file's name, and reads a buffer in quadratic time.
    try:
        with TemporaryDirectory(prefix="citymesh-") as folder:
            path = Path(folder) / f"map{suffix}"
            path.write_bytes(content)
            return _read(path)
    except InputError:
        raise
    except OSError as error:
        raise MapError.no_room(error) from error
    except _OSMIUM_ERRORS as error:
        raise MapError.damaged(str(error)[:200]) from error


def _read(path: Path) -> RawFootprints:
    inventory = take_inventory(path)
    count = len(inventory.ways) + len(inventory.relations)
    require_memory(count * _BYTES_A_BUILDING, f"reading {count:,} buildings", "use a smaller map")
    locations = osmium.index.create_map("flex_mem")
    ways, relations = _assemble(path, inventory, locations)

    lost_ways = {ref: way for ref, way in inventory.ways.items() if ref not in ways}
    lost_relations = {ref: rel for ref, rel in inventory.relations.items() if ref not in relations}
    more_ways, more_relations = assemble_leniently(path, locations, lost_ways, lost_relations)
    ways |= more_ways
    relations |= more_relations
    _drop_outer_ways(inventory, ways, relations)

    outlines, ids, skipped = [], [], Counter(inventory.skipped)
    for letter, found in (("w", ways), ("r", relations)):
        for ref, outline in sorted(found.items()):
            if isinstance(outline, Skip):
                skipped[outline] += 1
            else:
                outlines.append(outline)
                ids.append(f"{letter}{ref}")
    with osmium.io.Reader(path, osmium.osm.NOTHING) as reader:
        invented = reader.header().get("generator") == "CityMesh"
    credit, ground = "" if invented else OSM_CREDIT, read_ground(path, locations)
    return RawFootprints(np.array(outlines, dtype=object), ids, skipped, credit, ground)


def _assemble(path: Path, inventory: Inventory, locations: LocationTable) -> tuple[Found, Found]:
    """Has osmium assemble the ways and the relations. Leaves the nodes in `locations`."""
    manager = osmium.area.AreaManager()
    tagged = osmium.filter.KeyFilter("building")
    with osmium.io.Reader(path, osmium.osm.RELATION) as reader:
        osmium.apply(reader, tagged, _InventoryFilter(inventory), manager.first_pass_handler())

    locator = osmium.NodeLocationsForWays(locations)
    locator.ignore_errors()
    collector = _AreaCollector(inventory)
    sorter = osmium.MergeInputReader()  # Assembly needs sorted input, which many extracts are not.
    sorter.add_file(str(path))
    sorter.apply(locator, manager.second_pass_handler(tagged, collector))
    return _decoded(collector.ways), _decoded(collector.relations)


class _InventoryFilter:
    """Passes the relations that the inventory lists. To osmium, True means "drop it"."""

    def __init__(self, inventory: Inventory) -> None:
        self._relations = inventory.relations

    def relation(self, relation: osmium.osm.Relation) -> bool:
        listed = self._relations.get(relation.id)
        if listed is None or listed.version != relation.version:
            return True
        # osmium marks unwanted members with the id 0, and crashes on a real way that has it.
        return any(member.ref == 0 for member in relation.members)


class _AreaCollector:
    """Keeps the WKB of each assembled area that the inventory lists."""

    def __init__(self, inventory: Inventory) -> None:
        self.ways: dict[int, bytes] = {}
        self.relations: dict[int, bytes] = {}
        self._inventory = inventory
        self._factory = osmium.geom.WKBFactory()

    def area(self, area: osmium.osm.Area) -> None:
        ref, from_way = area.orig_id(), area.from_way()
        if from_way and self._inventory.ways.get(ref) != area.version:
            return
        outer_rings, _ = area.num_rings()
        if outer_rings:
            found = self.ways if from_way else self.relations
            found[ref] = bytes.fromhex(self._factory.create_multipolygon(area))


def _decoded(wkb: dict[int, bytes]) -> Found:
    return dict(zip(wkb, shapely.from_wkb(np.array(list(wkb.values()), dtype=object)), strict=True))


def _drop_outer_ways(inventory: Inventory, ways: Found, relations: Found) -> None:
    """A building tagged on both a relation and its outer way is one building: the relation."""
    for ref, relation in inventory.relations.items():
        if not isinstance(relations[ref], Skip):
            for way, role in relation.members.items():
                if role == "outer" and way in ways:
                    ways[way] = Skip.DUPLICATE
