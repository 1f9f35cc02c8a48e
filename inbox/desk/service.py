"""A desk's state machine: a `node.wire.datagram.Service`."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from inbox.desk.log import CallLog, LoggedCall
from inbox.rpc.messages import Reason, Refused, Reply, Request, Sos
from inbox.rpc.server import RpcCounters, RpcServer
from inbox.support.area import is_place
from inbox.support.needs import MAX_NOTE_BYTES, MAX_PEOPLE
from inbox.support.records import InvalidData
from inbox.support.text import is_name
from node.support.expiring_cache import ExpiringCache
from node.support.retry import RetrySchedule
from node.wire.datagram import FIRST_GUEST_PORT, Datagram, Peer
from node.wire.frames import Priority

POLL_EVERY_S = 1.0
"""How often the log is read for answers, which another process writes."""
PUSH_RETRIES = RetrySchedule((5.0, 15.0, 45.0))
"""After each push. A caller who misses them all gets the answer when they next ask."""
PUSHES_AT_ONCE, PUSHES_FOLLOWED = 10, 1024


@dataclass(slots=True)
class DeskCounters(RpcCounters):
    """What a desk has done, for its node's log."""

    calls: int = 0
    """Made or changed."""
    refused: int = 0
    pushed: int = 0


class Desk:
    """The service that takes calls for help, and pushes the staff's answers to the callers.

    `date` gives the Unix time, which calls are labelled with.
    """

    def __init__(self, log: CallLog, date: Callable[[], float]) -> None:
        self.log = log
        self.counters = DeskCounters()
        self.on_call: Callable[[LoggedCall], None] = lambda _call: None
        self.next_timer = -math.inf
        self._date = date
        self._rpc = RpcServer(log.identity, self.counters)
        self._pushes = ExpiringCache[tuple[int, int], tuple[int, float]](2 * PUSHES_FOLLOWED, 1e9)
        """By call and answer: how many there have been, and when the next is due."""
        self._reported: ExpiringCache[int, int] = ExpiringCache(PUSHES_FOLLOWED, 1e9)

    def receive(self, source: Peer, payload: bytes, now: float) -> bytes | None:
        return self._rpc.answer(payload, partial(self._serve, source), now)

    def _serve(self, source: Peer, request: Request, channel_key: bytes, now: float) -> Reply:
        if not (isinstance(request, Sos) and _is_sane(request)):
            raise InvalidData("not a call for help")
        call = self.log.take(request, source, channel_key, max(0, int(self._date())))
        if call is None:
            self.counters.refused += 1
            return Refused(Reason.FULL)
        if self._reported.get(call.id, now) != hash(call.details):
            self._reported.put(call.id, hash(call.details), now)
            self.counters.calls += 1
            self.on_call(call)
        return call.status

    def poll(self, now: float) -> list[Datagram]:
        self.next_timer, pushes = now + POLL_EVERY_S, list[Datagram]()
        unseen = []
        with self._rpc.catching_disk_errors(now):
            unseen = self.log.unseen(PUSHES_FOLLOWED)
        for call in unseen:
            tries, due = self._pushes.get(key := (call.id, call.serial), now) or (0, now)
            is_due = tries < len(PUSH_RETRIES) and due <= now and len(pushes) < PUSHES_AT_ONCE
            if is_due and call.port >= FIRST_GUEST_PORT:  # Otherwise it came through a gateway.
                self._pushes.put(key, (tries + 1, now + PUSH_RETRIES.wait_s(tries)), now)
                payload = self._rpc.push(call.channel, call.status, now)
                pushes.append(Datagram(call.peer, payload, tries, Priority.URGENT))
        self.counters.pushed += len(pushes)
        return pushes


def _is_sane(sos: Sos) -> bool:
    has_fit_place = not sos.place or (len(sos.place) == 2 and is_place(*sos.place))
    fits = len(sos.note.encode()) <= MAX_NOTE_BYTES and 0 < sos.people <= MAX_PEOPLE
    return has_fit_place and fits and is_name(sos.name)
