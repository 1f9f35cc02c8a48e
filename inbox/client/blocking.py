"""Blocking sessions: a client goes online for as long as one function call takes."""

from collections.abc import Awaitable, Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

import trio
from nacl.signing import VerifyKey

from inbox.client import folder
from inbox.client.protocol.client import Client
from inbox.client.session import Session, online
from inbox.client.store.state import ClientState
from node.links.choice import LinkChoice
from node.support import event_loop
from node.support.errors import InputError, NotThere

UNLINKED = "no link has worked yet"


class Outcome(NamedTuple):
    """What a blocking session leaves behind: the client, for its results to be read."""

    client: Client
    trouble: str
    """Why there was no router, if there was none."""


def chosen_link(state: ClientState, given: LinkChoice | None) -> LinkChoice | None:
    """The link that is given, or else the last that worked."""
    if given is not None and given.attach is not None:
        with suppress(NotThere):  # Mail can wait for a run, but not for a wrong place or token.
            given.check()
    last = state.profile.link
    return given or (LinkChoice.from_json(last) if last else None)


def go_online(
    state: ClientState,
    choice: LinkChoice,
    timeout_s: float,
    wait: Callable[[Session], Awaitable[None]],
    fetches: bool = True,
) -> Outcome:
    """Run a session until `wait` returns or the time is up."""

    async def main() -> Outcome:
        async with online(state, choice, fetches=fetches) as session:
            with trio.move_on_after(timeout_s):
                await wait(session)
            return Outcome(session.client, session.trouble)

    return event_loop.run(main)


@contextmanager
def set_up(
    path: Path, name: str, authority: VerifyKey, choice: LinkChoice, timeout_s: float
) -> Iterator[tuple[ClientState, Outcome]]:
    """Make an identity, and look for inboxes. It may end with none."""
    choice.check()
    folder.create(path, name, authority)
    with folder.opened(path) as state:
        outcome = go_online(state, choice, timeout_s, Session.until_set_up)
        if outcome.client.guest.router is None and outcome.client.guest.trouble:
            raise InputError(outcome.trouble)
        if outcome.client.disk_trouble:
            raise outcome.client.disk_trouble
        yield state, outcome
