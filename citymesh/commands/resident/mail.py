"""`citymesh msg`: an identity, contacts, and sending."""

import sys
import time
from argparse import Namespace

from citymesh.commands.resident import emergency
from citymesh.commands.resident import mail_view as view
from citymesh.commands.resident.online import KEPT, chosen_link, required_link
from citymesh.commands.resident.reading import report_visits
from citymesh.commands.shared import terminal
from citymesh.commands.shared.link_options import link_of
from citymesh.commands.shared.qr import draw_qr, save_qr
from citymesh.commands.shared.terminal import UNFINISHED, complain, show
from inbox.client import State, folder
from inbox.client.blocking import go_online, set_up
from inbox.client.session import Session
from inbox.client.store.groups import Group
from inbox.crypto.card import read_card_line
from inbox.crypto.identity import as_fingerprint
from inbox.support.text import MAX_TEXT_BYTES
from node.links.choice import LINK_FLAGS
from node.support.errors import InputError
from node.tables.authority import read_public_key

MAX_CARD_BYTES = 4096


def init(flags: Namespace) -> int:
    choice = link_of(flags)
    if choice is None:
        raise InputError(f"say how to reach a router: {LINK_FLAGS}")
    authority = read_public_key(flags.authority)
    with set_up(flags.state, flags.name, authority, choice, flags.timeout) as (state, outcome):
        show(*view.profile(state), flags.json)
        if not state.profile.card.inboxes:
            cause = outcome.trouble or "no inbox answered (a node needs --inbox to be one)"
            complain(f"{cause}; run this again when that has changed")
            return UNFINISHED
        return report_visits(outcome)


def card(flags: Namespace) -> None:
    with folder.opened(flags.state) as state:
        line = state.profile.card_line()
        if flags.picture is not None:
            save_qr(line, flags.picture)
        show({"card": line, **view.profile(state)[0]}, line, flags.json)
    if flags.qr or (sys.stdout.isatty() and not flags.json):
        draw_qr(line, sys.stderr if flags.json else sys.stdout, must=flags.qr)


def add(flags: Namespace) -> None:
    text = terminal.text_or_input(flags.card, MAX_CARD_BYTES)
    with folder.opened(flags.state) as state:
        choice = chosen_link(state, flags)
        is_known = as_fingerprint(text) is not None
        signed = state.people.find(text).signed_card if is_known else read_card_line(text)
        person = state.add_contact(signed, flags.name)
        show(*view.added(state, person), flags.json)
        if view.has_namesake(state, person):
            complain(
                f"another contact is also called {person.name}, with another key; compare "
                "fingerprints in person, then add one of them again with --name"
            )
        # Until they have been told, inboxes give this contact only a stranger's room.
        if choice is not None and state.profile.card.inboxes:
            go_online(state, choice, flags.timeout, Session.until_idle, fetches=False)


def contacts(flags: Namespace) -> None:
    with folder.opened(flags.state) as state:
        show(*view.contacts(state), flags.json)


def send(flags: Namespace) -> int:
    text = terminal.text_or_input(flags.text, MAX_TEXT_BYTES)
    with folder.opened(flags.state) as state:
        choice, to = required_link(state, flags), emergency.recipient(state, flags.contact)
        if isinstance(to, Group):
            letters = state.groups.write(to, text, int(time.time()))
            return emergency.send_each(state, choice, letters, flags)
        letter = state.outbox.write(to, text, int(time.time()))
        with terminal.if_interrupted(KEPT.format("the message")):
            outcome = go_online(state, choice, flags.timeout, lambda it: it.until_stored(letter))
        for sent in state.outbox.texts(letter):
            show(*view.sent(state, sent), flags.json)
            if sent.state != State.QUEUED:
                return 0
            cause = outcome.client.disk_trouble or sent.note or outcome.trouble
            complain(
                f"still queued: {cause or 'no inbox of theirs has answered yet'}; "
                "every `citymesh msg send` or `read` tries again"
            )
    return UNFINISHED


def status(flags: Namespace) -> None:
    with folder.opened(flags.state) as state:
        show(*view.status(state), flags.json)


def renew(flags: Namespace) -> int:
    with folder.opened(flags.state) as state:
        choice = required_link(state, flags)
        outcome = go_online(state, choice, flags.timeout, Session.renew_inboxes)
        show(*view.profile(state), flags.json)
        return report_visits(outcome)


def rotate(flags: Namespace) -> int:
    with folder.opened(flags.state) as state:
        choice = required_link(state, flags)
        state.profile.rotate()
        outcome = go_online(state, choice, flags.timeout, Session.until_visited)
        show(*view.keys(state), flags.json)
        return report_visits(outcome)


def forget(flags: Namespace) -> None:
    with folder.opened(flags.state) as state:
        person = state.people.find(flags.contact)
        state.forget(person)
        show(*view.forgotten(person), flags.json)
        for group in state.groups.all():
            if group.is_member and any(it.id == person.id for it in group.others):
                complain(
                    f"they still get what you write to {group.name}; "
                    "leave it, or remove them by fingerprint, with `citymesh msg group`"
                )
