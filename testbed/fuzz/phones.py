"""What a phone is told by a router, an inbox, a desk or a gateway, and by other people."""

import math
import struct
import zlib
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import chain, repeat
from random import Random
from typing import Any

import msgpack
from nacl.public import PublicKey, SealedBox

from inbox.alerts.bulletin import copy_of
from inbox.alerts.keys import read_key_line
from inbox.client import Client, ClientState
from inbox.client.store.contents import whereabouts_in
from inbox.client.store.groups import group_id_of
from inbox.crypto.card import card_line, read_card_line
from inbox.crypto.identity import Identity
from inbox.crypto.letter import Kind
from inbox.directory import read_address_line
from inbox.rpc import channel
from inbox.rpc.messages import KINDS, Stored
from inbox.support.records import InvalidData
from node.device.router import Router
from node.support.errors import InputError
from node.tables import tiles
from node.tables.authority import read_city_line
from node.wire import local
from node.wire.datagram import MAX_DATAGRAM_BYTES, Datagram, Peer, Service
from testbed.fuzz.routers import signed_body, signed_part
from testbed.fuzz.steps import Steps, as_bytes
from testbed.fuzz.town import (
    AUTHORITY,
    BRIGADE,
    CITY_KEY,
    FACTS,
    SAMPLES,
    TILE_SET,
    WIRE,
    Disk,
    Town,
    make_router,
    run_until,
    signed_bundle,
    tile_set_of,
)

TALK_S, STEP_S = 1.5, 0.01


def _talk(state: ClientState, router: Router, swap: Callable[[bytes], bytes] = bytes) -> None:
    """`swap` may put other bytes in the place of each frame from the router."""
    client, now = Client(state, Random(0)), 0.0
    client.tile_fetcher.is_on = True
    while now < TALK_S:
        for data in run_until(client, now, now):
            router.receive(data, now)
        for data in run_until(router, now, now):
            client.receive(swap(data), now)
        now = max(now + STEP_S, min(client.next_timer, router.next_timer))
    _show(state)


def _show(state: ClientState) -> None:
    """Whatever was saved must be fit to show, or the app would fail at each start."""
    for message in state.received.messages():
        whereabouts_in(message.kind, message.about)
    for summary in state.threads.summaries():
        state.threads.page(summary.thread, 20)
    for held in state.bulletins.alerts():
        held.marked_text(["pt"]), held.alert.area.describe()
    for square in state.tiles.serials():
        assert all(len(it) >= 3 for it in state.tiles.open(square).rings)
    for shelter in state.bulletins.directory().shelters:
        assert math.isfinite(shelter.lat + shelter.lon)
    state.people.introductions(), state.groups.all(), state.outbox.texts()
    state.sos.latest(), state.emails.all()


def _as_new(state: ClientState) -> ClientState:
    """It has to fetch its bundle, the map and the alerts."""
    state.database.rows("UPDATE me SET bundle = NULL, board = NULL")
    state.database.rows("DELETE FROM tiles")
    return state


def _then_nothing(steps: Steps) -> Iterator[Any]:
    return chain(steps, repeat(None))


def from_a_router(steps: Steps, heard: Steps | None = None) -> None:
    """Each step takes the place of the router's next frame, unless it is None."""
    lies, alerts = _then_nothing(steps), Disk((SAMPLES / "node/alerts").read_bytes())

    def swap(data: bytes) -> bytes:
        if heard is not None:
            heard.append(msgpack.unpackb(data))
        return data if (lie := next(lies)) is None else as_bytes(lie)

    with Town() as town:
        router = make_router(signed_bundle(), disk=alerts)
        _ = router.geocast
        _talk(_as_new(town.ana()), router, swap)


@dataclass
class _Liar:
    """A dishonest service. Each step takes the place of its next reply, unless it is None."""

    honest: Service
    identity: Identity
    lies: Iterator[Any]
    heard: Steps
    next_timer = math.inf

    def receive(self, source: Peer, payload: bytes, now: float) -> bytes | None:
        reply = self.honest.receive(source, payload, now)
        if reply is None or not reply.startswith(channel.REPLY):
            return reply
        box = self.identity.box_with(PublicKey(payload[2:][: channel.KEY_BYTES]))
        start = len(channel.REPLY) + channel.TAG_BYTES
        self.heard.append(msgpack.unpackb(box.decrypt(reply[start:])))
        if (lie := next(self.lies)) is None:
            return reply
        return (reply[:start] + box.encrypt(as_bytes(lie)))[:MAX_DATAGRAM_BYTES]

    def poll(self, now: float) -> list[Datagram]:
        return []


def replies(steps: Steps, heard: Steps | None = None) -> None:
    with Town() as town:
        (services, identities), lies = town.services(), _then_nothing(steps)
        log = [] if heard is None else heard
        liars = {port: _Liar(it, identities[port], lies, log) for port, it in services.items()}
        _talk(town.ana(), make_router(signed_bundle(), liars))


def honest_run(target: Callable[[Steps, Steps], None]) -> list[Steps]:
    target([], heard := Steps())
    return [heard]


