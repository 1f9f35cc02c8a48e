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
from mobile.core.platform import Platform
from mobile.core.relay import LINGER_S, Relay, can_relay, is_phone
from mobile.core.setting_names import RELAYING
from node.links.attach import AttachLink
from node.links.choice import AUTO, LinkChoice

POLL_EVERY_S, DEVICE_EVERY_S = 0.15, 5.0
SEARCHING_S = 12.0
"""After this long with no router, the phone says that it is offline, though it goes on looking."""
CHECK_EVERY_S, VISIT_EVERY_S = 200.0, 1500.0
"""Longer than a command's, so an idle phone sends under a frame a minute even on a lossy link."""


class Connection(Enum):
    """Whether the phone has a router, as the status line shows it."""

    CONNECTED = auto()
    SEARCHING = auto()
    OFFLINE = auto()


class RelayState(Enum):
    """Whether the phone relays for others, and if not, why."""

    OFF = auto()
    ON = auto()
    LOW_BATTERY = auto()
    NO_PLACE = auto()
    IMPOSSIBLE = auto()


class PhoneStatus(NamedTuple):
    """A snapshot of the phone's connection and pending work, for the screens and the service."""

    connection: Connection = Connection.SEARCHING
    waiting: int = 0
    """Messages that no inbox has yet."""
    is_disk_full: bool = False
    is_other_city: bool = False
    """The last router to answer had a bundle that this city's authority did not sign."""
    is_searching: bool = False
    relaying: RelayState = RelayState.OFF
    tiles_to_come: int = 0
    inboxes_reached: tuple[bytes, ...] = ()
    """The keys of the inboxes that have answered."""
    is_calling: bool = False
    """An SOS, or its cancelling, has yet to reach a desk."""

    @property
    def is_connected(self) -> bool:
        return self.connection is Connection.CONNECTED


def link_for(state: ClientState | None, given: LinkChoice | None) -> LinkChoice:
    """The link that was given, or else the last one used, or else the Wi-Fi's router."""
    last = state and state.profile.link
    return given or (LinkChoice.from_json(last) if last else LinkChoice(router=AUTO))


