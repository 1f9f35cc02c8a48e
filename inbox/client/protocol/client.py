"""A person's device without its I/O: a `node.device.actor.Machine`."""

import math
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from random import Random

from inbox.client.protocol.bulletin_fetcher import BulletinFetcher
from inbox.client.protocol.email_sender import EmailSender
from inbox.client.protocol.inbox_search import InboxSearch, choose
from inbox.client.protocol.mail_collector import MailCollector
from inbox.client.protocol.mail_sender import EXTRA_COPIES_AFTER_S, MailSender
from inbox.client.protocol.sos_sender import SosSender
from inbox.client.protocol.tile_fetcher import TileFetcher
from inbox.client.store.state import ClientState
from inbox.crypto.card import MAX_INBOXES, InboxAddress
from inbox.directory import GATEWAY_PORT
from inbox.rpc.channel import ADVERT, BRIDGED, REPLY
from inbox.rpc.client import BACK_OFF, RpcClient
from inbox.support.database import DAY_S, StorageError
from inbox.support.records import InvalidData
from node.access.geocast import GEOCAST_PORT
from node.access.guest import Guest
from node.core.actions import Action, Counters
from node.core.timer_queue import TimerQueue
from node.tables.tiles import TILES_PORT, check_tile
from node.wire.datagram import Peer

UPKEEP_EVERY_S = 600.0
LOST_AFTER_S, LOST_AFTER_MISSES = DAY_S / 4, 6
"""An inbox is lost, and is replaced on the card, once it has been silent this long and has also
missed this many visits."""
REPLACE_EVERY_S = DAY_S / 4
"""Between searches while an inbox is lost."""
TOP_UP_EVERY_S = 7 * DAY_S
"""Between searches while the card only has room for another inbox."""
EAGER_SEARCHES, NO_INBOX_EVERY_S = 8, 3600.0
"""With no inbox at all, this many searches follow the usual back-off. Later ones come this seldom,
or after a move."""


