"""`citymesh msg read`, which may stay on and follow."""

from argparse import Namespace
from contextlib import nullcontext, suppress
from typing import NoReturn

import trio

from citymesh.commands.resident import emergency_view
from citymesh.commands.resident import mail_view as view
from citymesh.commands.resident.online import required_link
from citymesh.commands.shared.options import is_following
from citymesh.commands.shared.terminal import UNFINISHED, complain, show
from inbox.client import ClientState, folder
from inbox.client.blocking import Outcome, go_online
from inbox.client.session import Session, online
from inbox.support.database import StorageError
from node.links.choice import LinkChoice
from node.support import event_loop
from node.support.errors import InputError

FOLLOW_EVERY_S = 0.25
OTHERS_DONE_AFTER_S = 1.0
"""Another command on the same state counts as ended once it has written nothing for this long."""


def read(flags: Namespace) -> None:
    alone = folder.followed(flags.state) if is_following(flags) else nullcontext()
    with folder.opened(flags.state) as state, alone:
        choice = required_link(state, flags)
        outcome = go_online(state, choice, flags.timeout, Session.until_visited)
        languages = emergency_view.languages(flags.language)
        _print_held(state, languages, flags.new, flags.json, view.reach(outcome.client))
        if outcome.client.disk_trouble:
            raise InputError(f"{outcome.client.disk_trouble}; unsaved mail stays in your inboxes")
        report_visits(outcome)
        if flags.follow:
            event_loop.run(lambda: _follow(state, choice, languages))


async def _follow(state: ClientState, choice: LinkChoice, languages: list[str]) -> None:
    async with trio.open_nursery() as nursery:
        nursery.start_soon(_stay_online, state, choice)
        nursery.start_soon(_keep_printing, state, languages)
        await event_loop.until_stopped()
        nursery.cancel_scope.cancel()


async def _stay_online(state: ClientState, choice: LinkChoice) -> NoReturn:
    """Reconnects after any other command, which takes the pushes and may leave mail queued."""
    told = ""
    while True:
        seen = _others_writes(state)
        async with online(state, choice) as session:
            while _others_writes(state) == seen:
                if (trouble := str(session.client.disk_trouble or "")) and trouble != told:
                    complain(f"{trouble}; unsaved mail stays in your inboxes")
                told = trouble
                await trio.sleep(FOLLOW_EVERY_S)
            while seen != (seen := _others_writes(state)):  # noqa: ASYNC110 - another process
                await trio.sleep(OTHERS_DONE_AFTER_S)


def _others_writes(state: ClientState) -> int:
    """A number that changes whenever another process commits."""
    return int(state.database.value("PRAGMA data_version"))


async def _keep_printing(state: ClientState, languages: list[str]) -> NoReturn:
    shown, call = (0, 0), state.sos.latest()
    while True:
        await trio.sleep(FOLLOW_EVERY_S)
        has_mail = state.received.unread() and state.received.newest() > shown[0]
        if has_mail or (state.bulletins.unread() and state.bulletins.newest() > shown[1]):
            shown = _print_held(state, languages, True, False, None, after=shown)
        if call != (call := state.sos.latest()) and call is not None:
            show(*emergency_view.sos(call), False)


def _print_held(
    state: ClientState,
    languages: list[str],
    only_new: bool,
    as_json: bool,
    more: dict[str, object] | None,
    after: tuple[int, int] = (0, 0),
) -> tuple[int, int]:
    """Prints mail, then alerts and any open call. Returns the last letter's and alert's ids."""
    held, alerts, call = state.received.messages(), state.bulletins.alerts(), state.sos.latest()
    shown = [it for it in held if (it.is_new or not only_new) and it.id > after[0]]
    fields, text = view.messages(state, shown, only_new)
    fields["alerts"], blocks = emergency_view.alerts(
        [it for it in alerts if (it.is_new or not only_new) and it.id > after[1]], languages
    )
    if more is not None:
        fields["sos"], about_call = (None, "") if call is None else emergency_view.sos(call)
        blocks += [about_call] * bool(call and not call.is_over)
    texts = [text] if shown or more is not None else []
    show(fields | (more or {}), "\n\n".join([*texts, *blocks]), as_json)
    last = max((it.id for it in held), default=0), max((it.id for it in alerts), default=0)
    with suppress(StorageError):  # Then they are shown as new once more.
        state.received.mark_read(last[0])
        state.bulletins.mark_read(last[1])
    return last


def report_visits(outcome: Outcome) -> int:
    for warning in view.visit_warnings(outcome.client, outcome.trouble):
        complain(warning)
    return 0 if view.reach(outcome.client)["inboxes_reached"] else UNFINISHED
