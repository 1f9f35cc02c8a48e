"""Mail as conversations: with one person, or in one group. The cost of a page is its own size.

The `timeline` table, which triggers keep, has a row for each letter received or written.
"""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from inbox.client.store.contents import words_of
from inbox.client.store.outbox import State
from inbox.client.store.received import gap_between
from inbox.support.database import Database

Thread = int | bytes
"""A person's id, or a group's."""


class Entry(NamedTuple):
    """One message in a conversation, received or written."""

    id: int
    """Its place in the timeline."""
    person: int | None
    """Who wrote it, unless this person did."""
    kind: int
    text: str
    written: int
    about: bytes = b""
    states: tuple[tuple[int, State], ...] = ()
    """For each recipient, if this person wrote it."""
    sequence: int = 0
    missing_before: int = 0


class Summary(NamedTuple):
    """A conversation's line in the list of them: its last message, and how many are unread."""

    thread: Thread
    last: Entry
    unread: int


class Threads:
    """A view of a person's mail as conversations."""

    def __init__(self, database: Database) -> None:
        self._db = database

    def summaries(self) -> list[Summary]:
        """The latest first."""
        unread = self.unread()
        latest = "SELECT thread FROM timeline GROUP BY 1 ORDER BY max(id) DESC"
        return [
            Summary(thread, last, unread.get(thread, 0))
            for (thread,) in self._db.rows(latest)
            for last in self.page(thread, 1)
        ]

    def unread(self) -> dict[Thread, int]:
        return dict(
            self._db.rows(
                "SELECT thread, count(*) FROM received CROSS JOIN timeline"
                " ON letter = received.id AND NOT is_own WHERE NOT is_read GROUP BY thread"
            )
        )

    def page(self, thread: Thread, count: int, before: int | None = None) -> list[Entry]:
        """The last `count` entries, oldest first. Each sender's are in the order of writing."""
        rows = self._db.rows(
            "SELECT id, is_own, letter FROM timeline WHERE thread = ? AND id < ?"
            " ORDER BY id DESC LIMIT ?",
            *(thread, before or 1 << 62, count),
        )
        entries = [
            self._own(at, letter, thread) if is_own else self._received(at, letter)
            for at, is_own, letter in reversed(rows)
        ]
        queues: defaultdict[int | None, list[Entry]] = defaultdict(list)
        for entry in sorted(entries, key=lambda it: (it.sequence, it.id), reverse=True):
            queues[entry.person].append(entry)
        return [queues[it.person].pop()._replace(id=it.id) for it in entries]

    def mark_read(self, thread: Thread) -> None:
        if thread in self.unread():
            self._db.write(
                "UPDATE received SET is_read = 1 WHERE NOT is_read AND id IN"
                " (SELECT letter FROM timeline WHERE thread = ? AND NOT is_own)",
                thread,
            )

    def _received(self, at: int, letter: int) -> Entry:
        person, kind, body, written, about, sequence, before = self._db.row(
            "SELECT person, kind, body, written, about, sequence, (SELECT max(sequence)"
            " FROM received WHERE person = this.person AND sequence < this.sequence)"
            " FROM received AS this WHERE id = ?",
            letter,
        )
        if before is None:
            before = self._db.value("SELECT forgotten FROM people WHERE id = ?", person)
        missing = gap_between(before, sequence)
        return Entry(at, person, kind, words_of(kind, body), written, about, (), sequence, missing)

    def _own(self, at: int, letter: int, thread: Thread) -> Entry:
        rows: Sequence[tuple[int, bytes, int, bytes, int, str]] = self._db.rows(
            "SELECT kind, body, written, about, person, state FROM outbox"
            f" WHERE {'batch' if isinstance(thread, bytes) else 'id'} = ? ORDER BY id",
            letter,
        )
        kind, body, written, about = rows[0][:4]
        states = tuple((row[4], State(row[5])) for row in rows)
        return Entry(at, None, kind, words_of(kind, body), written, about, states)
