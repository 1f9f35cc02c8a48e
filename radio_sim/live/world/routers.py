"""The stationary part of a live run: every router, the inboxes among them, and their power."""

import time
from collections.abc import Callable, Mapping
from functools import cache, lru_cache, partial
from typing import NamedTuple

import numpy as np
import trio
from scipy.spatial import KDTree

from citymap.city.bundle_file import BundleFile
from citymap.city.folder import City
from citymap.support.kernels import Bools
from citymap.support.progress import Progress
from citymap.support.random_streams import plain_stream, stream
from inbox import mailbox
from inbox.alerts.geocast import BulletinGeocast
from inbox.alerts.store import StoredBulletin
from inbox.crypto.card import InboxAddress
from inbox.desk import CallLog, Desk
from inbox.desk.log import LoggedCall
from inbox.directory import DESK_PORT
from inbox.mailbox import Mailbox, MailStore
from inbox.rpc.messages import INBOX_PORT
from inbox.support.database import Database
from node.access.geocast import GeocastContext
from node.device.actor import Handler
from node.device.router import Router
from node.routing.protocol import Context
from node.routing.registry import protocol_class
from node.tables.tiles import TileSet
from node.wire.datagram import Service
from node.wire.frames import Packet
from radio_sim.engine.swarm import Swarm, endpoints
from radio_sim.engine.world import World

TIDY_EVERY_S, TIDY_TURNS = 30.0, 64
TILE_SETS_KEPT = 16


class _Disk(NamedTuple):
    """One router's file of bulletins, which outlives a power cut."""

    files: dict[int, bytes]
    device: int

    def read(self) -> bytes | None:
        return self.files.get(self.device)

    def write(self, data: bytes) -> None:
        self.files[self.device] = data


class Routers:
    """A real `Router` on each device of a world, some of them with an inbox or a desk.

    No device is more than `inbox_hops` from an inbox. With None there are no inboxes.
    """

    def __init__(
        self, city: City, bundles: BundleFile, world: World, inbox_hops: int | None
    ) -> None:
        self.city = city
        self.world = world
        self.tree = KDTree(world.xy)
        self.endpoints = endpoints(city, world.devices)
        self.device_of = {endpoint: device for device, endpoint in enumerate(self.endpoints)}
        self.connectivity = world.connectivity()
        """As it is at the start, like `islands`. Power cuts do not change it."""
        self.islands = self.connectivity.islands()
        self.largest_island = self.connectivity.largest_island()
        random = stream(world.seed, "inboxes")
        inboxes = self.connectivity.cover(inbox_hops, random) if inbox_hops else ()
        self.stores = {device: MailStore(Database(mailbox.LAYOUT)) for device in inboxes}
        """The inboxes, by device. They stand for disks, so they outlive a power cut."""
        self.desks: dict[int, CallLog] = {}
        self.desk_notices: list[bytes] = []
        """The announcements of those desks, which every router has for its guests."""
        self.on_call: Callable[[int, LoggedCall], None] = lambda _desk, _call: None
        self.on_bulletin: list[Callable[[int, StoredBulletin], object]] = []
        self._bulletin_files: dict[int, bytes] = {}
        self.on_power: list[Callable[[], None]] = []
        self.protocol = protocol_class(bundles.deferred(0, city.authority))
        """The one on the air. Under `resilient`, a city with zones runs `anypath`."""
        self._signed = cache(bundles.__getitem__)
        self._bundles = bundles
        self._tile_set = lru_cache(TILE_SETS_KEPT)(self._make_tile_set)

    def start(
        self,
        nursery: trio.Nursery,
        handlers: Mapping[int, Handler],
        on_suppressed: Callable[[int, Packet], None],
        make_mailbox: Callable[[MailStore, int], Mailbox],
    ) -> None:
        """Ready the routers. Each one's actor starts at its first frame, or at `wake_all`."""

        def make_router(device: int, context: Context) -> Router:
            services: dict[int, Service] = {}
            if store := self.stores.get(device):
                services[INBOX_PORT] = make_mailbox(store, context.endpoint)
            if log := self.desks.get(device):
                services[DESK_PORT] = desk = Desk(log, time.time)
                desk.on_call = lambda call: self.on_call(device, call)
            building = self.world.devices.buildings.item(device)
            return Router(
                context,
                self._signed(self.swarm.zones.item(device)),
                self.city.authority,
                services,
                partial(self._geocast, device),
                partial(self._tile_set, building),
            )

        self.swarm = Swarm(
            self.city,
            self._bundles,
            self.world,
            nursery,
            plain_stream(self.world.seed, "nodes"),
            handlers,
            on_suppressed,
            make_node=make_router,
        )

    def wake_all(self, progress: Progress) -> None:
        count = len(self.world.devices)
        for device in range(count):
            if device % 256 == 0:
                progress("Starting routers", device, count)
            self.swarm.actor(device)
        progress("Starting routers", count, count)
        self._tidy(0)

    def _make_tile_set(self, building: int) -> TileSet:
        data = self.city.tiles.tile_set(building)
        return TileSet(lambda offset, size: data[offset : offset + size])

    def _geocast(self, device: int, context: GeocastContext) -> BulletinGeocast:
        def taken(stored: StoredBulletin) -> None:
            for tell in self.on_bulletin:
                tell(device, stored)

        disk = _Disk(self._bulletin_files, device)
        geocast = BulletinGeocast(context, disk, self.world.scheduler.now, takes_drills=True)
        geocast.extra_parts, geocast.on_taken = self.desk_notices, taken
        return geocast

    def _tidy(self, turn: int) -> None:
        """Drop expired state, a few routers at a time, so that the run never pauses for it."""
        now = self.world.scheduler.now
        for device in range(turn % TIDY_TURNS, len(self.world.devices), TIDY_TURNS):
            self.swarm.actors[device].node.protocol.tidy(now)
        self.world.scheduler.call_at(now + TIDY_EVERY_S / TIDY_TURNS, self._tidy, turn + 1)

    @property
    def island_share(self) -> float:
        return round(len(self.largest_island) / len(self.world.devices), 4)

    def router(self, device: int) -> Router:
        node = self.swarm.actor(device).node
        assert isinstance(node, Router)
        return node

    def inbox_address(self, device: int) -> InboxAddress:
        return InboxAddress(self.endpoints[device], self.stores[device].identity.key)

    def set_power(self, which: Bools, on: bool) -> int:
        """Switch devices, and return how many changed. One that comes back keeps only its disk."""
        changed = np.flatnonzero(which & (self.world.radio.alive != on))
        self.world.radio.alive[changed] = on
        if on:
            for device in changed.tolist():
                self.swarm.reboot(device)
                if device in self._bulletin_files:
                    _ = self.router(device).geocast
                    self.swarm.actors[device].reschedule()
        for tell in self.on_power:
            tell()
        return len(changed)
