"""A road of routers that carry bulletins, with desks and people, in virtual time."""

from dataclasses import replace
from functools import cache
from itertools import count
from random import Random
from typing import NamedTuple

from inbox.alerts import bulletin
from inbox.alerts.alert import Alert, Severity, Status, Wording, pack_alert
from inbox.alerts.bulletin import Head, Subject, sign_parts
from inbox.alerts.geocast import BulletinGeocast
from inbox.alerts.sender import BulletinSender
from inbox.client import Client
from inbox.crypto.identity import Identity
from inbox.desk import LAYOUT, CallLog, Desk
from inbox.directory import DESK_PORT, Delegate, ServiceEntry
from inbox.support import records
from inbox.support.area import Area, Circle, moved
from node.device.router import Router
from node.routing.protocol import Context
from node.tables.bundle import sign_bundle
from node.wire import local
from tests.inbox.mail_harness import FailingDatabase, new_state
from tests.node.ether import AUTHORITY, ROAD, SPACING_M, Ether, address, at, bundle_of

MAYOR, BRIGADE, NOBODY = Identity(bytes(AUTHORITY)), Identity(b"f" * 32), Identity(b"n" * 32)
ISSUED = 1_900_000_000
_serials = count(1)


def place(building):
    return moved((41.1, -8.6), building * SPACING_M, 0)


def area_of(first, last):
    """A circle that holds just those buildings. Its margin takes in one more on each side."""
    return Area.of([Circle(place((first + last) / 2), (last - first) * SPACING_M / 2 + 1)])


EAST = area_of(7, 11)
"""What the brigade may sign for."""


def signed(body, area=EAST, by=MAYOR, city=MAYOR.key, **changes):
    serial = next(_serials)
    head = Head(by.key, serial.to_bytes(6), serial, Subject.ALERT, False, ISSUED, 3600, area, 0)
    return sign_parts(head._replace(**changes), body, by, city)


def alert(text="Flood", area=EAST, says=None, goes_to=None, **changes):
    """Its signed parts. `says` changes the body, and `changes` the head."""
    body = Alert(Status.ACTUAL, Severity.SEVERE, False, area, (Wording("en", text),))
    return signed(pack_alert(body._replace(**says or {})), goes_to or area, **changes)


def head_of(parts):
    return bulletin.open_part(parts[0], MAYOR.key).head


def revocation(identity, **changes):
    return signed(identity.key, Area(), subject=Subject.REVOCATION, **changes)


class Disk:
    """A router's file of bulletins, in memory. Writes fail while `is_full` is set."""

    data, is_full = None, False

    def read(self):
        return self.data

    def write(self, data):
        if self.is_full:
            raise OSError("no space left")
        self.data = data


class Component(NamedTuple):
    entries: tuple
    buildings: int = 5
    is_sure: bool = True
    has_source: bool = False


@cache
def _bundle(building, protocol, services):
    lat, lon = place(building)
    bundle = replace(bundle_of(building, protocol)[1], lat=lat, lon=lon, services=services)
    return sign_bundle(bundle, AUTHORITY), bundle


class Road(Ether):
    """A row of routers. `desks` are the buildings with one. Bundles list those `listed`, or all."""

    def __init__(self, protocol="resilient", desks=(), listed=None, **options):
        super().__init__(**options)
        self.routers, self.disks = {}, [Disk() for _ in range(ROAD)]
        self.logs = {it: CallLog(FailingDatabase(LAYOUT)) for it in desks}
        entries = [records.pack(self.entry(it)) for it in (desks if listed is None else listed)]
        brigade = records.pack(Delegate("Fire brigade", BRIGADE.key, EAST))
        self._about = (protocol, records.pack([entries, [], [], [brigade]]))
        for building in range(ROAD):
            self.boot(building)

    def entry(self, building):
        return ServiceEntry(f"Desk {building}", at(building), self.logs[building].identity.key)

    def boot(self, building):
        self.cut(building)
        sealed, bundle = _bundle(building, *self._about)
        log = self.logs.get(building)
        router = Router(
            Context(at(building), bundle, Random(f"{self.seed} {building} {self.now}")),
            sealed,
            AUTHORITY.verify_key,
            {DESK_PORT: Desk(log, lambda: ISSUED)} if log else {},
            lambda it: BulletinGeocast(it, self.disks[building], self.now, takes_drills=False),
        )
        assert router.geocast is not None
        self.routers[building] = self.place(router, building * SPACING_M)

    def cut(self, building):
        self.remove(self.routers.pop(building, None))

    def send(self, parts, source=0, entries=(7, 10), left_s=3600):
        components = [Component(tuple(map(address, entries)))]
        sender = BulletinSender(
            parts, left_s, lambda _: components, AUTHORITY.verify_key, Random(self.now)
        )
        return self.plug(sender, self.routers[source])

    def inject(self, parts, building, left_s=3600):
        """Broadcast parts as a neighbour that only this router hears."""
        for part in parts:
            frame = local.GeocastFrame(0, at(building, 9), bulletin.copy_of(part, left_s))
            self.routers[building].receive(local.encode(frame), self.now)

    def holders(self, parts):
        return [
            building
            for building, router in sorted(self.routers.items())
            if any(
                set(held.parts.values()) == set(parts) for held in router.geocast.current(self.now)
            )
        ]

    def carriers(self, parts):
        """The routers that have put any of it on the air."""
        senders = {sender for sender, data in self.aired if any(it in data for it in parts)}
        return [building for building, it in sorted(self.routers.items()) if it in senders]

    def person(self, building, state=None):
        client = Client(state or new_state("Ana"), Random(f"{self.seed} {self.now}"))
        return self.plug(client, self.routers[building])

    def walk(self, client, building):
        self.plug(client, self.routers[building]).look_for_router()
