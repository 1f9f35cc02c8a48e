"""The world as telemetry records: its map, and a close look at one building."""

from collections.abc import Iterator
from dataclasses import asdict
from itertools import pairwise

import numpy as np
import shapely

from citymap.model.zones import MAX_ZONES
from node.routing.paper.conduit import NO_ROUTE, waypoint_address
from node.routing.resilient.rank import HOP_COST, cost_of, levels_of
from node.tables.bundle import Bundle
from node.telemetry import Block, Building, Device, Inspection
from node.wire.address import ADDRESS_BITS, building_of, format_address, zone_of
from radio_sim.live.world.routers import Routers

BLOCK_BUILDINGS = 200
"""Few, so that a viewer that is reading the map still answers its keys."""
OUTLINE_TOLERANCE_M = 0.5
MAX_DEVICES_SHOWN = 200
MAX_ENTRIES_SHOWN = 1000


def blocks(routers: Routers) -> Iterator[Block]:
    world, buildings = routers.world, routers.city.buildings
    parts, owners = shapely.get_parts(
        shapely.simplify(buildings.outlines, OUTLINE_TOLERANCE_M), return_index=True
    )
    rings, of_part = shapely.get_rings(parts, return_index=True)
    points, of_ring = shapely.get_coordinates(rings, return_index=True)
    outlines: list[list[list[float]]] = [[] for _ in range(len(buildings))]
    flat, ends = points.round(1).ravel().tolist(), 2 * np.cumsum(np.bincount(of_ring))
    for owner, start, end in zip(owners[of_part].tolist(), [0, *ends[:-1]], ends, strict=True):
        outlines[owner].append(flat[start:end])
    homes, xy = world.devices.buildings, world.xy.round(1).ravel().tolist()
    spans = [*pairwise(homes.searchsorted(np.arange(len(buildings) + 1)).tolist())]
    labels = (world.devices.ids, world.devices.names)
    inboxes = np.bincount(homes[list(routers.stores)], minlength=len(buildings)).tolist()
    described = [
        Building(
            format_address(buildings.addresses.item(row)),
            outlines[row],
            xy[2 * first : 2 * stop],
            inboxes[row],
            *(None if it is None else it[first:stop].tolist() for it in labels),
        )
        for row, (first, stop) in enumerate(spans)
    ]
    for start in range(0, len(described), BLOCK_BUILDINGS):
        yield Block(described[start : start + BLOCK_BUILDINGS])


def inspect(routers: Routers, building: int) -> Inspection:
    rows = routers.world.devices_in(building)[:MAX_DEVICES_SHOWN].tolist()
    city, labels = routers.city, (routers.world.devices.ids, routers.world.devices.names)
    if not rows:
        place = city.grid.to_degrees(*city.buildings.centroids[building])
        lat, lon = (round(float(it), 6) for it in place)
        return Inspection(building, lat, lon, city.serial, [], 0, [])
    devices = [
        Device(
            number,
            bool(routers.world.radio.alive[device]),
            asdict(routers.router(device).counters),
            routers.stores[device].backlog() if device in routers.stores else None,
            *("" if it is None else str(it[device]) for it in labels),
        )
        for number, device in enumerate(rows, 1)
    ]
    bundle = routers.router(rows[0]).bundle
    entries = zip(bundle.table.keys, bundle.table.values, strict=True)
    table = [text for _, text in sorted(_entry(bundle, *it) for it in entries)[:MAX_ENTRIES_SHOWN]]
    lat, lon = round(bundle.lat, 6), round(bundle.lon, 6)
    return Inspection(building, lat, lon, bundle.serial, devices, len(bundle.table), table)


def _entry(bundle: Bundle, key: int, value: int) -> tuple[int, str]:
    """A table entry's sort key, nearest first, and its text."""
    length = key.bit_length() - 1
    levels = levels_of(bundle)
    start = (key - (1 << length)) << levels.bits - length << levels.shift
    zone = f":{zone_of(start) & MAX_ZONES}" * (length > ADDRESS_BITS)
    prefix = f"{format_address(building_of(start))}{zone}/{length}"
    if bundle.protocol == "paper":
        way = "no route" if value == NO_ROUTE else f"to {format_address(waypoint_address(value))}"
        return -length, f"{prefix:14} {way}"
    route = levels.entry_route(bundle, length, value)
    via = "here"
    if route.next_hops:
        first = route.next_hops[0]
        via = f"via {format_address(building_of(first << levels.shift))}"
        via += f":{first & MAX_ZONES}" * (bundle.zone is not None)
    width = 14 if bundle.zone is None else 16
    return (
        route.rank,
        f"{prefix:{width}} {via:{width + 1}} cost {cost_of(route.rank) / HOP_COST:.1f}",
    )
