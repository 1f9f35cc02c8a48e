"""Requests to inboxes, desks and gateways: encrypted, and retried until they are answered.

An *operation* is a conversation with one service, written as a generator so that it reads from top
to bottom. It yields a few requests, and is resumed with their replies. It does no I/O.
"""

import math
from collections.abc import Callable, Generator, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from random import Random
from typing import Any, NamedTuple, TypeVar

from nacl.public import Box

from inbox.crypto.card import InboxAddress
from inbox.crypto.identity import Identity
from inbox.rpc import messages
from inbox.rpc.channel import BRIDGED, PUSH, REPLY, TAG_BYTES, Channel, bridged, open_bridged
from inbox.rpc.messages import INBOX_PORT, Owner, Refused, Reply, Request, explain
from inbox.support.database import StorageError
from inbox.support.records import InvalidData
from node.core.timer_queue import TimerQueue
from node.support.expiring_cache import ExpiringCache
from node.support.retry import RetrySchedule, jittered_s
from node.wire.datagram import Datagram, Peer
from node.wire.frames import Priority

WINDOW = 4
"""Requests that an operation has under way at once."""
MAX_BATCHES = 40
"""Batches of fragments in one operation. If a service keeps forgetting them, the operation
fails."""
ATTEMPTS = (0, 1, 2, 3)
"""The mesh's attempt number for each try. It searches wider for each, and at the last through the
whole island."""
THOROUGH_EVERY = 3
"""A service that was silent last time gets only the two narrow tries, and the two wide ones once in
this many operations. It is likely to be dark, and looking for it costs the mesh dearly."""
PUSHES_REMEMBERED, PUSH_MEMORY_S = 1024, 86400.0
FIRST_WAIT_S, SHORTEST_WAIT_S, LONGEST_FIRST_WAIT_S = 4.0, 1.5, 10.0
"""The wait before the first retry: the first figure, or four round trips within the other two once
one has been timed. Each later wait doubles."""
MAX_CONNECTIONS = 256
BRIDGES_TRIED = 2
"""How many of the nearest gateways are tried, for a service that may be on another island."""
BACK_OFF = RetrySchedule.doubling(10.0, 1800.0, jitter=0.5)
"""The wait after an operation has failed, before its owner starts it again."""

T = TypeVar("T")
Steps = Generator[Sequence[Request], list[Reply], T]
OnDone = Callable[[Exception | None, float], None]


class RpcOptions(NamedTuple):
    """How an operation's requests travel."""

    port: int = INBOX_PORT
    priority: Priority = Priority.NORMAL
    attempts: Sequence[int] = ()
    """Attempt numbers to use in place of the usual ones, which go easy on the mesh."""
    longest_wait_s: float = math.inf
    may_bridge: bool = True


class _Path(NamedTuple):
    """One way to try a request: an attempt number, and the gateway to go through, if any."""

    attempt: int
    bridge: Peer | None = None


class RpcFailed(Exception):
    """An operation has failed. Its text follows "the inbox", "the desk" or "the gateway"."""


class NoAnswer(RpcFailed):
    """The service was silent on every path, or there is no path to it."""


def expected(kind: type[T], reply: Reply) -> T:
    """The reply, if it is of that kind. Otherwise the operation fails."""
    if isinstance(reply, kind):
        return reply
    raise RpcFailed(explain(reply) if isinstance(reply, Refused) else "answered nonsense")


@dataclass(slots=True)
class Upload:
    """The sending of a letter or an e-mail, in batches of fragments, until a service has it all."""

    data: bytes
    held: int = 0
    """A bit for each fragment that the service has. The sender sets it from a batch's replies."""

    def batches(self) -> Iterator[list[tuple[int, bytes]]]:
        """The missing fragments with their numbers. With none missing, the first goes again."""
        # The first fragment goes alone: the service may be dark, or have most of it already.
        parts = [0]
        for _ in range(MAX_BATCHES):
            self.held = 0
            yield [(part, messages.fragment(self.data, part)) for part in parts]
            count = messages.fragment_count(len(self.data))
            parts = [part for part in range(count) if not self.held >> part & 1][:WINDOW] or [0]
        raise RpcFailed("never had all of the fragments")


@dataclass(slots=True)
class _Connection:
    """The channel to one service, and how that service has been answering."""

    channel: Channel
    owner: Owner | None = None
    """Set once this person has proven who they are on it. It then stays open for pushes."""
    round_trip_s: float | None = None
    timeouts: int = 0
    """Operations in a row that got no answer."""
    bridge: Peer | None = None
    """The gateway through which it last answered."""

    def attempts(self) -> Sequence[int]:
        if not self.timeouts:
            return ATTEMPTS
        return ATTEMPTS[:2] if self.timeouts % THOROUGH_EVERY else ATTEMPTS[2:]


