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
from citymap.model.devices import place_devices
from citymap.support.kernels import Bools, Ints
from citymap.support.progress import Progress
from citymap.support.random_streams import plain_stream, stream
from inbox import mailbox
from inbox.alerts.geocast import BulletinGeocast
from inbox.alerts.store import StoredBulletin
from inbox.crypto.card import InboxAddress
from inbox.desk import CallLog, Desk
from inbox.desk.log import Logged
from inbox.directory import DESK_PORT
from inbox.mailbox import Mailbox, MailStore
from inbox.rpc.messages import INBOX_PORT
from inbox.support.database import Database
from node.access.geocast import GeocastContext
from node.device.actor import Handler
from node.device.router import Router
from node.routing.protocol import Context
from node.tables.tiles import TileSet
from node.wire.datagram import Service
from node.wire.frames import Packet
from radio_sim.engine.layout import Connectivity, Layout
from radio_sim.engine.radio import Radio
from radio_sim.engine.scheduler import Scheduler
from radio_sim.engine.swarm import Swarm, endpoints

TIDY_EVERY_S, TIDY_TURNS = 30.0, 64
SHEETS_KEPT = 16


class _Disk(NamedTuple):
    files: dict[int, bytes]
    device: int

    def read(self) -> bytes | None:
        return self.files.get(self.device)

    def write(self, data: bytes) -> None:
        self.files[self.device] = data


class World:
    """With one seed, its devices stand where those of `simulate` do."""

    def __init__(self, city: City, bundles: BundleFile, seed: int, inbox_hops: int | None) -> None:
        self.city = city
        self.seed = seed
        self.devices = place_devices(city.buildings, stream(seed, "devices"))
        self.xy = self.devices.xy
        self.tree = KDTree(self.xy)
        self.endpoints = endpoints(city, self.devices)
        self.device_of = {endpoint: device for device, endpoint in enumerate(self.endpoints)}
        self.scheduler = Scheduler()
        self.radio = Radio(Layout.of(self.xy), self.scheduler, stream(seed, "radio"))
        self.links = Connectivity(self.radio.layout, self.radio.alive.copy())
        """As they are with nothing dark, like `islands`."""
        self.islands = self.links.islands()
        self.largest_island = self.links.largest_island()
        self.stores = {
            device: MailStore(Database(mailbox.LAYOUT))
            for device in (
                self.links.cover(inbox_hops, stream(seed, "inboxes")) if inbox_hops else ()
            )
        }
        """By device. They stand for disks, so they outlive a power cut."""
        self.desks: dict[int, CallLog] = {}
        self.standing: list[bytes] = []
        """The notices of those desks, which every router has for its guests."""
        self.on_call: Callable[[int, Logged], None] = lambda _desk, _call: None
        self.on_bulletin: list[Callable[[int, StoredBulletin], object]] = []
        self._alerts: dict[int, bytes] = {}
        self.on_power: list[Callable[[], None]] = []
        self._signed = cache(bundles.__getitem__)
        self._bundles = bundles
        self._sheet = lru_cache(SHEETS_KEPT)(self._make_sheet)

    def start(
        self,
        nursery: trio.Nursery,
        handlers: Mapping[int, Handler],
        on_suppressed: Callable[[int, Packet], None],
        make_mailbox: Callable[[MailStore, int], Mailbox],
        progress: Progress,
        eagerly: bool = True,
    ) -> None:
        """Start every router's actor, or else each at its first frame."""

        def make_router(device: int, context: Context) -> Router:
            services: dict[int, Service] = {}
            if store := self.stores.get(device):
                services[INBOX_PORT] = make_mailbox(store, context.endpoint)
            if log := self.desks.get(device):
                services[DESK_PORT] = desk = Desk(log, time.time)
                desk.on_call = lambda call: self.on_call(device, call)
            signed = self._signed(self.devices.buildings.item(device))
            return Router(
                context,
                signed,
                self.city.authority,
                services,
                partial(self._geocast, device),
                partial(self._sheet, self.devices.buildings.item(device)),
            )

        self.swarm = Swarm(
            self.city,
            self._bundles,
            self.devices,
            self.radio,
            self.scheduler,
            nursery,
            plain_stream(self.seed, "nodes"),
            handlers,
            on_suppressed,
            make_node=make_router,
        )
        if not eagerly:
            return
        for device in range(len(self.devices)):
            if device % 256 == 0:
                progress("Starting routers", device, len(self.devices))
            self.swarm.actor(device)
        progress("Starting routers", len(self.devices), len(self.devices))
        self._tidy(0)

    def _make_sheet(self, building: int) -> TileSet:
        data = self.city.tiles.sheet(building)
        return TileSet(lambda offset, size: data[offset : offset + size])

    def _geocast(self, device: int, around: GeocastContext) -> BulletinGeocast:
        def taken(pin: StoredBulletin) -> None:
            for tell in self.on_bulletin:
                tell(device, pin)

        geocast = BulletinGeocast(
            around, _Disk(self._alerts, device), self.scheduler.now, takes_drills=True
        )
        geocast.standing, geocast.on_taken = self.standing, taken
        return geocast

    def _tidy(self, turn: int) -> None:
        """A few routers at a time, so that memory follows the traffic and no pause is felt."""
        now = self.scheduler.now
        for device in range(turn % TIDY_TURNS, len(self.devices), TIDY_TURNS):
            self.swarm.actors[device].node.protocol.tidy(now)
        self.scheduler.call_at(now + TIDY_EVERY_S / TIDY_TURNS, self._tidy, turn + 1)

    @property
    def island_share(self) -> float:
        return round(len(self.largest_island) / len(self.devices), 4)

    def router(self, device: int) -> Router:
        node = self.swarm.actor(device).node
        assert isinstance(node, Router)
        return node

    def inbox_address(self, device: int) -> InboxAddress:
        return InboxAddress(self.endpoints[device], self.stores[device].identity.key)

    def devices_in(self, building: int) -> Ints:
        return np.arange(*self.devices.buildings.searchsorted([building, building + 1]))

    def distances_m(self, x: float, y: float) -> np.ndarray:
        return np.asarray(np.hypot(*(self.xy - (x, y)).T))

    def set_power(self, which: Bools, on: bool) -> int:
        """Returns how many devices changed. One that comes back remembers only its disk."""
        changed = np.flatnonzero(which & (self.radio.alive != on))
        self.radio.alive[changed] = on
        if on:
            for device in changed.tolist():
                self.swarm.reboot(device)
                if device in self._alerts:
                    _ = self.router(device).geocast
                    self.swarm.actors[device].reschedule()
        for tell in self.on_power:
            tell()
        return len(changed)
