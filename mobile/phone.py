"""A person's client, kept on the network for as long as the app or its service runs."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from enum import Enum, auto
from typing import NamedTuple, NoReturn

import trio

from inbox.client import Client, ClientState
from inbox.client.session import Session, online
from inbox.client.store.sos import CallState
from inbox.support.area import Place
from inbox.support.database import StorageError
from mobile.names import RELAYING
from mobile.platform import Platform
from mobile.relay import LINGER_S, Relay, can_relay, is_phone
from node.links.attach import AttachLink
from node.links.choice import AUTO, LinkChoice

LOOK_EVERY_S, DEVICE_EVERY_S = 0.15, 5.0
SEARCHING_S = 12.0
"""With no router for so long, it is offline, though it goes on looking."""
CHECK_EVERY_S, VISIT_EVERY_S = 200.0, 1500.0
"""Longer than a command's, so that it idles under a frame a minute also on a lossy link."""


class Reach(Enum):
    CONNECTED = auto()
    SEARCHING = auto()
    OFFLINE = auto()


class Relaying(Enum):
    OFF = auto()
    ON = auto()
    LOW_BATTERY = auto()
    NO_PLACE = auto()
    IMPOSSIBLE = auto()


class Standing(NamedTuple):
    reach: Reach = Reach.SEARCHING
    waiting: int = 0
    """Messages that no inbox has yet."""
    is_disk_full: bool = False
    is_other_city: bool = False
    """The last router to answer had a bundle that this city's authority did not sign."""
    is_seeking: bool = False
    relaying: Relaying = Relaying.OFF
    tiles_to_come: int = 0
    inboxes_reached: tuple[bytes, ...] = ()
    """Their keys."""
    is_calling: bool = False
    """An SOS, or its cancelling, has yet to reach a desk."""


def link_for(state: ClientState | None, given: LinkChoice | None) -> LinkChoice:
    last = state and state.profile.link
    return given or (LinkChoice.from_json(last) if last else LinkChoice(router=AUTO))


