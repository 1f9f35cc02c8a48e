"""A desk's database. Its node writes calls, and its staff write answers from another process."""

from typing import NamedTuple

from inbox.crypto.identity import stored_identity
from inbox.rpc.messages import Sos, SosStatus
from inbox.support.database import ERASING, Database, Layout
from inbox.support.needs import MAX_ANSWER_BYTES
from inbox.support.text import encode_text
from node.support.errors import InputError
from node.wire.address import building_of
from node.wire.datagram import Peer

FILE_NAME = "desk.sqlite"
MAX_CALLS = 100_000
MAX_OPEN_A_BUILDING = 200
"""Open calls from the building that the packet came from. Keys are free, so a limit for each key
would limit nothing."""

LAYOUT = Layout(
    "a desk's calls",
    int.from_bytes(b"CMdk"),
    1,
    ERASING,
    [
        "CREATE TABLE identity (seed BLOB NOT NULL)",
        """CREATE TABLE calls (
            id INTEGER PRIMARY KEY AUTOINCREMENT, caller BLOB NOT NULL, number INTEGER NOT NULL,
            revision INTEGER NOT NULL, is_over INTEGER NOT NULL, name TEXT NOT NULL,
            need INTEGER NOT NULL, people INTEGER NOT NULL, note TEXT NOT NULL,
            building INTEGER NOT NULL, lat REAL, lon REAL, written INTEGER NOT NULL,
            received INTEGER NOT NULL, changed INTEGER NOT NULL, serial INTEGER NOT NULL DEFAULT 0,
            seen INTEGER NOT NULL DEFAULT 0, is_closed INTEGER NOT NULL DEFAULT 0,
            answer TEXT NOT NULL DEFAULT '', is_answered INTEGER NOT NULL DEFAULT 0,
            heard_from INTEGER NOT NULL, endpoint BLOB NOT NULL, port INTEGER NOT NULL,
            channel BLOB NOT NULL, UNIQUE (caller, number))""",
        "CREATE INDEX open_calls ON calls (heard_from) WHERE NOT is_over AND NOT is_closed",
        "CREATE INDEX ended_calls ON calls (id) WHERE is_over OR is_closed",
        "CREATE INDEX unseen_answers ON calls (id) WHERE seen < serial",
    ],
)


class LoggedCall(NamedTuple):
    """A call for help as a desk has it: one row of the table `calls`."""

    id: int
    caller: bytes
    number: int
    revision: int
    is_over: bool
    name: str
    need: int
    people: int
    note: str
    building: int
    lat: float | None
    lon: float | None
    written: int
    received: int
    changed: int
    """Both are Unix time by the desk's clock, for showing only."""
    serial: int
    seen: int
    is_closed: bool
    answer: str
    is_answered: bool
    """Whether it has been answered since its caller last changed it."""
    heard_from: int
    endpoint: bytes
    port: int
    channel: bytes

    @property
    def state(self) -> str:
        if self.is_over:
            return "cancelled"
        return "closed" if self.is_closed else "answered" if self.is_answered else "open"

    @property
    def details(self) -> tuple[object, ...]:
        """What its caller can change, less the coordinates, which the building gives."""
        return self[3:10]

    @property
    def has_ended(self) -> bool:
        return bool(self.is_over or self.is_closed)

    @property
    def status(self) -> SosStatus:
        return SosStatus(self.number, self.revision, self.serial, bool(self.is_closed), self.answer)

    @property
    def peer(self) -> Peer:
        return Peer(int.from_bytes(self.endpoint), self.port)


