"""The bulletins that one device holds, and what it must remember of those that are gone.

Times are running time, as in `inbox.support.database`. Nothing here reads a date.

The seconds left on a copy are not signed, so a relay can lie about them. A lie that shortens an
alert is the dangerous one, so the longest claim wins. But no claim keeps a bulletin for longer than
its signed lifetime since this device first saw it.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from enum import Enum, auto
from functools import lru_cache
from typing import Annotated, NamedTuple

from inbox.alerts.bulletin import TOPIC_BYTES, Head, Part, Subject, Verdict, open_part
from inbox.crypto.identity import Key
from inbox.directory import Delegate
from inbox.support import records
from inbox.support.area import Area
from inbox.support.records import InvalidData
from node.support.versions import refuse_newer

BOARD_FORMAT = 1
MAX_HELD_PARTS = 96
MAX_TOPICS = 256
"""Held or gone. Beyond them, a signer's lowest serial becomes a floor for all that it signs."""
MAX_SIGNERS = 256
CORRECTABLE_S = 60.0
"""A bulletin is kept so long whatever its first copy claimed, for an honest one to correct that."""


class Change(Enum):
    NONE = auto()
    NEW = auto()
    LONGER = auto()
    """It had been given far too short a time."""
    DISPUTED = auto()
    """This copy gives it far too short a time."""


@dataclass(slots=True)
class StoredBulletin:
    head: Head
    first_seen_s: float
    until_s: float
    parts: dict[int, bytes] = field(default_factory=dict)
    """Signed, by number."""
    edition: int = 0

    @property
    def gone_s(self) -> float:
        return max(self.until_s, self.first_seen_s + min(CORRECTABLE_S, self.head.lifetime_s))

    def body(self, authority: bytes) -> bytes | None:
        """None while a part is missing."""
        if len(self.parts) < self.head.parts:
            return None
        return b"".join(open_part(it, authority).data for _, it in sorted(self.parts.items()))


class _SavedBulletin(NamedTuple):
    first_seen_s: float
    until_s: float
    parts: tuple[bytes, ...]


class _Seen(NamedTuple):
    signer: Key
    topic: Annotated[bytes, TOPIC_BYTES]
    serial: int


class _Floor(NamedTuple):
    signer: Key
    serial: int


class _Saved(NamedTuple):
    age_s: float
    pinned: tuple[_SavedBulletin, ...]
    seen: tuple[_Seen, ...]
    floors: tuple[_Floor, ...]
    revoked: tuple[Key, ...]


