"""Simulated people. Each has a phone that runs the real client, with real keys.

They have prepared: they have inboxes and have swapped cards, none of which is put on the air.
"""

import math
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from random import Random
from typing import Protocol, TypeVar

import numpy as np
import trio

from citymap.support.progress import Progress
from inbox import client
from inbox.client import Client, ClientState
from inbox.client.protocol.inbox_search import choose
from inbox.client.protocol.mail_collector import pass_pages
from inbox.client.store.people import Person
from inbox.client.store.profile import Profile
from inbox.rpc.messages import Owner, Request
from inbox.support.database import Database
from inbox.support.needs import Need
from node.device.actor import Actor
from radio_sim.engine.scheduler import VirtualClock
from radio_sim.live.world.scenario import Scenario
from radio_sim.live.world.wifi import Phone, Point, Wifi

T = TypeVar("T")

DEVICES_A_RESIDENT, FEWEST, MOST = 70, 12, 100
"""The number of residents, if a scenario gives none. The message rate does not depend on it."""
FRIENDS_CHOSEN = 2
"""Each resident chooses so many, and so has about twice as many contacts."""
SWITCHED_ON_PER_S = 3.0
"""A phone visits its inboxes when switched on. All at once, that would be an unreal burst."""
ROAMING_S = 8.0
"""The longest that a phone takes to notice another Wi-Fi. So they do not all return at once."""
WALKING_M_PER_S = 1.4
STRIDE_S = 2.0
WALK_HOPS = (2, 6)
MEAN_WALK_S = 150.0
"""About what those hops take."""

NAMES = (
    *("Ada", "Ali", "Amir", "Ana", "Ben", "Bo", "Chen", "Dara", "Eva", "Femi", "Hana", "Ines"),
    *("Ivan", "Jon", "Kai", "Lea", "Mei", "Nia", "Omar", "Rui", "Sam", "Tara", "Uma", "Yuki"),
)
TEXTS = (
    "We are safe. Are you?",
    "The school has water and blankets.",
    "Is the bridge still open?",
    "On my way to you now.",
    "Grandmother is with us.",
    "The pharmacy opens at four.",
    "My battery is low. More tonight.",
    "Does anyone there have a ladder?",
    "Estamos bien. ¿Y vosotros?",
    "Estamos todos bem, não te preocupes.",
    "Ми в безпеці.",
    "Meet at the park gate.",
)


@dataclass(eq=False)
class Resident:
    """One simulated person, with their phone and their contacts."""

    name: str
    device: int
    """The router whose building they are in, or are walking from."""
    state: ClientState
    phone: Phone
    contacts: dict["Resident", Person] = field(default_factory=dict)
    actor: Actor[Client] | None = None
    """None until the phone is switched on."""


class ResidentObserver(Protocol):
    """What is told of the residents' doings, so that it can follow their messages."""

    def instrument(self, state: ClientState, random: Random) -> None:
        """A phone's state has been made, and is not yet in use."""

    def on_request(self, request: Request, datagram: bytes) -> None:
        """A phone is sending an RPC request."""

    def wrote(self, sender: Resident, recipient: Resident, text: str, letter: int) -> None:
        """`letter` is its row in the sender's outbox."""

    def called_for_help(self, caller: Resident, need: Need) -> None: ...


