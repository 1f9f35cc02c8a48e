"""A router's side of bulletins: it checks them, stores them, and passes them on."""

import logging
import math
import zlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Protocol

from inbox.alerts import bulletin
from inbox.alerts.bulletin import NAME_BYTES, NONCE_BYTES, POST, WANTED, Part, Verdict, name_of
from inbox.alerts.lifetime import MAX_LIFETIME_S
from inbox.alerts.rebroadcast import Rebroadcast
from inbox.alerts.store import BulletinStore, Change, StoredBulletin
from inbox.directory import read_directory
from inbox.support.area import Area, Place
from inbox.support.records import InvalidData
from node.access.geocast import GeocastContext
from node.core.actions import Transmit
from node.core.timer_queue import NEVER_DISPLACED
from node.support.errors import InputError
from node.tables.bundle import Bundle
from node.wire import local
from node.wire.datagram import Peer
from node.wire.frames import Priority

EDGE_M = 25.0
"""A building is in an area if its footprint, taken as a disc, comes this near."""
MARGIN_M = 60.0
"""Routers this much farther out relay too, since some inside can be reached only through them."""
SAVE_EVERY_S, SAVES_A_LIFETIME = 60.0, 50
"""How often the store is saved while it holds a bulletin. The time since the last save is what a
reboot can add to a lifetime."""
NOTIFY_AFTER_S = 0.2
"""The wait before guests are notified, so that one notification covers several parts."""
_REBROADCAST, _NOTIFY = "bulletins", "tell guests"

log = logging.getLogger(__name__)


class Disk(Protocol):
    """The file in which a router saves its bulletins."""

    def read(self) -> bytes | None: ...

    def write(self, data: bytes) -> None: ...


@dataclass(slots=True)
class GeocastCounters:
    """What a router has done with parts of bulletins, for its log."""

    taken: int = 0
    """New parts that were stored."""
    repeated: int = 0
    forged: int = 0
    """Also malformed, over-long, or by a key that may not sign it."""
    replayed: int = 0
    disk_errors: int = 0


def is_within(area: Area, bundle: Bundle, margin_m: float = 0.0) -> bool:
    """Whether the bundle's building is in the area, or within `margin_m` of it."""
    reach_m = bundle.neighbourhood.radii_m[bundle.row] + EDGE_M + margin_m
    return _distance_m(area, (bundle.lat, bundle.lon)) <= reach_m


@lru_cache(maxsize=128)
def _distance_m(area: Area, place: Place) -> float:
    return area.distance_m(place)