@dataclass(slots=True, eq=False)
class _Operation:
    """An operation that is under way."""

    service: InboxAddress
    conn: _Connection
    steps: Steps[None]
    on_done: OnDone
    is_wanted: Callable[[], bool]
    options: RpcOptions
    replies: dict[int, Reply | None] = field(default_factory=dict)
    """By request number."""


@dataclass(slots=True)
class _PendingRequest:
    """A request that has been sent, and has no reply yet."""

    operation: _Operation
    request: Request
    first_sent: float
    paths: list[_Path]
    """Those that are left, after the `last`."""
    last: _Path = _Path(0)  # noqa: RUF009 - a tuple
    tries: int = 0


class RpcClient:
    """A client's end of its channels. It runs operations, and retries their requests."""

    def __init__(
        self,
        identity: Identity,
        timers: TimerQueue,
        random: Random,
        send: Callable[[Datagram, float], None],
    ) -> None:
        self.now = 0.0
        """The time, for operations, which are not passed it."""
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
        self._connections: dict[InboxAddress, _Connection] = {}
        self._unroutable: set[Peer] = set()
        """Those of the `bridges` that this router's map has no way to."""
        self._pending: dict[int, _PendingRequest] = {}
        self._number = PUSH

    def __len__(self) -> int:
        return len(self._pending)

    def owner(self, service: InboxAddress) -> Owner:
        """The proof of who this person is, for requests on the channel to that service."""
        conn = self._connection(service)
        if conn.owner is None:
            proof = self._identity.sign("owner", service.key + conn.channel.key)
            conn.owner = Owner(self._identity.key, proof)
        return conn.owner

    def has_answered(self, service: InboxAddress) -> bool:
        conn = self._connections.get(service)
        return conn is not None and conn.round_trip_s is not None and not conn.timeouts

    def is_silent(self, service: InboxAddress) -> bool:
        return service in self._connections and self._connections[service].timeouts > 0

    def start(
        self,
        service: InboxAddress,
        steps: Steps[None],
        on_done: OnDone,
        now: float,
        is_wanted: Callable[[], bool] = lambda: True,
        options: RpcOptions = RpcOptions(),  # noqa: B008 - a tuple
    ) -> None:
        """`on_done` is called once, with any error. Nothing is retried unless `is_wanted`."""
        operation = _Operation(
            service, self._connection(service), steps, on_done, is_wanted, options
        )
        self._resume(operation, None, now)

    def abandon_all(self) -> None:
        """Drop every operation without its `on_done`. At the next router, other paths may do."""
        self._unroutable.clear()
        for conn in self._connections.values():
            conn.bridge = None
        for operation in {pending.operation: None for pending in self._pending.values()}:
            self._close(operation)

    def use_bridges(self, bridges: Sequence[Peer]) -> None:
        """Set the gateways. A request that is under way tries the new ones next."""
        new = [_Path(0, it) for it in bridges[:BRIDGES_TRIED] if it not in self.bridges]
        self.bridges = bridges
        for pending in self._pending.values():
            if pending.operation.options.may_bridge:
                pending.paths = new + [it for it in pending.paths if it.bridge in (None, *bridges)]

    def no_route(self, endpoint: int, now: float) -> None:
        self._unroutable.update(it for it in self.bridges if it.endpoint == endpoint)
        for number, pending in list(self._pending.items()):
            operation, bridge = pending.operation, pending.last.bridge
            if number not in self._pending or (bridge or operation.service).endpoint != endpoint:
                continue
            pending.paths = [it for it in pending.paths if it.bridge != bridge]
            if pending.paths:
                self._try(number, now)
            else:
                self._close(operation)
                operation.on_done(NoAnswer("has no path to it on this router's map"), now)

    def hear(self, source: Peer, payload: bytes, now: float) -> None:
        """Take a reply or a push. Raises `InvalidData` unless it is from one of our services."""
        bridge = None
        if payload.startswith(BRIDGED) and source in self.bridges:
            bridge, (source, payload, *_) = source, open_bridged(payload)
        tag, box = payload[len(REPLY) :][:TAG_BYTES], payload[len(REPLY) + TAG_BYTES :]
        for service, conn in self._connections.items():
            if service.endpoint == source.endpoint and conn.channel.tag == tag:
                break
        else:
            raise InvalidData("no such channel")
        number, reply = conn.channel.open(box)
        if not isinstance(reply, Reply):
            raise InvalidData("a request sent back")
        self.now = now
        if number == PUSH and type(reply) in self.on_push and conn.owner is not None:
            if self._pushes.get(nonce := box[: Box.NONCE_SIZE], now):
                raise InvalidData("a replayed push")
            self._pushes.put(nonce, True, now)
            self.on_push[type(reply)](service, reply)
        elif (pending := self._pending.get(number)) is not None and pending.operation.conn is conn:
            conn.bridge = bridge
            self._answered(number, pending, reply, now)

    def _connection(self, service: InboxAddress) -> _Connection:
        conn = self._connections.pop(service, None) or _Connection(Channel.to(service.key))
        self._connections[service] = conn  # The least lately used come first.
        if len(self._connections) > MAX_CONNECTIONS:
            oldest = min(self._connections, key=lambda it: self._connections[it].owner is not None)
            del self._connections[oldest]
        return conn

    def _answered(self, number: int, pending: _PendingRequest, reply: Reply, now: float) -> None:
        operation, conn = pending.operation, pending.operation.conn
        del self._pending[number]
        self._timers.stop_timer(number)
        # After a repeat it is unknown which request was answered, and too long is the safer error.
        sample_s = now - pending.first_sent
        conn.round_trip_s = (3 * (conn.round_trip_s or sample_s) + sample_s) / 4
        conn.timeouts, self.last_reply = 0, now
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
            operation.on_done(None, now)
        except (RpcFailed, StorageError) as error:
            operation.on_done(error, now)
        except InvalidData as error:
            operation.on_done(RpcFailed(f"sent {error}"), now)
        else:
            operation.replies = {}
            for request in requests:
                self._number += 1
                operation.replies[self._number] = None
                self._pending[self._number] = _PendingRequest(
                    operation, request, now, self._paths(operation)
                )
                self._try(self._number, now)

    def _paths(self, operation: _Operation) -> list[_Path]:
        """The paths to try, in order.

        Gateways come before the wide searches, since the map may promise a path that is gone.
        """
        conn, options = operation.conn, operation.options
        direct = [_Path(attempt) for attempt in options.attempts or conn.attempts()]
        bridges = [it for it in self.bridges if options.may_bridge and it not in self._unroutable]
        first, second = ([_Path(n, it) for it in bridges[:BRIDGES_TRIED]] for n in (0, 1))
        if conn.bridge in bridges:
            return [_Path(0, conn.bridge), _Path(1, conn.bridge), *direct[:2], *first, *direct[2:]]
        # Where it has answered directly, one silence is likelier a loss than a break.
        before = 2 if self.has_answered(operation.service) else 1
        return [*direct[:before], *first, *direct[before:2], *second, *direct[2:]]

    def _try(self, number: int, now: float) -> None:
        pending = self._pending[number]
        operation, conn = pending.operation, pending.operation.conn
        if not pending.paths or (pending.tries and not operation.is_wanted()):
            conn.timeouts += pending.tries > 1
            self._close(operation)
            operation.on_done(NoAnswer("did not answer"), now)
            return
        pending.last, wait_s, options = pending.paths.pop(0), FIRST_WAIT_S, operation.options
        (attempt, bridge), to = pending.last, Peer(operation.service.endpoint, options.port)
        if conn.round_trip_s is not None:
            wait_s = min(max(4 * conn.round_trip_s, SHORTEST_WAIT_S), LONGEST_FIRST_WAIT_S)
        pending.tries += 1
        payload = conn.channel.request(number, pending.request)
        self.on_request(pending.request, payload)
        if bridge is not None:
            to, payload = bridge, bridged(to, payload, attempt)
        self._send(Datagram(to, payload, attempt, options.priority), now)
        wait_s = min(wait_s * 2**attempt, options.longest_wait_s)
        is_brief = not attempt or options.priority > Priority.NORMAL
        is_guess = bridge not in (None, conn.bridge)
        if is_guess and is_brief and any(not it.bridge for it in pending.paths):
            wait_s = SHORTEST_WAIT_S  # A guess must not delay the direct path. Late replies count.
        when = now + jittered_s(self._random, wait_s)
        self._timers.start_timer(number, when, options.priority, partial(self._try, number))

    def _close(self, operation: _Operation) -> None:
        for number in operation.replies:
            self._pending.pop(number, None)
            self._timers.stop_timer(number)
        operation.steps.close()
