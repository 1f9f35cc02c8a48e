"""Works out again the chance of each hop of a plan for the urban radio.

It takes the model's formula from `citymap.radio.urban`, and finds lengths and the buildings in the
way by itself.
"""

from dataclasses import replace

import numpy as np
import shapely

from citymap.city.city_map import CityMap
from citymap.model.devices import Devices, Mount
from citymap.radio.urban import BUILDING_DB, clear_margin_db, good_chance
from citymap.support.from_node import INDOOR_RANGE_M, OUTDOOR_RANGE_M
from planner.check.links import EARTH, FaultyPlan, groups
from planner.plan import Plan

TOLERANCE = 0.005


def with_chances(
    plan: Plan, city_map: CityMap, devices: Devices, budget_db: float, least: float, near_m: float
) -> Plan:
    """The plan with a `chance` on each relay's link, if none has under `least`.

    Its sites are `devices` and then the relays. A link to a device stands for the links to all
    of that device's island within `near_m`, of which one good one is enough.
    """
    first, links = len(devices), [*plan.links]
    lat, lon = np.reshape([(it.lat, it.lon) for it in plan.sites], (-1, 2)).T
    xy = np.column_stack(city_map.grid.to_metres(lat, lon))
    points = np.asarray(shapely.points(xy))
    island = np.array(groups(first, [it for it in links if max(it.one, it.other) < first]))
    index, outlines = shapely.STRtree(points[:first]), shapely.STRtree(city_map.buildings.outlines)
    homes = np.append(devices.buildings, np.full(len(xy) - first, -1))
    is_outdoor = np.append(devices.mounts != Mount.INDOOR, np.ones(len(xy) - first, bool))
    for row, link in enumerate(plan.links):
        end, relay = sorted((link.one, link.other))
        if relay < first:
            continue
        others = np.array([end])
        if end < first:
            others = index.query(points[relay], "dwithin", near_m + 0.01)
            others = others[island[others] == island[end]]
        same = np.full(len(others), relay)
        lengths_m = EARTH.inv(lon[same], lat[same], lon[others], lat[others])[2]
        lines = np.asarray(shapely.linestrings(np.stack([xy[same], xy[others]], axis=1)))
        line, building = outlines.query(lines, "intersects")
        is_between = (building != homes[others[line]]) & ~city_map.buildings.is_relay[building]
        margins_db = clear_margin_db(budget_db, lengths_m, 1 + is_outdoor[others])
        margins_db -= BUILDING_DB * np.bincount(line[is_between], minlength=len(others))
        in_range = lengths_m <= np.where(is_outdoor[others], OUTDOOR_RANGE_M, INDOOR_RANGE_M)
        chance = float(1 - np.prod(1 - good_chance(margins_db) * in_range))
        if not chance >= least - TOLERANCE:
            raise FaultyPlan(
                f"a hop of the relay at {lat[relay]},{lon[relay]} has a chance of {chance:.1%}, "
                f"under {least:.0%}"
            )
        links[row] = replace(link, properties={**link.properties, "chance": round(chance, 3)})
    return replace(plan, links=links)
