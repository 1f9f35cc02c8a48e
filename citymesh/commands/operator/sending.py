"""What `citymesh alert` and `citymesh services` share: the flags for sending, and the report."""

import time
from argparse import Namespace
from collections.abc import Callable, Sequence
from functools import partial

from citymap.city.folder import City
from citymesh.commands.shared.link_options import add_link, add_timeout, link_of
from citymesh.commands.shared.parser import Parser
from citymesh.commands.shared.terminal import UNFINISHED, complain, if_interrupted, local_date, show
from citymesh.commands.shared.wording import counted
from citymesh.signing.bulletins import buildings_in, issuing
from inbox.alerts.alert import Status
from inbox.alerts.bulletin import Subject
from inbox.alerts.issuing.dispatch import Report, dispatch
from inbox.alerts.issuing.issuer import Issuer
from inbox.alerts.issuing.ledger import Signed, write_bulletins
from node.links.choice import LINK_FLAGS
from node.support.errors import InputError

TIMEOUT_S = 70.0
PIECES_SHOWN = 5


def add_sending(parser: Parser) -> None:
    parser.add_output("FILE", "Save it signed, to be sent elsewhere.", required=False)
    parser.add_switch("--insist", "Search hard for small outlying pieces too.")
    add_timeout(parser, TIMEOUT_S)
    add_link(parser, is_client=True, remembers=False)
    parser.add_json()


def sign_and_send(flags: Namespace, sign: Callable[[City, Issuer], Sequence[Signed]]) -> int:
    """Signs, then saves or sends. The ledger changes only once flags, link and area prove right."""
    city, choice = City.open(flags.city), link_of(flags)
    if choice is None and flags.output is None:
        raise InputError(f"there is no link; give {LINK_FLAGS}, or save it with -o FILE")
    if choice is not None:
        choice.check()
    if flags.output is not None:
        city.refuse_to_overwrite(flags.output)
        if flags.output.suffix in (".key", ".pub"):
            raise InputError(f"{flags.output} is named like a key; write to another file")
    map_of = partial(buildings_in, city)
    which = "" if city.routers is None else " with a router"
    with issuing(city, getattr(flags, "key", None), max(0, int(time.time()))) as issuer:
        bulletins = [it for it in sign(city, issuer) if map_of(it.head.area).buildings]
        if not bulletins:
            raise InputError(
                f"no building of {city.path}{which} is in that area; "
                f"{'widen it, or ' * bool(which)}give latitudes first, then longitudes"
            )
        if flags.output is not None:
            write_bulletins(flags.output, bulletins)
    if choice is None:
        lines = [f"{heading(it)}\n  Saved in {flags.output}, and NOT sent" for it in bulletins]
        records = list(map(record_of, bulletins))
        show({**records[0], "bulletins": records}, "\n".join(lines), flags.json)
        return 0
    date = max(0, int(time.time()))
    ids = ", ".join(it.id for it in bulletins)
    with if_interrupted(f"{ids} is signed, and may be spreading; stopping does not take it back"):
        reports = dispatch(
            bulletins, city.authority, map_of, choice, date, flags.timeout, flags.insist
        )
    records = [record_of(it.signed) | _outcome(it) for it in reports]
    words = "\n".join(_words(it, which) for it in reports)
    show({**records[0], "bulletins": records}, words, flags.json)
    for report in reports:
        if not report.is_done:
            again = f"--again {report.signed.id}"
            is_own = report.signed.head.subject == Subject.ALERT and report.signed in issuer.ledger
            complain(
                f"{report.trouble or 'part of the area has not confirmed it'}; "
                f"send it again{f' with {again}' * is_own}, from there if need be"
            )
    return 0 if all(it.is_done for it in reports) else UNFINISHED


def record_of(signed: Signed) -> dict[str, object]:
    head = signed.head
    about = {"id": signed.id, "kind": _kind(signed), "serial": head.serial, "frames": head.parts}
    return {**about, "area": head.area.describe(), "lifetime_s": head.lifetime_s}


def heading(signed: Signed) -> str:
    head, end = signed.head, signed.head.issued + signed.head.lifetime_s
    until = local_date(end, always=True)
    return f"{_kind(signed).capitalize()} {signed.id}, for {head.area.describe()}, until {until}"


def _kind(signed: Signed) -> str:
    if signed.head.subject != Subject.ALERT:
        return "revocation" if signed.head.subject == Subject.REVOCATION else "notice"
    if (alert := signed.alert).is_cancelled:
        return "cancellation"
    return "alert" if alert.status == Status.ACTUAL else Status(alert.status).name.lower()


def _confirmed(report: Report) -> int:
    return sum(it.component.buildings for it in report.pieces if it.state == "spreading")


def _outcome(report: Report) -> dict[str, object]:
    pieces = [
        {
            "buildings": it.buildings,
            "lat": round(it.lat, 6),
            "lon": round(it.lon, 6),
            "state": state,
        }
        for it, state in report.pieces
    ]
    about = {"buildings": report.buildings, "buildings_in_confirmed_pieces": _confirmed(report)}
    return {"sent": report.is_done, **about, "pieces": pieces}


def _words(report: Report, which: str) -> str:
    """`which` says what sort of buildings were counted."""
    lines = [heading(report.signed)]
    if confirmed := _confirmed(report):
        lines.append(
            f"  Spreading where the map has {confirmed:,} of the area's {report.buildings:,} "
            f"buildings{which}. Who has received it is not known."
        )
    else:
        lines.append(
            f"  NOT known to have reached any of the area's {report.buildings:,} buildings{which}"
        )
    left = [it for it in report.pieces if it.state != "spreading"]
    for piece, state in left[:PIECES_SHOWN]:
        count = counted(piece.buildings, "building")
        lines.append(f"  {count} apart from the rest, at {piece.lat:.5f},{piece.lon:.5f}: {state}")
    if len(left) > PIECES_SHOWN:
        lines.append(f"  and {len(left) - PIECES_SHOWN} smaller pieces")
    if any(it.state == "not tried" for it in left):
        lines.append("  The flood may cross to those. --insist searches for a way.")
    return "\n".join(lines)
