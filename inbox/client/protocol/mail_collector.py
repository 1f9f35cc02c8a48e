"""Visits a person's own inboxes: says where they are, fetches their mail, and has it deleted."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from random import Random

from inbox.client.store.profile import MAX_KNOWN_INBOXES
from inbox.client.store.state import ClientState
from inbox.crypto.card import InboxAddress
from inbox.rpc import messages
from inbox.rpc.client import BACK_OFF, WINDOW, RpcClient, RpcFailed, Steps, expected
from inbox.rpc.messages import (
    LISTED_AT_ONCE,
    PASSES_A_PAGE,
    Done,
    Entry,
    Fragment,
    Listing,
    Refused,
)
from inbox.rpc.reassembly import Reassembly
from inbox.support.database import StorageError
from inbox.support.records import InvalidData
from node.support.expiring_cache import ExpiringCache
from node.support.retry import jittered_s
from node.wire.datagram import Peer

VISIT_EVERY_S = 900.0
"""New mail is pushed, so a visit only has to catch a push that was lost."""
VISIT_FORMER_EVERY_S = 6 * 3600.0
MAX_LISTINGS = 256
"""In one visit, so that an inbox cannot keep a client for ever."""
MAX_SAVED = 40
"""In one `Visit`, which must fit a datagram."""
SETTLED, SETTLED_S = 4096, 600.0
ASSEMBLIES = MAX_KNOWN_INBOXES * (LISTED_AT_ONCE + 1)
"""Most are empty: a visit fetches one letter after another."""


@dataclass(slots=True)
class Round:
    """How things stand with one inbox."""

    is_listed: bool
    due: float = -math.inf
    is_under_way: bool = False
    move: int = 0
    saved: list[bytes] = field(default_factory=list)
    """What it has yet to be told that it may delete."""
    failures: int = 0
    succeeded: bool = False
    trouble: str = ""


def pass_pages(
    state: ClientState, inbox: InboxAddress, owner: messages.Owner
) -> list[messages.Passes]:
    """What tells an inbox who its owner's contacts are."""
    people, identity = state.people, state.profile.identity
    serial = people.passes_serial
    passes = [identity.pass_for(it.key, identity.key, inbox.key) for it in people.contacts()]
    starts = range(0, max(len(passes), 1), PASSES_A_PAGE)
    return [
        messages.Passes(owner, serial, page, len(starts), b"".join(passes[at:][:PASSES_A_PAGE]))
        for page, at in enumerate(starts)
    ]


