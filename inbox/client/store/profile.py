"""A person's own keys, card and inboxes, and where they last were.

An inbox takes only letters sealed to the key on the last card that its owner gave it. So the keys
that an inbox may hold mail for are a known range, and a key outside every range can be erased. No
clock comes into it, and no letter in flight is lost.
"""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

from nacl.public import PrivateKey
from nacl.signing import VerifyKey

from inbox.crypto.card import Card, InboxAddress, card_line, open_card, sign_card
from inbox.crypto.identity import Identity
from inbox.support.database import DAY_S, Database
from inbox.support.text import checked_name
from node.support.errors import InputError
from node.tables.bundle import Bundle, verify_bundle
from node.wire.address import building_of
from node.wire.local import authority_tag

ROTATE_AFTER_S = 7 * DAY_S
MAX_KNOWN_INBOXES = 12
"""This includes those that have left the card, which are still visited: old cards name them."""
GIVEN_UP_AFTER_S = 30 * DAY_S
"""One that has left the card and been silent this long gives way to a new one, if need be."""
_verified = lru_cache(maxsize=2)(verify_bundle)


class OwnInbox(NamedTuple):
    """An inbox that is on this person's card, or was."""

    address: InboxAddress
    is_listed: bool
    silent_s: float
    misses: int
    """Visits that have failed since the last that did not."""


