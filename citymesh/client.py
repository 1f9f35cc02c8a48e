"""A person's mail, for programs. It shares its state folder with `citymesh msg` and the phone."""

import math
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from os import PathLike
from pathlib import Path

from citymesh.client_records import Alert, Call, Contact, Link, Mail, Message, Sent
from inbox.alerts.alert import Severity
from inbox.client import ClientState, State, folder
from inbox.client.blocking import UNLINKED, chosen_link, go_online, set_up
from inbox.client.session import Session
from inbox.client.store import outbox
from inbox.client.store.people import Introduction
from inbox.crypto.card import read_card_line
from inbox.support.database import StorageError
from inbox.support.needs import Need
from inbox.support.text import date_of
from node.links.choice import MESH_PORT, LinkChoice
from node.support.errors import InputError, require_range
from node.tables.authority import read_public_key


class Client:
    """A person's mail, alerts and calls for help, kept in a state folder.

    Each method opens the folder, is on the network for as long as it needs, and closes it. They
    block, so call them in a thread from an async program. With no `link`, the last that worked is
    used. Except in `create`, a silent network raises nothing: the results say so.
    """

    def __init__(self, state: str | PathLike[str], link: Link | None = None) -> None:
        self._folder = Path(state)
        self._link = None if link is None else _choice(link)
        with folder.opened(self._folder):
            pass

    @classmethod
    def create(
        cls,
        state: str | PathLike[str],
        *,
        name: str,
        authority: str | PathLike[str],
        link: Link,
        timeout_s: float = 40,
    ) -> "Client":
        """Make an identity, and take inboxes nearby. With none, it raises `TimeoutError`."""
        key, choice = read_public_key(Path(authority)), _choice(link)
        with set_up(Path(state), name, key, choice, _checked(timeout_s)) as (made, outcome):
            if not made.profile.card.inboxes:
                raise TimeoutError(f"{outcome.trouble or 'no inbox answered'}; try again later")
        return cls(state, link)

    def card(self) -> str:
        """What others need in order to write to this person."""
        with folder.opened(self._folder) as state:
            return state.profile.card_line()

    def add(self, card: str, *, name: str | None = None, timeout_s: float = 4) -> Contact:
        """Add a contact, under your own `name` for them if you like, and tell your inboxes."""
        _checked(timeout_s)
        with folder.opened(self._folder) as state:
            choice = chosen_link(state, self._link)
            person = state.add_contact(read_card_line(card), name)
            if choice is not None:
                go_online(state, choice, timeout_s, Session.until_idle, fetches=False)
            return _contact(state.people.introductions()[person.id])

    def contacts(self) -> list[Contact]:
        with folder.opened(self._folder) as state:
            people = state.people.introductions().values()
            return [_contact(it) for it in people if it.person.is_contact]

    def send(self, to: Contact | str, text: str, *, timeout_s: float = 60) -> Sent:
        """Queue a text for a contact, a name or a fingerprint, and wait until an inbox has it.

        One that is still `queued` is tried again by every later `send` and `read`.
        """
        with self._linked(timeout_s) as (state, choice):
            person = state.people.find(to if isinstance(to, str) else to.fingerprint)
            letter = state.outbox.write(person, text, int(time.time()))
            outcome = go_online(state, choice, timeout_s, lambda it: it.until_stored(letter))
            trouble = str(outcome.client.disk_trouble or outcome.trouble)
            return _sent(state, state.outbox.texts(letter), trouble)[0]

    def outbox(self) -> list[Sent]:
        """All that has been written, oldest first. It uses no network."""
        with folder.opened(self._folder) as state:
            return _sent(state, state.outbox.texts())

    def read(self, *, languages: Sequence[str] = (), timeout_s: float = 30) -> Mail:
        """Fetch mail and alerts, and return all that is held. `languages` are for alerts."""
        with self._linked(timeout_s) as (state, choice):
            outcome = go_online(state, choice, timeout_s, Session.until_visited)
            if outcome.client.disk_trouble:
                raise InputError(f"{outcome.client.disk_trouble}; unsaved mail stays in the inbox")
            held, alerts = state.received.messages(), state.bulletins.alerts()
            people, group_of = state.people.introductions(), state.groups.of_letter
            visit_states = outcome.client.mail_collector.inboxes.values()
            mail = Mail(
                messages=tuple(
                    Message(
                        sender=_contact(people[it.person]),
                        text=it.text,
                        written=date_of(it.written),
                        group=group.name
                        if (group := group_of(it.person, it.kind, it.about))
                        else None,
                        is_new=it.is_new,
                    )
                    for it in held
                ),
                alerts=tuple(
                    Alert(
                        text=it.marked_text(languages),
                        issuer=it.issuer,
                        severity=Severity(it.alert.severity).name.lower(),
                        is_new=it.is_new,
                    )
                    for it in alerts
                ),
                inboxes_reached=sum(visit.succeeded for visit in visit_states),
            )
            with suppress(StorageError):  # Then they are new once more.
                state.received.mark_read(max((it.id for it in held), default=0))
                state.bulletins.mark_read(max((it.id for it in alerts), default=0))
            return mail

    def call_for_help(
        self,
        *,
        need: str | None = None,
        people: int | None = None,
        note: str | None = None,
        timeout_s: float = 60,
    ) -> Call:
        """Call the responders' desks. While a call is open, this changes it and asks after it."""
        needs = {it.name.lower(): it for it in Need}
        if need is not None and need not in needs:
            raise InputError(f"there is no need {need!r}; use {', '.join(needs)}")
        with self._linked(timeout_s) as (state, choice):
            state.sos.call(needs.get(need or ""), people, note, int(time.time()))
            return _tell_desks(state, choice, timeout_s)

    def cancel_call(self, *, timeout_s: float = 60) -> Call:
        with self._linked(timeout_s) as (state, choice):
            state.sos.cancel()
            return _tell_desks(state, choice, timeout_s)

    @contextmanager
    def _linked(self, timeout_s: float) -> Iterator[tuple[ClientState, LinkChoice]]:
        """Opens the folder for a method that needs the network."""
        _checked(timeout_s)
        with folder.opened(self._folder) as state:
            if (choice := chosen_link(state, self._link)) is None:
                raise InputError(f"{UNLINKED}; give the client a Link")
            yield state, choice


