"""A person's call for help, and what each desk has said of it. One call is open at a time."""

import secrets
from collections.abc import Sequence
from enum import StrEnum
from typing import NamedTuple

from inbox.client.store.memory_fallback import MemoryFallback
from inbox.directory import ServiceEntry
from inbox.rpc.messages import SosStatus
from inbox.support import records
from inbox.support.database import Database, StorageError
from inbox.support.needs import MAX_NOTE_BYTES, MAX_PEOPLE, Need
from inbox.support.text import encode_text
from node.support.errors import InputError, require_range

CALLS_KEPT = 20
MAX_REVISION = 1 << 48
"""No honest desk has a higher one."""


class CallState(StrEnum):
    """How far a call for help has got, as far as its caller knows."""

    QUEUED = "queued"
    """No desk is known to have it as it now reads."""
    RECEIVED = "received"
    """It is on a desk's disk. Nobody may have read it."""
    ANSWERED = "answered"
    CLOSED = "closed"
    """By the staff of every desk that has it."""
    CANCELLING = "cancelling"
    CANCELLED = "cancelled"


class AtDesk(NamedTuple):
    """What one desk last said about a call."""

    desk: ServiceEntry
    revision: int
    serial: int
    is_closed: bool
    answer: str


class Call(NamedTuple):
    """A person's call for help, with what each desk has said about it."""

    id: int
    number: int
    revision: int
    is_over: bool
    need: int
    people: int
    note: str
    written: int
    building: int
    desks: tuple[AtDesk, ...]
    tried: tuple[ServiceEntry, ...] = ()
    """Desks that have not answered. They may have it all the same."""

    @property
    def state(self) -> CallState:
        current = [it for it in self.desks if it.revision >= self.revision]
        if self.is_over:
            is_known = len(current) == len(self.desks) and (current or not self.tried)
            return CallState.CANCELLED if is_known else CallState.CANCELLING
        if not current:
            return CallState.QUEUED
        if all(it.is_closed for it in current):
            return CallState.CLOSED
        return CallState.ANSWERED if any(it.answer for it in current) else CallState.RECEIVED

    @property
    def is_open(self) -> bool:
        return not self.is_over and self.state != CallState.CLOSED


class SosStore:
    """A person's stored calls for help.

    A failing disk holds no call back: the call is then kept in memory, and `trouble` says so.
    """

    def __init__(self, database: Database) -> None:
        self._fallback = MemoryFallback(database, ("sos", "sos_desks"))

    @property
    def trouble(self) -> StorageError | None:
        return self._fallback.trouble

    def latest(self) -> Call | None:
        return _latest(self._fallback.database)

    def call(self, need: Need | None, people: int | None, note: str | None, written: int) -> None:
        """Make a call, or change the one that is open. There, what is None stays as it was."""
        require_range("the number of people", 1 if people is None else people, 1, MAX_PEOPLE)
        note = note and note.strip()
        if note and (size := len(encode_text(note))) > MAX_NOTE_BYTES:
            raise InputError(
                f"the note has {size:,} bytes, over the limit of {MAX_NOTE_BYTES}; shorten it"
            )

        def write(db: Database) -> None:
            if (last := _latest(db)) is None or not last.is_open:
                number = (last.number if last else 0) + 1 + secrets.randbits(32 if last else 48)
                db.rows(
                    "INSERT INTO sos VALUES (NULL, ?, 1, 0, ?, ?, ?, ?, 0)",
                    *(number, need or 0, people or 1, note or "", max(0, written)),
                )
                db.rows("DELETE FROM sos WHERE id <= (SELECT max(id) FROM sos) - ?", CALLS_KEPT)
                db.rows("DELETE FROM sos_desks WHERE sos NOT IN (SELECT id FROM sos)")
                return
            old = (last.need, last.people, last.note)
            given = zip((need, people, note), old, strict=True)
            if (new := tuple(was if it is None else it for it, was in given)) != old:
                db.rows(
                    "UPDATE sos SET revision = revision + 1, need = ?, people = ?, note = ?"
                    " WHERE id = ?",
                    *(*new, last.id),
                )

        self._fallback.change(write)

    def cancel(self) -> None:
        if (last := self.latest()) is None:
            raise InputError("you have made no call, so there is none to cancel")
        over = "UPDATE sos SET revision = revision + 1, is_over = 1 WHERE id = ? AND NOT is_over"
        self._fallback.change(lambda db: db.rows(over, last.id))

    def move(self, call: Call, building: int) -> None:
        moved = "UPDATE sos SET revision = revision + 1, building = ? WHERE id = ?"
        self._fallback.change(lambda db: db.rows(moved, building, call.id))

    def record_tried(self, call: Call, desks: Sequence[ServiceEntry]) -> None:
        """Call before sending, so that a cancellation can follow even if no reply comes."""
        known = {it.key for it in (*call.tried, *(at.desk for at in call.desks))}
        new = [it for it in desks if it.key not in known]

        def write(db: Database) -> None:
            for desk in new:
                db.rows(
                    "INSERT OR IGNORE INTO sos_desks VALUES (?, ?, ?, 0, 0, 0, '')",
                    *(call.id, desk.key, records.pack(desk)),
                )

        if new:
            self._fallback.change(write)

    def record_status(self, call: Call, desk: ServiceEntry, status: SosStatus) -> None:
        """Save what a desk says about a call, unless something later from it is saved already.

        A desk with a higher revision has a change that was never saved here. The call's revision is
        then raised above it, so that the desk gets what the phone shows.
        """

        def write(db: Database) -> None:
            db.rows(
                "UPDATE sos SET revision = ?1 + 1 WHERE id = ?2 AND revision < ?1",
                *(status.revision, call.id),
            )
            db.rows(
                "INSERT INTO sos_desks VALUES (?1, ?2, ?3, ?4, ?5, ?6, ?7) ON CONFLICT (sos, key)"
                " DO UPDATE SET office = ?3, revision = ?4, serial = ?5, is_closed = ?6,"
                " answer = ?7 WHERE revision <= ?4 AND serial <= ?5",
                *(call.id, desk.key, records.pack(desk), *status[1:]),
            )

        self._fallback.change(write)


def _latest(db: Database) -> Call | None:
    row = db.row("SELECT * FROM sos ORDER BY id DESC LIMIT 1")
    if row is None:
        return None
    rows = db.rows(
        "SELECT office, revision, serial, is_closed, answer FROM sos_desks WHERE sos = ?"
        " ORDER BY rowid",
        row[0],
    )
    at = [
        AtDesk(records.unpack(ServiceEntry, it[0]), it[1], it[2], bool(it[3]), it[4]) for it in rows
    ]
    desks, tried = [it for it in at if it.revision], [it.desk for it in at if not it.revision]
    return Call._make((*row[:3], bool(row[3]), *row[4:], tuple(desks), tuple(tried)))