class Phone:
    """`on_change` is called soon after anything has changed, here or in another process."""

    def __init__(self, state: ClientState, choice: LinkChoice, platform: Platform) -> None:
        self.state = state
        self.choice = choice
        self.standing = Standing()
        self.on_change: Callable[[], None] = lambda: None
        self.look_every_s = LOOK_EVERY_S
        self.relay: Relay | None = None
        self.has_unsaved = False
        """Whether its owner holds something that the disk had no room for."""
        self._platform = platform
        self._session: Session | None = None
        self._lost_at = self._next_device_look = -math.inf
        self._placed: tuple[float, bytes] = (-math.inf, b"")
        """When it was last with a stationary router, and that router's bundle."""
        self._network, self._is_battery_low = "", False
        self._others_wrote_at: float | None = None

    @property
    def client(self) -> Client | None:
        return None if self._session is None else self._session.client

    @property
    def can_walk(self) -> bool:
        return self.choice.attach is not None

    @property
    def is_placed(self) -> bool:
        """Whether the bundle that it holds is of where it is now."""
        return self.standing.reach is Reach.CONNECTED and self.state.profile.bundle_here is not None

    def wake(self) -> None:
        """After changing the state. What was just written does not wait for the next search."""
        if self._session is not None:
            if self.standing.reach is Reach.OFFLINE:
                self._session.client.look_for_router()
            self._session.wake()

    def look_for_router(self) -> None:
        if self._session is not None:
            self._lost_at = trio.current_time()
            self._session.client.look_for_router()
            self.wake()

    def tell_inboxes(self) -> None:
        """Of a change of contacts, for whom they keep room."""
        if (client := self.client) is not None:
            client.mail_collector.visit_all()

    def renew_inboxes(self) -> None:
        """Replace those that have failed to answer, and fill any free place."""
        if (client := self.client) is not None and not client.is_seeking:
            rounds = client.mail_collector.rounds.items()
            client.seek_inboxes([inbox for inbox, visits in rounds if visits.failures])
            self.wake()

    def walk_to(self, place: Place) -> None:
        if self._session is not None and isinstance(self._session.link, AttachLink):
            self.choice, self._placed = replace(self.choice, at=place), (-math.inf, b"")
            self._session.link.move(*place)

    async def run(self) -> NoReturn:
        async with (
            online(self.state, self.choice, stays=True) as session,
            trio.open_nursery() as nursery,
        ):
            client, seen = session.client, (-1, -1)
            client.guest.check_every_s = CHECK_EVERY_S
            client.mail_collector.visit_every_s = VISIT_EVERY_S
            client.mail_collector.keeps_back_offs = True
            client.tile_fetcher.is_on = True
            client.on_change = lambda: self.on_change()  # What a full disk keeps in memory too.
            self._session, self._lost_at = session, trio.current_time()
            try:
                while True:
                    before, was = self.standing, seen
                    with suppress(StorageError):
                        seen = self._look(session, nursery, seen)
                    if (before, was) != (self.standing, seen):
                        self.on_change()
                    await trio.sleep(self.look_every_s)
            finally:
                self._session = self.relay = None

    def _look(
        self, session: Session, nursery: trio.Nursery, seen: tuple[int, int]
    ) -> tuple[int, int]:
        """Returns counts that rise with the writes of other processes, and of this one."""
        client, now, state = session.client, trio.current_time(), self.state
        writes = state.database.row("SELECT data_version, total_changes() FROM pragma_data_version")
        if writes[0] != seen[0] >= 0:
            self._others_wrote_at = now
        elif self._others_wrote_at is not None and now > self._others_wrote_at + 1:
            self._others_wrote_at = None
            # A command has ended. It took the pushes, and may have left mail queued.
            self.look_for_router()
        if now >= self._next_device_look:
            self._look_at_device(now)
        router, reach = client.guest.router, Reach.CONNECTED
        if router is None:
            is_fresh = now < self._lost_at + SEARCHING_S and not session.link.trouble
            reach = Reach.SEARCHING if is_fresh else Reach.OFFLINE
        else:
            self._lost_at = now
            if not is_phone(router) and state.profile.bundle_here:
                self._placed = now, state.profile.signed_bundle or b""
        rounds = client.mail_collector.rounds.items()
        call = state.sos.latest()
        self.standing = Standing(
            reach,
            state.outbox.waiting(),
            bool(client.disk_trouble or client.tile_fetcher.trouble or self.has_unsaved),
            router is None and bool(client.guest.trouble),
            client.is_seeking,
            self._steer_relay(client, nursery, now),
            client.tile_fetcher.tiles_to_come,
            tuple(inbox.key for inbox, visits in rounds if visits.succeeded),
            call is not None and call.state in (CallState.QUEUED, CallState.CANCELLING),
        )
        if router is not None:
            state.profile.note_link(self.choice.to_json())
        return writes[0], writes[1]

    def _look_at_device(self, now: float) -> None:
        battery, network = self._platform.battery(), self._platform.network()
        self._next_device_look = now + DEVICE_EVERY_S
        self._is_battery_low = battery is not None and battery.is_low
        if self._network not in ("", network):
            self.look_for_router()
        self._network = network

    def _steer_relay(self, client: Client, nursery: trio.Nursery, now: float) -> Relaying:
        (placed_at, signed), relaying = self._placed, Relaying.ON
        if not can_relay(self.choice):
            relaying = Relaying.IMPOSSIBLE
        elif not self.state.settings.get(RELAYING):
            relaying = Relaying.OFF
        elif self._is_battery_low:
            relaying = Relaying.LOW_BATTERY
        elif now > placed_at + LINGER_S:
            relaying = Relaying.NO_PLACE
        wanted = (signed, self.choice) if relaying is Relaying.ON else None
        if self.relay is not None and (self.relay.signed, self.relay.choice) != wanted:
            self.relay.scope.cancel()
            self.relay = None
        if wanted is not None and self.relay is None:
            self.relay = Relay(self.choice, signed, self.state.profile.authority)
            client.guest.own_relay = self.relay.router.endpoint
            nursery.start_soon(self.relay.run)
        return relaying
