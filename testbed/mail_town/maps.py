"""Where a town's routers stand, and the bundle that each one holds."""

import json
from collections.abc import Mapping
from pathlib import Path
from random import Random
from typing import NamedTuple

import numpy as np
import shapely
from nacl.signing import VerifyKey

import citymesh
from citymap.city.folder import City
from citymap.model.grid import Grid
from node.tables.bundle import Bundle
from radio_sim.engine.swarm import endpoints
from radio_sim.engine.world import WorldSettings

COLUMNS, ROWS, PITCH_M, JITTER_M, HOUSE_M = 6, 3, 48.0, 4.0, 10.0
"""A hamlet five hops long. Each house is in sure range of the next, and no one is vital."""


class Site(NamedTuple):
    """One router's place, endpoint and bundle."""

    xy: tuple[float, float]
    endpoint: int
    signed: bytes
    bundle: Bundle


class TownMap(NamedTuple):
    """A town's routers, and the authority that signed their bundles."""

    authority: VerifyKey
    sites: list[Site]


def town_map_of(city: City, seed: int) -> TownMap:
    devices, bundles = WorldSettings(seed=seed).place_devices(city)[0], city.bundles()
    zones = city.zones.of(devices).tolist()
    held = {zone: (bundles[zone], bundles.verified(zone, city.authority)) for zone in set(zones)}
    routers = zip(devices.xy.tolist(), endpoints(city, devices), zones, strict=True)
    sites = [Site((x, y), endpoint, *held[zone]) for (x, y), endpoint, zone in routers]
    return TownMap(city.authority, sites)


def write_map(path: Path, grid: Grid, outlines: Mapping[str, shapely.Geometry]) -> None:
    """`outlines` are in the grid's metres, by id."""
    features = []
    for name, outline in outlines.items():
        shape = shapely.transform(outline, lambda xy: np.column_stack(grid.to_degrees(*xy.T)[::-1]))
        geometry = json.loads(shapely.to_geojson(shape))
        features.append({"type": "Feature", "id": name, "properties": {}, "geometry": geometry})
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))


def hamlet(folder: Path, seed: int) -> TownMap:
    """Build a tiny town. Few neighbours make a frame cheap, which leaves time for days of mail."""
    random, grid = Random(seed), Grid(41.15, -8.61, 820_000)
    houses = {}
    for column in range(COLUMNS):
        for row in range(ROWS):
            x, y = (
                grid.centre_m + step * PITCH_M + random.uniform(-JITTER_M, JITTER_M)
                for step in (column, row)
            )
            houses[f"house {column} {row}"] = shapely.box(x, y, x + HOUSE_M, y + HOUSE_M)
    map_file, city = folder / f"hamlet-{seed}.geojson", folder / f"hamlet-{seed}"
    write_map(map_file, grid, houses)
    citymesh.build(map_file, city, protocol="resilient")
    return town_map_of(City.open(city), seed)
