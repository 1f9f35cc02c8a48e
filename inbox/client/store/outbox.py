"""Letters on their way out, and what is known of each."""

from collections.abc import Iterable, Sequence
from enum import StrEnum
from random import Random
from typing import NamedTuple

from inbox.client.store.contents import words_of
from inbox.client.store.people import Person
from inbox.client.store.profile import Profile
from inbox.crypto.card import Card, InboxAddress
from inbox.crypto.letter import LETTER_ID_BYTES, Kind, Letter, receiving_number, seal
from inbox.support.database import DAY_S, Database
from inbox.support.text import encode_text
from node.support.errors import InputError

LIFETIME_S = 30 * DAY_S
"""How long a letter is tried: from its writing, and again from its first storing. An inbox keeps it
as long."""
OFFER_AGAIN_S = DAY_S
"""An undelivered letter is deposited again after this. An inbox may have lost its copy, or the
recipient's receipt may have been lost."""
MAX_QUEUED = 1000
IDS_A_RECEIPT = 40
"""So that a receipt is one fragment."""
MAX_RECEIPTS_A_PERSON = 25


class State(StrEnum):
    """How far a letter has got, as far as its sender knows."""

    QUEUED = "queued"
    """No inbox is known to have it."""
    STORED = "stored"
    """One of the recipient's inboxes has signed that it is on its disk."""
    DELIVERED = "delivered"
    """The recipient has signed that it is on their device."""
    EXPIRED = "expired"
    """It is no longer tried, and is not known to have arrived."""


# The states that each can follow. A late receipt for an expired letter is still true.
_FOLLOWS = {
    State.STORED: "(state = 'queued' OR state = 'expired' AND NOT was_stored)",
    State.EXPIRED: "state IN ('queued', 'stored')",
    State.DELIVERED: "state IN ('queued', 'stored', 'expired')",
}
_UNDER_WAY = _FOLLOWS[State.EXPIRED]


class Sent(NamedTuple):
    """A letter that this person has written, as it is to be shown."""

    id: int
    person: int
    text: str
    state: State
    written: int
    copies: int
    """How many inboxes have signed for it."""
    note: str
    """What last kept it from being stored."""
    kind: int
    about: bytes
    batch: int
    """The id of the first of the letters that were written together."""


class Pending(NamedTuple):
    """A letter or a receipt that is still to be sent to some inbox."""

    id: int
    person: int
    kind: int
    held_by: set[bytes]
    """The keys of the inboxes that have lately signed for it."""


