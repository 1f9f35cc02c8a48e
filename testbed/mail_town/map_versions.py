"""A generated town, and the same town built again from a changed map."""

import math
from pathlib import Path
from random import Random
from typing import NamedTuple

import shapely
from shapely import affinity

import citymesh
from citymap.city.folder import City
from node.wire.address import building_of
from testbed.mail_town.maps import HOUSE_M, Site, TownMap, town_map_of, write_map

BUILDINGS = 300
REMOVED_SHARE, REDRAWN_SHARE = 0.05, 0.2
INFILL = 12
NEW_STREET, NEW_STREET_PITCH_M = 7, 35.0
"""Pairs of houses, out past the town's edge and into cells that no old table has."""


class MapVersions(NamedTuple):
    """A town's routers before and after a rebuild."""

    town_map: TownMap
    """Every router that ever stands. Those in new buildings come last, with the only bundle."""
    newer: dict[int, Site]
    """By row, for the routers whose building is on both maps."""
    removed: list[int]
    added: list[int]
    """Rows, the second from west to east."""
    inboxes: list[int]
    """The first is in a removed building, the second in a redrawn one, the last in a new one."""


def map_versions(folder: Path, seed: int, protocol: str) -> MapVersions:
    random, city = Random(seed), folder / "city"
    citymesh.town(folder / "old.osm.pbf", buildings=BUILDINGS, seed=seed)
    citymesh.build(folder / "old.osm.pbf", city, protocol=protocol)
    old = City.open(city)
    before = town_map_of(old, seed)
    inboxes = spread_out(before.sites, 5, random.randrange(len(before.sites)))
    homes = [building_of(before.sites[row].endpoint) for row in inboxes]

    outlines = {}
    for address, name, outline in zip(
        old.buildings.addresses.tolist(), old.buildings.ids, old.buildings.outlines, strict=True
    ):
        if address == homes[0] or (address not in homes and random.random() < REMOVED_SHARE):
            continue
        if address == homes[1] or random.random() < REDRAWN_SHARE:
            grown = affinity.scale(outline, random.uniform(0.8, 1.3), random.uniform(0.8, 1.3))
            outline = affinity.translate(grown, random.uniform(-6, 6), random.uniform(-6, 6))
        outlines[str(name)] = outline
    for number, house in enumerate(_new_houses(old, list(outlines.values()), random)):
        outlines[f"new {number}"] = house
    write_map(folder / "new.geojson", old.grid, outlines)
    citymesh.build(folder / "new.geojson", city)

    # A router stays where it is, and keeps its endpoint, however its building is redrawn.
    after = town_map_of(City.open(city), seed).sites
    by_building = {site.bundle.building: site for site in after}
    newer = {
        row: site._replace(signed=new.signed, bundle=new.bundle)
        for row, site in enumerate(before.sites)
        if (new := by_building.get(site.bundle.building)) is not None
    }
    known = {site.bundle.building for site in before.sites}
    sites = before.sites + sorted(site for site in after if site.bundle.building not in known)
    added = list(range(len(before.sites), len(sites)))
    removed = [row for row in range(len(before.sites)) if row not in newer]
    return MapVersions(
        TownMap(before.authority, sites), newer, removed, added, [*inboxes, added[-5]]
    )


def spread_out(sites: list[Site], count: int, first: int) -> list[int]:
    """Rows, each as far as can be from those before it."""
    rows = [first]
    while len(rows) < count:
        gaps = [min(math.dist(site.xy, sites[row].xy) for row in rows) for site in sites]
        rows.append(gaps.index(max(gaps)))
    return rows


def _new_houses(old: City, kept: list[shapely.Geometry], random: Random) -> list[shapely.Geometry]:
    def house(x: float, y: float) -> shapely.Geometry:
        return shapely.box(x, y, x + HOUSE_M, y + HOUSE_M)

    edge = max(map(shapely.centroid, kept), key=lambda point: point.x)
    houses = [
        house(edge.x + step * NEW_STREET_PITCH_M, edge.y + side_m)
        for step in range(1, NEW_STREET + 1)
        for side_m in (-20, 10)
    ]
    while len(houses) < 2 * NEW_STREET + INFILL:
        near = shapely.centroid(random.choice(kept))
        plot = house(near.x + random.uniform(-40, 40), near.y + random.uniform(-40, 40))
        if not shapely.intersects([*old.buildings.outlines, *houses], plot).any():
            houses.append(plot)
    return houses
