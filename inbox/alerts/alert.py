"""What an alert says. It is the body of a bulletin, as a compressed record."""

import zlib
from collections.abc import Sequence
from enum import IntEnum
from typing import NamedTuple

from inbox.support import records
from inbox.support.area import Area
from inbox.support.records import InvalidData

MAX_UNPACKED_BYTES = 64 << 10


class Status(IntEnum):
    """Whether an alert is real, as CAP's <status> says."""

    ACTUAL = 0
    EXERCISE = 1
    TEST = 2


class Severity(IntEnum):
    """How grave an alert is, as CAP's <severity> says."""

    UNKNOWN = 0
    MINOR = 1
    MODERATE = 2
    SEVERE = 3
    EXTREME = 4


class Wording(NamedTuple):
    """An alert's text in one language."""

    language: str
    """A tag such as `pt-PT`, or empty."""
    text: str


class Alert(NamedTuple):
    """A warning for the people in an area, in one or more languages."""

    status: int
    severity: int
    is_cancelled: bool
    area: Area
    """Whom it is for. The bulletin's own area also covers that of each earlier version."""
    wordings: tuple[Wording, ...]
    """At least one. The first is for a reader whose language is not here."""

    def text(self, languages: Sequence[str] = ()) -> Wording:
        """The wording in the reader's first language that has one, in any dialect if need be."""
        for wanted in (it.replace("_", "-").lower() for it in languages):
            for parts in (None, 1):
                for wording in self.wordings:
                    if wording.language.lower().split("-")[:parts] == wanted.split("-")[:parts]:
                        return wording
        return self.wordings[0]


def pack_alert(alert: Alert) -> bytes:
    return zlib.compress(records.pack(alert), 9)


def unpack_alert(body: bytes) -> Alert:
    """An unknown status is read as a test, since the alert is not known to be real."""
    try:
        plain = zlib.decompressobj().decompress(body, MAX_UNPACKED_BYTES)
    except zlib.error as error:
        raise InvalidData("not compressed") from error
    alert = records.unpack(Alert, plain)
    alert.area.check()
    if not alert.wordings:
        raise InvalidData("an alert with no words")
    severity = alert.severity if alert.severity <= max(Severity) else Severity.UNKNOWN
    return alert._replace(
        status=Status(min(alert.status, Status.TEST)), severity=Severity(severity)
    )
