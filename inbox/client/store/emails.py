"""A person's e-mails to the Internet, and what is known of each."""

import secrets
from enum import StrEnum
from typing import NamedTuple

from inbox.client.store.outbox import LIFETIME_S
from inbox.crypto.letter import mail_id
from inbox.directory import ServiceEntry
from inbox.gateway.message import SALT_BYTES, Message, check_message
from inbox.rpc.messages import MAX_QUERIED
from inbox.support import records
from inbox.support.database import Database
from node.support.errors import InputError

ENDED_KEPT = 200
_PENDING = "state IN ('queued', 'at a gateway')"


class EmailState(StrEnum):
    """How far an e-mail has got, as far as its sender knows."""

    QUEUED = "queued"
    """No gateway is known to have it."""
    HELD = "at a gateway"
    SENT = "sent"
    """The gateway says that its SMTP server accepted it."""
    FAILED = "failed"
    EXPIRED = "expired"
    """It is no longer tried or asked after, and is not known to have left."""


class Email(NamedTuple):
    """The progress of one e-mail. `Emails.message` has its words."""

    id: int
    mail_id: bytes
    state: EmailState
    gateway: ServiceEntry | None
    """The one that has it, or may have."""
    turn: int
    """Rises each time that it is assigned to a gateway, or to none."""
    note: str
    misses: int
    """How often that gateway has been asked since it last answered."""
    silent_s: float
    """Since the first of those."""


class Emails:
    """The stored e-mails of one person.

    A change is ignored if any process has assigned the e-mail again since it was read.
    """

    def __init__(self, database: Database) -> None:
        self._db = database

    def write(self, address: str, subject: str, text: str, name: str, written: int) -> int:
        salt, db = secrets.token_bytes(SALT_BYTES), self._db
        message = Message(salt, address.strip(), subject.strip(), text, name, max(0, written))
        check_message(message)
        packed = records.pack(message)
        with db.writing():
            if len(self.pending()) >= MAX_QUERIED:
                raise InputError(f"{MAX_QUERIED} e-mails are waiting; write more once some leave")
            db.rows(
                f"DELETE FROM emails WHERE id IN (SELECT id FROM emails WHERE NOT {_PENDING}"
                " ORDER BY id DESC LIMIT -1 OFFSET ?)",
                ENDED_KEPT,
            )
            db.rows(
                "INSERT INTO emails (mail_id, state, deadline_s, packed) VALUES (?, ?, ?, ?)",
                *(mail_id(packed), EmailState.QUEUED, db.age_s + LIFETIME_S, packed),
            )
            return int(db.value("SELECT last_insert_rowid()"))

    def all(self) -> list[Email]:
        return self._select("1")

    def pending(self) -> list[Email]:
        return self._select(_PENDING)

    def by_id(self, number: int) -> Email:
        return self._select("id = ?", number)[0]

    def packed(self, email: Email) -> bytes:
        return bytes(self._db.value("SELECT packed FROM emails WHERE id = ?", email.id))

    def message(self, email: Email) -> Message:
        return records.unpack(Message, self.packed(email))

    def assign(self, email: Email, gateway: ServiceEntry | None) -> None:
        """Call before a gateway gets any of it, so that a lost reply cannot cause a second copy."""
        changes = "gateway = ?, note = '', turn = turn + 1, state = 'queued', misses = 0"
        self._change(email, changes, gateway and records.pack(gateway))

    def record_query(self, email: Email) -> None:
        """A query counts as a miss until it is answered, since a command may end before that."""
        changes = "missed_s = CASE misses WHEN 0 THEN ? ELSE missed_s END, misses = misses + 1"
        self._change(email, changes, self._db.age_s)

    def record_answer(self, email: Email, state: EmailState, note: str) -> None:
        self._change(email, "state = ?, note = ?, misses = 0", state, note)

    def note(self, email: Email, why: str) -> None:
        if email.note != why:
            self._change(email, "note = ?", why)

    def expire(self) -> None:
        db, is_due = self._db, f"{_PENDING} AND deadline_s <= ?"
        if db.row(f"SELECT 1 FROM emails WHERE {is_due}", db.age_s):
            db.write(f"UPDATE emails SET state = 'expired' WHERE {is_due}", db.age_s)

    def _change(self, email: Email, changes: str, *values: object) -> None:
        self._db.write(
            f"UPDATE emails SET {changes} WHERE id = ? AND turn = ? AND {_PENDING}",
            *(*values, email.id, email.turn),
        )

    def _select(self, where: str, *values: object) -> list[Email]:
        rows = self._db.rows(
            "SELECT id, mail_id, state, gateway, turn, note, misses, ? - missed_s FROM emails"
            f" WHERE {where} ORDER BY id",
            *(self._db.age_s, *values),
        )
        return [
            Email(number, name, EmailState(state), at and records.unpack(ServiceEntry, at), *rest)
            for number, name, state, at, *rest in rows
        ]
