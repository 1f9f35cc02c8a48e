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
from inbox.rpc.messages import LISTED_AT_ONCE, PASSES_A_PAGE, Entry, Fragment, Listing, Refused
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
"""In one visit, so that an inbox cannot keep a client busy for ever."""
MAX_SAVED = 40
"""Ids of saved mail in one `Visit`, which must fit a datagram."""
SETTLED, SETTLED_S = 4096, 600.0
ASSEMBLIES = MAX_KNOWN_INBOXES * (LISTED_AT_ONCE + 1)
"""Letters being reassembled at once. Most are empty: a visit fetches one after another."""


@dataclass(slots=True)
class VisitState:
    """How the visits to one of the person's own inboxes are going."""

    is_listed: bool
    """Whether it is still on the card."""
    due: float = -math.inf
    is_under_way: bool = False
    move: int = 0
    saved: list[bytes] = field(default_factory=list)
    """Mail that is saved here, which the inbox has yet to be told that it may delete."""
    failures: int = 0
    succeeded: bool = False
    trouble: str = ""


def pass_pages(
    state: ClientState, inbox: InboxAddress, owner: messages.Owner
) -> list[messages.Passes]:
    """The requests that tell an inbox who its owner's contacts are."""
    people, identity = state.people, state.profile.identity
    serial = people.passes_serial
    passes = [identity.pass_for(it.key, identity.key, inbox.key) for it in people.contacts()]
    starts = range(0, max(len(passes), 1), PASSES_A_PAGE)
    return [
        messages.Passes(owner, serial, page, len(starts), b"".join(passes[at:][:PASSES_A_PAGE]))
        for page, at in enumerate(starts)
    ]


