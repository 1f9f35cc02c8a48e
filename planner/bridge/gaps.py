"""Chooses the devices that a plan lists, so that tables use no link that is not really there."""

import numpy as np
import shapely

from citymap.compile.link_costs import LIMIT_M
from citymap.model.buildings import Buildings
from citymap.model.devices import Devices
from citymap.support.kernels import Floats
from planner.islands import Islands


def beside_gaps(buildings: Buildings, devices: Devices, new: Floats, range_m: float) -> list[int]:
    """The devices of each building that the map puts in range of a relay or of another island.

    The gaps that the city's own relays span count too, since this plan will replace the last.
    """
    relays = np.concatenate([new, buildings.relays.centroids])
    if not len(relays):
        return []
    rows = np.flatnonzero(~buildings.is_relay[devices.buildings])
    homes, labels = devices.buildings[rows], Islands.of(devices.xy[rows], range_m).labels
    lowest, highest = np.full(len(buildings), len(rows)), np.zeros(len(buildings), np.int64)
    np.minimum.at(lowest, homes, labels)
    np.maximum.at(highest, homes, labels)
    index, outer = shapely.STRtree(buildings.outlines), np.flatnonzero(highest)
    one, other = index.query(buildings.outlines[outer], "dwithin", LIMIT_M)
    pairs = np.array([outer[one], other])
    pairs = pairs[:, lowest[pairs].min(axis=0) < highest[pairs].max(axis=0)]
    by_relays = index.query(np.asarray(shapely.points(relays)), "dwithin", LIMIT_M)[1]
    return [int(it) for it in rows[np.isin(homes, np.append(pairs, by_relays))]]
