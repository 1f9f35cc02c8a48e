"""Sets up an experiment: its world, and the pairs of devices that send to each other."""

from dataclasses import dataclass, fields

import numpy as np

from citymap.city.folder import City
from citymap.support.kernels import Bools, Ints
from citymap.support.random_streams import stream
from node.support.errors import InputError
from radio_sim.engine.failures import in_circle
from radio_sim.engine.layout import Connectivity
from radio_sim.engine.world import World, WorldSettings
from radio_sim.experiment.settings import Settings

MAX_REDRAWS = 1000


@dataclass(frozen=True, eq=False)
class Pair:
    """The source and destination devices of one packet."""

    source: int
    destination: int
    min_hops: int | None
    """None if they are on different islands."""
    dark: Ints
    """Devices that are dark for this pair alone."""


@dataclass(frozen=True, eq=False)
class Experiment:
    """A world, and the pairs whose packets are to be sent in it."""

    world: World
    alive: Bools
    """At the start. Each pair may darken more devices, for its own packet."""
    island_share: float
    """The largest island's share of the live devices."""
    pairs: list[Pair]


def world_settings_for(settings: Settings) -> WorldSettings:
    """The world's settings are those of the same name."""
    shared = {it.name for it in fields(WorldSettings)} & vars(settings).keys()
    return WorldSettings(**{name: getattr(settings, name) for name in shared})


def planned_relays(city: City) -> Bools:
    """The rows of the buildings that are a plan's relays, and not routers that stand alone."""
    return city.buildings.is_relay & ~np.isin(city.buildings.addresses, city.masts)


def set_up(city: City, settings: Settings) -> Experiment:
    world = World.of(city, world_settings_for(settings))
    devices, alive, connectivity = world.devices, world.radio.alive.copy(), world.connectivity()
    island = connectivity.largest_island()
    pool = np.flatnonzero(alive) if settings.any_pairs else island
    pool = pool[~planned_relays(city)[devices.buildings[pool]]]
    if len(pool) < 2:
        raise InputError(
            "no two live devices are in range of each other; use a denser city or fewer failures"
        )
    random = stream(settings.seed, "pairs")

    def draw() -> Pair | None:
        source, destination = random.choice(pool, 2, replace=False).tolist()
        path = connectivity.path(source, destination)
        dark = np.zeros(len(devices), bool)
        if settings.fail_midpath_m and path:
            dark = in_circle(world.xy, world.xy[path[len(path) // 2]], settings.fail_midpath_m)
            path = Connectivity(world.layout, alive & ~dark).path(source, destination)
            if path is None:
                return None
        if settings.fail_destination:
            dark |= devices.buildings == devices.buildings[destination]
            if dark[source]:
                return None
        return Pair(source, destination, len(path) - 1 if path else None, np.flatnonzero(dark))

    def draw_until_usable() -> Pair:
        for _ in range(MAX_REDRAWS):
            if pair := draw():
                return pair
        raise InputError(f"the failure cut apart {MAX_REDRAWS:,} pairs in a row; make it smaller")

    pairs = [draw_until_usable() for _ in range(settings.pairs)]
    return Experiment(world, alive, len(island) / int(alive.sum()), pairs)