class Client:
    """A person's device on the network: the guest of some router, and the parts that use it.

    After changing `state` from outside, call `wake`. A client that will soon exit sets
    `extra_copies_after_s` to 0.
    """

    def __init__(
        self,
        state: ClientState,
        random: Random,
        *,
        fetches: bool = True,
        extra_copies_after_s: float = EXTRA_COPIES_AFTER_S,
    ) -> None:
        self.state = state
        self.on_change: Callable[[], None] = lambda: None
        """Called when there may be new mail or alerts, or a new state of what was sent."""
        self.junk = 0
        """Datagrams that no inbox of this client's sent."""
        self._random = random
        self._trouble: StorageError | None = None
        self._timers = TimerQueue(Counters())
        profile = state.profile
        self.guest = Guest(profile.authority, self, random, profile.signed_bundle, profile.router)
        self.rpc = RpcClient(profile.identity, self._timers, random, self.guest.send)
        self.mail_sender = MailSender(state, self.rpc, random, extra_copies_after_s)
        self.mail_collector = MailCollector(state, self.rpc, random, self.wake, fetches)
        self.sos_sender = SosSender(state, self.rpc, random, self._changed)
        self.email_sender = EmailSender(state.emails, self.rpc, random, self._changed)
        self.bulletin_fetcher = BulletinFetcher(
            state.bulletins, self.guest, random, self._update_services
        )
        self.tile_fetcher = TileFetcher(
            state.tiles, self.guest, lambda it: check_tile(it, profile.authority)
        )
        self._search: InboxSearch | None = None
        self._replacing: Collection[InboxAddress] = ()
        self._failed_searches = 0
        self._needs_router = True
        self._next_upkeep = -math.inf
        self._is_first_upkeep = True

    # For the program that owns the client.

    def wake(self) -> None:
        self.mail_sender.wake()
        self.sos_sender.wake()
        self.email_sender.wake()

    def look_for_router(self) -> None:
        """After a move, or a change of network."""
        self._needs_router = True

    def search_for_inboxes(self, lost: Collection[InboxAddress] = ()) -> None:
        """Search for inboxes to fill the card, and to replace the `lost` if any is found."""
        if (router := self.guest.router) is not None:
            listed = self.state.profile.card.inboxes

            def done(chosen: list[InboxAddress], now: float) -> None:
                self._search, self._replacing = None, ()
                self._take_inboxes(choose(router, chosen, listed), now)

            kept = [inbox for inbox in listed if inbox not in lost]
            self._search = InboxSearch(self.guest, router, kept, self._random, done)
            self._replacing = lost

    @property
    def is_searching(self) -> bool:
        return self._search is not None

    @property
    def is_idle(self) -> bool:
        """It has a router, and nothing under way. What has failed may be waiting for a retry."""
        has_work = len(self.rpc) or self._search or self.next_timer == -math.inf
        return self.guest.router is not None and not (has_work or self.bulletin_fetcher.is_busy)

    @property
    def disk_trouble(self) -> StorageError | None:
        senders = (self.mail_sender, self.sos_sender, self.email_sender)
        parts = (self.mail_collector, *senders, self.bulletin_fetcher)
        return next((it.trouble for it in parts if it.trouble), self._trouble)

    # The `Machine` interface.

    @property
    def next_timer(self) -> float:
        if self._needs_router:
            return -math.inf
        when = min(self.guest.next_timer, self._timers.next_timer, self._next_upkeep)
        if self.guest.router is not None:
            search = self._search.next_timer if self._search else math.inf
            when = min(when, search, self.mail_collector.next_timer, self.mail_sender.next_timer)
            when = min(when, self.sos_sender.next_timer, self.bulletin_fetcher.next_timer)
            when = min(when, self.email_sender.next_timer, self.tile_fetcher.next_timer)
        return when

    def receive(self, data: bytes, now: float) -> None:
        self.state.database.tick(now)
        self.guest.receive(data, now)

    def poll(self, now: float) -> list[Action]:
        self.state.database.tick(now)
        if self._needs_router:
            self._needs_router = False
            self.guest.forgive()
            self.guest.search(now)
        if self.guest.router is None:
            self.rpc.abandon_all()  # The silence is not the inboxes' fault.
        self._timers.poll(now)
        if now >= self._next_upkeep:
            with self._catching_disk_errors():
                self._upkeep(now)
        if self.guest.router is not None:
            if self.sos_sender.next_timer <= now:
                with self._catching_disk_errors():
                    self.sos_sender.poll(now)
            self.bulletin_fetcher.poll(now)
            self.tile_fetcher.poll(now)
            with self._catching_disk_errors():
                if self._search and self._search.next_timer <= now:
                    self._search.poll(now)
            self.mail_collector.poll(now)
            if self.mail_sender.next_timer <= now:
                with self._catching_disk_errors():
                    self.mail_sender.poll(now)
                self.on_change()
            if self.email_sender.next_timer <= now:
                with self._catching_disk_errors():
                    self.email_sender.poll(now)
        return self.guest.poll(now)

    # Callbacks from the guest.

    def on_joined(self, router: int, newer: bytes | None, now: float) -> None:
        self.rpc.abandon_all()
        self.mail_sender.start_afresh()
        self.email_sender.start_afresh()
        with self._catching_disk_errors():
            self.mail_collector.arrive(Peer(router, self.guest.port))
            if self._search or not self.state.profile.card.inboxes:
                self.search_for_inboxes(self._replacing)
            self.state.profile.note_router(router, newer)
        self.bulletin_fetcher.arrive()
        self.tile_fetcher.arrive(router, newer is not None)
        self.sos_sender.arrive(router, self.guest.bundle)
        self._update_services()

    def on_datagram(self, source: Peer, payload: bytes, now: float) -> None:
        try:
            if source.port == GEOCAST_PORT:
                self.bulletin_fetcher.hear(source, payload, now)
            elif source.port == TILES_PORT:
                self.tile_fetcher.hear(source, payload, now)
            elif payload.startswith((REPLY, BRIDGED)):
                self.rpc.hear(source, payload, now)
            elif not payload.startswith(ADVERT):
                raise InvalidData("not from an inbox")
            elif self._search:
                self._search.hear(source, payload)
        except InvalidData:
            self.junk += 1

    def on_no_route(self, destination: Peer, now: float) -> None:
        self.rpc.no_route(destination.endpoint, now)

    def _changed(self) -> None:
        self.on_change()

    def _update_services(self) -> None:
        """Work out the nearest desks and gateways: after a move, a new bundle or a bulletin."""
        with self._catching_disk_errors():
            directory = self.state.bulletins.directory(self.guest.bundle, self.guest.router)
            gateways = [Peer(it.endpoint, GATEWAY_PORT) for it in directory.gateways]
            self.rpc.use_bridges(gateways)
            self.sos_sender.desks, self.email_sender.gateways = directory.desks, directory.gateways
            self.sos_sender.wake()
            self.email_sender.wake()
        self.on_change()

    def _upkeep(self, now: float) -> None:
        profile, is_first = self.state.profile, self._is_first_upkeep
        self._next_upkeep, self._is_first_upkeep = now + UPKEEP_EVERY_S, False
        self._trouble = None
        self.wake()
        self.state.outbox.expire()
        if profile.is_key_old():
            profile.rotate()
            self.mail_collector.visit_all()
        if is_first or self._search:
            return
        listed = [inbox for inbox in profile.inboxes() if inbox.is_listed]
        lost = [
            inbox.address
            for inbox in listed
            if inbox.silent_s > LOST_AFTER_S and inbox.misses >= LOST_AFTER_MISSES
        ]
        no_inbox_s = NO_INBOX_EVERY_S if self._failed_searches > EAGER_SEARCHES else 0.0
        every_s = REPLACE_EVERY_S if lost else TOP_UP_EVERY_S if listed else no_inbox_s
        if (lost or len(listed) < MAX_INBOXES) and profile.since_search_s >= every_s:
            self.search_for_inboxes(lost)
        with self.state.database.writing():
            pass  # An empty transaction saves the age.

    def _take_inboxes(self, chosen: list[InboxAddress], now: float) -> None:
        has_taken = False
        with self._catching_disk_errors():
            self.state.take_inboxes(chosen)
            has_taken = bool(chosen)
        if not has_taken:
            self._failed_searches += 1
            wait_s = BACK_OFF.wait_s(self._failed_searches - 1, self._random)
            self._next_upkeep = min(self._next_upkeep, now + wait_s)
        # A write that reports an error may still have changed the card.
        self.mail_collector.visit_all()
        self.wake()

    @contextmanager
    def _catching_disk_errors(self) -> Iterator[None]:
        """Note a disk error and carry on. Nothing was promised, and the next upkeep tries again."""
        try:
            yield
        except StorageError as error:
            self._trouble = error