class Phone:
    """A person's client, with its connection and its optional relay.

    `on_change` is called soon after anything has changed, here or in another process.
    """

    def __init__(self, state: ClientState, choice: LinkChoice, platform: Platform) -> None:
        self.state = state
        self.choice = choice
        self.status = PhoneStatus()
        self.on_change: Callable[[], None] = lambda: None
        self.poll_every_s = POLL_EVERY_S
        self.relay: Relay | None = None
        self.has_unsaved = False
        """Whether the app holds a setting or a draft that the disk had no room for."""
        self._platform = platform
        self._session: Session | None = None
        self._lost_at = self._next_device_poll = -math.inf
        self._last_fixed_router: tuple[float, bytes] = (-math.inf, b"")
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
    def knows_place(self) -> bool:
        """Whether the bundle that the phone holds is for the building where it is now."""
        return self.status.is_connected and self.state.profile.bundle_here is not None

    def wake(self) -> None:
        """Call this after changing the state, so that new mail does not wait for a search."""
        if self._session is not None:
            if self.status.connection is Connection.OFFLINE:
                self._session.client.look_for_router()
            self._session.wake()

    def look_for_router(self) -> None:
        if self._session is not None:
            self._lost_at = trio.current_time()
            self._session.client.look_for_router()
            self.wake()

    def tell_inboxes(self) -> None:
        """Tell the inboxes that the contacts have changed, since they keep room for contacts."""
        if (client := self.client) is not None:
            client.mail_collector.visit_all()

    def renew_inboxes(self) -> None:
        """Replace the inboxes that have failed to answer, and find more if there are too few."""
        if (client := self.client) is not None and not client.is_searching:
            visit_states = client.mail_collector.inboxes.items()
            client.search_for_inboxes([inbox for inbox, visit in visit_states if visit.failures])
            self.wake()

    def walk_to(self, place: Place) -> None:
        """Move the phone to another place in an emulated city."""
        if self._session is not None and isinstance(self._session.link, AttachLink):
            self.choice, self._last_fixed_router = replace(self.choice, at=place), (-math.inf, b"")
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
            client.on_change = lambda: self.on_change()  # Also for changes kept only in memory.
            self._session, self._lost_at = session, trio.current_time()
            try:
                while True:
                    before, was = self.status, seen
                    with suppress(StorageError):
                        seen = self._poll(session, nursery, seen)
                    if (before, was) != (self.status, seen):
                        self.on_change()
                    await trio.sleep(self.poll_every_s)
            finally:
                self._session = self.relay = None

    def _poll(
        self, session: Session, nursery: trio.Nursery, seen: tuple[int, int]
    ) -> tuple[int, int]:
        """Update `status`. Returns counters of the database writes by other processes and this."""
        client, now, state = session.client, trio.current_time(), self.state
        writes = state.database.row("SELECT data_version, total_changes() FROM pragma_data_version")
        if writes[0] != seen[0] >= 0:
            self._others_wrote_at = now
        elif self._others_wrote_at is not None and now > self._others_wrote_at + 1:
            self._others_wrote_at = None
            # A command has ended. It took the pushes, and may have left mail queued.
            self.look_for_router()
        if now >= self._next_device_poll:
            self._poll_device(now)
        router, connection = client.guest.router, Connection.CONNECTED
        if router is None:
            is_fresh = now < self._lost_at + SEARCHING_S and not session.link.trouble
            connection = Connection.SEARCHING if is_fresh else Connection.OFFLINE
        else:
            self._lost_at = now
            if (here := state.profile.bundle_here) and not is_phone(router, bool(here.zone)):
                self._last_fixed_router = now, state.profile.signed_bundle or b""
        visit_states = client.mail_collector.inboxes.items()
        call = state.sos.latest()
        self.status = PhoneStatus(
            connection,
            state.outbox.waiting(),
            bool(client.disk_trouble or client.tile_fetcher.trouble or self.has_unsaved),
            router is None and bool(client.guest.trouble),
            client.is_searching,
            self._update_relay(client, nursery, now),
            client.tile_fetcher.tiles_to_come,
            tuple(inbox.key for inbox, visit in visit_states if visit.succeeded),
            call is not None and call.state in (CallState.QUEUED, CallState.CANCELLING),
        )
        if router is not None:
            state.profile.note_link(self.choice.to_json())
        return writes[0], writes[1]

    def _poll_device(self, now: float) -> None:
        battery, network = self._platform.battery(), self._platform.network()
        self._next_device_poll = now + DEVICE_EVERY_S
        self._is_battery_low = battery is not None and battery.is_low
        if self._network not in ("", network):
            self.look_for_router()
        self._network = network

    def _update_relay(self, client: Client, nursery: trio.Nursery, now: float) -> RelayState:
        (placed_at, signed), relaying = self._last_fixed_router, RelayState.ON
        if not can_relay(self.choice):
            relaying = RelayState.IMPOSSIBLE
        elif not self.state.settings.get(RELAYING):
            relaying = RelayState.OFF
        elif self._is_battery_low:
            relaying = RelayState.LOW_BATTERY
        elif now > placed_at + LINGER_S:
            relaying = RelayState.NO_PLACE
        wanted = (signed, self.choice) if relaying is RelayState.ON else None
        if self.relay is not None and (self.relay.signed, self.relay.choice) != wanted:
            self.relay.scope.cancel()
            self.relay = None
        if wanted is not None and self.relay is None:
            self.relay = Relay(self.choice, signed, self.state.profile.authority)
            client.guest.own_relay = self.relay.router.endpoint
            nursery.start_soon(self.relay.run)
        return relaying
