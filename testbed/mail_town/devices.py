"""The two kinds of device. Each start builds every object anew, from the disk alone."""

from collections import Counter
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from random import Random
from typing import Any

from nacl.signing import VerifyKey

from inbox import client, mailbox
from inbox.client import Client, ClientState
from inbox.client.store.profile import Profile
from inbox.crypto.card import Card
from inbox.mailbox import Mailbox, MailStore
from inbox.rpc.messages import INBOX_PORT
from inbox.support.database import Database, StorageError
from node.device.actor import Machine
from node.device.router import Router
from node.routing.protocol import Context
from radio_sim.engine.world import World
from testbed.mail_town.disk import Disk, PowerCut
from testbed.mail_town.ledger import Author, Ledger, Mail
from testbed.mail_town.maps import Site
from testbed.mail_town.process import Process

BOOT_S = (1.0, 40.0)
LATEST_ORIGIN_S = 1e7
TRUE_DATE = 1_800_000_000


@dataclass(frozen=True)
class Environment:
    """What all of a town's devices share: the world, the ledger and the source of randomness."""

    authority: VerifyKey
    world: World
    random: Random
    ledger: Ledger
    faults: Counter[str]
    """How many of each kind have struck."""

    @property
    def now(self) -> float:
        return self.world.scheduler.now

    def own_random(self) -> Random:
        return Random(self.random.getrandbits(64))

    def run(self, machine: Machine, radio_id: int, on_power_cut: Callable[[], None]) -> Process:
        origin_s = self.random.uniform(0, LATEST_ORIGIN_S)
        return Process(machine, self.world, radio_id, origin_s, on_power_cut)

    def after(self, delay_s: float, action: Callable[[], Any]) -> None:
        self.world.scheduler.call_at(self.now + delay_s, lambda it: it(), action)


class TownRouter:
    """A router that can be stopped and rebooted, with an inbox if it has a `disk`."""

    def __init__(self, env: Environment, radio_id: int, site: Site, has_inbox: bool) -> None:
        self.site = site
        self.inbox_key = b""
        self.mailbox: Mailbox | None = None
        self._env = env
        self._radio_id = radio_id
        self._process: Process | None = None
        self.disk = self._new_disk() if has_inbox else None

    def start(self) -> None:
        if self._process is not None:
            return
        env, site, services = self._env, self.site, {}
        if self.disk is not None:
            services[INBOX_PORT] = self.mailbox = Mailbox(
                MailStore(self.disk.open()), site.endpoint
            )
        context = Context(site.endpoint, site.bundle, env.own_random())
        self._router = Router(context, site.signed, env.authority, services)
        self._process = env.run(self._router, self._radio_id, self.reboot)

    def stop(self) -> None:
        if self._process is not None:
            self._process.pause()
        self._process = self.mailbox = None

    def reboot(self) -> None:
        if self._process is not None:
            self.stop()
            self._env.after(self._env.random.uniform(*BOOT_S), self.start)

    def adopt(self, site: Site) -> None:
        """Take a newer bundle, while running."""
        self.site = site
        if self._process is not None:
            self._router.adopt(site.signed, site.bundle)
            self._process.actor.reschedule()

    def lose_inbox(self) -> None:
        """Destroy the inbox. The router stays off, and would come back as a plain relay."""
        self.stop()
        if self.disk is not None:
            self._env.ledger.lost_inboxes[self.inbox_key] = self._env.now
        self.disk, self.inbox_key = None, b""

    def wipe(self) -> None:
        """Restart the inbox at the same address, empty and with a new key."""
        self.lose_inbox()
        self.disk = self._new_disk()
        self.start()

    def _new_disk(self) -> Disk:
        def committed(database: Database) -> None:
            if self.inbox_key:
                env.ledger.inbox_committed(self.inbox_key, database)

        env = self._env
        disk = Disk(mailbox.LAYOUT, "inbox", env.own_random(), env.faults, committed)
        self.inbox_key = MailStore(disk.open()).identity.key
        return disk


