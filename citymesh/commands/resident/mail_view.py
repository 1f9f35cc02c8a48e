"""What `citymesh msg` prints: for each thing, its JSON fields and its words."""

from collections.abc import Iterator, Sequence

from citymesh.commands.resident import email, emergency_view
from citymesh.commands.shared.terminal import View, barred, local_date, preview
from inbox.client import Client, ClientState, State
from inbox.client.store.contents import whereabouts_in
from inbox.client.store.outbox import Sent
from inbox.client.store.people import Introduction, Person
from inbox.client.store.received import Message
from inbox.crypto.identity import fingerprint
from inbox.crypto.letter import Kind
from inbox.support.text import iso_date, name_key
from node.wire.address import building_of, format_address

_MEANINGS = {
    State.QUEUED: "no inbox has it yet",
    State.STORED: "it waits in their inbox",
    State.DELIVERED: "it is on their device",
    State.EXPIRED: "no longer tried, and not known to have arrived",
}


def profile(state: ClientState) -> View:
    own, card = state.profile, state.profile.card
    building = _building(own.router) if own.router else None
    inboxes = [_building(inbox.endpoint) for inbox in card.inboxes]
    fields: dict[str, object] = {
        "name": card.name,
        "fingerprint": fingerprint(card.key),
        "building": building,
        "serial": own.bundle and own.bundle.serial,
        "inboxes": inboxes,
    }
    return fields, (
        f"{card.name}, fingerprint {fingerprint(card.key)}\n"
        f"Last in building {building or '(none yet)'}\n"
        f"Inboxes: {', '.join(inboxes) or 'none'}"
    )


def added(state: ClientState, person: Person) -> View:
    known = state.people.introductions()[person.id]
    return _person(known), f"Added {person.name}. Check with them: {person.fingerprint}"


def has_namesake(state: ClientState, person: Person) -> bool:
    names = [name_key(it.name) for it in state.people.contacts()]
    return names.count(name_key(person.name)) > 1


def forgotten(person: Person) -> View:
    fields: dict[str, object] = {"name": person.name, "fingerprint": person.fingerprint}
    return fields, f"Erased {person.name} ({person.fingerprint}) and all mail with them"


def contacts(state: ClientState) -> View:
    writers = state.received.senders()
    shown = [
        it
        for it in state.people.introductions().values()
        if it.person.is_contact or it.person.id in writers
    ]
    lines = [f"{it.person.fingerprint}  {it.trust:11}  {it.person.name}" for it in shown]
    nobody = "No contacts yet. Add one with `citymesh msg add`."
    return {"contacts": [_person(it) for it in shown]}, "\n".join(lines) or nobody


def sent(state: ClientState, letter: Sent) -> View:
    to = state.people.introductions()[letter.person]
    text = f"{letter.state.capitalize()}: {_MEANINGS[letter.state]}"
    if letter.state == State.STORED:
        text += f" ({letter.copies} of {max(len(to.person.card.inboxes), letter.copies)})"
    if unread := state.received.unread():
        text += f"\nYou have {unread:,} unread; see `citymesh msg read`"
    return _sent(letter, to), text


def sent_to_each(state: ClientState, letters: Sequence[Sent]) -> View:
    """Its `state` is that of the member who is furthest behind."""
    people, order = state.people.introductions(), list(State)
    least = min((it.state for it in letters), key=order.index, default=State.DELIVERED)
    lines = [f"{people[it.person].label}: {it.state}, {_MEANINGS[it.state]}" for it in letters]
    members = [_sent(it, people[it.person]) for it in letters]
    return {"state": least, "members": members}, "\n".join(lines) or "There was nobody to tell."


