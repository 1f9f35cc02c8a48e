"""The truth about every message, taken from the disks as they commit, and never from a claim.

It copies each receiving key as it is made, so it can tell what an inbox really holds.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

from inbox.client.store.outbox import State, ids_in
from inbox.client.store.received import Received
from inbox.crypto.card import Card, open_card
from inbox.crypto.letter import Kind, unseal
from inbox.support.database import DAY_S, Database
from inbox.support.records import InvalidData

PROMISED_S = 30 * DAY_S
"""How long a sender tries, and an inbox keeps. Stated anew, so that a mistake there shows here."""
_FORWARDS = {
    None: {State.QUEUED},
    State.QUEUED: {State.STORED, State.DELIVERED, State.EXPIRED},
    State.STORED: {State.DELIVERED, State.EXPIRED},
    State.EXPIRED: {State.STORED, State.DELIVERED},
    State.DELIVERED: set(),
}


class Violation(NamedTuple):
    """A broken guarantee."""

    kind: str
    detail: str


@dataclass(eq=False)
class Mail:
    """The true history of one message."""

    sender: "Author"
    recipient: "Author"
    text: str
    written: int
    sequence: int = 0
    state: State | None = None
    """What its sender is shown. None if the write that should have queued it was lost."""
    since: dict[State, float] = field(default_factory=dict)
    """When it first had each state."""
    committed_by: set[bytes] = field(default_factory=set)
    acknowledged_by: set[bytes] = field(default_factory=set)
    timed_out_of: set[bytes] = field(default_factory=set)
    """All three are inboxes' keys."""
    arrived_s: float | None = None

    def __str__(self) -> str:
        return f"{self.text[:12]!r} from {self.sender.name} to {self.recipient.name}"


@dataclass(eq=False)
class Author:
    """The true history of one person's keys, cards and mail."""

    name: str
    key: bytes = b""
    cards: list[tuple[float, Card]] = field(default_factory=list)
    """Each one issued, and when."""
    secrets: dict[int, bytes] = field(default_factory=dict)
    sent: dict[bytes, Mail] = field(default_factory=dict)
    """By the letter's id."""
    received: int = 0
    left_s: float | None = None
    """When they went away for good."""


class _Held(NamedTuple):
    since_s: float
    text: Mail | None
    receipt_for: list[Mail]


