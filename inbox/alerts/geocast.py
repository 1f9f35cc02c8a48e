"""A router's `node.access.geocast.Geocast`: it checks bulletins, keeps them, and passes them on."""

import logging
import math
import zlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Protocol

from inbox.alerts import bulletin
from inbox.alerts.bulletin import NAME_BYTES, NONCE_BYTES, POST, WANTED, Part, Verdict, name_of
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
"""Routers so much farther out carry it too, for those inside that can be reached only that way."""
SAVE_EVERY_S, SAVES_A_LIFETIME = 60.0, 50
"""While it holds any. The time since the last save is what a reboot can add to a lifetime."""
TELL_AFTER_S = 0.2
"""Guests are told once for several parts."""
_TURN, _TELL = "bulletins", "tell guests"

log = logging.getLogger(__name__)


class Disk(Protocol):
    def read(self) -> bytes | None: ...

    def write(self, data: bytes) -> None: ...


@dataclass(slots=True)
class GeocastCounters:
    taken: int = 0
    """Parts, like the rest."""
    repeated: int = 0
    forged: int = 0
    """Also malformed, over-long, or by a key that may not sign it."""
    replayed: int = 0
    disk_errors: int = 0


def is_within(area: Area, bundle: Bundle, margin_m: float = 0.0) -> bool:
    reach_m = bundle.neighbourhood.radii_m[bundle.row] + EDGE_M + margin_m
    return _distance_m(area, (bundle.lat, bundle.lon)) <= reach_m


@lru_cache(maxsize=128)
def _distance_m(area: Area, place: Place) -> float:
    return area.distance_m(place)


