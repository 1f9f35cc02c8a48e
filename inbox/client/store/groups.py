"""Small groups. A group's message is one sealed letter for each member, with a state of its own.

The founder says who is in it, by sending every member a roster with the others' cards.
"""

import hashlib
import os
import unicodedata
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import NamedTuple

from inbox.client.store.contents import roster_in
from inbox.client.store.outbox import Outbox
from inbox.client.store.people import People, Person
from inbox.client.store.profile import Profile
from inbox.crypto.card import open_card
from inbox.crypto.letter import Kind, Letter, Roster
from inbox.support import records
from inbox.support.database import Database, StorageError
from inbox.support.records import InvalidData
from inbox.support.text import checked_name, encode_text
from node.support.errors import InputError

MAX_MEMBERS = 16
"""With the founder. Each costs every message one more letter."""
MAX_GROUPS = 200
_SALT_BYTES = 8
_GROUP_KINDS = (Kind.GROUP_TEXT, Kind.ROSTER, Kind.LEAVING)


class Group(NamedTuple):
    """A named set of people who write to each other, as this person knows it."""

    id: bytes
    """The salt, then a hash of that and the founder's key."""
    founder: bytes
    serial: int
    name: str
    is_member: bool
    others: tuple[Person, ...]
    former: tuple[int, ...]
    """The ids of those who have left, or have been removed."""

    @property
    def tag(self) -> str:
        """Tells two groups of one name apart."""
        return self.id[-4:].hex()


def group_id_of(founder: bytes, salt: bytes) -> bytes:
    return salt + hashlib.blake2b(founder + salt, digest_size=16).digest()