class MailCollector:
    """With `fetches` off, a visit only brings an inbox up to date with the card and contacts."""

    def __init__(
        self,
        state: ClientState,
        rpc: RpcClient,
        random: Random,
        on_mail: Callable[[], None],
        fetches: bool,
    ) -> None:
        self.rounds: dict[InboxAddress, Round] = {}
        self.visit_every_s = VISIT_EVERY_S
        self.keeps_back_offs = False
        """On joining the same router again, as a lossy link makes a client do now and then."""
        self.junk = 0
        """Letters that were forged or damaged."""
        self.trouble: StorageError | None = None
        self.left_behind = False
        """Whether mail waits in an inbox because its sender has used up their room here."""
        self._state = state
        self._rpc = rpc
        self._random = random
        self._on_mail = on_mail
        self._fetches = fetches
        self._here = Peer(0, 0)
        self._assemblies: ExpiringCache[tuple[bytes, Entry], Reassembly] = ExpiringCache(
            ASSEMBLIES, 3600.0
        )
        self._settled: ExpiringCache[bytes, bool] = ExpiringCache(SETTLED, SETTLED_S)
        """Mail that needs no fetching, and whether it may be deleted."""
        rpc.on_push[Fragment] = self._pushed

    @property
    def next_timer(self) -> float:
        return min((it.due for it in self.rounds.values() if not it.is_under_way), default=math.inf)

    def arrive(self, here: Peer) -> None:
        starts_afresh = here != self._here or not self.keeps_back_offs
        self._here = here
        for visits in self.rounds.values():
            visits.is_under_way, visits.move = False, visits.move + 1
            if starts_afresh:
                visits.failures = 0
        self.visit_all()

    def visit_all(self) -> None:
        rounds = {}
        for inbox in self._state.profile.inboxes():
            rounds[inbox.address] = visits = self.rounds.get(inbox.address) or Round(True)
            visits.is_listed, visits.due, visits.succeeded = inbox.is_listed, -math.inf, False
        self.rounds = rounds

    def poll(self, now: float) -> None:
        for inbox, visits in list(self.rounds.items()):
            if visits.due <= now and not visits.is_under_way:
                visits.is_under_way, visits.due = True, math.inf
                ending = partial(self._ended, inbox, visits)
                self._rpc.start(inbox, self._visit(inbox, visits), ending, now)

    def _ended(
        self, inbox: InboxAddress, visits: Round, error: Exception | None, now: float
    ) -> None:
        visits.is_under_way, visits.succeeded = False, error is None
        visits.failures = visits.failures + 1 if error else 0
        visits.trouble = str(error) if isinstance(error, RpcFailed) else ""
        self.trouble = error if isinstance(error, StorageError) else None
        wait_s = self.visit_every_s if visits.is_listed else VISIT_FORMER_EVERY_S
        if error is None:
            visits.due = min(visits.due, now + jittered_s(self._random, wait_s))
        else:
            scale = 1.0 if visits.is_listed else VISIT_FORMER_EVERY_S / VISIT_EVERY_S
            visits.due = now + BACK_OFF.wait_s(visits.failures - 1, self._random) * scale
        if self.trouble is None:
            with suppress(StorageError):
                self._state.profile.note_visit(inbox, error is None)

    def _visit(self, inbox: InboxAddress, visits: Round) -> Steps[None]:
        listing = yield from self._introduce(inbox, visits)
        if not self._fetches:
            return
        number, is_emptied = listing.receiving_number, True
        for _ in range(MAX_LISTINGS):
            is_emptied &= yield from self._fetch(inbox, visits, listing.entries)
            if len(listing.entries) >= LISTED_AT_ONCE and all(
                self._settled.get(it.mail_id, self._rpc.now) is None for it in listing.entries
            ):
                raise RpcFailed("lists mail that it does not give")
            if not visits.saved and len(listing.entries) < LISTED_AT_ONCE:
                if is_emptied:
                    self._state.profile.emptied(inbox, number)
                return
            after = listing.entries[-1].position if listing.entries else 0
            listing = expected(Listing, (yield from self._list(inbox, visits, after)))
        raise RpcFailed("has more mail than one visit takes")

    def _introduce(self, inbox: InboxAddress, visits: Round) -> Steps[Listing]:
        """Bring the inbox up to date, and return its first listing since then."""
        profile, owner = self._state.profile, self._rpc.owner(inbox)
        reply = yield from self._list(inbox, visits, 0)
        if isinstance(reply, Refused) and reply.reason == messages.Reason.NO_ACCOUNT:
            expected(Done, (yield [messages.Enrol(owner, profile.card_for(inbox))])[0])
            reply = yield from self._list(inbox, visits, 0)
        listing, is_current = expected(Listing, reply), True
        # If the inbox refuses these for a full disk, its mail should still be read.
        if listing.card_serial < profile.card.serial:
            yield [messages.Enrol(owner, profile.card_for(inbox))]
            is_current = False
        if listing.passes_serial < self._state.people.passes_serial:
            for page in pass_pages(self._state, inbox, owner):
                yield [page]
        if self._fetches and not listing.pushes_here:
            visits.move, is_current = listing.move + 1, False
        else:
            visits.move = listing.move
        return (
            listing if is_current else expected(Listing, (yield from self._list(inbox, visits, 0)))
        )

    def _list(self, inbox: InboxAddress, visits: Round, after: int) -> Steps[messages.Reply]:
        saved, move = tuple(visits.saved[:MAX_SAVED]), visits.move if self._fetches else 0
        [reply] = yield [messages.Visit(self._rpc.owner(inbox), move, *self._here, saved, after)]
        visits.saved = [name for name in visits.saved if name not in saved]
        return reply

    def _fetch(self, inbox: InboxAddress, visits: Round, entries: Sequence[Entry]) -> Steps[bool]:
        """Whether all of it is now saved."""
        owner, left = self._rpc.owner(inbox), list(entries[:LISTED_AT_ONCE])
        is_all_saved = True
        while True:
            for entry in list(left):
                if (may_delete := self._settle_known(entry.mail_id)) is not None:
                    left.remove(entry)
                    is_all_saved &= may_delete
                    if may_delete:
                        self._note_saved(visits, entry.mail_id)
            wanted = [(it, part) for it in left for part in self._assembly(inbox, it).missing]
            if not left:
                return is_all_saved
            if not wanted:
                raise InvalidData("an empty letter")
            wanted = wanted[:WINDOW]
            replies = yield [messages.Fetch(owner, entry.mail_id, part) for entry, part in wanted]
            for (entry, part), reply in zip(wanted, replies, strict=True):
                if isinstance(reply, Refused) and reply.reason == messages.Reason.NO_SUCH_MAIL:
                    left = [other for other in left if other != entry]  # It has just expired.
                else:
                    self._add(inbox, entry, part, expected(Fragment, reply).data)

    def _pushed(self, inbox: InboxAddress, start: Fragment) -> None:
        if self._fetches and (visits := self.rounds.get(inbox)) is not None:
            visits.due = -math.inf
            with suppress(StorageError):  # The visit will meet the same error, and report it.
                if self._settle_known(start.mail_id) is None:
                    self._add(inbox, Entry(0, start.mail_id, start.size), start.part, start.data)
                if self._settle_known(start.mail_id):
                    self._note_saved(visits, start.mail_id)

    def _assembly(self, inbox: InboxAddress, entry: Entry) -> Reassembly:
        """One for each inbox, so that a dishonest one cannot spoil another's copy."""
        key, now = (inbox.key, entry._replace(position=0)), self._rpc.now
        assembly = self._assemblies.get(key, now) or Reassembly(entry.mail_id, entry.size)
        self._assemblies.put(key, assembly, now)
        return assembly

    def _add(self, inbox: InboxAddress, entry: Entry, part: int, data: bytes) -> None:
        sealed = self._assembly(inbox, entry).add(part, data)
        if sealed is None or self._settled.get(entry.mail_id, self._rpc.now) is not None:
            return
        try:
            may_delete = self._state.accept(sealed)
        except InvalidData:
            self.junk += 1
            may_delete = True
        self.left_behind |= not may_delete
        self._settled.put(entry.mail_id, may_delete, self._rpc.now)
        self._on_mail()

    def _settle_known(self, mail_id: bytes) -> bool | None:
        """Whether mail may be deleted, or None if it must be fetched to tell."""
        may_delete = self._settled.get(mail_id, self._rpc.now)
        if may_delete is None and (known := self._state.received.by_mail_id(mail_id)):
            # If its sender is offering it again, the receipt was lost.
            self._state.outbox.owe_receipt(*known)
            self._settled.put(mail_id, True, self._rpc.now)
            self._on_mail()
            return True
        return may_delete

    @staticmethod
    def _note_saved(visits: Round, mail_id: bytes) -> None:
        if mail_id not in visits.saved and len(visits.saved) < 2 * MAX_SAVED:
            visits.saved.append(mail_id)
