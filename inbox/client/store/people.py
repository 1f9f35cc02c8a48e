"""Contacts, and strangers who have written. A person is a key; a name is only a label."""

import unicodedata
from collections import Counter
from collections.abc import Iterable
from enum import StrEnum
from typing import NamedTuple

from inbox.crypto.card import Card, open_card
from inbox.crypto.identity import as_fingerprint, fingerprint
from inbox.rpc.messages import MAX_PAGES, PASSES_A_PAGE
from inbox.support.database import Database
from inbox.support.text import checked_name, name_key
from node.support.errors import InputError

MAX_CONTACTS = MAX_PAGES * PASSES_A_PAGE
_COLUMNS = "SELECT id, key, name, card, is_contact, is_blocked, is_verified FROM people"


class Trust(StrEnum):
    """How far the name on a letter can be believed."""

    CONTACT = "contact"
    STRANGER = "stranger"
    CHANGED_KEY = "changed key"
    """A stranger with a contact's name: that contact on a new phone, or an impostor."""


class Person(NamedTuple):
    """A contact, or a stranger who has written."""

    id: int
    key: bytes
    name: str
    """A contact's stays as it was when they were added, whatever their later cards say."""
    signed_card: bytes
    is_contact: bool
    is_blocked: bool = False
    is_verified: bool = False
    """Their fingerprint has been compared in person."""

    @property
    def card(self) -> Card:
        return open_card(self.signed_card)

    @property
    def fingerprint(self) -> str:
        return fingerprint(self.key)


class Introduction(NamedTuple):
    """How to show a person, so that nobody is taken for somebody else."""

    person: Person
    trust: Trust
    label: str


class People:
    """Everyone whose card this person holds."""

    def __init__(self, database: Database) -> None:
        self._db = database

    def all(self) -> list[Person]:
        return list(map(Person._make, self._db.rows(f"{_COLUMNS} ORDER BY id")))

    def contacts(self) -> list[Person]:
        return [person for person in self.all() if person.is_contact]

    def by_id(self, person: int) -> Person:
        return Person._make(self._db.row(f"{_COLUMNS} WHERE id = ?", person))

    def by_key(self, key: bytes) -> Person | None:
        row = self._db.row(f"{_COLUMNS} WHERE key = ?", key)
        return None if row is None else Person._make(row)

    def find(self, words: str) -> Person:
        """By a whole fingerprint, or else by a name that exactly one contact has."""
        if (wanted := as_fingerprint(words)) is not None:
            for person in self.all():
                if person.fingerprint == wanted:
                    return person
            raise InputError(f"nobody here has the fingerprint {wanted}; add their card first")
        name = unicodedata.normalize("NFC", words.strip())
        named = [person for person in self.contacts() if person.name == name]
        if len(named) > 1:
            choices = ", ".join(person.fingerprint for person in named)
            raise InputError(f"{len(named)} contacts are called {name!r}; give one of {choices}")
        if not named:
            raise InputError(
                f"no contact is called {name!r}; add their card, or give a name or a whole "
                "fingerprint from `citymesh msg contacts`"
            )
        return named[0]

    def introductions(self) -> dict[int, Introduction]:
        people = self.all()
        names = Counter(name_key(person.name) for person in people if person.is_contact)
        return {it.id: _introduction(it, names[name_key(it.name)]) for it in people}

    def add(self, signed_card: bytes, name: str | None = None) -> Person:
        """Make a contact. `name` is this person's own word for them."""
        with self._db.writing():
            person = self.meet(signed_card)
            if not person.is_contact and len(self.contacts()) >= MAX_CONTACTS:
                raise InputError(f"there are {MAX_CONTACTS:,} contacts already; forget one first")
            label = person.name if name is None else checked_name(name)
            self._db.rows(
                "UPDATE people SET name = ?, is_blocked = 0 WHERE id = ?", label, person.id
            )
            self.set_contact(person, True)
            return self.by_id(person.id)

    def set_contact(self, person: Person, is_contact: bool) -> None:
        if bool(person.is_contact) != is_contact:
            with self._db.writing():
                self._db.rows(
                    "UPDATE people SET is_contact = ? WHERE id = ?", is_contact, person.id
                )
                self._db.rows("UPDATE me SET passes_serial = passes_serial + 1")

    def set_blocked(self, person: Person, is_blocked: bool) -> None:
        """Their mail is then dropped with no receipt. They are no longer a contact."""
        with self._db.writing():
            self._db.rows("UPDATE people SET is_blocked = ? WHERE id = ?", is_blocked, person.id)
            self.set_contact(person, bool(person.is_contact) and not is_blocked)

    def set_verified(self, person: Person, is_verified: bool) -> None:
        self._db.write("UPDATE people SET is_verified = ? WHERE id = ?", is_verified, person.id)

    def told_when_safe(self) -> list[Person]:
        is_close = "(is_contact OR id IN (SELECT person FROM members WHERE is_present))"
        chosen = f"{_COLUMNS} WHERE told_safe AND {is_close} AND NOT is_blocked ORDER BY id"
        return list(map(Person._make, self._db.rows(chosen)))

    def choose_told_when_safe(self, people: Iterable[Person]) -> None:
        with self._db.writing():
            self._db.rows("UPDATE people SET told_safe = 0")
            for person in people:
                self._db.rows("UPDATE people SET told_safe = 1 WHERE id = ?", person.id)

    @property
    def passes_serial(self) -> int:
        """Rises whenever the inboxes must be told who the contacts are."""
        return int(self._db.value("SELECT passes_serial FROM me"))

    def meet(self, signed_card: bytes) -> Person:
        """Note a stranger, or keep the newer of two cards."""
        card = open_card(signed_card)
        known = self.by_key(card.key)
        if known is not None and known.card.serial >= card.serial:
            return known
        with self._db.writing():
            self._db.rows(
                "INSERT INTO people (key, name, card, is_contact) VALUES (?1, ?2, ?3, 0)"
                " ON CONFLICT (key) DO UPDATE SET card = ?3,"
                " name = CASE WHEN is_contact THEN name ELSE ?2 END",
                *(card.key, card.name, signed_card),
            )
            return Person._make(self._db.row(f"{_COLUMNS} WHERE key = ?", card.key))


def _introduction(person: Person, contacts_so_named: int) -> Introduction:
    """The warning comes before the name, where nothing in the name can disturb it."""
    if person.is_contact:
        label = person.name if contacts_so_named == 1 else f"{person.name} [{person.fingerprint}]"
        return Introduction(person, Trust.CONTACT, label)
    trust = Trust.CHANGED_KEY if contacts_so_named else Trust.STRANGER
    warning = "stranger with a contact's name but another key" if contacts_so_named else "stranger"
    return Introduction(person, trust, f"[{warning}: {person.fingerprint}] {person.name}")