class Groups:
    """The groups that a person is or was in, and the letters that change them."""

    def __init__(
        self, database: Database, profile: Profile, people: People, outbox: Callable[[], Outbox]
    ) -> None:
        self._db = database
        self._profile = profile
        self._people = people
        self._outbox = outbox

    def all(self) -> list[Group]:
        return [self._group(row) for row in self._db.rows("SELECT * FROM groups ORDER BY rowid")]

    def by_id(self, group: bytes) -> Group | None:
        row = self._db.row("SELECT * FROM groups WHERE id = ?", group)
        return None if row is None else self._group(row)

    def named(self, words: str) -> Group | None:
        """By its tag, or by a name that exactly one has."""
        name = unicodedata.normalize("NFC", words.strip())
        every = self.all()
        found = [it for it in every if it.tag == name] or [it for it in every if it.name == name]
        found = [it for it in found if it.is_member] or found
        if len(found) > 1:
            tags = ", ".join(it.tag for it in found)
            raise InputError(f"{len(found)} groups are called {name!r}; give one of {tags}")
        return found[0] if found else None

    def of_letter(self, person: int, kind: int, about: bytes) -> Group | None:
        """The group that a letter belongs in. An outsider who has learnt its id cannot appear."""
        group = self.by_id(about) if kind in _GROUP_KINDS else None
        is_insider = group and person in (*group.former, *(it.id for it in group.others))
        return group if is_insider else None

    # What this person does. Each returns the ids of the letters that it queued.

    def found(self, name: str, members: Sequence[Person], written: int) -> list[int]:
        """Create a group, with this person as its founder."""
        key = self._profile.identity.key
        group = Group(group_id_of(key, os.urandom(_SALT_BYTES)), key, 0, "", True, (), ())
        if self._db.value("SELECT count(*) FROM groups") >= MAX_GROUPS:
            raise InputError(f"there are {MAX_GROUPS} groups already; reuse one")
        return self.change(group._replace(name=checked_name(name)), members, written)

    def change(self, group: Group, members: Sequence[Person], written: int) -> list[int]:
        if group.founder != self._profile.identity.key:
            raise InputError(f"only the founder of {group.name} can change who is in it; ask them")
        members = list({it.id: it for it in members if it.key != group.founder}.values())
        if not 0 < len(members) < MAX_MEMBERS:
            raise InputError(f"a group has 2 to {MAX_MEMBERS} people, with you; choose so many")
        return self._send_roster(group, members, written)

    def _send_roster(self, group: Group, members: Sequence[Person], written: int) -> list[int]:
        """Whoever is removed gets a roster with no cards, and does not learn who came instead."""
        cards, kept = tuple(it.signed_card for it in members), {it.id for it in members}
        # The date only keeps serials rising after a backup is restored.
        roster = Roster(max(group.serial + 1, written), group.id[:_SALT_BYTES], group.name, cards)
        removed, letters = [it for it in group.others if it.id not in kept], []
        with self._db.writing():
            self._save(group.id, group.founder, roster, True, members)
            for people, told in ((members, roster), (removed, roster._replace(cards=()))):
                body = records.pack(told)
                letters += self._outbox().write_each(people, Kind.ROSTER, body, written, group.id)
        return letters

    def write(self, group: Group, text: str, written: int) -> list[int]:
        if not (group.is_member and group.others):
            why = "everyone else has left" if group.is_member else "you are no longer in"
            raise InputError(f"{why} {group.name}; write to each person instead")
        body = encode_text(text)
        return self._outbox().write_each(group.others, Kind.GROUP_TEXT, body, written, group.id)

    def leave(self, group: Group, written: int) -> list[int]:
        with self._db.writing():
            self._db.rows("UPDATE groups SET is_member = 0 WHERE id = ?", group.id)
            told = group.others if group.is_member else ()
            return self._outbox().write_each(told, Kind.LEAVING, b"", written, group.id)

    # What others do.

    def hear(self, sender: Person, letter: Letter) -> None:
        """Act on a letter that has been saved. Only a contact can add this person to a group."""
        group = self.by_id(letter.about) if letter.kind in _GROUP_KINDS else None
        if letter.kind == Kind.ROSTER:
            if sender.is_contact or (group and group.is_member):
                self._take_roster(sender, letter.about, letter.body)
        elif group is not None and sender.id in group.former:
            self._db.rows(
                "UPDATE received SET about = x'' WHERE person = ? AND letter_id = ?",
                *(sender.id, letter.id),
            )
        elif group is not None and letter.kind == Kind.LEAVING:
            self._remove_leaver(group, sender)

    def _remove_leaver(self, group: Group, leaver: Person) -> None:
        """The founder sends a new roster, since an older one may overtake the leaver's letters."""
        staying = [it for it in group.others if it.id != leaver.id]
        is_in_charge = group.is_member and group.founder == self._profile.identity.key
        if len(staying) < len(group.others) and is_in_charge:
            try:
                self._send_roster(group, staying, 0)
            except StorageError:
                raise
            except InputError:
                pass  # The outbox is full, which must not keep mail from arriving.
        self._drop(group.id, [leaver.id])

    def _drop(self, group: bytes, people: Sequence[int]) -> None:
        """Remove members, also from "I am safe", for which they may have been chosen as members."""
        for person in people:
            is_here = "group_id = ? AND person = ? AND is_present"
            if self._db.row(f"SELECT 1 FROM members WHERE {is_here}", group, person):
                self._db.rows(f"UPDATE members SET is_present = 0 WHERE {is_here}", group, person)
                self._db.rows("UPDATE people SET told_safe = 0 WHERE id = ?", person)

    def take_rosters_of(self, contact: Person) -> None:
        """Apply the rosters that came while they were a stranger."""
        rosters = "SELECT about, body FROM received WHERE person = ? AND kind = ? ORDER BY sequence"
        for about, body in self._db.rows(rosters, contact.id, Kind.ROSTER):
            self._take_roster(contact, about, body)

    def _take_roster(self, founder: Person, group_id: bytes, body: bytes) -> None:
        roster, known, own = roster_in(body), self.by_id(group_id), self._profile.card
        if roster is None or group_id != group_id_of(founder.key, roster.salt):
            return
        if known is None and self._db.value("SELECT count(*) FROM groups") >= MAX_GROUPS:
            return
        if len(roster.cards) >= MAX_MEMBERS or (known and known.serial >= roster.serial):
            return
        members, is_member = [founder], False
        for signed in roster.cards:
            with suppress(InvalidData):
                card = open_card(signed)
                is_member |= card.key == own.key
                if card.key != own.key and card.city == own.city:
                    members.append(self._people.meet(signed))
        self._save(group_id, founder.key, roster, is_member, members)

    def _save(
        self, group: bytes, founder: bytes, roster: Roster, is_in: bool, others: Sequence[Person]
    ) -> None:
        db = self._db
        with db.writing():
            db.rows(
                "INSERT INTO groups VALUES (?1, ?2, ?3, ?4, ?5)"
                " ON CONFLICT (id) DO UPDATE SET serial = ?3, name = ?4, is_member = ?5",
                *(group, founder, roster.serial, roster.name, is_in),
            )
            before = db.rows("SELECT person FROM members WHERE group_id = ?", group)
            gone = {person for (person,) in before} - {it.id for it in others}
            self._drop(group, sorted(gone))
            for person in others:
                db.rows("INSERT OR REPLACE INTO members VALUES (?, ?, 1)", group, person.id)

    def _group(self, row: tuple[bytes, bytes, int, str, int]) -> Group:
        members = self._db.rows(
            "SELECT person, is_present FROM members WHERE group_id = ? ORDER BY person", row[0]
        )
        others = tuple(self._people.by_id(person) for person, is_present in members if is_present)
        former = tuple(person for person, is_present in members if not is_present)
        return Group(*row[:4], bool(row[4]), others, former)
