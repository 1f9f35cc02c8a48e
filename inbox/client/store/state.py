"""All that a person keeps, and the changes that touch several parts of it at once."""

from collections.abc import Sequence
from random import Random, SystemRandom

from inbox.client.store.bulletins import ReceivedBulletins
from inbox.client.store.emails import Emails
from inbox.client.store.groups import Groups
from inbox.client.store.outbox import Outbox, ids_in
from inbox.client.store.people import People, Person
from inbox.client.store.profile import Profile
from inbox.client.store.received import Received
from inbox.client.store.settings import SettingsStore
from inbox.client.store.sos import SosStore
from inbox.client.store.threads import Threads
from inbox.client.store.tiles import TileStore
from inbox.crypto.card import InboxAddress, open_card
from inbox.crypto.letter import Kind, Whereabouts, mail_id, unseal
from inbox.support import records
from inbox.support.database import Database
from inbox.support.records import InvalidData
from inbox.support.text import encode_text
from node.support.errors import InputError


class ClientState:
    """All that one person keeps, in one database. `random` makes letters' ids, and never keys."""

    def __init__(self, database: Database, random: Random | None = None) -> None:
        self.database = database
        self.profile = Profile(database)
        self.people = People(database)
        self.outbox = Outbox(database, self.profile, random or SystemRandom())
        self.received = Received(database)
        self.groups = Groups(database, self.profile, self.people, lambda: self.outbox)
        self.bulletins = ReceivedBulletins(database, self.profile)
        self.sos = SosStore(database)
        self.emails = Emails(database)
        self.threads = Threads(database)
        self.settings = SettingsStore(database)
        self.tiles = TileStore(database)

    def add_contact(self, signed_card: bytes, name: str | None = None) -> Person:
        if open_card(signed_card).city != self.profile.card.city:
            raise InputError(
                "the card is from another city's network; ask for one made with this authority"
            )
        with self.database.writing():
            person = self.people.add(signed_card, name)
            self.groups.take_rosters_of(person)
        return person

    def forget(self, person: Person) -> None:
        """Erase all mail with someone. They are then a stranger."""
        with self.database.writing():
            self.outbox.forget(person)
            self.received.forget(person)
            self.people.set_contact(person, False)

    def tell_safe(
        self, people: Sequence[Person], note: str, written: int, with_place: bool = False
    ) -> list[int]:
        """Queue "I am safe" for each. The place is the building of the last router."""
        body, about = encode_text(note) if note.strip() else b"", b""
        if with_place:
            if (bundle := self.profile.bundle_here) is None:
                raise InputError(
                    "where you are is not known; reach a router, or leave the place out"
                )
            about = records.pack(Whereabouts(bundle.building, bundle.lat, bundle.lon))
        return self.outbox.write_each(people, Kind.SAFE, body, written, about)

    def take_inboxes(self, chosen: Sequence[InboxAddress]) -> None:
        """Contacts are sent the new card, since every inbox on their copy may be gone."""
        with self.database.writing():
            if self.profile.take_inboxes(chosen):
                for contact in self.people.contacts():
                    self.outbox.owe_receipt(contact.id)

    def accept(self, sealed: bytes) -> bool:
        """Open and save a letter. Returns whether the inbox may delete it.

        It may not if there is no room here for its sender's mail. A letter and the receipt that is
        owed for it are saved in one transaction.
        """
        letter, card = unseal(sealed, self.profile.identity.key, self.profile.secret_of)
        if card.city != self.profile.card.city:
            raise InvalidData("a letter from another city")
        with self.database.writing():
            known = self.people.by_key(card.key)
            if letter.kind == Kind.RECEIPT:
                if known is not None:
                    self.outbox.delivered(self.people.meet(letter.card), ids_in(letter.body))
                return True
            if known is not None and (
                known.is_blocked or self.received.was_forgotten(known, letter)
            ):
                return True
            is_repeat = known is not None and self.received.has(known, letter)
            if not is_repeat and not self.received.has_room(known):
                return False
            sender = self.people.meet(letter.card)
            if not is_repeat:
                self.received.save(sender, letter, mail_id(sealed))
                self.groups.hear(sender, letter)
            self.outbox.owe_receipt(sender.id, letter.id)
        return True
