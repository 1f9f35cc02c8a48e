"""What a person has been told by bulletins and bundles: alerts, and the city's services."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from enum import StrEnum
from functools import partial
from typing import NamedTuple

from inbox.alerts.alert import Alert, Status, unpack_alert
from inbox.alerts.bulletin import Head, Subject, open_part
from inbox.alerts.geocast import is_within
from inbox.alerts.store import BulletinStore, Change, StoredBulletin
from inbox.client.store.memory_fallback import MemoryFallback
from inbox.client.store.profile import Profile
from inbox.directory import Directory, ServiceEntry, read_directory, read_item
from inbox.support import records
from inbox.support.area import distance_m
from inbox.support.database import Database, StorageError
from inbox.support.records import InvalidData
from node.tables.bundle import Bundle
from node.wire.address import building_of, cells_apart_m

ALERTS_KEPT = 200
AUTHORITY = "the city's authority"


class AlertState(StrEnum):
    """Whether a received alert still applies, and if not, why."""

    CURRENT = "current"
    CANCELLED = "cancelled"
    MOVED = "no longer for this area"
    EXPIRED = "expired"
    REVOKED = "its key was revoked"


_NOT_REAL = {Status.EXERCISE: "EXERCISE, NOT A REAL ALERT", Status.TEST: "TEST, NOT A REAL ALERT"}


class HeldAlert(NamedTuple):
    """An alert that a person has received, as it is to be shown."""

    id: int
    """Rises with each alert and each update."""
    issuer: str
    head: Head
    alert: Alert
    state: AlertState
    is_update: bool
    is_new: bool

    @property
    def marks(self) -> list[str]:
        """The warnings to show before its text, if it is not real or is over."""
        status = Status(self.alert.status)
        marks = [_NOT_REAL[status]] if status in _NOT_REAL else []
        return marks + [self.state.upper()] * (self.state != AlertState.CURRENT)

    def marked_text(self, languages: Sequence[str]) -> str:
        """The text with its marks in front, for a program that may read nothing else."""
        return "".join(f"[{it}] " for it in self.marks) + self.alert.text(languages).text


class ReceivedBulletins:
    """A person's own bulletin store, and the alerts and services that they have had from it."""

    def __init__(self, database: Database, profile: Profile) -> None:
        self.takes_drills = False
        """Set while the link leads to an emulated run."""
        self._disk = database
        self._fallback = MemoryFallback(database, ("alerts",), "board")
        self._profile = profile

    @property
    def trouble(self) -> StorageError | None:
        """Why the latest are only in memory, if they are."""
        return self._fallback.trouble

    def take(self, signed: bytes, left_s: float, bundle: Bundle, router: int | None = None) -> None:
        """Check and save a part, or raise `InvalidData`. `router` is the last one, unless given."""
        part, age_s = open_part(signed, bytes(self._profile.authority)), self._disk.age_s

        def add(db: Database) -> None:
            store, delegates = self._load_store(db), read_directory(bundle.services).delegates
            if (refusal := store.judge(part.head, delegates, age_s)) is not None:
                raise InvalidData(f"a bulletin that is {refusal.name}")
            change = store.take(part, signed, left_s, age_s)
            db.rows("UPDATE me SET board = ?", store.dump(age_s))
            if change is Change.NEW and (held := store.bulletins.get(part.head[:2])):
                self._save(db, held, bundle, router)

        self._fallback.change(add)

    def arrive(self, bundle: Bundle, router: int | None = None) -> None:
        """On joining a router: show the stored alerts that apply here and were not yet shown."""
        db = self._db
        shown = set(db.rows("SELECT signer, topic FROM alerts WHERE is_for_here"))
        for held in self._load_store(db).current(self._disk.age_s):
            alert = None if held.head[:2] in shown else self._alert_in(held)
            if alert and not alert.is_cancelled and is_within(alert.area, bundle):
                self._fallback.change(partial(self._save, held=held, bundle=bundle, router=router))

    def alerts(self) -> list[HeldAlert]:
        """Oldest first."""
        store, kept = self._load_store(self._db), []
        store.takes_drills = True
        current = {held.head[:2] for held in store.current(self._disk.age_s)}
        for number, issuer, packed, body, is_update, is_for_here, is_read in self._db.rows(
            "SELECT id, issuer, head, body, is_update, is_for_here, is_read FROM alerts ORDER BY id"
        ):
            head, alert = records.unpack(Head, packed), unpack_alert(body)
            if head.is_drill and alert.status == Status.ACTUAL:
                alert = alert._replace(status=Status.EXERCISE)
            state = next(
                it
                for it, holds in (
                    (AlertState.REVOKED, head.signer in store.revoked),
                    (AlertState.CANCELLED, alert.is_cancelled),
                    (AlertState.MOVED, not is_for_here),
                    (AlertState.EXPIRED, head[:2] not in current),
                    (AlertState.CURRENT, True),
                )
                if holds
            )
            kept.append(HeldAlert(number, issuer, head, alert, state, bool(is_update), not is_read))
        return kept

    def unread(self) -> int:
        return int(self._db.value("SELECT count(*) FROM alerts WHERE NOT is_read"))

    def newest(self) -> int:
        return int(self._db.value("SELECT coalesce(max(id), 0) FROM alerts"))

    def mark_read(self, up_to_id: int) -> None:
        if self.unread():
            read = "UPDATE alerts SET is_read = 1 WHERE id <= ?"
            self._fallback.change(lambda db: db.rows(read, up_to_id))

    def directory(self, bundle: Bundle | None = None, router: int | None = None) -> Directory:
        """The city's services, each list nearest first. By default, as from the last router."""
        bundle, router = bundle or self._profile.bundle, router or self._profile.router
        if bundle is None:
            return Directory()
        listed, store = read_directory(bundle.services), self._load_store(self._db)

        def entries(known: Sequence[ServiceEntry], subject: Subject) -> tuple[ServiceEntry, ...]:
            """An emulated run's own come after every real one."""
            found = {it.key: (False, it) for it in known}
            found |= {it.key: (is_drill, it) for is_drill, it in self._announced(store, subject)}
            ranked = sorted((a, cells_apart_m(router, it.endpoint), it) for a, it in found.values())
            return tuple(entry for *_, entry in ranked)

        here = (bundle.lat, bundle.lon)
        return Directory(
            entries(listed.desks, Subject.DESK),
            entries(listed.gateways, Subject.GATEWAY),
            tuple(sorted(listed.shelters, key=lambda it: distance_m(here, (it.lat, it.lon)))),
            tuple(it for it in listed.delegates if it.key not in store.revoked),
        )

    @property
    def _db(self) -> Database:
        return self._fallback.database

    def _announced(
        self, store: BulletinStore, subject: Subject
    ) -> Iterator[tuple[bool, ServiceEntry]]:
        for held in store.current(self._disk.age_s):
            body = held.body(store.authority) if held.head.subject == subject else None
            if body and (entry := read_item(ServiceEntry, body)):
                yield held.head.is_drill, entry

    def _alert_in(self, held: StoredBulletin) -> Alert | None:
        if held.head.subject == Subject.ALERT and (
            body := held.body(bytes(self._profile.authority))
        ):
            with suppress(InvalidData):
                return unpack_alert(body)
        return None

    def _save(self, db: Database, held: StoredBulletin, bundle: Bundle, router: int | None) -> None:
        """Add a whole alert to those shown. A cancellation shows only where the alert did."""
        if (alert := self._alert_in(held)) is None:
            return
        head, body = held.head, held.body(bytes(self._profile.authority))
        is_known = db.row("SELECT 1 FROM alerts WHERE signer = ? AND topic = ?", *head[:2])
        # Without its building's bundle, the client trusts that its router is in the area.
        is_lost = bundle.building != building_of(router or self._profile.router)
        is_for_here = is_lost or is_within(alert.area, bundle)
        if is_known or (is_for_here and not alert.is_cancelled):
            names = {it.key: it.name for it in read_directory(bundle.services).delegates}
            names[bytes(self._profile.authority)] = AUTHORITY
            issuer = names.get(head.signer, "a key that is no longer listed")
            db.rows(
                "INSERT OR REPLACE INTO alerts (signer, topic, issuer, head, body, is_update,"
                " is_for_here) VALUES (?, ?, ?, ?, ?, ?, ?)",
                *(*head[:2], issuer, records.pack(head), body, bool(is_known), is_for_here),
            )
            db.rows(
                "DELETE FROM alerts WHERE id NOT IN"
                " (SELECT id FROM alerts ORDER BY id DESC LIMIT ?)",
                ALERTS_KEPT,
            )

    def _load_store(self, db: Database) -> BulletinStore:
        store = BulletinStore(bytes(self._profile.authority), self.takes_drills)
        if saved := db.value("SELECT board FROM me"):
            with suppress(InvalidData):
                store.load(saved)
        return store