class Ledger:
    """The record of what every disk has committed, which checks each change as it happens."""

    def __init__(self, now: Callable[[], float]) -> None:
        self.mail: dict[str, Mail] = {}
        """By its text, which no two share."""
        self.violations: list[Violation] = []
        self.lost_inboxes: dict[bytes, float] = {}
        """When each was lost, by its key."""
        self._now = now
        self._authors: dict[bytes, Author] = {}
        self._held: dict[bytes, dict[int, _Held]] = {}

    def require(self, holds: object, kind: str, about: object) -> None:
        if not holds:
            self.violations.append(Violation(kind, f"at {self._now():.1f} s: {about}"))

    def phone_committed(self, author: Author, database: Database) -> None:
        if (signed := database.value("SELECT card FROM me")) is None:
            return
        if not author.cards or author.cards[-1][1] != open_card(signed):
            author.cards.append((self._now(), card := open_card(signed)))
            author.key, self._authors[card.key] = card.key, author
            author.secrets.update(database.rows("SELECT number, secret FROM receiving_keys"))
        self._see_outbox(author, database)
        if (received := database.value("SELECT count(*) FROM received")) != author.received:
            author.received = received
            self.see_shown(author, database)

    def inbox_committed(self, inbox: bytes, database: Database) -> None:
        held = self._held.setdefault(inbox, {})
        positions = {position for (position,) in database.rows("SELECT position FROM mail")}
        for position in sorted(positions - held.keys()):
            owner, sealed = database.row(
                "SELECT owner, sealed FROM mail JOIN accounts ON account = id WHERE position = ?",
                position,
            )
            held[position] = new = self._opened(self._authors[owner], sealed)
            if new.text is not None:
                new.text.committed_by.add(inbox)
        for position in sorted(held.keys() - positions):
            since_s, text, receipt_for = held.pop(position)
            if self._now() - since_s >= PROMISED_S:
                if text is not None:
                    text.timed_out_of.add(inbox)
                continue
            self.require(text is None or text.arrived_s is not None, "deleted unsaved", text)
            for mail in receipt_for:
                self.require(mail.state is State.DELIVERED, "receipt deleted unsaved", mail)

    def see_shown(self, reader: Author, database: Database) -> None:
        """Check all that a person is shown of the mail that they have received."""
        keys = dict(database.rows("SELECT id, key FROM people"))
        shown: set[Mail] = set()
        last: dict[Author, int] = {}
        for message in Received(database).messages():
            mail = self.mail.get(message.text)
            if mail is None or (mail.recipient, mail.written) != (reader, message.written):
                self.require(False, "not intact", f"{message.text[:12]!r} at {reader.name}")
                continue
            between = mail.sequence - last.get(mail.sender, 0) - 1
            self.require(keys[message.person] == mail.sender.key, "wrong sender", mail)
            self.require(mail not in shown, "shown twice", mail)
            self.require(between >= 0 or mail in shown, "out of order", mail)
            self.require(message.missing_before == max(between, 0), "wrong gap", mail)
            shown.add(mail)
            last[mail.sender] = mail.sequence
            if mail.arrived_s is None:
                mail.arrived_s = self._now()
        for mail in self.mail.values():
            if mail.recipient is reader and mail.arrived_s is not None:
                self.require(mail in shown, "no longer shown", mail)

    def _see_outbox(self, author: Author, database: Database) -> None:
        texts = database.rows(
            "SELECT letter_id, state FROM outbox WHERE kind = ? ORDER BY id", Kind.TEXT
        )
        for letter_id, _ in texts:
            if letter_id not in author.sent:
                body = database.value("SELECT body FROM outbox WHERE letter_id = ?", letter_id)
                author.sent[letter_id] = mail = self.mail[body.decode()]
                mail.sequence = sum(it.recipient is mail.recipient for it in author.sent.values())
        self.require(len(texts) == len(author.sent), "gone from the outbox", author.name)
        copies = "SELECT letter_id, inbox FROM copies JOIN outbox ON letter = id WHERE kind = ?"
        for letter_id, inbox in database.rows(copies, Kind.TEXT):
            if inbox not in (mail := author.sent[letter_id]).acknowledged_by:
                mail.acknowledged_by.add(inbox)
                self.require(inbox in mail.committed_by, "acknowledged uncommitted", mail)
        for letter_id, state in texts:
            if state != (mail := author.sent[letter_id]).state:
                self._see_change(mail, State(state))

    def _see_change(self, mail: Mail, state: State) -> None:
        about = f"{mail}: {mail.state} to {state}"
        is_stored_again = state is State.STORED and state in mail.since
        self.require(state in _FORWARDS[mail.state] and not is_stored_again, "backwards", about)
        if state is State.STORED:
            self.require(mail.committed_by, "falsely stored", about)
        elif state is State.DELIVERED:
            self.require(mail.arrived_s is not None, "falsely delivered", about)
        elif state is State.EXPIRED:
            start_s = mail.since.get(State.STORED, mail.since[State.QUEUED])
            self.require(self._now() - start_s >= PROMISED_S, "expired early", about)
        mail.state = state
        mail.since.setdefault(state, self._now())

    def _opened(self, owner: Author, sealed: bytes) -> _Held:
        try:
            letter, _ = unseal(sealed, owner.key, owner.secrets.get)
        except InvalidData as error:
            self.require(False, "unreadable in an inbox", f"for {owner.name}: {error}")
            return _Held(self._now(), None, [])
        if letter.kind == Kind.TEXT:
            return _Held(self._now(), self.mail[letter.body.decode()], [])
        return _Held(self._now(), None, [owner.sent[it] for it in ids_in(letter.body)])