def status(state: ClientState) -> View:
    fields, text = profile(state)
    people, outbox, records = state.people.introductions(), state.outbox.texts(), []
    lines = [text, "", "Outbox:" if outbox else "The outbox is empty."]
    for letter in outbox:
        group = state.groups.of_letter(letter.person, letter.kind, letter.about)
        to = people[letter.person]
        note = (f" in {group.name}" if group else "") + (f" ({letter.note})" if letter.note else "")
        lines.append(f"  {letter.state:9}  to {to.label}{note}: {preview(letter.text)}")
        records.append({**_sent(letter, to), "group": group and group.name})
    fields |= {"outbox": records, "unread": state.received.unread(), "sos": None}
    fields["emails"], about_emails = email.status_view(state)
    lines += ["", *about_emails] * bool(about_emails)
    if (call := state.sos.latest()) is not None:
        fields["sos"], about_call = emergency_view.sos(call)
        lines += ["", about_call]
    return fields, "\n".join(lines)


def messages(state: ClientState, shown: Sequence[Message], only_new: bool) -> View:
    people, records, blocks = state.people.introductions(), [], []
    for message in shown:
        sender, place = people[message.person], whereabouts_in(message.kind, message.about)
        group = state.groups.of_letter(message.person, message.kind, message.about)
        records.append(
            {
                "from": sender.label,
                **_person(sender),
                "text": message.text,
                "written": iso_date(message.written),
                "new": message.is_new,
                "missing_before": message.missing_before,
                "group": group and group.name,
                "safe": message.kind == Kind.SAFE,
                "place": place and {**place._asdict(), "building": format_address(place.building)},
            }
        )
        notes = ["new"] * message.is_new
        if written := local_date(message.written):
            notes.append(f"{written} by their clock")
        if message.missing_before:
            notes.append(f"{message.missing_before:,} before it still to come")
        heading = f"In {group.name}, from {sender.label}" if group else f"From {sender.label}"
        lines = [heading + (f"  ({', '.join(notes)})" if notes else ""), *barred(message.text)]
        if place:
            lines.append(
                f"  In {format_address(place.building)}, at {place.lat:.5f},{place.lon:.5f}"
            )
        blocks.append("\n".join(lines))
    nothing = "No new mail." if only_new else "No mail."
    return {"messages": records}, "\n\n".join(blocks) or nothing


def keys(state: ClientState) -> View:
    old = len(state.profile.receiving_numbers()) - 1
    rest = f"{old} kept until every inbox has been read" if old else "all erased"
    return {"old_keys_kept": old}, f"There is a new receiving key. Old ones: {rest}."


def reach(client: Client) -> dict[str, object]:
    visit_states = client.mail_collector.inboxes.values()
    return {"inboxes_reached": sum(visit.succeeded for visit in visit_states)}


def visit_warnings(client: Client, link_trouble: str) -> Iterator[str]:
    if link_trouble:
        yield f"nothing was fetched: {link_trouble}; check the link, or move nearer a router"
        return
    if not client.state.profile.card.inboxes:
        yield "you have no inbox, so nobody can write to you; try `citymesh msg renew`"
    for inbox, visit in client.mail_collector.inboxes.items():
        if visit.is_listed and not visit.succeeded:
            yield (
                f"your inbox in {_building(inbox.endpoint)} {visit.trouble or 'did not answer'}; "
                "if that lasts, replace it with `citymesh msg renew`"
            )
    if client.mail_collector.left_behind:
        yield "some mail waits, because its senders have filled their room; `add` or `forget` them"
    if junk := client.mail_collector.junk:
        yield f"dropped as forged or damaged: {junk:,} of the letters"


def _person(known: Introduction) -> dict[str, object]:
    person = known.person
    return {"name": person.name, "fingerprint": person.fingerprint, "trust": known.trust}


def _sent(letter: Sent, to: Introduction) -> dict[str, object]:
    return {
        "id": letter.id,
        "to": to.label,
        "fingerprint": to.person.fingerprint,
        "text": letter.text,
        "state": letter.state,
        "copies": letter.copies,
        "note": letter.note,
    }


def _building(endpoint: int) -> str:
    return format_address(building_of(endpoint))
