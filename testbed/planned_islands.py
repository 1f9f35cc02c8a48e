"""What a plan of relays really joins, once the urban radio has drawn its links."""

from pathlib import Path

import numpy as np

from citymap.city.city_map import CityMap
from citymap.model.addressing import with_other_relays
from citymap.model.devices import place_devices
from citymap.model.relays import read_relays
from citymap.radio.urban import Urban
from citymap.support.random_streams import stream
from planner.islands import parts


def largest_share(city: Path, plan: Path, devices_seed: int, links_seed: int) -> float:
    """The largest island's share of the scattered devices, not counting relays."""
    city_map = CityMap.open(city)
    relays = read_relays(plan, city_map.grid, city_map.buildings.outlines)
    buildings = with_other_relays(city_map.grid, city_map.buildings, relays)
    devices = place_devices(buildings, stream(devices_seed, "devices"))
    links = Urban(buildings).links(devices, links_seed)
    labels = parts(len(devices), np.column_stack(np.divmod(links.pairs[links.good], 1 << 32)))
    labels = labels[~buildings.is_relay[devices.buildings]]
    return float(np.bincount(labels).max() / len(labels))