class Phone:
    """A person's device. The app is open if `client` is set.

    `radio_ids` has the emulated device that stands for it in each place. While the app is closed
    the phone's uptime goes on, and counts as it does for `msg`.
    """

    def __init__(self, env: Environment, name: str, radio_ids: Mapping[int, int]) -> None:
        self.author = Author(name)
        self.client: Client | None = None
        self.place = next(iter(radio_ids))
        self.date_error_s = 0.0
        self._env = env
        self.radio_ids = radio_ids
        self._process: Process | None = None
        self._is_wanted = False
        self._boots, self._booted_s = 0, env.now
        committed = partial(env.ledger.phone_committed, self.author)
        self.disk = Disk(client.LAYOUT, "phone", env.own_random(), env.faults, committed)
        Profile.create(self.disk.open(), name, env.authority)

    @property
    def card(self) -> Card:
        return self.author.cards[-1][1]

    def is_set_up(self) -> bool:
        """It has inboxes, each of which knows it, and it has nothing under way."""
        if self.client is None or not self.client.is_idle or not self.card.inboxes:
            return False
        return all(
            it.succeeded for it in self.client.mail_collector.inboxes.values() if it.is_listed
        )

    def look(self) -> ClientState:
        """What is on its disk, for reading only."""
        return ClientState(self.disk.open())

    def open(self, place: int | None = None) -> None:
        self._is_wanted = True
        if place is not None:
            self.move(place)
        if self._process is not None:
            self._process.resume()
            return
        try:
            self.client = Client(self._opened_state(), self._env.own_random())
        except PowerCut:
            self.reboot()
        else:
            self._process = self._env.run(self.client, self.radio_ids[self.place], self.reboot)

    def close(self) -> None:
        self.freeze()
        self._process = self.client = None

    def freeze(self) -> None:
        """Pause the app, as a phone does in the background. `open` goes on from there."""
        self._is_wanted = False
        if self._process is not None:
            self._process.pause()

    def reboot(self) -> None:
        was_wanted = self._is_wanted
        self.close()
        self._is_wanted = was_wanted
        self._boots, self._booted_s = self._boots + 1, self._env.now
        delay_s = self._env.random.uniform(*BOOT_S) / 4
        self._env.after(delay_s, lambda: self.open() if self._is_wanted else None)

    def move(self, place: int, is_noticed: bool = True) -> None:
        has_moved, self.place = place != self.place, place
        if has_moved and self._process is not None and self.client is not None:
            if is_noticed:
                self.client.look_for_router()
            self._process.move(self.radio_ids[place])
            if not self._is_wanted:
                self._process.pause()

    def do(self, action: Callable[[ClientState], object]) -> None:
        """Act as its owner, with or without a network. If the disk fails, they do not retry."""
        if not self._is_wanted:
            self.close()
        try:
            with suppress(StorageError):
                action(self.client.state if self.client else self._opened_state())
        except PowerCut:
            self.reboot()
        if self.client is not None and self._process is not None:
            self.client.wake()
            self._process.actor.reschedule()

    def add(self, other: "Phone") -> None:
        self.do(lambda state: state.add_contact(other.look().profile.signed_card))

    def knows(self, other: "Phone") -> Card | None:
        """The card that this phone holds for the other, if any."""
        person = self.look().people.by_key(other.author.key)
        return None if person is None else person.card

    def write(self, to: "Phone", text: str) -> Mail:
        def queue(state: ClientState) -> None:
            if (person := state.people.by_key(to.author.key)) is not None:
                state.outbox.write(person, mail.text, date)

        ledger = self._env.ledger
        date = int(TRUE_DATE + self._env.now + self.date_error_s)
        mail = Mail(self.author, to.author, f"#{len(ledger.mail)} {text}", max(date, 0))
        ledger.mail[mail.text] = mail
        self.do(queue)
        return mail

    def rotate(self) -> None:
        def rotate(state: ClientState) -> None:
            state.profile.rotate()
            if self.client is not None:
                self.client.mail_collector.visit_all()

        self.do(rotate)

    def renew_inboxes(self) -> None:
        """Replace the inboxes whose last visit failed, as its owner may ask."""
        if (running := self.client) is not None and self._is_wanted:
            silent = [it for it, visit in running.mail_collector.inboxes.items() if visit.failures]
            self.do(lambda _state: running.search_for_inboxes(silent))

    def _opened_state(self) -> ClientState:
        state = ClientState(self.disk.open(), self._env.own_random())
        with suppress(StorageError):
            uptime_s = self._env.now - self._booted_s
            state.profile.count_uptime(str(self._boots), uptime_s)
            state.outbox.expire()
        return state
