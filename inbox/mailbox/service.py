"""The inbox's state machine: a `node.wire.datagram.Service`."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from inbox.crypto.card import open_card
from inbox.crypto.identity import PASS_BYTES
from inbox.crypto.letter import receiving_number
from inbox.mailbox.partial_letters import PartialLetters
from inbox.mailbox.store import Account, MailStore, PushRoute
from inbox.rpc import channel, messages
from inbox.rpc.channel import SEEK, SEEK_NONCE_BYTES
from inbox.rpc.messages import Deposit, InboxRequest, Reason, Refused, Reply, Request, Visit
from inbox.rpc.server import CHANNELS, RpcCounters, RpcServer
from inbox.support.database import DAY_S
from inbox.support.records import InvalidData
from node.core.actions import Counters
from node.core.timer_queue import TimerQueue
from node.support.expiring_cache import ExpiringCache
from node.support.retry import RetrySchedule
from node.wire.datagram import Datagram, Peer
from node.wire.frames import Priority

UPKEEP_EVERY_S = 3600.0
"""How often old mail is expired. It is also the most running time that a reboot can lose."""
PUSH_RETRIES = RetrySchedule((6.0, 20.0, 60.0))
"""After each push. An owner who answers none is left in peace until their next visit."""


@dataclass(slots=True)
class MailCounters(RpcCounters):
    """What an inbox has done, for its node's log."""

    stored: int = 0
    pushed: int = 0
    expired: int = 0
    refused: int = 0
    """For lack of room, or of an account."""


