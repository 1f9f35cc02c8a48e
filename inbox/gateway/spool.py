"""A gateway's database. An e-mail is erased when it ends, and its result is kept for its sender."""

import hashlib
import math
import re
from typing import NamedTuple

from inbox.crypto.identity import stored_identity
from inbox.rpc.messages import EmailFragment, Reason, Stage
from inbox.support.database import DAY_S, ERASING, Database, Layout
from node.support.retry import RetrySchedule

FILE_NAME = "gateway.sqlite"
MAX_WAITING = 2000
"""At most 34 MB."""
LIFETIME_S, REMEMBERED_S = 7 * DAY_S, 45 * DAY_S
"""The second outlasts a client's asking. With the daily limit, it bounds the table."""
DEFERRED_RETRIES = RetrySchedule.doubling(60.0, 3600.0)
"""For an e-mail that the mail server has put off."""
_WAITS = f"stage = {Stage.WAITING:d}"

LAYOUT = Layout(
    "a gateway's e-mail",
    int.from_bytes(b"CMgw"),
    1,
    ERASING,
    [
        "CREATE TABLE identity (seed BLOB NOT NULL)",
        """CREATE TABLE emails (
            id INTEGER PRIMARY KEY AUTOINCREMENT, sender BLOB NOT NULL, mail_id BLOB NOT NULL,
            turn INTEGER NOT NULL, stage INTEGER NOT NULL, building INTEGER NOT NULL,
            recipient BLOB NOT NULL, taken_s REAL NOT NULL, due_s REAL NOT NULL,
            tries INTEGER NOT NULL DEFAULT 0, note TEXT NOT NULL DEFAULT '', packed BLOB,
            UNIQUE (sender, mail_id))""",
        "CREATE INDEX by_age ON emails (taken_s, sender, building, recipient)",
        f"CREATE INDEX waiting ON emails (due_s) WHERE {_WAITS}",
    ],
)


class Limits(NamedTuple):
    """The most e-mails that a gateway takes in any day of running time.

    Keys are free, so a limit for each sender alone would limit nothing.
    """

    per_sender: int = 20
    per_building: int = 200
    per_recipient: int = 50
    total: int = 500


class Spooled(NamedTuple):
    """An e-mail as a gateway has it. `packed` is None once it has ended."""

    id: int
    sender: bytes
    mail_id: bytes
    turn: int
    stage: int
    tries: int
    note: str
    packed: bytes | None


class Spool:
    """A gateway's stored queue of e-mails, with its daily limits."""

    def __init__(self, database: Database, limits: Limits) -> None:
        self.database = self._db = database
        self.identity = stored_identity(database)
        self._limits = limits

    def find(self, sender: bytes, mail_id: bytes) -> Spooled | None:
        return self._first("sender = ? AND mail_id = ?", sender, mail_id)

    def next_due(self) -> Spooled | None:
        return self._first(f"{_WAITS} AND due_s <= ? ORDER BY due_s, id", self._db.age_s)

    def due_in_s(self) -> float:
        due_s: float | None = self._db.value(f"SELECT min(due_s) FROM emails WHERE {_WAITS}")
        return math.inf if due_s is None else due_s - self._db.age_s

    def refusal(self, sender: bytes, building: int, address: str = "") -> Reason | None:
        """Why a new e-mail would be refused."""
        counts = self._db.row(
            "SELECT total(sender = ?), total(building = ?), total(recipient = ?), count(*)"
            " FROM emails WHERE taken_s > ?",
            *(sender, building, _mailbox_of(address), self._db.age_s - DAY_S),
        )
        reasons = (Reason.YOUR_LIMIT, Reason.DAILY_LIMIT, Reason.THEIR_LIMIT, Reason.DAILY_LIMIT)
        for count, limit, reason in zip(counts, self._limits, reasons, strict=True):
            if count >= limit:
                return reason
        waiting = self._db.value(f"SELECT count(*) FROM emails WHERE {_WAITS}")
        return Reason.FULL if waiting >= MAX_WAITING else None

    def take(self, fragment: EmailFragment, packed: bytes, building: int, address: str) -> None:
        """One that was withdrawn and has come back takes its old row."""
        self._db.write(
            "INSERT INTO emails (sender, mail_id, turn, stage, building, recipient, taken_s,"
            " due_s, packed) VALUES (?1, ?2, ?3, ?4, ?5, ?6, ?7, ?7, ?8)"
            " ON CONFLICT (sender, mail_id) DO UPDATE"
            " SET turn = ?3, stage = ?4, taken_s = ?7, due_s = ?7, packed = ?8",
            *(fragment.owner, fragment.mail_id, fragment.turn, Stage.WAITING, building),
            *(_mailbox_of(address), self._db.age_s, packed),
        )

    def defer(self, email: Spooled, note: str) -> None:
        wait_s = DEFERRED_RETRIES.wait_s(email.tries)
        self._db.write(
            "UPDATE emails SET tries = tries + 1, due_s = ?, note = ? WHERE id = ?",
            *(self._db.age_s + wait_s, note, email.id),
        )

    def end(self, email: Spooled, stage: Stage, note: str = "") -> None:
        self._db.write(
            "UPDATE emails SET stage = ?, turn = ?, note = ?, packed = NULL WHERE id = ?",
            *(stage, email.turn, note, email.id),
        )

    def expire(self, keeping: Spooled | None) -> int:
        """Returns how many were given up. It also saves the age."""
        db = self._db
        with db.writing():
            late = db.rows(
                f"SELECT id, note FROM emails WHERE {_WAITS} AND taken_s <= ? AND id != ?",
                *(db.age_s - LIFETIME_S, keeping.id if keeping else 0),
            )
            for number, note in late:
                why = f"given up after {LIFETIME_S / DAY_S:g} days: {note or 'no uplink'}"
                db.rows(
                    "UPDATE emails SET stage = ?, note = ?, packed = NULL WHERE id = ?",
                    *(Stage.FAILED, why, number),
                )
            db.rows("DELETE FROM emails WHERE taken_s <= ?", db.age_s - REMEMBERED_S)
        return len(late)

    def _first(self, where: str, *values: object) -> Spooled | None:
        columns = ", ".join(Spooled._fields)
        row = self._db.row(f"SELECT {columns} FROM emails WHERE {where} LIMIT 1", *values)
        return Spooled._make(row) if row else None


def _mailbox_of(address: str) -> bytes:
    """The same for the usual spellings of one mailbox: in any case, with dots, or with a +tag."""
    return hashlib.blake2b(re.sub(r"\+[^@]*|\.", "", address.lower()).encode()).digest()[:16]