class CallLog:
    """A desk's stored calls for help, and its answers to them."""

    def __init__(self, database: Database) -> None:
        self.database = self._db = database
        self.identity = stored_identity(database)

    def calls(self, also_ended: bool = False) -> list[LoggedCall]:
        return self._select("? OR NOT (is_over OR is_closed) ORDER BY id", also_ended)

    def by_id(self, number: int) -> LoggedCall:
        for call in self._select("id = ?", number if 0 < number < 1 << 62 else 0):
            return call
        raise InputError(f"this desk has no call {number}; see `citymesh desk list --all`")

    def unseen(self, most: int) -> list[LoggedCall]:
        """The calls whose callers have yet to get the last answer, newest first."""
        return self._select("seen < serial ORDER BY id DESC LIMIT ?", most)

    def take(self, sos: Sos, source: Peer, channel: bytes, date: int) -> LoggedCall | None:
        """Save a call, or return None if there is no room. One that has changed is open again.

        It can change under one revision, if the caller's disk has lost what they last sent.
        """
        db, name = self._db, (sos.owner.key, sos.number)
        known = next(iter(self._select("caller = ? AND number = ?", *name)), None)
        route = (source.endpoint.to_bytes(8), source.port, channel)
        is_there = known is not None and known.building == sos.building
        place = sos.place or ((known.lat, known.lon) if known and is_there else (None, None))
        details = (sos.revision, sos.is_over, *sos[4:9], *place, sos.written)
        if known is None:
            with db.writing():
                if not self._make_room(sos, heard_from := building_of(source.endpoint)):
                    return None
                db.rows(
                    "INSERT INTO calls (caller, number, revision, is_over, name, need, people,"
                    " note, building, lat, lon, written, received, changed, heard_from, endpoint,"
                    f" port, channel) VALUES ({', '.join('?' * 18)})",
                    *(*name, *details, date, date, heard_from, *route),
                )
        elif sos.revision >= known.revision and details[:7] != known.details:
            db.write(
                "UPDATE calls SET (revision, is_over, name, need, people, note, building, lat,"
                f" lon, written, changed) = ({', '.join('?' * 11)}), is_closed = 0,"
                " is_answered = 0 WHERE id = ?",
                *(*details, date, known.id),
            )
        is_current = known is not None and sos.revision >= known.revision
        if known and is_current and (route != known[-3:] or known.seen < sos.seen):
            db.write(
                "UPDATE calls SET endpoint = ?, port = ?, channel = ?,"
                " seen = max(seen, min(?, serial)) WHERE id = ?",
                *(*route, sos.seen, known.id),
            )
        return self._select("caller = ? AND number = ?", *name)[0]

    def answer(self, number: int, text: str | None, close: bool = False) -> LoggedCall:
        if text is not None and (size := len(encode_text(text))) > MAX_ANSWER_BYTES:
            raise InputError(
                f"the answer has {size:,} bytes, over the limit of {MAX_ANSWER_BYTES}; shorten it"
            )
        with self._db.writing():
            call = self.by_id(number)
            if call.has_ended and text is None:
                return call
            if call.is_over or (call.is_closed and call.seen >= call.serial):
                raise InputError(
                    f"call {number} is {call.state}, so its caller no longer asks for answers; "
                    "reach them in another way"
                )
            self._db.rows(
                "UPDATE calls SET serial = serial + 1, answer = coalesce(?, answer), is_closed = ?,"
                " is_answered = 1 WHERE id = ?",
                *(text, close, call.id),
            )
            return self.by_id(number)

    def _make_room(self, sos: Sos, heard_from: int) -> bool:
        """An open call is never dropped. A caller's new one ends their earlier ones."""
        db, name = self._db, (sos.owner.key, sos.number)
        is_open, is_earlier = "NOT is_over AND NOT is_closed", "(caller = ? AND number < ?)"
        left = f"SELECT count(*) FROM calls WHERE heard_from = ? AND {is_open} AND NOT {is_earlier}"
        if db.value(left, heard_from, *name) >= MAX_OPEN_A_BUILDING:
            return False
        if db.value("SELECT count(*) FROM calls") >= MAX_CALLS:
            oldest = db.value("SELECT min(id) FROM calls WHERE is_over OR is_closed")
            if oldest is None:
                return False
            db.rows("DELETE FROM calls WHERE id = ?", oldest)
        db.rows(f"UPDATE calls SET is_over = 1 WHERE {is_earlier} AND {is_open}", *name)
        return True

    def _select(self, where: str, *values: object) -> list[LoggedCall]:
        return list(
            map(LoggedCall._make, self._db.rows(f"SELECT * FROM calls WHERE {where}", *values))
        )