class BulletinGeocast:
    """The `node.access.geocast.Geocast` that carries bulletins.

    Making one raises `InputError` if the disk holds a newer format.
    """

    def __init__(self, context: GeocastContext, disk: Disk, now: float, takes_drills: bool) -> None:
        self.store = BulletinStore(bytes(context.authority), takes_drills)
        self.counters = GeocastCounters()
        self.on_taken: Callable[[StoredBulletin], None] = lambda _held: None
        self.extra_parts: Sequence[bytes] = ()
        """Signed parts that an emulated run gives all its routers for their guests."""
        self._context = context
        self._disk = disk
        self._rebroadcasts: dict[bytes, Rebroadcast] = {}
        """By signed part. It has only those that the store holds, which bounds it."""
        self._origin = now
        """When the store's running time was 0."""
        self._saved = now
        if (saved := disk.read()) is not None:
            try:
                self._origin -= self.store.load(saved)
            except InvalidData:
                log.error("the saved alerts are damaged, and are forgotten")
        for held, signed in self._parts(now):
            state = self._rebroadcasts[signed] = Rebroadcast(now, held.head.lifetime_s)
            state.reset(context.random, now)
        self._set_timer()

    def left_s(self, held: StoredBulletin, now: float) -> float:
        return held.until_s - (now - self._origin)

    def current(self, now: float) -> Iterator[StoredBulletin]:
        return self.store.current(now - self._origin)

    # The `Geocast` interface.

    def geocast_version(self, now: float) -> int:
        names = sorted(name_of(signed, edition) for signed, edition, _ in self._for_guests(now))
        return zlib.crc32(b"".join(names)) | 1 if names else 0

    def hear(self, sender: int, payload: bytes, now: float) -> None:
        self._consider(payload, sender, now)

    def admits(self, payload: bytes, now: float) -> bool:
        copy = payload[len(POST) + NONCE_BYTES :] if payload.startswith(POST) else b""
        return self._consider(copy, None, now) in (Verdict.TAKEN, Verdict.ELSEWHERE)

    def receive(self, source: Peer, payload: bytes, now: float) -> bytes | None:
        nonce, rest = payload[len(POST) :][:NONCE_BYTES], payload[len(POST) + NONCE_BYTES :]
        if payload.startswith(POST):
            return bulletin.VERDICT + nonce + bytes([self._consider(rest, None, now)])
        if not payload.startswith(WANTED) or source.endpoint != self._context.endpoint:
            self.counters.forged += 1
            return None
        seen = {rest[at : at + NAME_BYTES] for at in range(0, len(rest), NAME_BYTES)}
        copies = (
            bytes([edition]) + bulletin.copy_of(signed, left_s)
            for signed, edition, left_s in self._for_guests(now)
            if name_of(signed, edition) not in seen
        )
        return bulletin.NEXT + nonce + self.geocast_version(now).to_bytes(4) + next(copies, b"")

    def _consider(self, payload: bytes, sender: int | None, now: float) -> Verdict:
        """Check a copy, and store it if it is good. `sender` is None unless it was broadcast."""
        try:
            signed, left_s = bulletin.open_copy(payload)
            part = bulletin.open_part(signed, self.store.authority)
        except InvalidData:
            self.counters.forged += 1
            return Verdict.FORGED
        bundle, age_s = self._context.bundle(), now - self._origin
        refusal = self.store.judge(part.head, read_directory(bundle.services).delegates, age_s)
        if refusal is Verdict.STALE:
            self.counters.replayed += 1
            self._correct_neighbour(part, now)
        elif refusal is not None:
            self.counters.forged += 1
        if refusal is not None:
            return refusal
        if not is_within(part.head.area, bundle, MARGIN_M):
            return Verdict.ELSEWHERE
        change = self.store.take(part, signed, left_s, age_s)
        if change is Change.DISPUTED:
            self._correct_neighbour(part, now)
        elif change is not Change.NONE or signed not in self._rebroadcasts:
            self._start_flood(part, signed, sender, change, now)
        elif sender is not None:
            self._rebroadcasts[signed].heard_from(sender)
        return Verdict.TAKEN

    def _start_flood(
        self, part: Part, signed: bytes, sender: int | None, change: Change, now: float
    ) -> None:
        context = self._context
        is_inside = is_within(part.head.area, context.bundle())
        self._rebroadcasts[signed] = state = Rebroadcast(now, part.head.lifetime_s, is_inside)
        state.flood(sender, context.bundle(), context.random)
        kept = {signed for held in self.store.bulletins.values() for signed in held.parts.values()}
        self._rebroadcasts = {it: state for it, state in self._rebroadcasts.items() if it in kept}
        self._set_timer()
        if change is Change.NONE:
            return
        self.counters.taken += change is Change.NEW
        self._save(now)
        if not context.timers.has_timer(_NOTIFY):
            context.timers.start_timer(_NOTIFY, now + NOTIFY_AFTER_S, NEVER_DISPLACED, self._notify)
        if (held := self.store.bulletins.get(part.head[:2])) is not None:
            self.on_taken(held)

    def _correct_neighbour(self, part: Part, now: float) -> None:
        """Repeat our version soon: a neighbour has missed an update, or would end it too early."""
        held = self.store.bulletins.get(part.head[:2])
        for signed in held.parts.values() if held else ():
            if (state := self._rebroadcasts.get(signed)) and state.interval_s:
                state.reset(self._context.random, now)
        self._set_timer()

    def _notify(self, now: float) -> None:
        if self.geocast_version(now):
            self._context.tell_guests(bulletin.CHANGED, now)

    def _on_timer(self, now: float) -> None:
        context, live, shortest_s = self._context, {}, math.inf
        for held, signed in self._parts(now):
            if (state := self._rebroadcasts.get(signed)) is None:
                continue
            live[signed], shortest_s = state, min(shortest_s, held.head.lifetime_s)
            if state.due > now:
                continue
            is_first = not state.interval_s and not state.sends
            priority = Priority.NORMAL if state.interval_s else Priority.EMERGENCY
            if state.on_timer(context.bundle(), context.random, now):
                copy = bulletin.copy_of(signed, self.left_s(held, now))
                frame = local.GeocastFrame(0, context.endpoint, copy)
                context.timers.put_on_air(Transmit(local.encode(frame), priority))
                self.counters.repeated += 1
            else:
                context.timers.counters.suppressed += is_first
        has_ended, self._rebroadcasts = len(live) < len(self._rebroadcasts), live
        if has_ended or now > self._saved + max(SAVE_EVERY_S, shortest_s / SAVES_A_LIFETIME):
            self._save(now)
        self._set_timer()

    def _set_timer(self) -> None:
        if self._rebroadcasts:
            due = min(state.due for state in self._rebroadcasts.values())
            self._context.timers.start_timer(_REBROADCAST, due, NEVER_DISPLACED, self._on_timer)

    def _parts(self, now: float) -> Iterator[tuple[StoredBulletin, bytes]]:
        return ((held, signed) for held in self.current(now) for signed in held.parts.values())

    def _for_guests(self, now: float) -> Iterator[tuple[bytes, int, float]]:
        """Parts, with their editions and seconds left. Revocations first, and then the newest."""
        bundle = self._context.bundle()
        for held in sorted(
            self.current(now),
            key=lambda it: (it.head.subject != bulletin.Subject.REVOCATION, -it.first_seen_s),
        ):
            if is_within(held.head.area, bundle):
                yield from (
                    (it, held.edition, self.left_s(held, now)) for it in held.parts.values()
                )
        yield from ((signed, 0, MAX_LIFETIME_S) for signed in self.extra_parts)

    def _save(self, now: float) -> None:
        """A warning that cannot be saved must still be passed on."""
        self._saved = now
        try:
            self._disk.write(self.store.dump(now - self._origin))
        except (OSError, InputError) as error:
            self.counters.disk_errors += 1
            if self.counters.disk_errors.bit_count() == 1:
                log.error("cannot save the alerts: %s", error)
