"""Sets the stage for a simulation: the devices, their links, and who writes to whom."""

from dataclasses import dataclass

import numpy as np

from citymap.city import City
from citymap.devices import Devices, place_devices
from citymap.kernels import Bools
from node.errors import InputError
from radio_sim.layout import Connectivity, Layout
from radio_sim.settings import Settings


@dataclass(frozen=True, eq=False)
class Pair:
    source: int
    destination: int
    min_hops: int | None
    """None if they are on different islands."""


@dataclass(frozen=True, eq=False)
class Stage:
    devices: Devices
    layout: Layout
    alive: Bools
    island_share: float
    """The largest island's share of the live devices."""
    pairs: list[Pair]


def set_stage(city: City, settings: Settings) -> Stage:
    devices = place_devices(city.buildings, settings.random("devices"), settings.area_per_device_m2)
    layout = Layout.of(devices.xy)
    alive = np.ones(len(devices), bool)
    connectivity = Connectivity(layout, alive)
    island = connectivity.largest_island()
    pool = np.flatnonzero(alive) if settings.any_pairs else island
    if len(pool) < 2:
        raise InputError("no two live devices are in range of each other; use a denser city")
    random = settings.random("pairs")
    pairs = []
    for _ in range(settings.pairs):
        source, destination = random.choice(pool, 2, replace=False).tolist()
        path = connectivity.path(source, destination)
        pairs.append(Pair(source, destination, len(path) - 1 if path else None))
    return Stage(devices, layout, alive, len(island) / int(alive.sum()), pairs)
