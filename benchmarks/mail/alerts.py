"""How far and how fast an area alert spreads, and at what cost.

    python -m benchmarks.mail.alerts CITY [--alerts 20] [--seed 0]

Each alert has a fresh network, its own dark buildings, and a source and a centre drawn from the
largest island. A device is reachable if links of at most 70 m join it to the source, through live
devices anywhere in the city. Frames are all that the mesh sends in the first 30 s.
"""

import argparse
import statistics
from pathlib import Path
from random import Random
from typing import NamedTuple

import numpy as np
import trio

from citymap.city.folder import City
from citymap.support.progress import quietly
from citymap.support.random_streams import stream
from inbox.alerts.alert import Severity
from inbox.mailbox import Mailbox
from inbox.support.area import Area, Circle
from radio_sim.engine.layout import Connectivity
from radio_sim.engine.radio import Broadcast
from radio_sim.live.world.drills import Drills
from radio_sim.live.world.routers import World
from radio_sim.live.world.wifi import Wifi

WITHIN_S = 30.0
TEXT = "The river is rising. Go to an upper floor, or to the school on the hill. Do not drive."


class Spread(NamedTuple):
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
    world, random = World(city, city.bundles(), seed, None), Random(seed)
    order = stream(seed, "failures").permutation(len(city.buildings))
    world.radio.alive[:] = (order >= dark * len(order))[world.devices.buildings]
    world.radio.loss = loss
    island = Connectivity(world.radio.layout, world.radio.alive).largest_island()
    source, middle = (int(island[random.randrange(len(island))]) for _ in range(2))
    inside = (world.distances_m(*world.xy[middle]) <= radius_m) & world.radio.alive
    reachable = set(island[inside[island]].tolist())
    times: dict[int, float] = {}
    frames: list[Broadcast] = []
    world.radio.on_broadcast = frames.append
    world.on_bulletin.append(lambda device, _pin: times.setdefault(device, world.scheduler.now))
    async with trio.open_nursery() as nursery:
        world.start(nursery, {}, lambda *_: None, Mailbox, quietly, eagerly=False)
        world.swarm.actor(source)
        lat, lon = map(float, city.grid.to_degrees(*world.xy[middle]))
        area = Area.of([Circle((lat, lon), radius_m)])
        Drills(Wifi(world, random), random, nursery).alert(area, TEXT, Severity.SEVERE, source)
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


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("city", type=Path)
    parser.add_argument("--alerts", type=int, default=20)
    parser.add_argument("--seed", type=int, default=0)
    flags = parser.parse_args()
    city, runs = City.open(flags.city), []
    print("seed   source  live devices  reachable  reached   99% after  frames  a device")
    for seed in range(flags.seed, flags.seed + flags.alerts):
        runs.append(it := trio.run(spread, city, seed))
        print(
            f"{seed:4} {it.apart_m:6.0f} m {it.devices:13,} {it.reachable:10,}"
            f" {it.reached / it.reachable:8.1%} {it.seconds_99:9.1f} s {it.frames:7,}"
            f" {it.frames / it.devices:9.2f}",
            flush=True,
        )
    devices, reachable, reached, frames = (sum(it[column] for it in runs) for column in range(4))
    print(
        f"In all: {reached:,} of {reachable:,} reachable ({reached / reachable:.2%}),"
        f" of {devices:,} live; {frames / devices:.3f} frames a live device;"
        f" median {statistics.median(it.seconds_99 for it in runs):.1f} s to 99%."
        f" {sum(it.reached >= 0.99 * it.reachable for it in runs)} of {len(runs)} reached 99%,"
        f" and {sum(3 * it.frames <= it.devices for it in runs)} kept within a third."
    )


if __name__ == "__main__":
    main()
