"""What must hold once the town has healed, and everyone who is left has been online."""

from collections.abc import Iterator

from inbox.client import State
from testbed.mail_town.devices import Phone
from testbed.mail_town.ledger import Ledger, Mail
from testbed.mail_town.town import MailTown

REPLY_IN_FLIGHT_S = 60.0
"""An inbox's last reply can still be on its way for this long after it is lost."""


def why_left_out(mail: Mail, ledger: Ledger) -> str | None:
    """None if the guarantee covers it: it was stored, in an inbox that has survived."""
    if not mail.acknowledged_by:
        return "no inbox's receipt reached the sender"
    surviving = mail.acknowledged_by - ledger.lost_inboxes.keys()
    if not surviving:
        return "every inbox that acknowledged it was lost"
    if surviving <= mail.timed_out_of:
        return "uncollected for 30 days"
    return None


def unmet(town: MailTown) -> Iterator[tuple[str, object]]:
    """What has yet to happen, as a kind of violation and what it is about."""
    ledger = town.ledger
    phones = {phone.author: phone for phone in town.phones if phone.author.left_s is None}
    for mail in ledger.mail.values():
        if mail.arrived_s is None and why_left_out(mail, ledger) is None:
            yield "stored mail lost", mail
        elif mail.state in (State.QUEUED, State.STORED) and mail.sender in phones:
            sender, recipient = phones[mail.sender], phones[mail.recipient]
            if _can_write(sender, recipient, ledger):
                if mail.arrived_s is None:
                    yield "never sent", mail
                elif _can_write(recipient, sender, ledger):
                    yield "never confirmed", mail
    for phone in phones.values():
        for number in phone.look().profile.receiving_numbers():
            if number not in _keys_needed(phone, ledger):
                yield "old key kept", f"{phone.author.name}'s key {number}"


def conclude(town: MailTown) -> None:
    ledger = town.ledger
    for kind, about in unmet(town):
        ledger.require(False, kind, about)
    for phone in town.phones:
        state = phone.look()
        ledger.see_shown(phone.author, state.database)
        shown = [(it.text, it.state, it.copies) for it in state.outbox.texts()]
        true = [(it.text, it.state, len(it.acknowledged_by)) for it in phone.author.sent.values()]
        ledger.require(shown == true, "outbox misreported", phone.author.name)


def _can_write(sender: Phone, recipient: Phone, ledger: Ledger) -> bool:
    """Whether the card that one holds for the other still names an inbox that exists."""
    card = sender.knows(recipient)
    return card is not None and any(it.key not in ledger.lost_inboxes for it in card.inboxes)


def _keys_needed(phone: Phone, ledger: Ledger) -> set[int]:
    """The newest, and any that a lost inbox could hold mail for, since it may yet come back."""
    needed, cards = {phone.card.receiving_number}, phone.author.cards
    for key, lost_s in ledger.lost_inboxes.items():
        listing = [card for _, card in cards if key in {inbox.key for inbox in card.inboxes}]
        if listing:
            first = listing[0].receiving_number
            in_time = [it.receiving_number for at, it in cards if at < lost_s + REPLY_IN_FLIGHT_S]
            needed.update(range(first, max([first, *in_time]) + 1))
    return needed
