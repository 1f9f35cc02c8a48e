"""Calls to inboxes, desks and gateways: encrypted, and repeated until they are answered.

An *errand* is a conversation with one of them, written as a generator so that it reads from top to
bottom. It yields a few requests, and is resumed with their replies. It does no I/O.
"""

import math
from collections.abc import Callable, Generator, Sequence
from dataclasses import dataclass, field
from functools import partial
from random import Random
from typing import Any, NamedTuple, TypeVar

from nacl.public import Box

from inbox.crypto.card import InboxAddress
from inbox.crypto.identity import Identity
from inbox.rpc.channel import BRIDGED, PUSH, REPLY, TAG_BYTES, Channel, bridged, open_bridged
from inbox.rpc.messages import INBOX_PORT, Owner, Refused, Reply, Request, explain, fragment_count
from inbox.support.database import StorageError
from inbox.support.records import InvalidData
from node.core.timer_queue import TimerQueue
from node.support.expiring_cache import ExpiringCache
from node.support.retry import RetrySchedule, jittered_s
from node.wire.datagram import Datagram, Peer
from node.wire.frames import Priority

WINDOW = 4
"""Requests that an errand has under way at once."""
MAX_ROUNDS = 40
"""Of fragments, in one errand. A service that keeps forgetting them is given a rest."""
ATTEMPTS = (0, 1, 2, 3)
"""One for each try. The mesh searches wider for each, and at the last through the whole island."""
THOROUGH_EVERY = 3
"""An inbox that failed last time gets two tries, and only so often the two wide ones. It is likely
to be dark, and looking for it costs the mesh dearly."""
PUSHES_REMEMBERED, PUSH_MEMORY_S = 1024, 86400.0
FIRST_WAIT_S, SHORTEST_WAIT_S, LONGEST_FIRST_WAIT_S = 4.0, 1.5, 10.0
"""Before the first repeat: four round trips once one has been timed. Each later wait doubles."""
MAX_CONNECTIONS = 256
BRIDGES_TRIED = 2
"""The nearest gateways, for a service that may be on another island."""
BACK_OFF = RetrySchedule.doubling(10.0, 1800.0, jitter=0.5)
"""The rest after an operation has failed, before its owner starts it again."""

T = TypeVar("T")
Steps = Generator[Sequence[Request], list[Reply], T]
Ending = Callable[[Exception | None, float], None]


class RpcOptions(NamedTuple):
    """How an errand's requests travel."""

    port: int = INBOX_PORT
    priority: Priority = Priority.NORMAL
    attempts: Sequence[int] = ()
    """In place of the usual, which spare the mesh."""
    longest_wait_s: float = math.inf
    may_bridge: bool = True


class _Path(NamedTuple):
    attempt: int
    bridge: Peer | None = None


class RpcFailed(Exception):
    """Its text follows the words "the inbox", "the desk" or "the gateway"."""


class NoAnswer(RpcFailed):
    pass


def expected(kind: type[T], reply: Reply) -> T:
    if isinstance(reply, kind):
        return reply
    raise RpcFailed(explain(reply) if isinstance(reply, Refused) else "answered nonsense")


def next_fragments(size: int, held: int) -> list[int]:
    """Those to send, given a bit for each that has arrived. With none missing, the first again."""
    return [part for part in range(fragment_count(size)) if not held >> part & 1][:WINDOW] or [0]


@dataclass(slots=True)
class _Connection:
    channel: Channel
    owner: Owner | None = None
    """Set for this person's own inboxes, whose lines stay open for pushes."""
    round_trip_s: float | None = None
    silences: int = 0
    """Errands in a row that got no answer."""
    bridge: Peer | None = None
    """The gateway through which it last answered."""

    def attempts(self) -> Sequence[int]:
        if not self.silences:
            return ATTEMPTS
        return ATTEMPTS[:2] if self.silences % THOROUGH_EVERY else ATTEMPTS[2:]


@dataclass(slots=True, eq=False)
class _Operation:
    inbox: InboxAddress
    line: _Connection
    steps: Steps[None]
    ending: Ending
    is_wanted: Callable[[], bool]
    options: RpcOptions
    replies: dict[int, Reply | None] = field(default_factory=dict)
    """By call number."""


@dataclass(slots=True)
class _PendingRequest:
    operation: _Operation
    request: Request
    first_sent: float
    ways: list[_Path]
    """Those that are left, after the `last`."""
    last: _Path = _Path(0)  # noqa: RUF009 - a tuple
    tries: int = 0