class Mailbox:
    """The service that is an inbox: it takes letters, and hands them to their owners."""

    def __init__(self, store: MailStore, endpoint: int) -> None:
        self.store = store
        self.counters = MailCounters()
        self.on_push: Callable[[bytes, bytes], None] = lambda _mail_id, _datagram: None
        """For a trace, which cannot read the datagram."""
        self._identity = store.identity
        self._endpoint = endpoint
        self._timers = TimerQueue(Counters())
        self._next_upkeep = -math.inf
        self._outgoing: list[Datagram] = []
        self._rpc = RpcServer(store.identity, self.counters)
        self._away: ExpiringCache[int, bool] = ExpiringCache(CHANNELS, DAY_S)
        self._repeats = ExpiringCache[int, tuple[int, float]](CHANNELS, max(PUSH_RETRIES.waits_s))
        """By account, while its pushes are unanswered: the next one's number and time."""
        self._partial = PartialLetters(store.database)

    @property
    def next_timer(self) -> float:
        return min(self._timers.next_timer, self._next_upkeep)

    def poll(self, now: float) -> list[Datagram]:
        self.store.database.tick(now)
        if now >= self._next_upkeep:
            self._next_upkeep = now + UPKEEP_EVERY_S
            with self._rpc.catching_disk_errors(now):
                self.counters.expired += self.store.expire()
        self._timers.poll(now)
        outgoing, self._outgoing = self._outgoing, []
        return outgoing

    def receive(self, source: Peer, payload: bytes, now: float) -> bytes | None:
        self.store.database.tick(now)
        if not (payload.startswith(SEEK) and len(payload) == len(SEEK) + SEEK_NONCE_BYTES):
            return self._rpc.answer(payload, self._serve, now)  # A malformed seek counts as junk.
        with self._rpc.catching_disk_errors(now):
            if self.store.has_room_for_account():
                return channel.advert(self._identity, self._endpoint, payload[len(SEEK) :])
        return None

    def _serve(self, request: Request, channel_key: bytes, now: float) -> Reply:
        if not isinstance(request, InboxRequest):
            raise InvalidData("not for an inbox")
        reply = self._carry_out(request, channel_key, now)
        self.counters.refused += isinstance(reply, Refused) and isinstance(request, Deposit)
        return reply

    def _carry_out(self, request: InboxRequest, channel_key: bytes, now: float) -> Reply:
        store = self.store
        if isinstance(request, messages.Enrol):
            card = open_card(request.card)
            if card.key != request.owner.key:
                raise InvalidData("someone else's card")
            return messages.Done() if store.enrol(card, request.card) else Refused(Reason.FULL)
        account = store.account(
            request.owner if isinstance(request, Deposit) else request.owner.key
        )
        if account is None:
            return Refused(Reason.NO_ACCOUNT)
        match request:
            case Deposit():
                return self._deposit(account, request, now)
            case Visit():
                return self._visit(account, request, channel_key, now)
            case messages.Fetch():
                fragment = store.fragment(account, request.mail_id, request.part)
                return fragment or Refused(Reason.NO_SUCH_MAIL)
            case messages.Passes():
                is_too_long = len(request.passes) > messages.PASSES_A_PAGE * PASS_BYTES
                if is_too_long or request.page >= request.pages:
                    raise InvalidData("too many passes")
                store.set_passes(account, request)
                return messages.Done()

    def _deposit(self, account: Account, deposit: Deposit, now: float) -> Reply:
        store, name = self.store, deposit.owner + deposit.mail_id
        if not store.has_taken(account, deposit.mail_id):
            # The owner erases a key once no inbox can take or hold mail for it.
            if deposit.receiving_number != account.receiving_number:
                return messages.OtherKey(account.card)
            is_contact = store.is_contact(account, deposit.sender_pass)
            if not store.has_room(account, deposit.sender_pass, is_contact, deposit.size):
                return Refused(Reason.FULL)
            sealed = self._partial.add(account.id, deposit, is_contact, now)
            if not isinstance(sealed, bytes):
                return sealed
            if receiving_number(sealed) != account.receiving_number:
                raise InvalidData("sealed to another key than it said")
            store.put(account, deposit.mail_id, deposit.sender_pass, is_contact, sealed)
            self.counters.stored += 1
            self._push_later(deposit.owner, deposit.mail_id, 0, now)
        return messages.Stored(self._identity.sign("stored", name))

    def _visit(self, account: Account, visit: Visit, channel_key: bytes, now: float) -> Reply:
        store, known = self.store, account.push_route
        here = PushRoute(visit.move, Peer(visit.endpoint, visit.port), channel_key)
        has_moved = known is None or here.move > known.move
        # Flash wears out, so a visit that changes nothing is written down only once a day.
        if has_moved or visit.saved or store.database.age_s > account.visited_s + DAY_S:
            with self._rpc.catching_disk_errors(now):  # The owner can still read.
                store.visited(account, here if has_moved else None, visit.saved)
                known = here if has_moved else known
        self._away.forget(account.id)
        self._repeats.forget(account.id)
        return messages.Listing(
            account.card_serial,
            account.receiving_number,
            store.passes_serial(account),
            known.move if known else 0,
            known is not None and known[1:] == here[1:],
            store.entries(account, visit.after),
        )

    def _push_later(self, owner: bytes, mail_id: bytes, tries: int, when: float) -> None:
        """Only an owner's newest is repeated: any push brings on a visit, which lists the rest."""
        push = partial(self._push, owner, mail_id, tries)
        self._timers.start_timer(owner, when, Priority.NORMAL, push)

    def _push(self, owner: bytes, mail_id: bytes, tries: int, now: float) -> None:
        account = start = None
        with self._rpc.catching_disk_errors(now):
            account = self.store.account(owner)
            start = account and self.store.fragment(account, mail_id, 0)
        if not (account and start and account.push_route) or self._away.get(account.id, now):
            return
        if tries == len(PUSH_RETRIES):
            self._away.put(account.id, True, now)
            return
        _, peer, channel_key = account.push_route
        self._outgoing.append(Datagram(peer, self._rpc.push(channel_key, start, now), tries))
        self.on_push(start.mail_id, self._outgoing[-1].payload)
        self.counters.pushed += 1
        repeat = tries + 1, now + PUSH_RETRIES.wait_s(tries)
        if not tries:  # Steady mail must not put off the later pushes, which the mesh tries harder.
            repeat = self._repeats.get(account.id, now) or repeat
        self._repeats.put(account.id, repeat, now)
        self._push_later(owner, mail_id, *repeat)