def reply_seeds() -> list[Steps]:
    """And each other kind of reply, as the answer to the first requests, and as a push."""
    [honest] = honest_run(replies)
    others = [[5, [1]], [7, [_card()]], [8, [1]], [18, [bytes(16), 2, 0, "a note"]]]
    others += [it[1:] for it in honest]
    # A receipt names the sealed letter, which is different in each run.
    honest = [None if KINDS[it[1]] is Stored else it for it in honest]
    return [honest, *([[number, *it] for number in (0, 1, 2, 3, 4, 5)] for it in others)]


def _card() -> bytes:
    return read_card_line((SAMPLES / "bo.card").read_text())


def bundle(steps: Steps) -> None:
    """As a phone meets it, whatever a router would make of it."""
    with Town() as town:
        router = make_router(signed_bundle(), disk=Disk((SAMPLES / "node/alerts").read_bytes()))
        router.adopt(signed_body(steps), router.bundle)
        _ = router.geocast
        state = _as_new(town.ana())
        state.database.rows("DELETE FROM sos_desks")
        _talk(state, router)


def bulletins(steps: Steps) -> None:
    """Each is heard by a router, which must then survive a reboot, and is taken by a phone."""
    with Town() as town:
        state, router = town.ana(), make_router(signed_bundle(), disk=(disk := Disk()))
        for step in steps:
            signed = signed_part(step)
            router.receive(local.encode(local.GeocastFrame(0, 1, copy_of(signed, 600))), 0.0)
            with suppress(InvalidData):
                state.bulletins.take(signed, 600, router.bundle)
        run_until(router, 0.0, 30.0)
        assert make_router(signed_bundle(), disk=disk).geocast is not None
        state.bulletins.arrive(router.bundle)
        _show(state)


def map_tiles(steps: Steps) -> None:
    """The first step is a tile's body, and the second a whole tile set."""
    body, tile_set, *_ = *steps, b"", b""
    with suppress(InputError):
        for tile in tile_set_of(as_bytes(tile_set)).tiles():
            tiles.check_tile(tile, CITY_KEY)
    tile = b"CMTL\1" + struct.pack(">II", 1, 1) + as_bytes({"zip": body})
    tile += AUTHORITY.sign(tile).signature
    with Town() as town:
        state = town.ana()
        with suppress(InputError):
            state.tiles.keep(tiles.check_tile(tile, CITY_KEY), tile)
        _show(state)


def tile_seeds() -> list[Steps]:
    credit, rings = msgpack.unpackb(
        zlib.decompress(next(iter(tile_set_of(TILE_SET).tiles()))[13:-64])
    )
    return [[[credit, rings[:3]], TILE_SET]]


def _signed_card(record: bytes) -> bytes:
    return b"\1" + record + BRIGADE.sign("card", b"\1" + record)


def _own_card() -> dict[str, Any]:
    return {"card": [BRIGADE.key, *msgpack.unpackb(_card()[1:-64])[1:]]}


def cards(steps: Steps) -> None:
    """Text is pasted as each kind of code. Anything else is signed as a card, and written to."""
    for step in steps:
        if isinstance(step, str):
            for read in (read_card_line, read_city_line, read_key_line, read_address_line):
                with suppress(InputError):
                    read(step)
            continue
        try:
            signed = read_card_line(card_line(as_bytes(step, card=_signed_card)))
        except InputError:
            continue
        with Town() as town, suppress(InputError):
            state = town.ana()
            state.outbox.write(state.add_contact(signed), "Hello", 0)
            _talk(state, make_router(signed_bundle()))


def card_seeds() -> list[Steps]:
    lines = [card_line(_card()), *FACTS["lines"].values()]
    return [[_own_card()], *([it] for it in lines)]


def letters(steps: Steps) -> None:
    """From a contact, who can make a group and sign for letters."""
    with Town() as town:
        state = town.ana()
        to = state.profile.card
        sender = state.add_contact(as_bytes(_own_card(), card=_signed_card))
        state.outbox.write(sender, "Hello", 0)
        for step in steps:
            body = as_bytes(step, card=_signed_card)
            sealed = SealedBox(PublicKey(to.receiving_key)).encrypt(
                body + BRIGADE.sign("letter", to.key + body)
            )
            with suppress(InvalidData):
                state.accept(struct.pack(">BI", 1, to.receiving_number) + sealed)
        _show(state)


def letter_seeds() -> list[Steps]:
    salt, ana = bytes(8), bytes.fromhex(WIRE["card"]["hex"])
    group = group_id_of(BRIGADE.key, salt)
    bodies = [
        (Kind.TEXT, b"Hello", b""),
        (Kind.RECEIPT, Random(0).randbytes(8), b""),
        (Kind.SAFE, b"", {"pack": [1, 44.0, -36.0]}),
        (Kind.ROSTER, {"pack": [1, salt, "Street", [ana, _card(), _own_card()]]}, group),
        (Kind.GROUP_TEXT, b"Hello all", group),
        (Kind.LEAVING, b"", group),
    ]
    every = [
        [int(kind), bytes([kind]) * 8, kind + 1, 0, _own_card(), body, about]
        for kind, body, about in bodies
    ]
    return [*([it] for it in every), every[3:], every[:2:-1]]