class RpcClient:
    def __init__(
        self,
        identity: Identity,
        timers: TimerQueue,
        random: Random,
        send: Callable[[Datagram, float], None],
    ) -> None:
        self.now = 0.0
        """For errands, which are given no time."""
        self.last_reply: float | None = None
        self.on_push: dict[type, Callable[[InboxAddress, Any], None]] = {}
        """By the kind of reply that comes unasked."""
        self.bridges: Sequence[Peer] = ()
        """Gateways, nearest first."""
        self.on_request: Callable[[Request, bytes], None] = lambda _request, _datagram: None
        """For a trace, which cannot read the datagram."""
        self._identity = identity
        self._timers = timers
        self._random = random
        self._send = send
        self._pushes: ExpiringCache[bytes, bool] = ExpiringCache(PUSHES_REMEMBERED, PUSH_MEMORY_S)
        self._lines: dict[InboxAddress, _Connection] = {}
        self._pathless: set[Peer] = set()
        """Those of the `bridges` that this router's map has no way to."""
        self._calls: dict[int, _PendingRequest] = {}
        self._number = PUSH

    def __len__(self) -> int:
        return len(self._calls)

    def owner(self, inbox: InboxAddress) -> Owner:
        line = self._line(inbox)
        if line.owner is None:
            proof = self._identity.sign("owner", inbox.key + line.channel.key)
            line.owner = Owner(self._identity.key, proof)
        return line.owner

    def has_answered(self, inbox: InboxAddress) -> bool:
        line = self._lines.get(inbox)
        return line is not None and line.round_trip_s is not None and not line.silences

    def is_silent(self, inbox: InboxAddress) -> bool:
        return inbox in self._lines and self._lines[inbox].silences > 0

    def start(
        self,
        inbox: InboxAddress,
        steps: Steps[None],
        ending: Ending,
        now: float,
        is_wanted: Callable[[], bool] = lambda: True,
        options: RpcOptions = RpcOptions(),  # noqa: B008 - a tuple
    ) -> None:
        """`ending` is called once, with any error. Nothing is repeated unless `is_wanted`."""
        self._resume(
            _Operation(inbox, self._line(inbox), steps, ending, is_wanted, options), None, now
        )

    def abandon_all(self) -> None:
        """Without their endings. From the next router, another way may be the best."""
        self._pathless.clear()
        for line in self._lines.values():
            line.bridge = None
        for operation in {call.operation: None for call in self._calls.values()}:
            self._close(operation)

    def use_bridges(self, bridges: Sequence[Peer]) -> None:
        """A call that is under way tries the new ones next."""
        new = [_Path(0, it) for it in bridges[:BRIDGES_TRIED] if it not in self.bridges]
        self.bridges = bridges
        for call in self._calls.values():
            if call.operation.options.may_bridge:
                call.ways = new + [it for it in call.ways if it.bridge in (None, *bridges)]

    def no_route(self, endpoint: int, now: float) -> None:
        self._pathless.update(it for it in self.bridges if it.endpoint == endpoint)
        for number, call in list(self._calls.items()):
            operation, bridge = call.operation, call.last.bridge
            if number not in self._calls or (bridge or operation.inbox).endpoint != endpoint:
                continue
            call.ways = [way for way in call.ways if way.bridge != bridge]
            if call.ways:
                self._try(number, now)
            else:
                self._close(operation)
                operation.ending(NoAnswer("has no path to it on this router's map"), now)

    def hear(self, source: Peer, payload: bytes, now: float) -> None:
        """Raises `InvalidData` for what no inbox of ours has said."""
        bridge = None
        if payload.startswith(BRIDGED) and source in self.bridges:
            bridge, (source, payload, *_) = source, open_bridged(payload)
        tag, box = payload[len(REPLY) :][:TAG_BYTES], payload[len(REPLY) + TAG_BYTES :]
        for inbox, line in self._lines.items():
            if inbox.endpoint == source.endpoint and line.channel.tag == tag:
                break
        else:
            raise InvalidData("no such channel")
        number, reply = line.channel.open(box)
        if not isinstance(reply, Reply):
            raise InvalidData("a request sent back")
        self.now = now
        if number == PUSH and type(reply) in self.on_push and line.owner is not None:
            if self._pushes.get(nonce := box[: Box.NONCE_SIZE], now):
                raise InvalidData("a replayed push")
            self._pushes.put(nonce, True, now)
            self.on_push[type(reply)](inbox, reply)
        elif (call := self._calls.get(number)) is not None and call.operation.line is line:
            line.bridge = bridge
            self._answered(number, call, reply, now)

    def _line(self, inbox: InboxAddress) -> _Connection:
        line = self._lines.pop(inbox, None) or _Connection(Channel.to(inbox.key))
        self._lines[inbox] = line  # The least lately used come first.
        if len(self._lines) > MAX_CONNECTIONS:
            del self._lines[min(self._lines, key=lambda it: self._lines[it].owner is not None)]
        return line

    def _answered(self, number: int, call: _PendingRequest, reply: Reply, now: float) -> None:
        operation, line = call.operation, call.operation.line
        del self._calls[number]
        self._timers.stop_timer(number)
        # After a repeat it is unknown which request was answered, and too long is the safer error.
        sample_s = now - call.first_sent
        line.round_trip_s = (3 * (line.round_trip_s or sample_s) + sample_s) / 4
        line.silences, self.last_reply = 0, now
        operation.replies[number] = reply
        if all(it is not None for it in operation.replies.values()):
            self._resume(
                operation, [it for it in operation.replies.values() if it is not None], now
            )

    def _resume(self, operation: _Operation, replies: list[Reply] | None, now: float) -> None:
        self.now = now
        try:
            requests = next(operation.steps) if replies is None else operation.steps.send(replies)
        except StopIteration:
            operation.ending(None, now)
        except (RpcFailed, StorageError) as error:
            operation.ending(error, now)
        except InvalidData as error:
            operation.ending(RpcFailed(f"sent {error}"), now)
        else:
            operation.replies = {}
            for request in requests:
                self._number += 1
                operation.replies[self._number] = None
                self._calls[self._number] = _PendingRequest(
                    operation, request, now, self._ways(operation)
                )
                self._try(self._number, now)

    def _ways(self, operation: _Operation) -> list[_Path]:
        """Gateways come before the wide searches, since the map may promise a path that is gone."""
        line, options = operation.line, operation.options
        direct = [_Path(attempt) for attempt in options.attempts or line.attempts()]
        bridges = [it for it in self.bridges if options.may_bridge and it not in self._pathless]
        first, second = ([_Path(n, it) for it in bridges[:BRIDGES_TRIED]] for n in (0, 1))
        if line.bridge in bridges:
            return [_Path(0, line.bridge), _Path(1, line.bridge), *direct[:2], *first, *direct[2:]]
        # Where it has answered directly, one silence is likelier a loss than a break.
        before = 2 if self.has_answered(operation.inbox) else 1
        return [*direct[:before], *first, *direct[before:2], *second, *direct[2:]]

    def _try(self, number: int, now: float) -> None:
        call = self._calls[number]
        operation, line = call.operation, call.operation.line
        if not call.ways or (call.tries and not operation.is_wanted()):
            line.silences += call.tries > 1
            self._close(operation)
            operation.ending(NoAnswer("did not answer"), now)
            return
        call.last, wait_s, options = call.ways.pop(0), FIRST_WAIT_S, operation.options
        (attempt, bridge), to = call.last, Peer(operation.inbox.endpoint, options.port)
        if line.round_trip_s is not None:
            wait_s = min(max(4 * line.round_trip_s, SHORTEST_WAIT_S), LONGEST_FIRST_WAIT_S)
        call.tries += 1
        payload = line.channel.request(number, call.request)
        self.on_request(call.request, payload)
        if bridge is not None:
            to, payload = bridge, bridged(to, payload, attempt)
        self._send(Datagram(to, payload, attempt, options.priority), now)
        wait_s = min(wait_s * 2**attempt, options.longest_wait_s)
        is_brief = not attempt or options.priority > Priority.NORMAL
        if bridge not in (None, line.bridge) and is_brief and any(not w.bridge for w in call.ways):
            wait_s = SHORTEST_WAIT_S  # A guess must not delay the direct way. A late reply counts.
        when = now + jittered_s(self._random, wait_s)
        self._timers.start_timer(number, when, options.priority, partial(self._try, number))

    def _close(self, operation: _Operation) -> None:
        for number in operation.replies:
            self._calls.pop(number, None)
            self._timers.stop_timer(number)
        operation.steps.close()
