"""Real `Phone`s and routers on a road, in virtual time. Each hears only the next building."""

from contextlib import asynccontextmanager, closing
from dataclasses import dataclass
from functools import partial, wraps
from random import Random

import trio
from trio.testing import MockClock

from inbox.mailbox import LAYOUT, Mailbox, MailStore
from inbox.rpc.messages import INBOX_PORT
from inbox.support.database import Database
from mobile.core.phone import Phone
from mobile.core.platform import Battery, Platform
from node.core.link import TrioClock
from node.device.actor import Actor
from node.device.router import Router
from node.links.choice import LinkChoice
from node.routing.protocol import Context
from node.tables.tiles import NO_TILES
from node.wire import local
from testbed.rig import PATIENCE_S
from tests.inbox.mail_harness import new_state
from tests.node.ether import AUTHORITY, FLIGHT_S, at, bundle_of


class Device(Platform):
    charge, wifi = Battery(1.0, False), "home"

    def battery(self):
        return self.charge

    def network(self):
        return self.wifi


class Spot:
    """Where a device is, and what it has sent. A phone and its relay share one."""

    def __init__(self, town, building):
        self.town, self.building, self.sent = town, building, []

    def said(self, kind):
        frames = [local.decode(it) for it in self.sent if it.startswith(local.LOCAL_START)]
        return [it for it in frames if isinstance(it, kind)]


class Radio:
    trouble = ""

    def __init__(self, spot):
        self.spot, self.hear, self.on_change = spot, lambda _: None, lambda: None

    def open(self, strictly):
        self.spot.town.radios.append(self)

    def close(self):
        self.spot.town.radios.remove(self)

    def watch(self, on_change):
        self.on_change = on_change

    def listen(self, on_frame):
        self.hear = on_frame

    def send(self, data, _priority):
        self.spot.sent.append(data)
        self.spot.town.nursery.start_soon(self._fly, data)

    async def run(self):
        await trio.sleep_forever()

    async def _fly(self, data):
        await trio.sleep(FLIGHT_S)
        town = self.spot.town
        for other in list(town.radios):
            is_near = abs(other.spot.building - self.spot.building) <= 1
            if is_near and town.random.random() >= town.loss:
                other.hear(data)


@dataclass(frozen=True)
class OnAir(LinkChoice):
    spot: Spot = None

    def make(self, role="phone"):
        return Radio(self.spot)

    def to_json(self):
        return "{}"


class Town:
    def __init__(self, nursery):
        self.nursery, self.radios, self.loss, self.random = nursery, [], 0.0, Random(1)
        self._scopes = {}

    def router(self, building, device=1, inbox=False, tile_set=NO_TILES, authority=AUTHORITY):
        signed, bundle = bundle_of(building, authority=authority)
        context = Context(at(building, device), bundle, Random(building))
        mailbox = inbox and Mailbox(MailStore(Database(LAYOUT)), at(building, device))
        services = {INBOX_PORT: mailbox} if inbox else {}
        router = Router(context, signed, authority.verify_key, services, None, lambda: tile_set)

        async def run():
            with closing(Radio(Spot(self, building))) as radio:
                radio.open(strictly=False)
                await Actor(router, radio, TrioClock()).run()

        return self._start(router, run)

    def choice(self, building):
        return OnAir(interfaces=("air",), spot=Spot(self, building))

    def phone(self, building, state=None, poll_every_s=1.0):
        device = Device()
        phone = Phone(state or new_state("Ana"), self.choice(building), device)
        phone.device, phone.spot, phone.poll_every_s = device, phone.choice.spot, poll_every_s
        return self._start(phone, phone.run)

    def stop(self, *devices):
        for device in devices:
            self._scopes.pop(device).cancel()

    def _start(self, device, run):
        scope = self._scopes[device] = trio.CancelScope()

        async def live():
            with scope:
                await run()

        self.nursery.start_soon(live)
        return device


@asynccontextmanager
async def _town():
    async with trio.open_nursery() as nursery:
        yield Town(nursery)
        nursery.cancel_scope.cancel()


def in_town(test):
    """The test gets a `Town` as its first argument, and its fixtures by name."""

    async def run(fixtures):
        async with _town() as town:
            await test(town, **fixtures)

    @wraps(partial(test, None), assigned=())
    def timeless(**fixtures):
        trio.run(run, fixtures, clock=MockClock(autojump_threshold=0))

    return timeless


async def until(condition):
    with trio.fail_after(PATIENCE_S):
        while not condition():  # noqa: ASYNC110
            await trio.sleep(0.02)


def write(phone, to, text):
    """`to` is a state."""
    state, card = phone.state, to.profile.signed_card
    person = state.people.by_key(to.profile.card.key) or state.add_contact(card)
    letter = state.outbox.write(person, text, 0)
    phone.wake()
    return lambda: phone.state.outbox.texts(letter)[0].state


def texts(state):
    return [it.text for it in state.received.messages()]
