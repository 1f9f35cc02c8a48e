"""Sends signed bulletins over a real link, and says what is known of each."""

from collections.abc import Callable, Sequence
from random import SystemRandom
from typing import NamedTuple, Protocol

import trio
from nacl.signing import VerifyKey

from inbox.alerts.bulletin import Verdict
from inbox.alerts.issuing.ledger import Signed
from inbox.alerts.sender import AreaComponent, BulletinSender, Delivery
from inbox.support.area import Area
from node.core.link import TrioClock
from node.device.actor import Actor
from node.links.choice import LinkChoice
from node.support import event_loop
from node.support.errors import InputError

POLL_EVERY_S = 0.02
_REFUSALS = {
    Verdict.FORGED: "finds its signature wrong; check that it belongs to this city",
    Verdict.UNKNOWN_SIGNER: "does not know the key; its bundle must be from a build that lists it",
    Verdict.REVOKED: "knows that the key was revoked; use another",
    Verdict.BEYOND_AREA: "finds the area outside what the key may sign for; give a smaller one",
    Verdict.STALE: "has seen it end, or has a later one; issue it anew",
    Verdict.DRILL: "takes nothing from an emulated run; issue it anew",
}


class AreaMap(Protocol):
    """The buildings of an area: their number, and the components that they fall into."""

    @property
    def buildings(self) -> int: ...

    def pieces(self, source: int) -> Sequence[AreaComponent]: ...


class ComponentReport(NamedTuple):
    """How the sending of a bulletin to one component of its area ended."""

    component: AreaComponent
    state: str
    """`spreading`, `no path`, `no answer` or `not tried`."""


class Report(NamedTuple):
    """How the sending of one bulletin ended."""

    signed: Signed
    buildings: int
    pieces: Sequence[ComponentReport]
    trouble: str
    """Why no router has accepted it, if none has."""
    is_done: bool
    """Whether it is spreading in every component that was worth all the tries."""


def dispatch(
    bulletins: Sequence[Signed],
    authority: VerifyKey,
    map_of: Callable[[Area], AreaMap],
    choice: LinkChoice,
    date: int,
    timeout_s: float,
    insists: bool = False,
) -> list[Report]:
    """Sends them all at once. `date`, the Unix time, tells how much of each lifetime is left."""
    maps, senders = [map_of(it.head.area) for it in bulletins], []
    for signed, area_map in zip(bulletins, maps, strict=True):
        left_s = signed.head.lifetime_s - max(0, date - signed.head.issued)
        if left_s <= 0:
            raise InputError(f"by this machine's clock {signed.id} has expired; issue it anew")
        random = SystemRandom()
        senders.append(
            BulletinSender(signed.parts, left_s, area_map.pieces, authority, random, insists)
        )
    troubles = event_loop.run(lambda: _send(senders, choice, timeout_s))
    reports = []
    for signed, area_map, sender, trouble in zip(bulletins, maps, senders, troubles, strict=True):
        if sender.refusal is not None:
            raise InputError(f"the router refused {signed.id}: it {_REFUSALS[sender.refusal]}")
        deliveries = sender.deliveries
        pieces = [ComponentReport(it.component, _state(it)) for it in deliveries if it.component]
        is_done = sender.is_accepted and not any(it.missing and it.is_major for it in deliveries)
        reports.append(Report(signed, area_map.buildings, pieces, trouble, is_done))
    return reports


async def _send(
    senders: Sequence[BulletinSender], choice: LinkChoice, timeout_s: float
) -> list[str]:
    links = [choice.make() for _ in senders]
    async with trio.open_nursery() as nursery:
        for sender, link in zip(senders, links, strict=True):
            link.open(strictly=True)
            nursery.start_soon(link.run)
            nursery.start_soon(Actor(sender, link, TrioClock()).run)
        with trio.move_on_after(timeout_s):
            while not all(it.is_over for it in senders):  # noqa: ASYNC110 - a state machine
                await trio.sleep(POLL_EVERY_S)
        nursery.cancel_scope.cancel()
        return [
            "" if it.is_accepted else link.trouble or it.guest.trouble or "no router answered"
            for it, link in zip(senders, links, strict=True)
        ]


def _state(delivery: Delivery) -> str:
    if not delivery.missing:
        return "spreading"
    return "no path" if delivery.has_no_route else "no answer" if delivery.tries else "not tried"
