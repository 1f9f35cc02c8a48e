"""Signs bulletins, and records them in a ledger so that they can be replaced or sent again."""

import hashlib
import os
from collections.abc import Callable, Sequence
from functools import cached_property
from pathlib import Path

from nacl.signing import SigningKey

from inbox.alerts.alert import MAX_UNPACKED_BYTES, Alert, Status, Wording, pack_alert
from inbox.alerts.bulletin import TOPIC_BYTES, Head, Subject, sign_parts
from inbox.alerts.issuing.areas import Enclose, joined
from inbox.alerts.issuing.ledger import City, Signed, read_bulletins, verified, write_bulletins
from inbox.alerts.lifetime import MAX_LIFETIME_S
from inbox.crypto.identity import Identity
from inbox.directory import Delegate, Role, ServiceEntry
from inbox.support import records
from inbox.support.area import Area
from inbox.support.database import DAY_S
from node.support.errors import InputError, require_range
from node.tables.authority import read_secret_key

LEDGER_KEPT = 1000
"""The ledger's file keeps this many of the latest bulletins."""
QUOTED_CHARS = 300
"""How much of an alert's text its cancellation repeats."""


class Issuer:
    """The signer of a city's bulletins, with the ledger of those that were signed before.

    It signs with the delegated `key`, or with none as the authority. `date` is the Unix time. Keys
    and delegates are read only when needed, since sending a saved bulletin needs neither.
    """

    def __init__(
        self,
        city: City,
        ledger_file: Path,
        key: Path | None,
        date: int,
        *,
        read_authority_key: Callable[[], SigningKey],
        read_delegates: Callable[[], Sequence[Delegate]],
        enclose: Enclose,
    ) -> None:
        self.city = city
        self.date = date
        self.enclose = enclose
        self.ledger = read_bulletins(ledger_file, city) if ledger_file.exists() else []
        self._ledger_file = ledger_file
        self._saved = len(self.ledger)
        self._key = key
        self._read_authority_key = read_authority_key
        self._read_delegates = read_delegates

    @cached_property
    def signer(self) -> Identity:
        key = self._read_authority_key() if self._key is None else read_secret_key(self._key)
        return Identity(bytes(key))

    @cached_property
    def delegates(self) -> Sequence[Delegate]:
        return self._read_delegates()

    def save(self) -> None:
        """Writes the ledger, if anything new has been signed."""
        if len(self.ledger) > self._saved:
            write_bulletins(self._ledger_file, self.ledger[-LEDGER_KEPT:])
            self._saved = len(self.ledger)

    def find(self, alert_id: str) -> Signed:
        """The latest version of an alert."""
        for signed in reversed(self.ledger):
            if signed.id == alert_id.strip().lower() and signed.head.subject == Subject.ALERT:
                return signed
        raise InputError(f"no alert {alert_id} was issued from {self.city.path}; see --list")

    def alert(
        self, alert: Alert, lifetime_s: float, old: Signed | None = None, cap: str = ""
    ) -> Signed:
        """An update also goes wherever the earlier versions went."""
        require_range("the lifetime in seconds", lifetime_s, 1, MAX_LIFETIME_S)
        if len(records.pack(alert)) > MAX_UNPACKED_BYTES:
            raise InputError(f"the alert is over {MAX_UNPACKED_BYTES:,} bytes; shorten it")
        topic, area = os.urandom(TOPIC_BYTES), alert.area
        if old is not None:
            if old.head.signer != self.signer.key:
                is_own = old.head.signer == bytes(self.city.authority)
                remedy = "drop --key" if is_own else "give that one with --key, or revoke it"
                raise InputError(f"another key signed {old.id}; {remedy}")
            if (alert.status == Status.ACTUAL) != (old.alert.status == Status.ACTUAL):
                raise InputError(
                    f"of {old.id} and this, only one is real; cancel it, and issue a new one"
                )
            # Joining may grow the area, and a key must always be able to cancel what it has signed.
            is_same = area == old.alert.area
            topic, area = (
                old.head.topic,
                old.head.area if is_same else joined(old.head.area, area, self.enclose),
            )
        return self._sign(Subject.ALERT, topic, area, lifetime_s, pack_alert(alert), cap)

    def cancel(self, old: Signed, why: Sequence[Wording] = (), cap: str = "") -> Signed:
        """The cancellation outlasts the alert, which a router may hold through a power cut."""
        if old.alert.is_cancelled:
            return old
        alert, wordings = old.alert, []
        reasons = alert._replace(wordings=tuple(why) or (Wording("", ""),))
        for language, text in alert.wordings:
            quoted = text if len(text) <= QUOTED_CHARS else text[:QUOTED_CHARS] + "…"
            reason = reasons.text([language]).text
            wordings.append(Wording(language, f"{reason}\n\n> {quoted}" if reason else quoted))
        ended = alert._replace(is_cancelled=True, wordings=tuple(wordings))
        return self.alert(ended, min(old.head.lifetime_s + DAY_S, MAX_LIFETIME_S), old, cap)

    def revoke(self, key: bytes) -> Signed:
        if key == bytes(self.city.authority):
            raise InputError("the authority's own key cannot be revoked; build a new city")
        return self._sign(Subject.REVOCATION, _topic_of(key), Area(), MAX_LIFETIME_S, key)

    def announce(self, role: Role, entry: ServiceEntry, lifetime_s: float) -> Signed:
        """A notice, for all of this key's area. It replaces the key's last one of that service."""
        require_range("the lifetime in seconds", lifetime_s, 1, MAX_LIFETIME_S)
        area = next((it.area for it in self.delegates if it.key == self.signer.key), Area())
        body = records.pack(entry)
        return self._sign(Subject[role.name], _topic_of(entry.key), area, lifetime_s, body)

    def _sign(
        self,
        subject: Subject,
        topic: bytes,
        area: Area,
        lifetime_s: float,
        body: bytes,
        cap: str = "",
    ) -> Signed:
        key, authority = self.signer.key, bytes(self.city.authority)
        if key != authority:
            self._check_delegation(area)
        # The date only keeps serials rising if the ledger is lost. No device reads it as one.
        earlier = (it.head.serial + 1 for it in self.ledger if it.head.signer == key)
        serial = max([self.date * 1000, *earlier])
        head = Head(key, topic, serial, subject, False, self.date, round(lifetime_s), area, 0)
        self.ledger.append(verified(sign_parts(head, body, self.signer, authority), self.city, cap))
        return self.ledger[-1]

    def _check_delegation(self, area: Area) -> None:
        own = [it for it in self.delegates if it.key == self.signer.key]
        if not own:
            raise InputError(
                f"{self.city.path} has not delegated {self._key}; list it under [[keys]], "
                "and build with --services"
            )
        if not any(it.area.holds(area) for it in own):
            raise InputError(
                f"the key of {own[0].name} may sign only for {own[0].area.describe()}; "
                "give an area inside that"
            )


def _topic_of(key: bytes) -> bytes:
    return hashlib.sha256(key).digest()[:TOPIC_BYTES]
