"""What a run's viewers are told of alerts, calls for help and the city's services."""

from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from citymap.city.area_components import gaps_m
from citymap.support.kernels import Bools
from inbox.alerts.alert import Alert, Status, unpack_alert
from inbox.alerts.bulletin import Head, Subject
from inbox.alerts.store import StoredBulletin
from inbox.directory import Directory, ServiceEntry
from inbox.support import records
from inbox.support.area import Area, Place
from inbox.support.records import InvalidData
from node import telemetry as t
from node.wire.address import building_of
from radio_sim.live.world.desks import Desks
from radio_sim.live.world.routers import Routers

BULLETINS_FOLLOWED, SHOWN_CHARS = 64, 200
_STATUS_WORDS = {Status.ACTUAL: "Alert", Status.EXERCISE: "Exercise", Status.TEST: "Test"}


@dataclass
class _Followed:
    """The newest bulletin on one topic, and the devices that hold it."""

    head: Head
    until: float
    holders: set[int]
    content: Alert | ServiceEntry | None = None
    inside: Bools | None = None
    """For each device, whether it stands in an alert's area."""


class EmergencyMonitor:
    """The observer of the bulletins that routers store, and of the desks' open calls."""

    def __init__(self, routers: Routers, desks: Desks, listed: Directory) -> None:
        self.on_event: Callable[[str], None] = lambda _text: None
        self._routers, self._world = routers, routers.world
        self._desks = desks
        self._listed = listed
        self._shelters = [t.Site(it.name, *self._metres([it[1:3]])) for it in listed.shelters]
        self._followed: dict[tuple[bytes, bytes], _Followed] = {}
        routers.on_bulletin.append(self._on_bulletin)

    def records(self) -> list[t.Update]:
        return [self.services(), self.emergency()]

    def services(self) -> t.Services:
        desks = self._sites([*self._desks.entries.values(), *self._listed.desks], Subject.DESK)
        gateways = self._sites(self._listed.gateways, Subject.GATEWAY)
        return t.Services(desks, gateways, self._shelters)

    def emergency(self) -> t.Emergency:
        alerts = []
        for it in self._current():
            if isinstance(alert := it.content, Alert) and it.inside is not None:
                live, area = it.inside & self._world.radio.alive, alert.area
                rings = [*area.polygons, *([*Area.of([one]).rim(48)] for one in area.circles)]
                alerts.append(
                    t.Alert(
                        it.head.topic.hex(),
                        Status(alert.status).name.lower(),
                        alert.text().text[:SHOWN_CHARS],
                        [self._metres([*ring, ring[0]]) for ring in rings],
                        int(live.sum()),
                        int(live[list(it.holders)].sum()),
                    )
                )
        buildings = dict.fromkeys(call.building for call in self._desks.open_calls.values())
        return t.Emergency(alerts, [it for one in buildings for it in self._place_of(one)])

    def _current(self) -> list[_Followed]:
        return [it for it in self._followed.values() if self._world.scheduler.now < it.until]

    def _sites(self, known: Iterable[ServiceEntry], subject: Subject) -> list[t.Site]:
        announced = [it.content for it in self._current() if it.head.subject == subject]
        entries = {it.key: it for it in (*known, *announced) if isinstance(it, ServiceEntry)}
        places = ((it.name, self._place_of(building_of(it.endpoint))) for it in entries.values())
        return [t.Site(name, *place) for name, place in places if place]

    def _on_bulletin(self, device: int, stored: StoredBulletin) -> None:
        head, known = stored.head, self._followed.get(stored.head[:2])
        if len(stored.parts) < head.parts:
            return
        if known is not None and known.head.serial >= head.serial:
            known.holders.update([device] * (known.head == head))
            return
        until = self._world.scheduler.now + stored.until_s - stored.first_seen_s
        self._followed[head[:2]] = followed = _Followed(head, until, {device})
        with suppress(InvalidData):
            self._read(followed, stored.body(bytes(self._routers.city.authority)) or b"")
        if len(self._followed) > BULLETINS_FOLLOWED:
            del self._followed[next(iter(self._followed))]

    def _read(self, followed: _Followed, body: bytes) -> None:
        if followed.head.subject == Subject.ALERT:
            followed.content = alert = unpack_alert(body)
            what, area = _STATUS_WORDS[Status(alert.status)], alert.area
            if not alert.is_cancelled:
                city, xy = self._routers.city, self._world.xy
                followed.inside = gaps_m(city, area.circles, area.polygons, xy) <= 0
            text = alert.text().text[:SHOWN_CHARS].replace("\n", " ")
            self.on_event(f"{what}{' cancelled' * alert.is_cancelled}: {text}")
        elif followed.head.subject == Subject.REVOCATION:
            self._followed = {key: it for key, it in self._followed.items() if key[0] != body}
            self.on_event("A delegated key is revoked")
        else:
            followed.content = records.unpack(ServiceEntry, body)
            self.on_event(f"{followed.content.name} is announced")

    def _metres(self, places: Sequence[Place]) -> list[float]:
        xy = np.column_stack(self._routers.city.grid.to_metres(*np.transpose(places)))
        return list(np.nan_to_num(xy).clip(-1e8, 1e8).round(1).ravel().tolist())

    def _place_of(self, building: int) -> list[float]:
        """A building's x and y, or nothing if the map lacks it."""
        buildings = self._routers.city.buildings
        return list(buildings.centroids[buildings.addresses == building].round(1).ravel().tolist())
