"""Gets each letter of the outbox into its recipient's inboxes."""

import math
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from random import Random

from inbox.client.store.people import Person
from inbox.client.store.state import ClientState
from inbox.crypto.card import InboxAddress, open_card
from inbox.crypto.identity import verify
from inbox.crypto.letter import Kind, mail_id, receiving_number
from inbox.rpc.client import BACK_OFF, WINDOW, RpcClient, Steps, Upload, expected
from inbox.rpc.messages import Deposit, Holding, OtherKey, Stored
from inbox.support.database import StorageError
from inbox.support.records import InvalidData

EXTRA_COPIES_AFTER_S = 8.0
"""The wait before a letter goes to the recipient's other inboxes too. A recipient who is online has
usually sent a receipt by then, and the copies are never sent."""
MAX_OPERATIONS = 24
MAX_MINOR_OPERATIONS = 6
"""For receipts to strangers, whose dark inboxes must not hold up other letters."""


@dataclass(slots=True)
class _Flow:
    """The letters on their way to one recipient at one inbox, and their shared back-off."""

    letters: set[int] = field(default_factory=set)
    """The ids of those under way."""
    failures: int = 0
    retry_at: float = -math.inf


class MailSender:
    """The part of a client that deposits the outbox's letters in their recipients' inboxes."""

    def __init__(
        self, state: ClientState, rpc: RpcClient, random: Random, extra_copies_after_s: float
    ) -> None:
        self.next_timer = -math.inf
        self.trouble: StorageError | None = None
        self._state = state
        self._rpc = rpc
        self._random = random
        self._extra_after_s = extra_copies_after_s
        self._flows: dict[tuple[int, InboxAddress], _Flow] = {}
        self._first_seen: dict[int, float] = {}

    def wake(self) -> None:
        self.next_timer = -math.inf

    def start_afresh(self) -> None:
        """What could not be reached from the last router may be from this one."""
        self._flows.clear()
        self.wake()

    def poll(self, now: float) -> None:
        self.next_timer = math.inf
        pending = self._state.outbox.pending()
        # Both tables hold only what the outbox does, and that is their bound.
        self._first_seen = {it.id: self._first_seen.get(it.id, now) for it in pending}
        people = {
            person: self._state.people.by_id(person) for person in {it.person for it in pending}
        }
        self._flows = {key: it for key, it in self._flows.items() if key[0] in people or it.letters}
        under_way = sum(len(flow.letters) for flow in self._flows.values())
        for letter in pending:
            person, due = people[letter.person], self._first_seen[letter.id]
            is_minor = letter.kind == Kind.RECEIPT and not person.is_contact
            limit = MAX_MINOR_OPERATIONS if is_minor else MAX_OPERATIONS
            for inbox in sorted(person.card.inboxes, key=self._rpc.is_silent):
                flow = self._flows.setdefault((person.id, inbox), _Flow())
                window = WINDOW if self._rpc.has_answered(inbox) and not flow.failures else 1
                if inbox.key in letter.held_by or letter.id in flow.letters:
                    pass
                elif (when := max(due, flow.retry_at)) > now:
                    self.next_timer = min(self.next_timer, when)
                elif len(flow.letters) < window and under_way < limit:
                    under_way += 1
                    flow.letters.add(letter.id)
                    steps = self._deposit(letter.id, person, inbox)
                    done = partial(self._ended, flow, letter.id)
                    self._rpc.start(inbox, steps, done, now, partial(self._is_pending, letter.id))
                if not flow.failures and not self._rpc.is_silent(inbox):
                    # One copy of a receipt will do, so the inboxes are tried one by one.
                    start = due if letter.kind == Kind.RECEIPT else self._first_seen[letter.id]
                    due = start + self._extra_after_s

    def _is_pending(self, letter: int) -> bool:
        return letter in self._first_seen

    def _ended(self, flow: _Flow, letter: int, error: Exception | None, now: float) -> None:
        flow.letters.discard(letter)
        self.wake()
        if error is None:
            flow.failures, self.trouble = 0, None
            return
        if now >= flow.retry_at:  # Letters that fail together count once.
            flow.failures += 1
            flow.retry_at = now + BACK_OFF.wait_s(flow.failures - 1, self._random)
        if isinstance(error, StorageError):
            self.trouble = error
        else:
            with suppress(StorageError):
                self._state.outbox.note(letter, f"the inbox {error}")

    def _deposit(self, letter: int, to: Person, inbox: InboxAddress) -> Steps[None]:
        outbox = self._state.outbox
        sender_pass = self._state.profile.identity.pass_for(to.key, to.key, inbox.key)
        upload = Upload(outbox.sealed(letter, to.card) or b"")
        for batch in upload.batches():
            if not (sealed := upload.data):  # It no longer needs sending.
                return
            name = mail_id(sealed)
            about = (to.key, sender_pass, receiving_number(sealed), name, len(sealed))
            replies = yield [Deposit(*about, *fragment) for fragment in batch]
            for reply in sorted(replies, key=lambda it: not isinstance(it, Stored)):
                if isinstance(reply, Stored):
                    verify(inbox.key, "stored", to.key + name, reply.receipt)
                    outbox.stored(letter, inbox, name, reply.receipt)
                    return
                if isinstance(reply, OtherKey):
                    upload.data, upload.held = self._sealed_for(reply.card, letter, to) or b"", 0
                    break
                upload.held |= expected(Holding, reply).parts

    def _sealed_for(self, signed_card: bytes, letter: int, to: Person) -> bytes | None:
        """Seal a letter again, to the card that an inbox has answered with.

        That card is usually the newest, but is older if its owner has not reached the inbox lately.
        """
        card = open_card(signed_card)
        if card.key != to.key:
            raise InvalidData("someone else's card")
        newest = self._state.people.meet(signed_card).card
        self.wake()
        return self._state.outbox.sealed(letter, card, keep=card == newest)
