"""A client on a real link for as long as one command takes, and when each command is done."""

from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, suppress
from functools import partial
from random import SystemRandom

import trio

from inbox.client.protocol.client import Client
from inbox.client.protocol.mail_sender import EXTRA_COPIES_AFTER_S
from inbox.client.store.emails import EmailState
from inbox.client.store.outbox import State
from inbox.client.store.state import ClientState
from inbox.support.database import StorageError
from node.core.link import RealLink, TrioClock
from node.device.actor import Actor
from node.links.choice import LinkChoice

POLL_EVERY_S = 0.02
PATIENCE_S = 3.0
"""With one copy stored, how long to wait in silence for the other inboxes."""
VISIT_PATIENCE_S = 12.0
"""The same with one inbox read. It is longer, since another may hold the only copy of a letter."""
BRIDGE_PATIENCE_S = 10.0
"""The same while a letter is in no inbox, and gateways may yet find one on another island."""
LEAVING_PATIENCE_S = 15.0
"""For word that an e-mail has left a gateway whose uplink works."""


class Session:
    """A client that is running on a real link, with ways to wait for each kind of result."""

    def __init__(self, actor: Actor[Client], link: RealLink) -> None:
        self.client = actor.node
        self._actor = actor
        self.link = link

    @property
    def trouble(self) -> str:
        """Why there is no router, if there is none."""
        if self.client.guest.router is not None:
            return ""
        return self.link.trouble or self.client.guest.trouble or "no router answered"

    async def until(self, is_done: Callable[[], object]) -> None:
        while not is_done():  # noqa: ASYNC110 - what is waited for also depends on the time
            await trio.sleep(POLL_EVERY_S)

    async def until_stored(self, *letters: int) -> None:
        outbox = self.client.state.outbox
        for letter in letters:
            await self.until(lambda: any(it.state != State.QUEUED for it in outbox.texts(letter)))  # noqa: B023
        await self._until_quiet(PATIENCE_S)

    async def until_joined(self) -> None:
        """Until it has a router, and the bulletins that this router holds."""
        client = self.client
        await self.until(
            lambda: client.guest.router is not None and not client.bulletin_fetcher.is_busy
        )

    async def until_acknowledged(self) -> None:
        """Until a desk has the latest call for help, unless there is no desk to try."""
        client = self.client
        await self.until_joined()
        call = client.state.sos.latest()
        if client.sos_sender.desks or (call and call.desks):
            await self.until(lambda: client.sos_sender.is_acknowledged)
        await self._until_quiet(PATIENCE_S)

    async def until_emailed(self, number: int) -> None:
        """Until a gateway has it or none will, and a little longer if it is about to leave."""
        sender, email = self.client.email_sender, partial(self.client.state.emails.by_id, number)
        await self.until_joined()
        await self.until(lambda: email().state != EmailState.QUEUED or sender.have_all_answered)
        await self._until_quiet(PATIENCE_S)
        with trio.move_on_after(LEAVING_PATIENCE_S):
            await self.until(lambda: not sender.is_leaving(email()))

    def wake(self) -> None:
        """After changing the state."""
        self.client.wake()
        self._actor.reschedule()

    async def until_visited(self) -> None:
        """Until every inbox has been read, or one has and the rest are silent."""
        client = self.client

        def has_read_one() -> bool:
            return any(visit.succeeded for visit in client.mail_collector.inboxes.values())

        await self.until(
            lambda: (has_read_one() and not client.is_searching) or client.disk_trouble
        )
        with trio.move_on_after(PATIENCE_S):
            await self.until_joined()
        await self._until_quiet(VISIT_PATIENCE_S, only_while=self._awaits_a_listed_inbox)
        await self._until_quiet(PATIENCE_S)
        await self._until_quiet(BRIDGE_PATIENCE_S - PATIENCE_S, self._may_need_a_bridge)

    async def until_set_up(self) -> None:
        """As `until_visited`, but a router of another city ends it once no other has answered."""
        guest = self.client.guest
        await self.until(lambda: guest.router is not None or guest.trouble)
        with trio.move_on_after(PATIENCE_S):
            await self.until(lambda: guest.router is not None)
        if guest.router is not None:
            await self.until_visited()

    async def until_idle(self) -> None:
        await self.until(lambda: self.client.is_idle)

    async def renew_inboxes(self) -> None:
        """Replace the inboxes that do not answer, and fill the card if it has room."""
        client = self.client
        await self.until(lambda: client.guest.router is not None)
        await self._until_quiet(VISIT_PATIENCE_S, only_while=self._awaits_a_listed_inbox)
        client.search_for_inboxes(
            [it for it, visit in client.mail_collector.inboxes.items() if not visit.succeeded]
        )
        self._actor.reschedule()
        await self.until(lambda: not client.is_searching)
        await self._until_quiet(VISIT_PATIENCE_S, only_while=self._awaits_a_listed_inbox)
        await self._until_quiet(PATIENCE_S)

    def _awaits_a_listed_inbox(self) -> bool:
        visit_states = self.client.mail_collector.inboxes.values()
        return any(visit.is_listed and not visit.succeeded for visit in visit_states)

    def _may_need_a_bridge(self) -> bool:
        bridges, outbox = self.client.rpc.bridges, self.client.state.outbox
        return bool(bridges) and any(not it.held_by for it in outbox.pending())

    async def _until_quiet(
        self, patience_s: float, only_while: Callable[[], bool] = lambda: True
    ) -> None:
        client, start = self.client, trio.current_time()

        def is_quiet() -> bool:
            last = max(start, client.rpc.last_reply or start, client.email_sender.last_asked)
            return client.is_idle or not only_while() or trio.current_time() > last + patience_s

        await self.until(is_quiet)


@asynccontextmanager
async def online(
    state: ClientState, choice: LinkChoice, *, fetches: bool = True, stays: bool = False
) -> AsyncIterator[Session]:
    """Run a client for as long as the block lasts. A link that is not there is waited for.

    With `stays`, the caller is to stay online, and must save the link in the profile itself.
    """
    state.bulletins.takes_drills = choice.attach is not None
    link = choice.make()
    link.open(strictly=False)
    extra_after_s = EXTRA_COPIES_AFTER_S if stays else 0.0
    client = Client(state, SystemRandom(), fetches=fetches, extra_copies_after_s=extra_after_s)
    actor = Actor(client, link, TrioClock())

    def on_change() -> None:
        client.look_for_router()
        actor.reschedule()

    link.watch(on_change)
    async with trio.open_nursery() as nursery:
        nursery.start_soon(link.run)
        nursery.start_soon(actor.run)
        try:
            yield Session(actor, link)
        finally:
            # Only a link that has worked is saved, so that a typo never displaces a good one.
            if client.guest.router is not None and not stays:
                with suppress(StorageError):
                    state.profile.note_link(choice.to_json())
        nursery.cancel_scope.cancel()
