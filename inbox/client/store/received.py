"""Letters that have arrived: each once, and each sender's in the order of writing."""

from collections import defaultdict
from typing import NamedTuple

from inbox.client.store.contents import words_of
from inbox.client.store.people import Person
from inbox.crypto.letter import Letter
from inbox.support.database import Database

MAX_FROM_A_CONTACT = 100_000
MAX_FROM_A_STRANGER = 200
MAX_FROM_STRANGERS = 1000
RESTART_GAP = 1 << 19
"""A sender whose count leaps so far has restored a backup, and has not written so many."""


class Message(NamedTuple):
    """A letter that has arrived, as it is to be shown."""

    id: int
    person: int
    text: str
    written: int
    """By the sender's clock."""
    is_new: bool
    missing_before: int
    """How many of this sender's earlier messages, since the one before, have yet to arrive."""
    kind: int
    about: bytes


def gap_between(before: int, sequence: int) -> int:
    return gap if 0 < (gap := sequence - before - 1) < RESTART_GAP else 0


class Received:
    """The letters that a person has received."""

    def __init__(self, database: Database) -> None:
        self._db = database

    def messages(self) -> list[Message]:
        """In order of arrival, except that each sender's are in the order of writing."""
        forgotten = dict(self._db.rows("SELECT id, forgotten FROM people"))
        by_person: defaultdict[int, list[Message]] = defaultdict(list)
        last: dict[int, int] = {}
        for row in self._db.rows(
            "SELECT id, person, kind, sequence, written, is_read, body, about FROM received"
            " ORDER BY sequence, id"
        ):
            number, person, kind, sequence, written, is_read, body, about = row
            missing = gap_between(last.get(person, forgotten.get(person, 0)), sequence)
            by_person[person].append(
                Message(
                    number, person, words_of(kind, body), written, not is_read, missing, kind, about
                )
            )
            last[person] = sequence
        arrivals = sorted(message for queue in by_person.values() for message in queue)
        queues = {person: iter(queue) for person, queue in by_person.items()}
        return [next(queues[arrival.person]) for arrival in arrivals]

    def unread(self) -> int:
        return int(self._db.value("SELECT count(*) FROM received WHERE NOT is_read"))

    def newest(self) -> int:
        """The id of the last to arrive, or 0."""
        return int(self._db.value("SELECT coalesce(max(id), 0) FROM received"))

    def senders(self) -> set[int]:
        return {person for (person,) in self._db.rows("SELECT DISTINCT person FROM received")}

    def mark_read(self, up_to_id: int) -> None:
        self._db.write("UPDATE received SET is_read = 1 WHERE id <= ? AND NOT is_read", up_to_id)

    def by_mail_id(self, mail_id: bytes) -> tuple[int, bytes] | None:
        """The sender and the letter's id."""
        row = self._db.row("SELECT person, letter_id FROM received WHERE mail_id = ?", mail_id)
        return None if row is None else (row[0], row[1])

    def has(self, sender: Person, letter: Letter) -> bool:
        known = "SELECT 1 FROM received WHERE person = ? AND letter_id = ?"
        return self._db.row(known, sender.id, letter.id) is not None

    def was_forgotten(self, sender: Person, letter: Letter) -> bool:
        forgotten = self._db.value("SELECT forgotten FROM people WHERE id = ?", sender.id)
        return bool(0 < letter.sequence <= forgotten)

    def has_room(self, sender: Person | None) -> bool:
        db = self._db
        held = db.value("SELECT count(*) FROM received WHERE person = ?", sender and sender.id)
        if sender is not None and sender.is_contact:
            return bool(held < MAX_FROM_A_CONTACT)
        strangers = "SELECT id FROM people WHERE NOT is_contact"
        in_all = db.value(f"SELECT count(*) FROM received WHERE person IN ({strangers})")
        return bool(held < MAX_FROM_A_STRANGER and in_all < MAX_FROM_STRANGERS)

    def save(self, sender: Person, letter: Letter, mail_id: bytes) -> None:
        self._db.write(
            "INSERT INTO received (person, kind, letter_id, sequence, written, mail_id, body,"
            " about) VALUES (?, ?, ?, ?, ?, ?, ?, ?)",
            *(sender.id, *letter[:4], mail_id, letter.body, letter.about),
        )

    def forget(self, person: Person) -> None:
        """Erase their letters. Their count is kept, so that a late copy does not show as new."""
        with self._db.writing():
            self._db.rows(
                "UPDATE people SET forgotten = max(forgotten,"
                " (SELECT coalesce(max(sequence), 0) FROM received WHERE person = ?1))"
                " WHERE id = ?1",
                person.id,
            )
            self._db.rows("DELETE FROM received WHERE person = ?", person.id)
