"""A town's devices on one radio, in virtual time."""

import zlib
from collections import Counter
from collections.abc import Callable, Collection, Iterator, Sequence
from random import Random

import numpy as np
import trio

from radio_sim.engine.radio import Broadcast
from radio_sim.engine.world import World, WorldSettings
from testbed.layouts import devices_at
from testbed.mail_town.devices import Environment, Phone, TownRouter
from testbed.mail_town.ledger import Ledger
from testbed.mail_town.maps import TownMap

ACROSS_THE_ROOM_M = 2.0
LOOK_EVERY_S = 0.25

Script = Iterator[float]
"""What somebody does over time. It yields how many seconds to wait before it goes on."""


class MailTown:
    """A town's routers and phones in one `World`, with the ledger that audits them.

    `inboxes` and `places` are rows of the town's sites. A phone can be at any of the places.

    The radio's devices cannot move, so each phone has one in every place, all dark but one.
    """

    def __init__(
        self,
        town_map: TownMap,
        seed: int,
        *,
        inboxes: Collection[int],
        places: Sequence[int],
        names: Sequence[str],
        loss: float,
    ) -> None:
        self.places = places
        self.random = Random(seed)
        self.faults: Counter[str] = Counter()
        self.frames = 0
        self.digest = 0
        """Of when each frame was sent, by whom and how long: all of it that no key affects."""
        self.on_frame: Callable[[Broadcast], None] = lambda _frame: None

        router_xy = np.array([site.xy for site in town_map.sites])
        phone_xy = np.tile(router_xy[list(places)] + ACROSS_THE_ROOM_M, (len(names), 1))
        devices = devices_at(np.concatenate([router_xy, phone_xy]))
        world = World(devices, WorldSettings(seed=seed, loss=loss))
        self._layout, self.radio, self._scheduler = world.layout, world.radio, world.scheduler
        self._whole_delivery = world.layout.delivery.copy()
        self.ledger = Ledger(lambda: world.scheduler.now)
        self.radio.alive[:] = False
        self.radio.on_broadcast = self._count

        random = Random(f"devices {seed}")
        env = Environment(town_map.authority, world, random, self.ledger, self.faults)
        self.after = env.after
        self.routers = [
            TownRouter(env, row, site, row in inboxes) for row, site in enumerate(town_map.sites)
        ]
        unused = iter(range(len(router_xy), len(self._layout)))
        self.phones = [Phone(env, name, {it: next(unused) for it in places}) for name in names]
        for router in self.routers:
            router.start()

    @property
    def now(self) -> float:
        return self._scheduler.now

    @property
    def inboxes(self) -> list[TownRouter]:
        return [router for router in self.routers if router.disk is not None]

    def play(self, script: Script) -> None:
        """Start a script, which then runs beside the others."""
        if (wait_s := next(script, None)) is not None:
            self.after(wait_s, lambda: self.play(script))

    def run(self, seconds: float) -> None:
        trio.run(self._scheduler.run, self.now + seconds)

    def run_until(self, is_done: Callable[[], object], limit_s: float) -> bool:
        """Whether it was done within the limit."""

        async def watch(end: float) -> None:
            while not is_done() and self.now < end:
                await self._scheduler.run(self.now + LOOK_EVERY_S)

        trio.run(watch, self.now + limit_s)
        return bool(is_done())

    def partition(self, x_m: float | None) -> None:
        """Let no frame cross a line from north to south, or with None let them all again."""
        layout = self._layout
        layout.delivery[:] = self._whole_delivery
        if x_m is not None:
            is_west = layout.xy[:, 0] < x_m
            layout.delivery[is_west.repeat(np.diff(layout.starts)) != is_west[layout.targets]] = 0

    def _count(self, frame: Broadcast) -> None:
        self.frames += 1
        self.digest = zlib.crc32(
            b"%f %d %d" % (frame.start, frame.device, len(frame.data)), self.digest
        )
        self.on_frame(frame)
