"""`citymesh msg sos`, `safe`, `group` and `shelters`."""

import time
from argparse import Namespace
from collections.abc import Sequence

from citymesh.commands.resident import emergency_view as view
from citymesh.commands.resident import mail_view
from citymesh.commands.resident.online import KEPT, chosen_link, required_link
from citymesh.commands.shared.terminal import UNFINISHED, complain, if_interrupted, show
from inbox.client import ClientState, State, folder
from inbox.client.blocking import go_online
from inbox.client.protocol.sos_sender import SosSender
from inbox.client.session import Session
from inbox.client.store.groups import Group
from inbox.client.store.people import Person
from inbox.client.store.sos import Call, CallState
from inbox.crypto.identity import as_fingerprint
from inbox.support.needs import Need
from inbox.support.text import name_key
from node.links.choice import LinkChoice
from node.support.errors import InputError

PLACE_PATIENCE_S = 10.0
"""How long `safe --place` waits for a router, to learn which building this person is in."""


def sos(flags: Namespace) -> int:
    is_call = not (flags.cancel or flags.check)
    if not is_call and (flags.note, flags.need, flags.people) != (None,) * 3:
        raise InputError("--cancel and --check take no note, --need or --people; drop those")
    with folder.opened(flags.state) as state:
        choice = required_link(state, flags)
        if is_call:
            need = None if flags.need is None else Need[flags.need.upper()]
            state.sos.call(need, flags.people, flags.note, int(time.time()))
        elif flags.cancel:
            state.sos.cancel()
        elif state.sos.latest() is None:
            raise InputError("you have made no call; make one with `citymesh msg sos`")
        with if_interrupted("this is saved, and tried again by every `citymesh msg read`"):
            outcome = go_online(state, choice, flags.timeout, Session.until_acknowledged)
        sender, call = outcome.client.sos_sender, state.sos.latest()
        assert call is not None
        show(*view.sos(call), flags.json)
        if sender.trouble:
            complain(f"this is not saved, so later commands will not know of it: {sender.trouble}")
        if sender.is_acknowledged and call.state not in (CallState.QUEUED, CallState.CANCELLING):
            return 0
        causes = [f"{desk.name} {why}" for desk, why in sender.troubles().items()]
        cause = "; ".join(causes) or "no desk has answered"
        if not (sender.desks or call.desks):
            cause = "this city lists no desk, and none has been announced here"
        complain(f"{_not_done(call)}: {outcome.trouble or cause}; {_next_step(call, sender)}")
    return UNFINISHED


def _not_done(call: Call) -> str:
    if call.is_over:
        return "not every desk knows that you have cancelled"
    if call.state != CallState.QUEUED:
        return "THIS MAY BE OUT OF DATE"
    return f"NO DESK IS KNOWN TO HAVE {'THE CHANGE' if call.desks else 'YOUR CALL'} YET"


def _next_step(call: Call, sender: SosSender) -> str:
    again = "run this again" if sender.trouble else "`citymesh msg read --follow` keeps trying"
    return again if call.is_over else f"seek help in other ways too, and {again}"


def safe(flags: Namespace) -> int:
    with folder.opened(flags.state) as state:
        choice = required_link(state, flags)
        people = _told_when_safe(state, flags)
        if flags.place:
            outcome = go_online(state, choice, PLACE_PATIENCE_S, Session.until_joined, False)
            if outcome.trouble:
                complain(f"{outcome.trouble}, so the place is where you last reached a router")
        with state.database.writing():
            letters = state.tell_safe(people, flags.note or "", int(time.time()), flags.place)
            if flags.contacts:
                state.people.choose_told_when_safe(people)
        return send_each(state, choice, letters, flags)


def group(flags: Namespace) -> int:
    changes = flags.add or flags.remove or flags.leave
    if flags.name is None and changes:
        raise InputError("say which group; give its name first")
    if flags.leave and (flags.add or flags.remove):
        raise InputError("--leave goes alone; drop --add and --remove")
    with folder.opened(flags.state) as state:
        known = None if flags.name is None else state.groups.named(flags.name)
        if flags.name is not None and known is None and not flags.add:
            raise InputError(f"there is no group {flags.name!r}; found it with --add CONTACT")
        if not changes:
            show(*view.groups(state, [known] if known else state.groups.all()), flags.json)
            return 0
        choice = required_link(state, flags)
        return send_each(state, choice, _change(state, known, flags), flags)


def shelters(flags: Namespace) -> None:
    with folder.opened(flags.state) as state:
        if (choice := chosen_link(state, flags)) is not None:
            outcome = go_online(state, choice, flags.timeout, Session.until_joined, False)
            if outcome.trouble:
                complain(f"{outcome.trouble}, so this is from where you last reached a router")
        show(*view.shelters(state, None if flags.all else view.SHELTERS_SHOWN), flags.json)


def send_each(
    state: ClientState, choice: LinkChoice, letters: Sequence[int], flags: Namespace
) -> int:
    """Waits until an inbox has each of the letters, which were written together."""
    with if_interrupted(KEPT.format("the message")):
        outcome = go_online(state, choice, flags.timeout, lambda it: it.until_stored(*letters))
    sent = [text for letter in letters for text in state.outbox.texts(letter)]
    show(*mail_view.sent_to_each(state, sent), flags.json)
    if queued := sum(it.state == State.QUEUED for it in sent):
        cause = outcome.client.disk_trouble or outcome.trouble or "no inbox of theirs has answered"
        complain(
            f"still queued for {queued} of {len(sent)}: {cause}; "
            "every `citymesh msg send` or `read` tries again"
        )
        return UNFINISHED
    return 0


def _told_when_safe(state: ClientState, flags: Namespace) -> list[Person]:
    if flags.everyone and flags.contacts:
        raise InputError("give either contacts or --everyone, not both")
    people = state.people.contacts() if flags.everyone else state.people.told_when_safe()
    if flags.contacts:
        people = [person for words in flags.contacts for person in _meant(state, words)]
    if not people:
        raise InputError("there is nobody to tell; name contacts or a group, or give --everyone")
    return list({person.id: person for person in people}.values())


def _meant(state: ClientState, words: str) -> Sequence[Person]:
    found = recipient(state, words)
    if isinstance(found, Group) and not found.is_member:
        raise InputError(f"you are no longer in {found.name}; name each person instead")
    return found.others if isinstance(found, Group) else [found]


def recipient(state: ClientState, words: str) -> Person | Group:
    """The person or group that is meant. Any contact can name a group, so a clash is refused."""
    if as_fingerprint(words) is not None or (found := state.groups.named(words)) is None:
        return state.people.find(words)
    if any(name_key(person.name) == name_key(words) for person in state.people.contacts()):
        raise InputError(
            f"a contact and a group are both called {words.strip()!r}; "
            f"give the contact's fingerprint, or {found.tag} for the group"
        )
    return found


def _change(state: ClientState, known: Group | None, flags: Namespace) -> list[int]:
    now = int(time.time())
    added, removed = (
        [state.people.find(it) for it in words] for words in (flags.add, flags.remove)
    )
    is_own = known is not None and known.founder == state.profile.identity.key
    if known is None or (added and not known.is_member and not is_own):
        return state.groups.found(flags.name, [it for it in added if it not in removed], now)
    if flags.leave:
        return state.groups.leave(known, now)
    for person in removed:
        if person not in known.others:
            raise InputError(f"{person.name} is not in {known.name}; see `citymesh msg group`")
    members = [it for it in (*known.others, *added) if it not in removed]
    return state.groups.change(known, members, now)
