"""Routers and guests joined back to back, in virtual time."""

import math
from functools import cache, partial
from heapq import heappop, heappush
from itertools import count
from random import Random

from nacl.signing import SigningKey

from node.access.guest import Guest
from node.core.actions import Transmit
from node.device.router import Router
from node.routing.paper.conduit import pack_waypoint
from node.routing.protocol import Context
from node.routing.resilient.rank import CHOICE_BITS, COST_BITS, HOP_COST, NO_CHOICE
from node.tables.bundle import Bundle, sign_bundle
from node.tables.neighbourhood import Neighbourhood
from node.tables.table import Table, prefix_key
from node.wire import local
from node.wire.address import ADDRESS_BITS, INDEX_BITS, cell_number, endpoint
from node.wire.frames import MAX_FRAME_BYTES

AUTHORITY = SigningKey(b"a" * 32)
OTHER_AUTHORITY = SigningKey(b"b" * 32)
FLIGHT_S = 0.0015
SPACING_M = 50
RANGE_M = 70
ROAD = 12
"""Buildings on the map. They stand in a line, and each hears only the next."""
ECHO_PORT = 7
MAX_EVENTS_A_RUN = 200_000


def _x(building):
    return 1000 + building * SPACING_M


def address(building):
    return cell_number(_x(building) // 100, 10) << INDEX_BITS | building


def at(building, device=1):
    return endpoint(address(building), device)


@cache
def bundle_of(building, protocol="resilient", serial=1, padding=0, authority=AUTHORITY):
    """As signed and as opened. `padding` makes it so many bytes longer."""
    every = range(ROAD)
    beside = [other for other in (building - 1, building + 1) if other in every]

    def entry(goal):
        if protocol == "paper":
            return pack_waypoint(address(goal), _x(goal), 1000)
        step = building + (1 if goal > building else -1)
        choices = (NO_CHOICE if goal == building else beside.index(step), NO_CHOICE, NO_CHOICE)
        packed = sum(it << COST_BITS + CHOICE_BITS * rank for rank, it in enumerate(choices))
        return packed | abs(goal - building) * HOP_COST

    addresses = list(map(address, every))
    bundle = Bundle(
        protocol,
        {"conduit_width_m": 150.0},
        serial,
        address(building),
        41.1,
        -8.6,
        Table([prefix_key(it, ADDRESS_BITS) for it in addresses], list(map(entry, every))),
        Neighbourhood(addresses, list(map(_x, every)), [1000] * ROAD, [0] * ROAD, beside),
        Random(serial).randbytes(padding),
    )
    return sign_bundle(bundle, authority), bundle


def make_router(building, device=1, seed=0, services=None, make_geocast=None, **options):
    signed, bundle = bundle_of(building, **options)
    context = Context(at(building, device), bundle, Random(f"{seed} {building} {device}"))
    authority = options.get("authority", AUTHORITY).verify_key
    return Router(context, signed, authority, services, make_geocast)


class Echo:
    next_timer = math.inf

    def __init__(self):
        self.heard = []

    def receive(self, source, payload, now):
        self.heard.append((source, payload))
        return payload[::-1]

    def poll(self, now):
        return []


class Phone(Guest):
    """A guest that writes down what it is told."""

    def __init__(self, seed=0, signed=None, last_router=0):
        super().__init__(AUTHORITY.verify_key, self, Random(seed), signed, last_router)
        self.joins, self.datagrams, self.no_routes = [], [], []

    def on_joined(self, router, newer, now):
        self.joins.append((router, newer))

    def on_datagram(self, source, payload, now):
        self.datagrams.append((source, payload))

    def on_no_route(self, destination, now):
        self.no_routes.append(destination)


class Ether:
    """It fails the test if a frame is too long, or if the machines never come to rest."""

    def __init__(self, seed=0, loss=0.0):
        self.now = 0.0
        self.seed = seed
        self.loss = loss
        self.loses = lambda _sender, _data: False
        self.aired = []
        """Each frame, as its sender and its bytes. Unicast frames are here too."""
        self.results = []
        self._random = Random(seed)
        self._places, self._plugs, self._alarms = {}, {}, {}
        self._events, self._order = [], count()

    def place(self, machine, x, y=0.0):
        self._places[machine] = (x, y)
        return machine

    def plug(self, phone, router):
        """Join a phone to a router's access point."""
        self._plugs[phone] = router
        return phone

    def remove(self, machine):
        self._places.pop(machine, None)
        self._plugs.pop(machine, None)

    def router(self, building, device=1, **options):
        return self.place(make_router(building, device, self.seed, **options), building * SPACING_M)

    def phone(self, x=0.0, on=None, **options):
        phone = Phone(f"{self.seed} {next(self._order)}", **options)
        phone.search(self.now)
        return self.plug(phone, on) if on else self.place(phone, x)

    def said(self, kind, by=None):
        frames = [
            local.decode(data)
            for sender, data in self.aired
            if data.startswith(local.LOCAL_START) and by in (None, sender)
        ]
        return [frame for frame in frames if isinstance(frame, kind)]

    def mesh_frames(self):
        return [data for _, data in self.aired if not data.startswith(local.LOCAL_START)]

    def run(self, for_s):
        end = self.now + for_s
        for machine in (*self._places, *self._plugs):
            self._watch(machine)
        for _ in range(MAX_EVENTS_A_RUN):
            if not self._events or self._events[0][0] > end:
                self.now = end
                return
            self.now, _, machine, act = heappop(self._events)
            if machine in self._places or machine in self._plugs:
                act(self.now)
                self._watch(machine)
        raise AssertionError("the machines never came to rest")

    def _later(self, when, machine, act):
        heappush(self._events, (when, next(self._order), machine, act))

    def _watch(self, machine):
        when = max(machine.next_timer, self.now)
        if when < math.inf and self._alarms.get(machine) != when:
            self._alarms[machine] = when
            self._later(when, machine, partial(self._poll, machine))

    def _poll(self, machine, now):
        if self._alarms.get(machine) != now:
            return
        del self._alarms[machine]
        for action in machine.poll(now):
            if not isinstance(action, Transmit):
                self.results.append(action)
                continue
            assert len(action.data) <= MAX_FRAME_BYTES
            self.aired.append((machine, action.data))
            if not self.loses(machine, action.data):
                self._carry(machine, action.data, action.via)

    def _carry(self, sender, data, via):
        if via is not None:
            via(data)
        elif router := self._plugs.get(sender):
            back = partial(self._land, sender, sender.receive)
            self._land(router, lambda data, now: router.receive_local(data, back, now), data)
        else:
            for other, place in self._places.items():
                # As with a UDP broadcast, the sender hears itself.
                if math.dist(place, self._places[sender]) <= RANGE_M:
                    self._land(other, other.receive, data)

    def _land(self, machine, receive, data):
        if self._random.random() >= self.loss:
            self._later(self.now + FLIGHT_S, machine, partial(receive, data))
