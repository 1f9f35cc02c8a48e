"""`citymesh alert`."""

import re
import time
from argparse import Namespace
from functools import partial
from pathlib import Path

from citymap.city.folder import City
from citymesh.commands.operator.area_options import add_area, area_of
from citymesh.commands.operator.sending import add_sending, heading, record_of, sign_and_send
from citymesh.commands.shared.options import add_city
from citymesh.commands.shared.parser import Parser, seconds
from citymesh.commands.shared.terminal import barred, complain, show, text_or_input
from citymesh.signing.bulletins import open_issuer
from inbox.alerts.alert import Alert, Severity, Status, Wording
from inbox.alerts.bulletin import Subject
from inbox.alerts.cap import read_cap
from inbox.alerts.issuing.from_cap import issue_cap
from inbox.alerts.issuing.issuer import Issuer
from inbox.alerts.issuing.ledger import Signed, read_bulletins
from inbox.alerts.lifetime import DEFAULT_LIFETIME_S
from inbox.support.area import Area
from inbox.support.text import MAX_TEXT_BYTES, encode_text
from node.support.errors import InputError

_AREA = ("centre", "radius", "polygon", "everywhere")
_WORDS = ("text", "language", "translation")
_TAKES = {
    "cap": (*_AREA, "lifetime", "key"),
    "cancel": (*_WORDS, "key"),
    "again": (),
    "signed": (),
    "list": (),
}
"""The flags that go with each of these. A new alert or an update takes them all."""
_CONTENT = (*_AREA, *_WORDS, "severity", "status", "lifetime", "key")


def declare(parser: Parser) -> None:
    parser.does(
        _alert,
        "porto 'Flood: go to an upper floor' --centre 41.1406,-8.6110 --radius 500 "
        "--router 192.168.1.1:47801",
        "Exit status 1 means that part of the area has not confirmed it.",
    )
    add = parser.add_argument
    add_city(parser)
    add("text", nargs="?", metavar="TEXT", help="What to say, or - for standard input.")
    add_area(parser)
    parser.add_choice("--severity", "As in CAP.", [it.name.lower() for it in Severity if it])
    statuses = [it.name.lower() for it in Status]
    parser.add_choice("--status", "Whether it is real. Default: actual.", statuses)
    about = f"How long it stands. Default: {DEFAULT_LIFETIME_S:g}."
    add("--lifetime", type=seconds, metavar="S", help=about)
    add("--language", metavar="TAG", help="That of TEXT, such as pt-PT.")
    about = "The same in another language."
    add("--translation", nargs=2, action="append", metavar=("TAG", "TEXT"), help=about)
    parser.add_file("--key", "A delegated key. Default: the authority's.")
    add = parser.add_alternatives().add_argument
    add("--cap", type=Path, metavar="FILE", help="Take it all from a CAP 1.2 file.")
    add("--update", metavar="ID", help="Replace an alert. What is not given stays as it was.")
    add("--cancel", metavar="ID", help="End an alert. TEXT may say why.")
    add("--again", metavar="ID", help="Send an alert again as it is, as from another island.")
    add("--signed", type=Path, metavar="FILE", help="Send what -o saved. It needs no key.")
    add("--list", action="store_true", help="List the alerts issued from this folder.")
    add_sending(parser)


def _alert(flags: Namespace) -> int:
    for mode, allowed in _TAKES.items():
        for name in _CONTENT if getattr(flags, mode) else ():
            if name not in allowed and getattr(flags, name) not in (None, False):
                what = "TEXT" if name == "text" else f"--{name}"
                raise InputError(f"--{mode} takes no {what}; drop one of them")
    if flags.list:
        _list(open_issuer(City.open(flags.city), None, int(time.time())), flags.json)
        return 0
    return sign_and_send(flags, partial(_sign, flags, area_of(flags), _wordings(flags)))


def _sign(
    flags: Namespace, area: Area | None, wordings: tuple[Wording, ...], city: City, issuer: Issuer
) -> list[Signed]:
    if flags.cap is not None:
        if (message := read_cap(flags.cap)).has_signature:
            complain(
                f"the signature in {flags.cap} is not checked; make sure of where it came from"
            )
        return issue_cap(issuer, message, area, flags.lifetime, DEFAULT_LIFETIME_S)
    if flags.signed is not None:
        if not (saved := read_bulletins(flags.signed, city)):
            raise InputError(f"{flags.signed} holds no bulletin; give a file that -o wrote")
        return saved
    if flags.again is not None:
        return [issuer.find(flags.again)]
    if flags.cancel is not None:
        return [issuer.cancel(issuer.find(flags.cancel), wordings)]
    old = None if flags.update is None else issuer.find(flags.update)
    if old is None and not wordings:
        raise InputError("there is nothing to say; give TEXT, or --cap FILE")
    if old is None and area is None:
        raise InputError("there is no area; give --centre and --radius, --polygon, or --everywhere")
    was = old.alert if old else Alert(Status.ACTUAL, Severity.UNKNOWN, False, Area(), ())
    if old and was.is_cancelled:
        raise InputError(f"{old.id} has been cancelled; issue a new alert")
    alert = Alert(
        Status[flags.status.upper()] if flags.status else was.status,
        Severity[flags.severity.upper()] if flags.severity else was.severity,
        False,
        was.area if area is None else area,
        wordings or was.wordings,
    )
    usual_s = old.head.lifetime_s if old else DEFAULT_LIFETIME_S
    return [issuer.alert(alert, usual_s if flags.lifetime is None else flags.lifetime, old)]


def _wordings(flags: Namespace) -> tuple[Wording, ...]:
    if flags.text is None:
        if flags.language or flags.translation:
            raise InputError("--language and --translation go with TEXT; give that too")
        return ()
    text = text_or_input(flags.text, MAX_TEXT_BYTES)
    wordings = (Wording(flags.language or "", text), *map(Wording._make, flags.translation or ()))
    for language, words in wordings:
        encode_text(words)
        if not re.fullmatch(r"([A-Za-z]{2,3}(-[A-Za-z0-9]{1,8})*)?", language):
            raise InputError(f"{language!r} is not a language tag; give one such as en or pt-PT")
    return wordings


def _list(issuer: Issuer, as_json: bool) -> None:
    latest = {it.id: it for it in issuer.ledger if it.head.subject == Subject.ALERT}.values()
    records = [{**record_of(it), "text": it.alert.text().text} for it in latest]
    blocks = ["\n".join([heading(it), *barred(it.alert.text().text)]) for it in latest]
    show({"alerts": records}, "\n\n".join(blocks) or "No alert has been issued from here.", as_json)
