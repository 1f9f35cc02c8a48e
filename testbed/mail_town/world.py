"""A town's devices on one radio, in virtual time."""

import zlib
from collections import Counter
from collections.abc import Callable, Collection, Iterator, Sequence
from random import Random

import numpy as np
import trio

from citymap.support.random_streams import stream
from radio_sim.engine.layout import Layout
from radio_sim.engine.radio import Broadcast, Radio
from radio_sim.engine.scheduler import Scheduler
from testbed.mail_town.devices import GeocastContext, Phone, Station
from testbed.mail_town.ledger import Ledger
from testbed.mail_town.maps import Town

ACROSS_THE_ROOM_M = 2.0
LOOK_EVERY_S = 0.25

Script = Iterator[float]
"""What somebody does over time. It yields how many seconds to wait before it goes on."""


class World:
    """`inboxes` and `places` are rows of the town's sites. A phone can be at any of the places.

    The radio's devices cannot move, so each phone has one in every place, all dark but one.
    """

    def __init__(
        self,
        town: Town,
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
        self._scheduler = scheduler = Scheduler()
        self.ledger = Ledger(lambda: scheduler.now)

        routers = np.array([site.xy for site in town.sites])
        seats = np.tile(routers[list(places)] + ACROSS_THE_ROOM_M, (len(names), 1))
        self._layout = Layout.of(np.concatenate([routers, seats]))
        self._whole_reach = self._layout.reach.copy()
        self.radio = Radio(self._layout, scheduler, stream(seed, "radio"), loss)
        self.radio.alive[:] = False
        self.radio.on_broadcast = self._count

        around = GeocastContext(
            town.authority,
            scheduler,
            self.radio,
            Random(f"devices {seed}"),
            self.ledger,
            self.faults,
        )
        self.after = around.after
        self.stations = [
            Station(around, row, site, row in inboxes) for row, site in enumerate(town.sites)
        ]
        unused = iter(range(len(routers), len(self._layout)))
        self.phones = [Phone(around, name, {it: next(unused) for it in places}) for name in names]
        for station in self.stations:
            station.start()

    @property
    def now(self) -> float:
        return self._scheduler.now

    @property
    def inboxes(self) -> list[Station]:
        return [station for station in self.stations if station.disk is not None]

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
        layout.reach[:] = self._whole_reach
        if x_m is not None:
            is_west = layout.xy[:, 0] < x_m
            layout.reach[is_west.repeat(np.diff(layout.starts)) != is_west[layout.targets]] = 0

    def _count(self, frame: Broadcast) -> None:
        self.frames += 1
        self.digest = zlib.crc32(
            b"%f %d %d" % (frame.start, frame.device, len(frame.data)), self.digest
        )
        self.on_frame(frame)
