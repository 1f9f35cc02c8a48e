"""Sends signed bulletins over a real link, and says what is known of each."""

from collections.abc import Sequence
from random import SystemRandom
from typing import NamedTuple

import trio

from citymap.city.area_components import Cut, Piece
from citymap.city.folder import City
from citymesh.issuing.issuer import Signed
from inbox.alerts.bulletin import Verdict
from inbox.alerts.geocast import EDGE_M, MARGIN_M
from inbox.alerts.sender import BulletinSender, Delivery
from inbox.support.area import Area
from node.core.link import TrioClock
from node.device.actor import Actor
from node.links.choice import LinkChoice
from node.support import event_loop
from node.support.errors import InputError

LOOK_EVERY_S = 0.02
_REFUSALS = {
    Verdict.FORGED: "finds its signature wrong; check that it belongs to this city",
    Verdict.UNKNOWN_SIGNER: "does not know the key; its bundle must be from a build that lists it",
    Verdict.REVOKED: "knows that the key was revoked; use another",
    Verdict.BEYOND_AREA: "finds the area outside what the key may sign for; give a smaller one",
    Verdict.STALE: "has seen it end, or has a later one; issue it anew",
    Verdict.DRILL: "takes nothing from an emulated run; issue it anew",
}


class PieceReport(NamedTuple):
    piece: Piece
    state: str
    """`spreading`, `no path`, `no answer` or `not tried`."""


class Report(NamedTuple):
    signed: Signed
    buildings: int
    pieces: Sequence[PieceReport]
    trouble: str
    """Why no router has passed it, if none has."""
    is_done: bool
    """Whether it is spreading in every piece that was worth all the tries."""


def cut_of(city: City, area: Area) -> Cut:
    return Cut(city, area.circles, area.polygons, EDGE_M, MARGIN_M)


def dispatch(
    city: City,
    bulletins: Sequence[Signed],
    choice: LinkChoice,
    date: int,
    timeout_s: float,
    insists: bool = False,
) -> list[Report]:
    """All at once. `date` is the Unix time, which tells how much of each lifetime has gone."""
    cuts, postings = [cut_of(city, it.head.area) for it in bulletins], []
    for signed, cut in zip(bulletins, cuts, strict=True):
        left_s = signed.head.lifetime_s - max(0, date - signed.head.issued)
        if left_s <= 0:
            raise InputError(f"by this machine's clock {signed.id} has expired; issue it anew")
        random = SystemRandom()
        postings.append(
            BulletinSender(signed.parts, left_s, cut.pieces, city.authority, random, insists)
        )
    troubles = event_loop.run(lambda: _post(postings, choice, timeout_s))
    reports = []
    for signed, cut, posting, trouble in zip(bulletins, cuts, postings, troubles, strict=True):
        if posting.refusal is not None:
            raise InputError(f"the router refused {signed.id}: it {_REFUSALS[posting.refusal]}")
        deliveries = posting.deliveries
        pieces = [
            PieceReport(it.piece, _state(it)) for it in deliveries if isinstance(it.piece, Piece)
        ]
        is_done = posting.is_passed and not any(it.missing and it.is_major for it in deliveries)
        reports.append(Report(signed, cut.buildings, pieces, trouble, is_done))
    return reports


async def _post(
    postings: Sequence[BulletinSender], choice: LinkChoice, timeout_s: float
) -> list[str]:
    links = [choice.make() for _ in postings]
    async with trio.open_nursery() as nursery:
        for posting, link in zip(postings, links, strict=True):
            link.open(strictly=True)
            nursery.start_soon(link.run)
            nursery.start_soon(Actor(posting, link, TrioClock()).run)
        with trio.move_on_after(timeout_s):
            while not all(it.is_over for it in postings):  # noqa: ASYNC110 - a state machine
                await trio.sleep(LOOK_EVERY_S)
        nursery.cancel_scope.cancel()
        return [
            "" if it.is_passed else link.trouble or it.guest.trouble or "no router answered"
            for it, link in zip(postings, links, strict=True)
        ]


def _state(delivery: Delivery) -> str:
    if not delivery.missing:
        return "spreading"
    return "no path" if delivery.has_no_route else "no answer" if delivery.tries else "not tried"