class BulletinStore:
    def __init__(self, authority: bytes, takes_drills: bool = False) -> None:
        self.authority = authority
        self.takes_drills = takes_drills
        self.pinned: dict[tuple[bytes, bytes], StoredBulletin] = {}
        """By signer and topic."""
        self.revoked: list[bytes] = []
        self._seen: dict[tuple[bytes, bytes], int] = {}
        self._floors: dict[bytes, int] = {}

    def judge(self, head: Head, delegates: Sequence[Delegate], now: float) -> Verdict | None:
        """Why a well-signed part is refused, if it is."""
        if head.is_drill and not self.takes_drills:
            return Verdict.DRILL
        if head.signer != self.authority:
            areas = [it.area for it in delegates if it.key == head.signer]
            if head.signer in self.revoked:
                return Verdict.REVOKED
            if not areas or head.subject == Subject.REVOCATION:
                return Verdict.UNKNOWN_SIGNER
            if not any(_holds(area, head.area) for area in areas):
                return Verdict.BEYOND_AREA
        pin = self.pinned.get(key := (head.signer, head.topic))
        if pin is not None and pin.head == head and now < pin.gone_s:
            return None
        latest = self._seen.get(key, self._floors.get(head.signer, -1))
        return Verdict.STALE if head.serial <= latest else None

    def take(self, part: Part, signed: bytes, left_s: float, now: float) -> Change:
        """Pin a part that `judge` has passed."""
        head, key = part.head, (part.head.signer, part.head.topic)
        pin = self.pinned.get(key)
        if pin is None or pin.head != head:
            pin = self.pinned[key] = StoredBulletin(head, now, now)
            self._seen[key] = head.serial
        until_s, before_s = min(now + left_s, pin.first_seen_s + head.lifetime_s), pin.until_s
        if until_s > before_s + 1:  # Less is only the time that the copy spent on its way.
            pin.until_s = until_s
        is_longer = bool(pin.parts) and _is_far_longer(until_s - now, before_s - now)
        pin.edition = (pin.edition + is_longer) % 256
        if part.number in pin.parts:
            if _is_far_longer(before_s - now, left_s):
                return Change.DISPUTED
            return Change.LONGER if is_longer else Change.NONE
        pin.parts[part.number] = signed
        if head.subject == Subject.REVOCATION and part.data not in self.revoked:
            self._revoke(part.data)
        self._make_room(head, now)
        return Change.NEW

    def current(self, now: float) -> Iterator[StoredBulletin]:
        for pin in self.pinned.values():
            if now < pin.until_s and (self.takes_drills or not pin.head.is_drill):
                yield pin

    def dump(self, now: float) -> bytes:
        pins = [
            _SavedBulletin(float(it.first_seen_s), float(it.until_s), tuple(it.parts.values()))
            for it in self.pinned.values()
            if now < it.gone_s
        ]
        seen = [_Seen(*key, serial) for key, serial in self._seen.items()]
        stored = (float(now), pins, seen, list(self._floors.items()), self.revoked)
        return bytes([BOARD_FORMAT]) + records.pack(stored)

    def load(self, data: bytes) -> float:
        """Returns the time of the `dump`. Damage raises `InvalidData`, and changes nothing."""
        refuse_newer("the file of saved alerts", data[0] if data else None, BOARD_FORMAT)
        stored = records.unpack(_Saved, data[1:])
        pinned: dict[tuple[bytes, bytes], StoredBulletin] = {}
        for first_seen_s, until_s, parts in stored.pinned:
            for signed in parts:
                head, number, _ = open_part(signed, self.authority)
                pin = pinned.setdefault(head[:2], StoredBulletin(head, first_seen_s, until_s))
                pin.parts[number] = signed
        times_s = [it for pin in pinned.values() for it in (pin.first_seen_s, pin.until_s)]
        if not (0 <= stored.age_s < 1e15 and all(abs(it - stored.age_s) < 1e9 for it in times_s)):
            raise InvalidData("not a time")
        self.pinned, self.revoked = pinned, list(stored.revoked)
        self._seen = {(it.signer, it.topic): it.serial for it in stored.seen}
        self._floors = dict(stored.floors)
        return stored.age_s

    def _revoke(self, key: bytes) -> None:
        if key != self.authority and len(key) == len(self.authority):
            self.revoked = [*self.revoked[1 - MAX_SIGNERS :], key]
            self.pinned = {it: pin for it, pin in self.pinned.items() if pin.head.signer != key}

    def _make_room(self, newcomer: Head, now: float) -> None:
        """At the cost of the signer that takes the most, so that one cannot push the others out.

        Its oldest alert goes first. A revocation or a notice is old because it is meant to last.
        """
        self.pinned = {key: pin for key, pin in self.pinned.items() if now < pin.gone_s}
        while sum(len(pin.parts) for pin in self.pinned.values()) > MAX_HELD_PARTS:
            signer = _commonest([it.head.signer for it in self.pinned.values() for _ in it.parts])
            own = [pin.head for pin in self.pinned.values() if pin.head.signer == signer]
            own.sort(key=lambda it: (it == newcomer, it.subject != Subject.ALERT, it.serial))
            del self.pinned[own[0][:2]]
        if len(self._seen) > MAX_TOPICS:
            gone = [key for key in self._seen if key not in self.pinned]
            signer = _commonest([signer for signer, _ in gone])
            serial, key = min((self._seen[key], key) for key in gone if key[0] == signer)
            del self._seen[key]
            self._floors[signer] = max(serial, self._floors.pop(signer, 0))
            if len(self._floors) > MAX_SIGNERS:
                del self._floors[next(it for it in self._floors if it != self.authority)]


def _is_far_longer(one_s: float, other_s: float) -> bool:
    return one_s > 2 * max(0, other_s) + CORRECTABLE_S


def _commonest(signers: Sequence[bytes]) -> bytes:
    return Counter(signers).most_common(1)[0][0]


@lru_cache(maxsize=32)
def _holds(delegated: Area, area: Area) -> bool:
    return delegated.holds(area)
