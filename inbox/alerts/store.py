"""The bulletins that one device holds, and what it remembers of past ones to refuse replays.

Times are running time, as in `inbox.support.database`: nothing here reads a date.
`inbox.alerts.lifetime` explains how a bulletin counts down.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from enum import Enum, auto
from functools import lru_cache
from typing import Annotated, NamedTuple

from inbox.alerts.bulletin import TOPIC_BYTES, Head, Part, Subject, Verdict, open_part
from inbox.alerts.lifetime import CORRECTABLE_S, is_far_longer
from inbox.crypto.identity import Key
from inbox.directory import Delegate
from inbox.support import records
from inbox.support.area import Area
from inbox.support.records import InvalidData
from node.support.versions import refuse_newer

STORE_FORMAT = 1
MAX_HELD_PARTS = 96
MAX_TOPICS = 256
"""How many topics' latest serials are remembered. Beyond that, one signer's lowest is forgotten and
becomes its floor: a bulletin on an unknown topic must have a higher serial."""
MAX_SIGNERS = 256


class Change(Enum):
    """What a copy of a part did to the store."""

    NONE = auto()
    NEW = auto()
    LONGER = auto()
    """The stored lifetime was far too short, and this copy has corrected it."""
    DISPUTED = auto()
    """This copy claims far less time than the stored one has left."""


@dataclass(slots=True)
class StoredBulletin:
    """A bulletin as a device holds it: the parts that have come, and when it ends."""

    head: Head
    first_seen_s: float
    until_s: float
    parts: dict[int, bytes] = field(default_factory=dict)
    """Signed, by number."""
    edition: int = 0
    """Rises when the lifetime is corrected, so that guests fetch the parts again."""

    @property
    def kept_until_s(self) -> float:
        """It may be kept a little past its end, in case that end is a lie."""
        return max(self.until_s, self.first_seen_s + min(CORRECTABLE_S, self.head.lifetime_s))

    def body(self, authority: bytes) -> bytes | None:
        """None while a part is missing."""
        if len(self.parts) < self.head.parts:
            return None
        return b"".join(open_part(it, authority).data for _, it in sorted(self.parts.items()))


class _SavedBulletin(NamedTuple):
    """A `StoredBulletin`, as it is written to disk."""

    first_seen_s: float
    until_s: float
    parts: tuple[bytes, ...]


class _Seen(NamedTuple):
    """The latest serial on one topic."""

    signer: Key
    topic: Annotated[bytes, TOPIC_BYTES]
    serial: int


class _Floor(NamedTuple):
    """The highest of a signer's serials whose topic has been forgotten."""

    signer: Key
    serial: int


class _Saved(NamedTuple):
    """A whole store, as it is written to disk."""

    age_s: float
    bulletins: tuple[_SavedBulletin, ...]
    seen: tuple[_Seen, ...]
    floors: tuple[_Floor, ...]
    revoked: tuple[Key, ...]