class Outbox:
    """The letters and receipts that a person has queued, with the state of each."""

    def __init__(self, database: Database, profile: Profile, random: Random) -> None:
        self._db = database
        self._profile = profile
        self._random = random

    def write(self, to: Person, text: str, written: int) -> int:
        """Queue a text, and return its id. `written` is the date, for showing only."""
        return self.write_each([to], Kind.TEXT, encode_text(text), written)[0]

    def write_each(
        self, people: Sequence[Person], kind: Kind, body: bytes, written: int, about: bytes = b""
    ) -> list[int]:
        """Queue a letter for each of them, in one transaction. Returns the ids."""
        db, letters = self._db, []
        with db.writing():
            if self.is_full():
                raise InputError(f"{MAX_QUEUED:,} messages are waiting; send more once some leave")
            for to in people:
                db.rows(
                    "UPDATE people SET sent = max(sent, (SELECT first_sequence FROM me)) + 1"
                    " WHERE id = ?",
                    to.id,
                )
                sequence = db.value("SELECT sent FROM people WHERE id = ?", to.id)
                letters.append(self._queue(to.id, kind, body, sequence, max(0, written)))
                db.rows(
                    "UPDATE outbox SET about = ?, batch = ? WHERE id = ?",
                    *(about, letters[0], letters[-1]),
                )
        return letters

    def waiting(self) -> int:
        """Messages that are queued for anyone. One to a group counts once."""
        queued = "SELECT count(DISTINCT batch) FROM outbox WHERE state = 'queued'"
        return int(self._db.value(queued))

    def is_full(self) -> bool:
        queued = "SELECT count(*) FROM outbox WHERE state = 'queued' AND kind != ?"
        return bool(self._db.value(queued, Kind.RECEIPT) >= MAX_QUEUED)

    def about(self, letter: int) -> tuple[bool, list[bytes]]:
        """Whether it is a receipt, and the ids of the texts that it is, or that it signs for."""
        row = self._db.row("SELECT kind, letter_id, body FROM outbox WHERE id = ?", letter)
        if row is None:
            return True, []
        return (True, ids_in(row[2])) if row[0] == Kind.RECEIPT else (False, [row[1]])

    def owe_receipt(self, person: int, letter_id: bytes = b"") -> None:
        """Queue a receipt. Unsent ones travel together. One for no letter only brings the card."""
        db = self._db
        with db.writing():
            waiting = db.rows(
                "SELECT id, body, sealed IS NULL FROM outbox WHERE person = ? AND kind = ?"
                " AND state = 'queued' ORDER BY id",
                *(person, Kind.RECEIPT),
            )
            if letter_id and any(letter_id in ids_in(body) for _, body, _ in waiting):
                return
            if waiting and waiting[-1][2] and len(ids_in(waiting[-1][1])) < IDS_A_RECEIPT:
                last, body, _ = waiting[-1]
                db.rows("UPDATE outbox SET body = ? WHERE id = ?", body + letter_id, last)
                return
            if len(waiting) >= MAX_RECEIPTS_A_PERSON:  # Its letters will be offered again.
                db.rows("DELETE FROM outbox WHERE id = ?", waiting[0][0])
            self._queue(person, Kind.RECEIPT, letter_id)

    def texts(self, only: int | None = None) -> list[Sent]:
        rows = self._db.rows(
            "SELECT id, person, body, state, written,"
            " (SELECT count(*) FROM copies WHERE letter = id), note, kind, about, batch"
            " FROM outbox WHERE kind != ? AND id BETWEEN ? AND ? ORDER BY id",
            *(Kind.RECEIPT, only or 0, only or 1 << 62),
        )
        return [
            Sent(row[0], row[1], words_of(row[7], row[2]), State(row[3]), *row[4:]) for row in rows
        ]

    def pending(self) -> list[Pending]:
        """Oldest first."""
        db = self._db
        rows = db.rows(f"SELECT id, person, kind FROM outbox WHERE {_UNDER_WAY} ORDER BY id")
        letters = {row[0]: Pending._make((*row, set())) for row in rows}
        fresh = "SELECT letter, inbox FROM copies WHERE stored_s > ?"
        for letter, inbox in db.rows(fresh, db.age_s - OFFER_AGAIN_S):
            if letter in letters:
                letters[letter].held_by.add(inbox)
        return list(letters.values())

    def sealed(self, letter: int, to: Card, keep: bool = True) -> bytes | None:
        """None once it need not be sent.

        What is kept gives every inbox the same bytes, also after a restart, so that fragments
        already sent still count.
        """
        db = self._db
        kept = db.value(f"SELECT sealed FROM outbox WHERE id = ? AND {_UNDER_WAY}", letter)
        if kept and receiving_number(kept) == to.receiving_number:
            return bytes(kept)
        with db.writing():
            row = db.row(
                "SELECT kind, letter_id, sequence, written, (SELECT card FROM me), body, about"
                f" FROM outbox WHERE id = ? AND {_UNDER_WAY}",
                letter,
            )
            sealed = None if row is None else seal(Letter(*row), self._profile.identity, to)
            if keep and sealed:
                db.rows("UPDATE outbox SET sealed = ? WHERE id = ?", sealed, letter)
            return sealed

    def stored(self, letter: int, inbox: InboxAddress, mail_id: bytes, receipt: bytes) -> None:
        """`receipt` is the inbox's signature, already checked."""
        db = self._db
        with db.writing():
            db.rows("DELETE FROM outbox WHERE id = ? AND kind = ?", letter, Kind.RECEIPT)
            db.rows(
                "UPDATE outbox SET state = 'stored', was_stored = 1, deadline_s = ?, note = ''"
                f" WHERE id = ? AND {_FOLLOWS[State.STORED]}",
                *(db.age_s + LIFETIME_S, letter),
            )
            db.rows(
                "INSERT OR REPLACE INTO copies SELECT id, ?, ?, ?, ? FROM outbox WHERE id = ?",
                *(inbox.key, mail_id, receipt, db.age_s, letter),
            )

    def delivered(self, by: Person, letter_ids: Iterable[bytes]) -> None:
        with self._db.writing():
            for letter_id in letter_ids:
                self._db.rows(
                    "UPDATE outbox SET state = 'delivered', sealed = NULL, note = ''"
                    f" WHERE person = ? AND letter_id = ? AND {_FOLLOWS[State.DELIVERED]}",
                    *(by.id, letter_id),
                )

    def note(self, letter: int, why: str) -> None:
        is_changed = "id = ?2 AND state = 'queued' AND note != ?1"
        if self._db.row(f"SELECT 1 FROM outbox WHERE {is_changed}", why, letter):
            self._db.write(f"UPDATE outbox SET note = ?1 WHERE {is_changed}", why, letter)

    def expire(self) -> None:
        db, is_due = self._db, f"{_FOLLOWS[State.EXPIRED]} AND deadline_s <= ?1"
        if db.row(f"SELECT 1 FROM outbox WHERE {is_due}", db.age_s):
            with db.writing():
                db.rows(f"DELETE FROM outbox WHERE {is_due} AND kind = ?2", db.age_s, Kind.RECEIPT)
                db.rows(
                    f"UPDATE outbox SET state = 'expired', sealed = NULL WHERE {is_due}", db.age_s
                )

    def forget(self, person: Person) -> None:
        with self._db.writing():
            letters = "SELECT id FROM outbox WHERE person = ?"
            self._db.rows(f"DELETE FROM copies WHERE letter IN ({letters})", person.id)
            self._db.rows("DELETE FROM outbox WHERE person = ?", person.id)

    def _queue(
        self, person: int, kind: Kind, body: bytes, sequence: int = 0, written: int = 0
    ) -> int:
        letter_id, deadline_s = self._random.randbytes(LETTER_ID_BYTES), self._db.age_s + LIFETIME_S
        self._db.rows(
            "INSERT INTO outbox (person, kind, letter_id, sequence, written, body, state,"
            " deadline_s) VALUES (?, ?, ?, ?, ?, ?, 'queued', ?)",
            *(person, kind, letter_id, sequence, written, body, deadline_s),
        )
        return int(self._db.value("SELECT last_insert_rowid()"))


def ids_in(receipt: bytes) -> list[bytes]:
    return [receipt[at : at + LETTER_ID_BYTES] for at in range(0, len(receipt), LETTER_ID_BYTES)]