class BulletinGeocast:
    """Raises `InputError` if the disk holds a newer format."""

    def __init__(self, around: GeocastContext, disk: Disk, now: float, takes_drills: bool) -> None:
        self.board = BulletinStore(bytes(around.authority), takes_drills)
        self.counters = GeocastCounters()
        self.on_taken: Callable[[StoredBulletin], None] = lambda _pin: None
        self.standing: Sequence[bytes] = ()
        """Signed parts that an emulated run gives all its routers for their guests."""
        self._around = around
        self._disk = disk
        self._spreading: dict[bytes, Rebroadcast] = {}  # By signed part, so the board bounds it.
        self._origin = now
        """When the board's running time was 0."""
        self._saved = now
        if (saved := disk.read()) is not None:
            try:
                self._origin -= self.board.load(saved)
            except InvalidData:
                log.error("the saved alerts are damaged, and are forgotten")
        for pin, signed in self._parts(now):
            spreading = self._spreading[signed] = Rebroadcast(now, pin.head.lifetime_s)
            spreading.hurry(around.random, now)
        self._set_timer()

    def left_s(self, pin: StoredBulletin, now: float) -> float:
        return pin.until_s - (now - self._origin)

    def current(self, now: float) -> Iterator[StoredBulletin]:
        return self.board.current(now - self._origin)

    # The herald.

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
        if not payload.startswith(WANTED) or source.endpoint != self._around.endpoint:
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
        try:
            signed, left_s = bulletin.open_copy(payload)
            part = bulletin.open_part(signed, self.board.authority)
        except InvalidData:
            self.counters.forged += 1
            return Verdict.FORGED
        bundle, age_s = self._around.bundle(), now - self._origin
        refusal = self.board.judge(part.head, read_directory(bundle.services).delegates, age_s)
        if refusal is Verdict.STALE:
            self.counters.replayed += 1
            self._correct(part, now)
        elif refusal is not None:
            self.counters.forged += 1
        if refusal is not None:
            return refusal
        if not is_within(part.head.area, bundle, MARGIN_M):
            return Verdict.ELSEWHERE
        change = self.board.take(part, signed, left_s, age_s)
        if change is Change.DISPUTED:
            self._correct(part, now)
        elif change is not Change.NONE or signed not in self._spreading:
            self._spread(part, signed, sender, change, now)
        elif sender is not None:
            self._spreading[signed].heard_from(sender)
        return Verdict.TAKEN

    def _spread(
        self, part: Part, signed: bytes, sender: int | None, change: Change, now: float
    ) -> None:
        around = self._around
        is_inside = is_within(part.head.area, around.bundle())
        self._spreading[signed] = spreading = Rebroadcast(now, part.head.lifetime_s, is_inside)
        spreading.flood(sender, around.bundle(), around.random)
        held = {signed for pin in self.board.pinned.values() for signed in pin.parts.values()}
        self._spreading = {it: state for it, state in self._spreading.items() if it in held}
        self._set_timer()
        if change is Change.NONE:
            return
        self.counters.taken += change is Change.NEW
        self._save(now)
        if not around.timers.has_timer(_TELL):
            around.timers.start_timer(_TELL, now + TELL_AFTER_S, NEVER_DISPLACED, self._tell)
        if (pin := self.board.pinned.get(part.head[:2])) is not None:
            self.on_taken(pin)

    def _correct(self, heard: Part, now: float) -> None:
        """A neighbour has missed an update, perhaps a cancellation, or would end it too soon."""
        pin = self.board.pinned.get(heard.head[:2])
        for signed in pin.parts.values() if pin else ():
            if (spreading := self._spreading.get(signed)) and spreading.round_s:
                spreading.hurry(self._around.random, now)
        self._set_timer()

    def _tell(self, now: float) -> None:
        if self.geocast_version(now):
            self._around.tell_guests(bulletin.CHANGED, now)

    def _turn(self, now: float) -> None:
        around, spreading, shortest_s = self._around, {}, math.inf
        for pin, signed in self._parts(now):
            if (state := self._spreading.get(signed)) is None:
                continue
            spreading[signed], shortest_s = state, min(shortest_s, pin.head.lifetime_s)
            if state.due > now:
                continue
            is_first = not state.round_s and not state.sends
            priority = Priority.NORMAL if state.round_s else Priority.EMERGENCY
            if state.turn(around.bundle(), around.random, now):
                frame = local.GeocastFrame(
                    0, around.endpoint, bulletin.copy_of(signed, self.left_s(pin, now))
                )
                around.timers.put_on_air(Transmit(local.encode(frame), priority))
                self.counters.repeated += 1
            else:
                around.timers.counters.suppressed += is_first
        has_ended, self._spreading = len(spreading) < len(self._spreading), spreading
        if has_ended or now > self._saved + max(SAVE_EVERY_S, shortest_s / SAVES_A_LIFETIME):
            self._save(now)
        self._set_timer()

    def _set_timer(self) -> None:
        if self._spreading:
            due = min(state.due for state in self._spreading.values())
            self._around.timers.start_timer(_TURN, due, NEVER_DISPLACED, self._turn)

    def _parts(self, now: float) -> Iterator[tuple[StoredBulletin, bytes]]:
        return ((pin, signed) for pin in self.current(now) for signed in pin.parts.values())

    def _for_guests(self, now: float) -> Iterator[tuple[bytes, int, float]]:
        """Parts, with their editions and seconds left. Revocations first, and then the newest."""
        bundle = self._around.bundle()
        for pin in sorted(
            self.current(now),
            key=lambda it: (it.head.subject != bulletin.Subject.REVOCATION, -it.first_seen_s),
        ):
            if is_within(pin.head.area, bundle):
                yield from ((it, pin.edition, self.left_s(pin, now)) for it in pin.parts.values())
        yield from ((signed, 0, bulletin.MAX_LIFETIME_S) for signed in self.standing)

    def _save(self, now: float) -> None:
        """A warning that cannot be saved must still be passed on."""
        self._saved = now
        try:
            self._disk.write(self.board.dump(now - self._origin))
        except (OSError, InputError) as error:
            self.counters.disk_errors += 1
            if self.counters.disk_errors.bit_count() == 1:
                log.error("cannot save the alerts: %s", error)
