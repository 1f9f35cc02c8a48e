"""Sets the stage for a simulation: the devices, what has failed, and who writes to whom."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from citymap.city.device_file import devices_of
from citymap.city.folder import City
from citymap.model.devices import Devices
from citymap.points import Columns
from citymap.support.kernels import Bools, Ints
from citymap.support.random_streams import stream
from node.support.errors import InputError
from radio_sim.engine.layout import Connectivity, Layout
from radio_sim.experiment.settings import Settings

MAX_REDRAWS = 1000


@dataclass(frozen=True, eq=False)
class Pair:
    source: int
    destination: int
    min_hops: int | None
    """None if they are on different islands."""
    dark: Ints
    """Devices that are dark for this pair alone."""


@dataclass(frozen=True, eq=False)
class Stage:
    devices: Devices
    layout: Layout
    alive: Bools
    island_share: float
    """The largest island's share of the live devices."""
    pairs: list[Pair]
    notes: Sequence[str] = ()


def set_stage(city: City, settings: Settings) -> Stage:
    seed = settings.seed
    listed = None if settings.devices is None else Path(settings.devices)
    columns = Columns(settings.lat_column, settings.lon_column)
    devices, notes = devices_of(city, listed, columns, settings.area_per_device_m2, seed)
    layout = Layout.of(devices.xy, settings.bad_links, stream(seed, "links"))
    alive = _survivors(city, devices, settings)
    connectivity = Connectivity(layout, alive)
    island = connectivity.largest_island()
    pool = np.flatnonzero(alive) if settings.any_pairs else island
    pool = pool[~city.buildings.is_relay[devices.buildings[pool]]]
    if len(pool) < 2:
        raise InputError(
            "no two live devices are in range of each other; use a denser city or fewer failures"
        )
    random = stream(seed, "pairs")

    def draw() -> Pair | None:
        source, destination = random.choice(pool, 2, replace=False).tolist()
        path = connectivity.path(source, destination)
        dark = np.zeros(len(devices), bool)
        if settings.fail_midpath_m and path:
            middle = devices.xy[path[len(path) // 2]]
            dark = np.hypot(*(devices.xy - middle).T) <= settings.fail_midpath_m
            path = Connectivity(layout, alive & ~dark).path(source, destination)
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
    return Stage(devices, layout, alive, len(island) / int(alive.sum()), pairs, notes)


def _survivors(city: City, devices: Devices, settings: Settings) -> Bools:
    # A larger share darkens the same buildings as a smaller one, and more.
    random, is_relay = stream(settings.seed, "failures"), city.buildings.is_relay
    is_lit = np.ones(len(is_relay), bool)
    for kind in (~is_relay, is_relay):  # Apart, so that relays do not change which buildings fail.
        order = random.permutation(int(kind.sum()))
        is_lit[kind] = order >= round(settings.fail_buildings * len(order))
    alive = is_lit[devices.buildings]
    for lat, lon, radius_m in settings.fail_areas:
        inside = np.hypot(*(devices.xy - city.locate(lat, lon)).T) <= radius_m
        if not inside.any():
            raise InputError(
                f"no device is within {radius_m:g} m of {lat},{lon}; "
                "give --fail-area as LAT,LON,RADIUS in the city"
            )
        alive &= ~inside
    return alive