class BulletinStore:
    """The bulletins that a router or a phone holds, in bounded space."""

    def __init__(self, authority: bytes, takes_drills: bool = False) -> None:
        self.authority = authority
        self.takes_drills = takes_drills
        self.bulletins: dict[tuple[bytes, bytes], StoredBulletin] = {}
        """By signer and topic."""
        self.revoked: list[bytes] = []
        self._seen: dict[tuple[bytes, bytes], int] = {}
        self._floors: dict[bytes, int] = {}

    def judge(self, head: Head, delegates: Sequence[Delegate], now: float) -> Verdict | None:
        """Why a correctly signed part is refused, or None if it may be taken."""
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
        held = self.bulletins.get(key := (head.signer, head.topic))
        if held is not None and held.head == head and now < held.kept_until_s:
            return None
        latest = self._seen.get(key, self._floors.get(head.signer, -1))
        return Verdict.STALE if head.serial <= latest else None

    def take(self, part: Part, signed: bytes, left_s: float, now: float) -> Change:
        """Store a part that `judge` has passed. `left_s` is the lifetime that its copy claims."""
        head, key = part.head, (part.head.signer, part.head.topic)
        held = self.bulletins.get(key)
        if held is None or held.head != head:
            held = self.bulletins[key] = StoredBulletin(head, now, now)
            self._seen[key] = head.serial
        until_s, before_s = min(now + left_s, held.first_seen_s + head.lifetime_s), held.until_s
        if until_s > before_s + 1:  # Less is only the time that the copy spent on its way.
            held.until_s = until_s
        is_longer = bool(held.parts) and is_far_longer(until_s - now, before_s - now)
        held.edition = (held.edition + is_longer) % 256
        if part.number in held.parts:
            if is_far_longer(before_s - now, left_s):
                return Change.DISPUTED
            return Change.LONGER if is_longer else Change.NONE
        held.parts[part.number] = signed
        if head.subject == Subject.REVOCATION and part.data not in self.revoked:
            self._revoke(part.data)
        self._make_room(head, now)
        return Change.NEW

    def current(self, now: float) -> Iterator[StoredBulletin]:
        for held in self.bulletins.values():
            if now < held.until_s and (self.takes_drills or not held.head.is_drill):
                yield held

    def dump(self, now: float) -> bytes:
        bulletins = [
            _SavedBulletin(float(it.first_seen_s), float(it.until_s), tuple(it.parts.values()))
            for it in self.bulletins.values()
            if now < it.kept_until_s
        ]
        seen = [_Seen(*key, serial) for key, serial in self._seen.items()]
        saved = (float(now), bulletins, seen, list(self._floors.items()), self.revoked)
        return bytes([STORE_FORMAT]) + records.pack(saved)

    def load(self, data: bytes) -> float:
        """Returns the time of the `dump`. Damage raises `InvalidData`, and changes nothing."""
        refuse_newer("the file of saved alerts", data[0] if data else None, STORE_FORMAT)
        saved = records.unpack(_Saved, data[1:])
        bulletins: dict[tuple[bytes, bytes], StoredBulletin] = {}
        for first_seen_s, until_s, parts in saved.bulletins:
            for signed in parts:
                head, number, _ = open_part(signed, self.authority)
                held = bulletins.setdefault(head[:2], StoredBulletin(head, first_seen_s, until_s))
                held.parts[number] = signed
        times_s = [it for held in bulletins.values() for it in (held.first_seen_s, held.until_s)]
        if not (0 <= saved.age_s < 1e15 and all(abs(it - saved.age_s) < 1e9 for it in times_s)):
            raise InvalidData("not a time")
        self.bulletins, self.revoked = bulletins, list(saved.revoked)
        self._seen = {(it.signer, it.topic): it.serial for it in saved.seen}
        self._floors = dict(saved.floors)
        return saved.age_s

    def _revoke(self, key: bytes) -> None:
        if key != self.authority and len(key) == len(self.authority):
            self.revoked = [*self.revoked[1 - MAX_SIGNERS :], key]
            self.bulletins = {
                it: held for it, held in self.bulletins.items() if held.head.signer != key
            }

    def _make_room(self, newcomer: Head, now: float) -> None:
        """Evict from the signer that takes the most room, so that none can push the others out.

        Its oldest alert goes first. Revocations and announcements go last: they are meant to last.
        """
        self.bulletins = {key: it for key, it in self.bulletins.items() if now < it.kept_until_s}
        while sum(len(held.parts) for held in self.bulletins.values()) > MAX_HELD_PARTS:
            signers = [it.head.signer for it in self.bulletins.values() for _ in it.parts]
            signer = _commonest(signers)
            own = [held.head for held in self.bulletins.values() if held.head.signer == signer]
            own.sort(key=lambda it: (it == newcomer, it.subject != Subject.ALERT, it.serial))
            del self.bulletins[own[0][:2]]
        if len(self._seen) > MAX_TOPICS:
            gone = [key for key in self._seen if key not in self.bulletins]
            signer = _commonest([signer for signer, _ in gone])
            serial, key = min((self._seen[key], key) for key in gone if key[0] == signer)
            del self._seen[key]
            self._floors[signer] = max(serial, self._floors.pop(signer, 0))
            if len(self._floors) > MAX_SIGNERS:
                del self._floors[next(it for it in self._floors if it != self.authority)]


def _commonest(signers: Sequence[bytes]) -> bytes:
    return Counter(signers).most_common(1)[0][0]


@lru_cache(maxsize=32)
def _holds(delegated: Area, area: Area) -> bool:
    return delegated.holds(area)