def _choice(link: Link) -> LinkChoice:
    if isinstance(link.broadcasts, str) or isinstance(link.interfaces, str):
        raise InputError("a link's broadcasts and interfaces are tuples; put the text in one")
    port = MESH_PORT if link.port is None else link.port
    kinds = tuple(link.broadcasts), tuple(link.interfaces), port, link.router, link.attach
    return LinkChoice(*kinds, tuple(link.at or ()), link.token)


def _checked(timeout_s: float) -> float:
    require_range("timeout_s", timeout_s, 0, math.inf)
    return timeout_s


def _contact(known: Introduction) -> Contact:
    person = known.person
    return Contact(name=person.name, fingerprint=person.fingerprint, trust=str(known.trust))


def _sent(state: ClientState, letters: Sequence[outbox.Sent], trouble: str = "") -> list[Sent]:
    people = state.people.introductions()
    return [
        Sent(
            id=it.id,
            to=_contact(people[it.person]),
            text=it.text,
            state=str(it.state),
            trouble=(it.note or trouble) if it.state == State.QUEUED else "",
        )
        for it in letters
    ]


def _tell_desks(state: ClientState, choice: LinkChoice, timeout_s: float) -> Call:
    client = go_online(state, choice, timeout_s, Session.until_acknowledged).client
    call = state.sos.latest()
    assert call is not None
    answers = tuple(it.answer for it in call.desks if it.answer)
    return Call(state=str(call.state), answers=answers, is_fresh=client.sos_sender.is_acknowledged)
