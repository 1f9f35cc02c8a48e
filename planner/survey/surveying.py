"""The figures of a survey."""

import numpy as np

from citymap.city.city_map import CityMap
from citymap.model.devices import Devices
from citymap.support.kernels import Ints
from planner.coordinates import DEVICE_DECIMALS, in_degrees
from planner.islands import Islands, parts
from planner.plan import Link, Plan, Site, Value
from planner.survey.report import AtRange, CriticalBuilding

RANGES_M = range(10, 201, 10)
MOST_CRITICAL = 10


def by_range(islands: Islands) -> tuple[AtRange, ...]:
    """The islands at the usual ranges, and at the survey's own."""
    edges, lengths_m = islands.edges[islands.tree], islands.lengths_m[islands.tree]
    found = []
    for range_m in sorted({*map(float, RANGES_M), islands.range_m}):
        sizes = np.bincount(parts(len(islands.xy), edges[lengths_m <= range_m]))
        share = round(float(sizes.max() / sizes.sum()), 4)
        found.append(AtRange(range_m=range_m, islands=len(sizes), largest_share=share))
    return tuple(found)


def most_critical(city_map: CityMap, losses: Ints) -> tuple[CriticalBuilding, ...]:
    rows = np.argsort(-losses, kind="stable")[: min(MOST_CRITICAL, np.count_nonzero(losses))]
    worst = city_map.buildings.take(rows)
    places = in_degrees(city_map.grid, worst.centroids, 6)
    return tuple(
        CriticalBuilding(
            building=worst.address_of(at),
            id=str(worst.ids[at]),
            lat=places[at][0],
            lon=places[at][1],
            cut_off=int(losses[row]),
        )
        for at, row in enumerate(rows)
    )


def as_plan(city_map: CityMap, devices: Devices, islands: Islands, losses: Ints) -> Plan:
    """Every device, and the links that hold each island together."""
    places = in_degrees(city_map.grid, devices.xy, DEVICE_DECIMALS)
    sites = []
    for place, home, island in zip(places, devices.buildings, islands.labels, strict=True):
        about: dict[str, Value] = {
            "building": city_map.buildings.address_of(int(home)),
            "island": int(island) + 1,
            "cut_off": int(losses[home]),
        }
        sites.append(Site(*place, "device", properties=about))
    return Plan(sites, [Link(*pair) for pair in islands.ties.tolist()])
