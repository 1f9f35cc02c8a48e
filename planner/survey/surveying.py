"""The figures of a survey."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.special import expit

from citymap.city.city_map import CityMap
from citymap.model.devices import Devices, Mount
from citymap.radio.urban import SLOPE_DB
from citymap.support.kernels import Ints
from planner.coordinates import DEVICE_DECIMALS, in_degrees
from planner.islands import Islands, parts
from planner.plan import Link, Plan, Site, Value
from planner.radio import Radio
from planner.survey.report import AtLinkBudget, AtRange, CriticalBuilding

RANGES_M = range(10, 201, 10)
BUDGETS_DB = range(94, 111, 2)
_HEIGHTS_M: dict[int, float] = {Mount.STREET: 3.0}
"""Nominal: an outdoor router with no height would be read back as on a roof."""
MOST_CRITICAL = 10


def by_range(islands: Islands) -> tuple[AtRange, ...]:
    """The islands at the usual ranges, and at the survey's own."""
    if islands.links is not None:
        return ()
    edges, lengths_m = islands.edges[islands.tree], islands.lengths_m[islands.tree]
    found = []
    for range_m in sorted({*map(float, RANGES_M), islands.range_m}):
        sizes = np.bincount(parts(len(islands.xy), edges[lengths_m <= range_m]))
        share = round(float(sizes.max() / sizes.sum()), 4)
        found.append(AtRange(range_m=range_m, islands=len(sizes), largest_share=share))
    return tuple(found)


def by_link_budget(
    radio: Radio, city_map: CityMap, devices: Devices, islands: Islands, seed: int
) -> tuple[AtLinkBudget, ...]:
    """The islands at the usual link budgets, and at the survey's own. Measured links stay put.

    The draws are the same at every budget, so the links at the highest tell those at the others.
    """
    if radio.budget_db is None:
        return ()
    links = replace(radio, budget_db=BUDGETS_DB[-1]).links(city_map.buildings, devices, seed)
    pairs, worse = np.column_stack(np.divmod(links.pairs, 1 << 32)), links.delivery.min(axis=0)
    if radio.measurements is not None:
        is_measured = radio.measurements.among(devices)[1][pairs].all(axis=1)
        worse = np.where(is_measured, links.good, worse)
    sizes = {radio.budget_db: islands.sizes}
    for budget_db in {*map(float, BUDGETS_DB)} - {radio.budget_db}:
        is_good = worse >= expit((BUDGETS_DB[-1] - budget_db) / SLOPE_DB)
        sizes[budget_db] = np.bincount(parts(len(devices), pairs[is_good]))
    return tuple(
        AtLinkBudget(
            link_budget_db=budget_db,
            islands=len(it),
            largest_share=round(int(it.max()) / len(devices), 4),
        )
        for budget_db, it in sorted(sizes.items())
    )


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
    if islands.links is not None:  # Their links depend on their ids and mounts.
        sites = [*_as_routers(sites, devices)]
    return Plan(sites, [Link(*pair) for pair in islands.ties.tolist()])


def _as_routers(sites: list[Site], devices: Devices) -> Iterator[Site]:
    names = [""] * len(sites) if devices.names is None else devices.names.tolist()
    columns = (devices.labels.tolist(), names, devices.mounts.tolist())
    for site, label, name, mount in zip(sites, *columns, strict=True):
        about = {"name": name, "outdoor": mount != Mount.INDOOR, "height_m": _HEIGHTS_M.get(mount)}
        yield replace(site, id=label, properties={**site.properties, **about})