class Profile:
    """A person's own identity, card, receiving keys and inboxes, and their last router."""

    def __init__(self, database: Database) -> None:
        self._db = database
        seed, authority = database.row("SELECT seed, authority FROM me")
        self.identity = Identity(seed)
        self.authority = VerifyKey(authority)

    @staticmethod
    def exists(database: Database) -> bool:
        return database.row("SELECT 1 FROM me") is not None

    @classmethod
    def create(cls, database: Database, name: str, authority: VerifyKey) -> "Profile":
        with database.writing():
            database.rows(
                "INSERT INTO me (seed, name, authority) VALUES (?, ?, ?)",
                *(Identity.new_seed(), checked_name(name), bytes(authority)),
            )
            cls(database)._issue_card(1, 1, ())
        return cls(database)

    def erase(self) -> None:
        with self._db.writing():
            for table in ("me", "receiving_keys", "inboxes"):
                self._db.rows(f"DELETE FROM {table}")

    @property
    def signed_card(self) -> bytes:
        return bytes(self._db.value("SELECT card FROM me"))

    def card_line(self) -> str:
        """The card as text, to hand out."""
        if not self.card.inboxes:
            raise InputError("there is no inbox to put on a card yet; run `citymesh msg renew`")
        return card_line(self.signed_card)

    @property
    def card(self) -> Card:
        return open_card(self.signed_card)

    # Receiving keys.

    def secret_of(self, number: int) -> bytes | None:
        row = self._db.row("SELECT secret FROM receiving_keys WHERE number = ?", number)
        return None if row is None else bytes(row[0])

    def receiving_numbers(self) -> list[int]:
        return [number for (number,) in self._db.rows("SELECT number FROM receiving_keys")]

    def is_key_old(self) -> bool:
        made_s = self._db.value("SELECT max(made_s) FROM receiving_keys")
        return bool(self._db.age_s > made_s + ROTATE_AFTER_S)

    def rotate(self, inboxes: Sequence[InboxAddress] | None = None) -> None:
        """Issue a card with a new receiving key, and with these inboxes if any are given."""
        with self._db.writing():
            old = self.card
            listed = old.inboxes if inboxes is None else inboxes
            self._issue_card(old.serial + 1, old.receiving_number + 1, listed)
            self._erase_keys()

    def skip_ahead(self, serial: int, number: int) -> None:
        """Issue a card with numbers above any that another copy of this state has used."""
        with self._db.writing():
            self._issue_card(serial, number, self.card.inboxes)

    def card_for(self, inbox: InboxAddress) -> bytes:
        """The card to give an inbox, which from now on may take mail for its key."""
        with self._db.writing():
            self._db.rows(
                "UPDATE inboxes SET newest_number = ? WHERE key = ?",
                *(self.card.receiving_number, inbox.key),
            )
            return self.signed_card

    def emptied(self, inbox: InboxAddress, number: int) -> None:
        """Note that an inbox holds no more mail for keys before this one, which may be erased."""
        is_changed = "key = ?2 AND oldest_number < min(?1, newest_number)"
        if self._db.row(f"SELECT 1 FROM inboxes WHERE {is_changed}", number, inbox.key):
            with self._db.writing():
                self._db.rows(
                    f"UPDATE inboxes SET oldest_number = min(?1, newest_number) WHERE {is_changed}",
                    *(number, inbox.key),
                )
                self._erase_keys()

    def _erase_keys(self) -> None:
        self._db.rows(
            "DELETE FROM receiving_keys WHERE number < (SELECT max(number) FROM receiving_keys)"
            " AND NOT EXISTS"
            " (SELECT 1 FROM inboxes WHERE number BETWEEN oldest_number AND newest_number)"
        )

    def _issue_card(self, serial: int, number: int, inboxes: Sequence[InboxAddress]) -> None:
        db, secret = self._db, PrivateKey.generate()
        db.rows("INSERT INTO receiving_keys VALUES (?, ?, ?)", number, bytes(secret), db.age_s)
        card = Card(
            self.identity.key,
            serial,
            authority_tag(self.authority),
            db.value("SELECT name FROM me"),
            number,
            bytes(secret.public_key),
            tuple(inboxes),
        )
        db.rows("UPDATE me SET card = ?", sign_card(card, self.identity))
        for endpoint, key in inboxes:
            db.rows(
                "INSERT INTO inboxes VALUES (?1, ?2, ?3, ?3, ?4, 0)"
                " ON CONFLICT (key) DO UPDATE SET endpoint = ?2",
                *(key, endpoint.to_bytes(8), number, db.age_s),
            )

    # Inboxes.

    def inboxes(self) -> list[OwnInbox]:
        """Those on the card first."""
        listed, age_s = self.card.inboxes, self._db.age_s
        own = [
            OwnInbox(address, address in listed, max(0.0, age_s - heard_s), misses)
            for key, endpoint, heard_s, misses in self._db.rows(
                "SELECT key, endpoint, heard_s, misses FROM inboxes ORDER BY rowid"
            )
            for address in [InboxAddress(int.from_bytes(endpoint), key)]
        ]
        return sorted(own, key=lambda inbox: not inbox.is_listed)

    def take_inboxes(self, chosen: Sequence[InboxAddress]) -> bool:
        """Whether the card has changed. It does not if an inbox would have to be forgotten."""
        with self._db.writing():
            self._db.rows("UPDATE me SET sought_s = ?", self._db.age_s)
            if not chosen or set(chosen) == set(self.card.inboxes):
                return False
            keys = {inbox.key for inbox in chosen}
            former = [it for it in self.inboxes() if it.address.key not in keys]
            excess = max(0, len(former) + len(chosen) - MAX_KNOWN_INBOXES)
            given_up = sorted(former, key=lambda inbox: -inbox.silent_s)[:excess]
            if any(inbox.silent_s < GIVEN_UP_AFTER_S for inbox in given_up):
                return False
            for inbox in given_up:
                self._db.rows("DELETE FROM inboxes WHERE key = ?", inbox.address.key)
            # With a new key, an inbox that has left the card answers a sender with the new card.
            self.rotate(chosen)
        return True

    @property
    def since_search_s(self) -> float:
        return float(self._db.age_s - self._db.value("SELECT sought_s FROM me"))

    def note_visit(self, inbox: InboxAddress, succeeded: bool) -> None:
        self._db.write(
            "UPDATE inboxes SET misses = CASE WHEN ?1 THEN 0 ELSE misses + 1 END,"
            " heard_s = CASE WHEN ?1 THEN ?2 ELSE heard_s END WHERE key = ?3",
            *(succeeded, self._db.age_s, inbox.key),
        )

    # Whereabouts.

    @property
    def router(self) -> int:
        """The endpoint of the last one, or 0."""
        return int.from_bytes(self._db.value("SELECT router FROM me") or b"")

    @property
    def signed_bundle(self) -> bytes | None:
        return self._db.value("SELECT bundle FROM me") or None

    @property
    def bundle(self) -> Bundle | None:
        signed = self.signed_bundle
        return None if signed is None else _verified(signed, self.authority)

    @property
    def bundle_here(self) -> Bundle | None:
        """The bundle of the last router's building, or None if the one held is another's.

        That happens when the router has an older serial than the one held.
        """
        bundle = self.bundle
        return bundle if bundle and bundle.building == building_of(self.router) else None

    @property
    def link(self) -> str | None:
        return self._db.value("SELECT link FROM me") or None

    def note_router(self, router: int, newer_bundle: bytes | None) -> None:
        if router != self.router or newer_bundle is not None:
            self._db.write(
                "UPDATE me SET router = ?, bundle = coalesce(?, bundle)",
                *(router.to_bytes(8), newer_bundle),
            )

    def note_link(self, link: str) -> None:
        if link != self.link:
            self._db.write("UPDATE me SET link = ?", link)

    def count_uptime(self, boot: str, uptime_s: float) -> None:
        """Count the time between two runs, if the machine has not been restarted between them."""
        db = self._db
        last_boot, boot_s = db.row("SELECT boot, boot_s FROM me")
        if boot == last_boot:
            db.age_s = max(db.age_s, boot_s + uptime_s)
        else:
            db.write("UPDATE me SET boot = ?, boot_s = ?", boot, db.age_s - uptime_s)
