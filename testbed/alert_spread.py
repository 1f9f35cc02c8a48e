"""Sends one area alert through a damaged city, and measures how far it gets."""

import math
from random import Random
from typing import NamedTuple

import numpy as np
import trio

from citymap.city.folder import City
from inbox.alerts.alert import Severity
from inbox.mailbox import Mailbox
from inbox.support.area import Area, Circle
from radio_sim.engine.radio import Broadcast
from radio_sim.engine.world import World, WorldSettings
from radio_sim.live.world.drills import DrillIssuer
from radio_sim.live.world.routers import Routers
from radio_sim.live.world.wifi import Wifi

WITHIN_S = 30.0
TEXT = "The river is rising. Go to an upper floor, or to the school on the hill. Do not drive."


class Spread(NamedTuple):
    """How far one alert got, how fast, and with how many frames."""

    devices: int
    """Live ones in the circle."""
    reachable: int
    reached: int
    """Of the reachable."""
    frames: int
    seconds_99: float
    """Until 99% of the reachable had it."""
    apart_m: float


async def spread(
    city: City, seed: int, radius_m: float = 500, loss: float = 0.2, dark: float = 0.2
) -> Spread:
    dark = math.ceil(dark * len(city.buildings)) / len(city.buildings)  # At least that share.
    world = World.of(city, WorldSettings(seed=seed, loss=loss, fail_buildings=dark))
    routers, random = Routers(city, city.bundles(), world, None), Random(seed)
    island = routers.largest_island
    source, middle = (int(island[random.randrange(len(island))]) for _ in range(2))
    inside = (world.distances_m(*world.xy[middle]) <= radius_m) & world.radio.alive
    reachable = set(island[inside[island]].tolist())
    times: dict[int, float] = {}
    frames: list[Broadcast] = []
    world.radio.on_broadcast = frames.append
    routers.on_bulletin.append(lambda device, _held: times.setdefault(device, world.scheduler.now))
    async with trio.open_nursery() as nursery:
        routers.start(nursery, {}, lambda *_: None, Mailbox)
        routers.swarm.actor(source)
        lat, lon = map(float, city.grid.to_degrees(*world.xy[middle]))
        area = Area.of([Circle((lat, lon), radius_m)])
        DrillIssuer(Wifi(routers, random), random, nursery).alert(
            area, TEXT, Severity.SEVERE, source
        )
        await world.scheduler.run(WITHIN_S)
        nursery.cancel_scope.cancel()
    waits = sorted(times.get(device, np.inf) for device in reachable)
    return Spread(
        int(inside.sum()),
        len(reachable),
        len(reachable & times.keys()),
        len(frames),
        waits[int(np.ceil(0.99 * len(waits))) - 1],
        float(np.hypot(*(world.xy[source] - world.xy[middle]))),
    )
