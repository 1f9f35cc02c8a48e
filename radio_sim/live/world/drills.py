"""A run's own alerts and desks.

They are signed with the city's real key, so each is marked as a drill. A device on a real link
refuses those, and so nothing captured from a run can be replayed on the street.
"""

import time
from functools import cached_property
from random import Random

import numpy as np
import trio

from citymap.city.area_components import AreaComponents
from citymap.city.folder import SECRET_KEY
from inbox.alerts.alert import Alert, Severity, Status, Wording, pack_alert
from inbox.alerts.bulletin import TOPIC_BYTES, Head, Subject, sign_parts
from inbox.alerts.geocast import EDGE_M, MARGIN_M
from inbox.alerts.sender import BulletinSender
from inbox.crypto.identity import Identity
from inbox.directory import ServiceEntry
from inbox.support import records
from inbox.support.area import Area, Circle
from node.device.actor import Actor
from node.support.errors import InputError
from radio_sim.engine.scheduler import VirtualClock
from radio_sim.live.world.wifi import Wifi

DRILL_TEXT = "This is only an exercise."
ALERT_LIFETIME_S = 300
DESK_LIFETIME_S = 86400
SENDING_S = 90.0
"""How long an alert's sender is kept. By then it has made every try."""
MAX_SENDERS = 16


class DrillIssuer:
    """The signer and sender of a run's own bulletins."""

    def __init__(self, wifi: Wifi, random: Random, nursery: trio.Nursery) -> None:
        self._wifi = wifi
        self._routers, self._world = wifi.routers, wifi.world
        self._random = random
        self._nursery = nursery
        self._serial = int(time.time() * 1000)
        self._senders = 0

    @property
    def can_sign(self) -> bool:
        return (self._routers.city.path / SECRET_KEY).exists()

    @cached_property
    def _signer(self) -> Identity:
        return Identity(bytes(self._routers.city.signing_key()))

    def announce(self, desk: ServiceEntry) -> list[bytes]:
        """Sign a desk's announcement, and return its parts."""
        return self._sign(Subject.DESK, Area(), DESK_LIFETIME_S, records.pack(desk))

    def alert_circle(self, x: float, y: float, radius_m: float, text: str) -> None:
        """Alert a circle, from the nearest live desk on its island, or else from its centre."""
        routers, world = self._routers, self._world
        distances_m = np.where(world.radio.alive, world.distances_m(x, y), np.inf)
        if not world.radio.alive[nearest := int(distances_m.argmin())]:
            raise InputError("every router is dark; restore some power first")
        desks = [it for it in routers.desks if routers.islands[it] == routers.islands[nearest]]
        live = [it for it in desks if world.radio.alive[it]]
        lat, lon = map(float, routers.city.grid.to_degrees(x, y))
        area = Area.of([Circle((lat, lon), radius_m)])
        self.alert(area, text, Severity.SEVERE, min(live, key=distances_m.item, default=nearest))

    def alert(self, area: Area, text: str, severity: Severity, source: int) -> BulletinSender:
        """Send an alert from a phone beside the router `source`, as `citymesh alert` would."""
        routers, world = self._routers, self._world
        if self._senders >= MAX_SENDERS:
            raise InputError(f"{MAX_SENDERS} alerts are being sent; wait a minute")
        cut = AreaComponents(routers.city, area.circles, area.polygons, EDGE_M, MARGIN_M)
        if not cut.buildings:
            raise InputError("there is no building in that area; choose another")
        body = pack_alert(Alert(Status.EXERCISE, severity, False, area, (Wording("", text),)))
        parts = self._sign(Subject.ALERT, area, ALERT_LIFETIME_S, body)
        sender = BulletinSender(
            parts, ALERT_LIFETIME_S, cut.pieces, routers.city.authority, self._random
        )
        x, y = world.xy[source].tolist()
        phone = self._wifi.add_phone((x, y), world.devices.buildings.item(source))
        actor, scope = Actor(sender, phone, VirtualClock(world.scheduler)), trio.CancelScope()

        async def run() -> None:
            with scope:
                await actor.run()

        def end(_: None) -> None:
            self._wifi.remove(phone)
            actor.clock.set_alarm(float("inf"))
            self._senders -= 1
            scope.cancel()

        self._senders += 1
        self._nursery.start_soon(run)
        world.scheduler.call_at(world.scheduler.now + SENDING_S, end, None)
        return sender

    def _sign(self, subject: Subject, area: Area, lifetime_s: int, body: bytes) -> list[bytes]:
        self._serial += 1
        signer, topic = self._signer, self._random.randbytes(TOPIC_BYTES)
        head = Head(
            signer.key, topic, self._serial, subject, True, int(time.time()), lifetime_s, area, 0
        )
        return sign_parts(head, body, signer, signer.key)
