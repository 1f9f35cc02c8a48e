"""Signs bulletins, and keeps them in `CITY/issued.json`, so that they can be replaced or resent."""

import fcntl
import hashlib
import json
import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from citymap.city.folder import ISSUED, PUBLIC_KEY, SECRET_KEY, City
from citymap.model.services_section import contents
from citymesh.issuing.shapes import joined
from inbox.alerts.alert import MAX_UNPACKED_BYTES, Alert, Status, Wording, pack_alert, unpack_alert
from inbox.alerts.bulletin import MAX_LIFETIME_S, TOPIC_BYTES, Head, Subject, open_part, sign_parts
from inbox.crypto.identity import Identity
from inbox.directory import Delegate, Role, ServiceEntry, directory_of
from inbox.support import records
from inbox.support.area import Area
from inbox.support.database import DAY_S
from node.support.errors import InputError, require_range
from node.support.files import replacing
from node.tables.authority import read_secret_key

BULLETINS_FORMAT = 1
LEDGER_KEPT = 1000
MAX_FILE_BYTES = 32 << 20
QUOTED_CHARS = 300
"""Of an alert, in its cancellation."""


class Signed(NamedTuple):
    head: Head
    parts: Sequence[bytes]
    body: bytes
    cap: str = ""
    """The name of the CAP message that it came from."""

    @property
    def id(self) -> str:
        return self.head.topic.hex()

    @property
    def alert(self) -> Alert:
        return unpack_alert(self.body)


def write_bulletins(path: Path, bulletins: Sequence[Signed]) -> None:
    stored = [{"cap": it.cap, "parts": [part.hex() for part in it.parts]} for it in bulletins]
    with replacing(path) as draft:
        draft.write_text(json.dumps({"format": BULLETINS_FORMAT, "bulletins": stored}) + "\n")


def read_bulletins(path: Path, city: City) -> list[Signed]:
    try:
        with path.open("rb") as file:
            stored = json.loads(file.read(MAX_FILE_BYTES))
        if (version := int(stored["format"])) == BULLETINS_FORMAT:
            return [
                _opened(list(map(bytes.fromhex, it["parts"])), city, str(it["cap"]))
                for it in stored["bulletins"]
            ]
    except (ValueError, KeyError, TypeError, IndexError, OverflowError, RecursionError):
        raise InputError(
            f"{path} is damaged, or holds no bulletins signed for {city.path}; get a good copy"
        ) from None
    raise InputError(f"{path} has format {version}; upgrade CityMesh to read it")


def _opened(signed: Sequence[bytes], city: City, cap: str) -> Signed:
    parts = [open_part(it, bytes(city.authority)) for it in signed]
    if [it[:2] for it in parts] != [(parts[0].head, at) for at in range(parts[0].head.parts)]:
        raise ValueError("parts that do not make a whole")
    head, body = parts[0].head, b"".join(it.data for it in parts)
    if head.subject == Subject.ALERT:
        unpack_alert(body)
    return Signed(head, signed, body, cap)


class Issuer:
    """`date` is the Unix time. With no `key` it signs as the authority."""

    def __init__(self, city: City, key: Path | None, date: int) -> None:
        self.city = city
        self.date = date
        self.ledger = read_bulletins(file, city) if (file := city.path / ISSUED).exists() else []
        self._key = key

    @cached_property
    def signer(self) -> Identity:
        if self._key is not None:
            return Identity(bytes(read_secret_key(self._key)))
        if not (self.city.path / SECRET_KEY).exists():
            raise InputError(
                f"{self.city.path} has no {SECRET_KEY}; sign where that is kept, with -o FILE, "
                "or for an alert or a notice give a delegated key with --key"
            )
        return Identity(bytes(self.city.signing_key()))

    @cached_property
    def delegates(self) -> Sequence[Delegate]:
        return directory_of(contents(self.city.services)).delegates

    def find(self, alert_id: str) -> Signed:
        """The latest version."""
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
            # Joining may grow it, and a key must always be able to cancel what it has signed.
            is_same = area == old.alert.area
            topic, area = old.head.topic, old.head.area if is_same else joined(old.head.area, area)
        return self._sign(Subject.ALERT, topic, area, lifetime_s, pack_alert(alert), cap)

    def cancel(self, old: Signed, why: Sequence[Wording] = (), cap: str = "") -> Signed:
        """It outlasts the alert, for routers that come back from a power cut still holding that."""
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

    def announce(self, role: Role, office: ServiceEntry, lifetime_s: float) -> Signed:
        """Wherever this key may sign. It replaces the key's last notice of that office."""
        require_range("the lifetime in seconds", lifetime_s, 1, MAX_LIFETIME_S)
        area = next((it.area for it in self.delegates if it.key == self.signer.key), Area())
        body = records.pack(office)
        return self._sign(Subject[role.name], _topic_of(office.key), area, lifetime_s, body)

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
        self.ledger.append(_opened(sign_parts(head, body, self.signer, authority), self.city, cap))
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


@contextmanager
def issuing(city: City, key: Path | None, date: int) -> Iterator[Issuer]:
    """What was signed is in the ledger once the block has ended well. Others wait meanwhile."""
    descriptor = os.open(city.path / PUBLIC_KEY, os.O_RDONLY)
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX)
        issuer = Issuer(city, key, date)
        before = len(issuer.ledger)
        yield issuer
        if len(issuer.ledger) > before:
            write_bulletins(city.path / ISSUED, issuer.ledger[-LEDGER_KEPT:])
    finally:
        os.close(descriptor)