class MailCollector:
    """The part of a client that collects mail from the person's own inboxes.

    With `fetches` off, a visit only brings an inbox up to date with the card and contacts.
    """

    def __init__(
        self,
        state: ClientState,
        rpc: RpcClient,
        random: Random,
        on_mail: Callable[[], None],
        fetches: bool,
    ) -> None:
        self.inboxes: dict[InboxAddress, VisitState] = {}
        self.visit_every_s = VISIT_EVERY_S
        self.keeps_back_offs = False
        """Whether back-offs outlast rejoining the same router, which a lossy link causes now and
        then."""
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
        self._assemblies = ExpiringCache[tuple[bytes, Entry], Reassembly](ASSEMBLIES, 3600.0)
        self._settled: ExpiringCache[bytes, bool] = ExpiringCache(SETTLED, SETTLED_S)
        """Mail that needs no fetching, and whether it may be deleted."""
        rpc.on_push[Fragment] = self._pushed

    @property
    def next_timer(self) -> float:
        return min(
            (it.due for it in self.inboxes.values() if not it.is_under_way), default=math.inf
        )

    def arrive(self, here: Peer) -> None:
        starts_afresh = here != self._here or not self.keeps_back_offs
        self._here = here
        for visit in self.inboxes.values():
            visit.is_under_way, visit.move = False, visit.move + 1
            if starts_afresh:
                visit.failures = 0
        self.visit_all()

    def visit_all(self) -> None:
        inboxes = {}
        for inbox in self._state.profile.inboxes():
            inboxes[inbox.address] = visit = self.inboxes.get(inbox.address) or VisitState(True)
            visit.is_listed, visit.due, visit.succeeded = inbox.is_listed, -math.inf, False
        self.inboxes = inboxes

    def poll(self, now: float) -> None:
        for inbox, visit in list(self.inboxes.items()):
            if visit.due <= now and not visit.is_under_way:
                visit.is_under_way, visit.due = True, math.inf
                on_done = partial(self._ended, inbox, visit)
                self._rpc.start(inbox, self._visit(inbox, visit), on_done, now)

    def _ended(
        self, inbox: InboxAddress, visit: VisitState, error: Exception | None, now: float
    ) -> None:
        visit.is_under_way, visit.succeeded = False, error is None
        visit.failures = visit.failures + 1 if error else 0
        visit.trouble = str(error) if isinstance(error, RpcFailed) else ""
        self.trouble = error if isinstance(error, StorageError) else None
        wait_s = self.visit_every_s if visit.is_listed else VISIT_FORMER_EVERY_S
        if error is None:
            visit.due = min(visit.due, now + jittered_s(self._random, wait_s))
        else:
            scale = 1.0 if visit.is_listed else VISIT_FORMER_EVERY_S / VISIT_EVERY_S
            visit.due = now + BACK_OFF.wait_s(visit.failures - 1, self._random) * scale
        if self.trouble is None:
            with suppress(StorageError):
                self._state.profile.note_visit(inbox, error is None)

    def _visit(self, inbox: InboxAddress, visit: VisitState) -> Steps[None]:
        listing = yield from self._update_account(inbox, visit)
        if not self._fetches:
            return
        number, is_emptied = listing.receiving_number, True
        for _ in range(MAX_LISTINGS):
            is_emptied &= yield from self._fetch(inbox, visit, listing.entries)
            if len(listing.entries) >= LISTED_AT_ONCE and all(
                self._settled.get(it.mail_id, self._rpc.now) is None for it in listing.entries
            ):
                raise RpcFailed("lists mail that it does not give")
            if not visit.saved and len(listing.entries) < LISTED_AT_ONCE:
                if is_emptied:
                    self._state.profile.emptied(inbox, number)
                return
            after = listing.entries[-1].position if listing.entries else 0
            listing = expected(Listing, (yield from self._list(inbox, visit, after)))
        raise RpcFailed("has more mail than one visit takes")

    def _update_account(self, inbox: InboxAddress, visit: VisitState) -> Steps[Listing]:
        """Bring the inbox up to date, and return its first listing since then."""
        profile, owner = self._state.profile, self._rpc.owner(inbox)
        reply = yield from self._list(inbox, visit, 0)
        if isinstance(reply, Refused) and reply.reason == messages.Reason.NO_ACCOUNT:
            expected(messages.Done, (yield [messages.Enrol(owner, profile.card_for(inbox))])[0])
            reply = yield from self._list(inbox, visit, 0)
        listing, is_current = expected(Listing, reply), True
        # If the inbox refuses these for a full disk, its mail should still be read.
        if listing.card_serial < profile.card.serial:
            yield [messages.Enrol(owner, profile.card_for(inbox))]
            is_current = False
        if listing.passes_serial < self._state.people.passes_serial:
            for page in pass_pages(self._state, inbox, owner):
                yield [page]
        if self._fetches and not listing.pushes_here:
            visit.move, is_current = listing.move + 1, False
        else:
            visit.move = listing.move
        return (
            listing if is_current else expected(Listing, (yield from self._list(inbox, visit, 0)))
        )

    def _list(self, inbox: InboxAddress, visit: VisitState, after: int) -> Steps[messages.Reply]:
        saved, move = tuple(visit.saved[:MAX_SAVED]), visit.move if self._fetches else 0
        [reply] = yield [messages.Visit(self._rpc.owner(inbox), move, *self._here, saved, after)]
        visit.saved = [name for name in visit.saved if name not in saved]
        return reply

    def _fetch(
        self, inbox: InboxAddress, visit: VisitState, entries: Sequence[Entry]
    ) -> Steps[bool]:
        """Fetch the listed mail. Returns whether all of it is now saved."""
        owner, left = self._rpc.owner(inbox), list(entries[:LISTED_AT_ONCE])
        is_all_saved = True
        while True:
            for entry in list(left):
                if (may_delete := self._settle_known(entry.mail_id)) is not None:
                    left.remove(entry)
                    is_all_saved &= may_delete
                    if may_delete:
                        self._note_saved(visit, entry.mail_id)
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
        if self._fetches and (visit := self.inboxes.get(inbox)) is not None:
            visit.due = -math.inf
            with suppress(StorageError):  # The visit will meet the same error, and report it.
                if self._settle_known(start.mail_id) is None:
                    self._add(inbox, Entry(0, start.mail_id, start.size), start.part, start.data)
                if self._settle_known(start.mail_id):
                    self._note_saved(visit, start.mail_id)

    def _assembly(self, inbox: InboxAddress, entry: Entry) -> Reassembly:
        """Each inbox has its own, so that a dishonest one cannot spoil another's copy."""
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
    def _note_saved(visit: VisitState, mail_id: bytes) -> None:
        if mail_id not in visit.saved and len(visit.saved) < 2 * MAX_SAVED:
            visit.saved.append(mail_id)
