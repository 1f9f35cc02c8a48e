"""Subclasses of the real mail code that tell the tracker what it did. They change no behaviour."""

from collections.abc import Iterable, Sequence
from random import Random

from inbox.client import ClientState
from inbox.client.store.outbox import Outbox
from inbox.client.store.people import Person
from inbox.client.store.received import Received
from inbox.client.store.sos import Call, SosStore
from inbox.crypto.card import Card, InboxAddress
from inbox.crypto.letter import Letter, mail_id
from inbox.directory import ServiceEntry
from inbox.mailbox import Mailbox, MailStore
from inbox.rpc.messages import Deposit, Fetch, Request, Sos, SosStatus
from inbox.support.needs import Need, need_word
from node.support.expiring_cache import ExpiringCache
from node.telemetry import MESSAGES_KEPT
from node.wire.datagram import Peer
from radio_sim.live.observe.tracker import Purpose, Tracked, Tracker
from radio_sim.live.world.residents import Resident

_FOR_EVER_S = 1e12
_NO_ROUTER = "its sender had no live router within reach"
LETTERS_FOLLOWED = 4 * MESSAGES_KEPT
"""One that is delivered after so many later ones were sent goes uncounted."""


class MailTracer:
    """The `ResidentObserver` that ties letters, sealed mail and calls to their tracked messages."""

    def __init__(self, tracker: Tracker) -> None:
        self.tracker = tracker
        self.by_letter = ExpiringCache[bytes, Tracked](LETTERS_FOLLOWED, _FOR_EVER_S)
        self.by_mail = ExpiringCache[bytes, tuple[Tracked, bool]](LETTERS_FOLLOWED, _FOR_EVER_S)
        """With whether the mail is the message's receipt."""
        self.by_call = ExpiringCache[int, Tracked](LETTERS_FOLLOWED, _FOR_EVER_S)

    def instrument(self, state: ClientState, random: Random) -> None:
        state.outbox = _Outbox(self, state, random)
        state.received = _Received(self, state)
        state.sos = _SosStore(self, state)

    def wrote(self, sender: Resident, recipient: Resident, text: str, letter: int) -> None:
        ends = sender.phone.place, recipient.phone.place
        tracked = self.tracker.begin(sender.name, recipient.name, text, ends)
        if sender.phone.router is None:
            tracked.note = _NO_ROUTER
        _, [letter_id] = sender.state.outbox.about(letter)
        self.by_letter.put(letter_id, tracked, 0)

    def called_for_help(self, caller: Resident, need: Need) -> None:
        text = f"SOS: {need_word(need)}"
        tracked = self.tracker.begin(caller.name, "a desk", text, [caller.phone.place])
        if caller.phone.router is None:
            tracked.note = _NO_ROUTER
        elif caller.actor and not caller.actor.node.sos_sender.desks:
            tracked.note = "its sender knows of no desk"
        if call := caller.state.sos.latest():
            self.by_call.put(call.number, tracked, 0)

    def mailbox(self, store: MailStore, endpoint: int) -> Mailbox:
        return _Mailbox(self, store, endpoint)

    def on_request(self, request: Request, datagram: bytes) -> None:
        if isinstance(request, Sos) and (tracked := self.by_call.get(request.number, 0)):
            self.tracker.claim(datagram, tracked, None if request.seen else "sos")
        elif isinstance(request, Deposit | Fetch):
            self.claim(
                request.mail_id, datagram, "fetch" if isinstance(request, Fetch) else "deposit"
            )

    def claim(self, name: bytes, datagram: bytes, purpose: Purpose) -> None:
        """Tell the tracker that a datagram is about the sealed mail with this id."""
        if found := self.by_mail.get(name, 0):
            tracked, is_receipt = found
            self.tracker.claim(datagram, tracked, "receipt" if is_receipt else purpose)

    def of_letters(self, letter_ids: Iterable[bytes]) -> Sequence[Tracked]:
        return [it for name in letter_ids if (it := self.by_letter.get(name, 0)) is not None]


class _Outbox(Outbox):
    def __init__(self, tracer: MailTracer, state: ClientState, random: Random) -> None:
        super().__init__(state.database, state.profile, random)
        self._tracer = tracer

    def sealed(self, letter: int, to: Card, keep: bool = True) -> bytes | None:
        sealed = super().sealed(letter, to, keep)
        is_receipt, about = self.about(letter)
        if sealed is not None:
            for tracked in self._tracer.of_letters(about)[:1]:
                self._tracer.by_mail.put(mail_id(sealed), (tracked, is_receipt), 0)
        return sealed

    def stored(self, letter: int, inbox: InboxAddress, mail_id: bytes, receipt: bytes) -> None:
        super().stored(letter, inbox, mail_id, receipt)
        for tracked in self._text(letter):
            tracked.note = "it waits in an inbox for its recipient"
            self._tracer.tracker.advance(tracked, "stored")

    def note(self, letter: int, why: str) -> None:
        super().note(letter, why)
        for tracked in self._text(letter):
            if tracked.message.state == "queued":
                tracked.note = why

    def delivered(self, by: Person, letter_ids: Iterable[bytes]) -> None:
        letter_ids = list(letter_ids)
        super().delivered(by, letter_ids)
        for tracked in self._tracer.of_letters(letter_ids):
            self._tracer.tracker.advance(tracked, "confirmed")

    def _text(self, letter: int) -> Sequence[Tracked]:
        is_receipt, about = self.about(letter)
        return () if is_receipt else self._tracer.of_letters(about)


class _Received(Received):
    def __init__(self, tracer: MailTracer, state: ClientState) -> None:
        super().__init__(state.database)
        self._tracer = tracer

    def save(self, sender: Person, letter: Letter, mail_id: bytes) -> None:
        super().save(sender, letter, mail_id)
        for tracked in self._tracer.of_letters([letter.id]):
            self._tracer.tracker.advance(tracked, "delivered")


class _SosStore(SosStore):
    def __init__(self, tracer: MailTracer, state: ClientState) -> None:
        super().__init__(state.database)
        self._tracer = tracer

    def record_status(self, call: Call, desk: ServiceEntry, status: SosStatus) -> None:
        super().record_status(call, desk, status)
        if tracked := self._tracer.by_call.get(call.number, 0):
            self._tracer.tracker.advance(tracked, "confirmed")


class _Mailbox(Mailbox):
    def __init__(self, tracer: MailTracer, store: MailStore, endpoint: int) -> None:
        super().__init__(store, endpoint)
        self._tracker = tracer.tracker
        self.on_push = lambda name, datagram: tracer.claim(name, datagram, "push")

    def receive(self, source: Peer, payload: bytes, now: float) -> bytes | None:
        reply = super().receive(source, payload, now)
        if reply is not None and (tracked := self._tracker.claimant(payload)):
            self._tracker.claim(reply, tracked, None)
        return reply