class Residents:
    """All of a run's simulated people, and what they do over time."""

    def __init__(
        self,
        scenario: Scenario,
        wifi: Wifi,
        observer: ResidentObserver,
        random: Random,
        nursery: trio.Nursery,
    ) -> None:
        self.all: list[Resident] = []
        self._scenario = scenario
        self._wifi = wifi
        self._routers, self._world = wifi.routers, wifi.world
        self._observer = observer
        self._random = random
        self._nursery = nursery
        self._rate_version = 0
        """Counts the changes of rate, so that a wait drawn under an older one is dropped."""

    def populate(self, progress: Progress) -> None:
        """Make the residents, their contacts and their inbox accounts, and start their writing."""
        routers, scenario = self._routers, self._scenario
        count = scenario.residents
        if count is None:
            count = min(max(len(self._world.devices) // DEVICES_A_RESIDENT, FEWEST), MOST)
        groups: defaultdict[int, list[Resident]] = defaultdict(list)
        for number, device in enumerate(self._homes(count)):
            progress("Settling residents", number, count)
            resident = self._resident(number, device)
            group = groups[0 if scenario.across_islands else routers.islands[device]]
            # From those before them, whose phones are on by the time that theirs is.
            for friend in self._random.sample(group, min(len(group), FRIENDS_CHOSEN)):
                for one, other in ((resident, friend), (friend, resident)):
                    one.contacts[other] = one.state.add_contact(other.state.profile.signed_card)
            group.append(resident)
            self.all.append(resident)
            self._later(number / SWITCHED_ON_PER_S, self._switch_on, resident)
        for resident in self.all:
            self._enrol(resident.state)
        progress("Settling residents", count, count)
        self.set_rate(scenario.messages_per_s)

    def set_rate(self, messages_per_s: float) -> None:
        self._rate_version += 1
        self._write_later(self._rate_version, messages_per_s)

    def call_for_help(self, resident: Resident) -> bool:
        """Have a resident call. False if their phone is off, or they have a call open already."""
        calls, actor = resident.state.sos, resident.actor
        if actor is None or ((last := calls.latest()) and last.is_open):
            return False
        need = self._random.choice(list(Need))
        calls.call(need, self._random.randint(1, 4), None, 0)
        self._observer.called_for_help(resident, need)
        actor.node.wake()
        actor.reschedule()
        return True

    # Before the run.

    def _homes(self, count: int) -> list[int]:
        """Choose each resident's router. Two at a time share an island, so each has a friend."""
        islands = self._routers.islands
        homes: list[int] = []
        for number in range(count):
            is_first = number % 2 == 0 and (number + 1 < count or not homes)
            among = (
                range(len(islands)) if is_first else np.flatnonzero(islands == islands[homes[-1]])
            )
            homes.append(int(among[self._random.randrange(len(among))]))
        return homes

    def _resident(self, number: int, device: int) -> Resident:
        routers = self._routers
        lap, index = divmod(number, len(NAMES))
        name = f"{NAMES[index]} {lap + 1}" if lap else NAMES[index]
        database = Database(client.LAYOUT)
        Profile.create(database, name, routers.city.authority)
        state = ClientState(database, self._random)
        self._observer.instrument(state, self._random)
        state.bulletins.takes_drills = True
        near = [it for it in routers.stores if routers.islands[it] == routers.islands[device]]
        state.take_inboxes(
            choose(routers.endpoints[device], (), list(map(routers.inbox_address, near)))
        )
        return Resident(name, device, state, self._wifi.add_phone(*self._place_of(device)))

    def _enrol(self, state: ClientState) -> None:
        card = state.profile.card
        for inbox in card.inboxes:
            store = self._routers.stores[self._routers.device_of[inbox.endpoint]]
            store.enrol(card, state.profile.card_for(inbox))
            if (account := store.account(card.key)) is not None:
                for page in pass_pages(state, inbox, Owner(card.key, b"")):
                    store.set_passes(account, page)

    # During it.

    def _switch_on(self, resident: Resident) -> None:
        machine = Client(resident.state, self._random)
        machine.rpc.on_request = self._observer.on_request
        actor = resident.actor = Actor(machine, resident.phone, VirtualClock(self._world.scheduler))

        def roamed(_: None) -> None:
            machine.look_for_router()
            actor.reschedule()

        resident.phone.on_roamed = lambda: self._later(
            self._random.uniform(0, ROAMING_S), roamed, None
        )
        self._nursery.start_soon(actor.run)
        if self._random.random() < self._scenario.walking:
            self._set_out(resident)
        else:
            self._rest(resident)

    def _write_later(self, version: int, messages_per_s: float) -> None:
        if messages_per_s:
            wait_s = self._random.expovariate(messages_per_s)
            self._later(wait_s, partial(self._write, version), messages_per_s)

    def _write(self, version: int, messages_per_s: float) -> None:
        if version != self._rate_version:
            return
        self._write_later(version, messages_per_s)
        pairs = [(it, to) for it in self.all if it.actor for to in it.contacts if to.actor]
        if not pairs:
            return
        (sender, recipient), text = self._random.choice(pairs), self._random.choice(TEXTS)
        outbox = sender.state.outbox
        if sender.actor is None or outbox.is_full():
            return
        letter = outbox.write(sender.contacts[recipient], text, 0)
        self._observer.wrote(sender, recipient, text, letter)
        sender.actor.node.wake()
        sender.actor.reschedule()

    def _rest(self, resident: Resident) -> None:
        if walking := self._scenario.walking:
            rest_s = MEAN_WALK_S * (1 - walking) / walking * self._random.expovariate(1)
            self._later(rest_s + STRIDE_S, self._set_out, resident)

    def _set_out(self, resident: Resident) -> None:
        """Start a walk from router to router, which stays on the island and out of the river."""
        route = [resident.device]
        for _ in range(self._random.randint(*WALK_HOPS)):
            near = self._routers.connectivity.neighbours(route[-1])
            if len(near):
                offered = [int(near[self._random.randrange(len(near))]) for _ in range(3)]
                xy = self._world.xy
                route.append(max(offered, key=lambda it: math.dist(xy[it], xy[route[0]])))
        self._stride(resident, route[1:])

    def _stride(self, resident: Resident, route: list[int]) -> None:
        if not route:
            self._rest(resident)
            return
        phone, (goal, building) = resident.phone, self._place_of(route[0])
        share = WALKING_M_PER_S * STRIDE_S / max(math.dist(phone.place, goal), 1e-9)
        if share < 1:
            (x, y), (to_x, to_y) = phone.place, goal
            phone.place = x + (to_x - x) * share, y + (to_y - y) * share
        else:
            resident.device = route.pop(0)
            phone.move(goal, building)
        self._later(STRIDE_S, partial(self._stride, resident), route)

    def _place_of(self, device: int) -> tuple[Point, int]:
        x, y = self._world.xy[device].tolist()
        return (x, y), self._world.devices.buildings.item(device)

    def _later(self, wait_s: float, function: Callable[[T], None], argument: T) -> None:
        scheduler = self._world.scheduler
        scheduler.call_at(scheduler.now + wait_s, function, argument)
