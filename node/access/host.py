"""A router's side of its guests: it answers hellos, hands over its bundle, and carries datagrams.

A guest does not forward, and needs no table to be heard. So it may sleep, speak unicast, or hold a
bundle of another serial than its router's.
"""

from collections.abc import Callable
from functools import partial
from random import Random

from nacl.signing import VerifyKey

from node.access.retransmit import HOP_RETRIES, repeat_until_stopped
from node.core.actions import ReplyPath, Transmit
from node.core.timer_queue import TimerQueue
from node.core.token_bucket import TokenBucket
from node.support.chunks import chunk_of
from node.support.expiring_cache import ExpiringCache
from node.wire import local
from node.wire.datagram import Datagram, Peer
from node.wire.frames import Priority
from node.wire.local import Chunk, DiscoveryRequest, Downstream, GetChunks, Local, Upstream, Welcome

MAX_GUESTS = 256
GUEST_MEMORY_S = 900.0
"""An idle guest says hello far more often than this."""
WELCOME_WINDOW_S = 0.3
"""For the routers that hear a hello to choose among themselves."""
FRAMES_PER_S, FRAMES_BURST = 200.0, 400.0
"""Answers to all guests together, so that forged requests cannot make a router fill the air."""
GUEST_DATAGRAMS_PER_S, GUEST_BURST = 20.0, 80.0
GUEST_URGENT_PER_S, GUEST_URGENT_BURST = 2.0, 32.0
"""More than calls for help need. What a guest sends beyond it loses its priority."""
NUMBERS_REMEMBERED = 1024


class _Guest:
    """The way to one guest, and its rate limits."""

    __slots__ = ("limit", "urgent_limit", "via")

    def __init__(self) -> None:
        self.via: ReplyPath | None = None
        self.limit = TokenBucket(GUEST_DATAGRAMS_PER_S, GUEST_BURST)
        self.urgent_limit = TokenBucket(GUEST_URGENT_PER_S, GUEST_URGENT_BURST)


class Host:
    """The state machine that serves one router's guests.

    `send_on` takes a guest's port and datagram, and says whether the map has a way.
    """

    def __init__(
        self,
        endpoint: int,
        authority: VerifyKey,
        timers: TimerQueue,
        random: Random,
        send_on: Callable[[int, Datagram, float], bool],
        discover: Callable[[DiscoveryRequest, float], None],
        geocast_version: Callable[[float], int],
    ) -> None:
        self._endpoint = endpoint
        self._authority = bytes(authority)
        self._authority_tag = local.authority_tag(authority)
        self._timers = timers
        self._random = random
        self._send_on = send_on
        self._discover = discover
        self._geocast_version = geocast_version
        self._signed, self._digest, self._serial = b"", b"", 0
        self._guests: ExpiringCache[int, _Guest] = ExpiringCache(MAX_GUESTS, GUEST_MEMORY_S)
        self._taken: ExpiringCache[int, bool] = ExpiringCache(
            NUMBERS_REMEMBERED, 2 * HOP_RETRIES.total_s
        )
        self._contests: ExpiringCache[int, bytes] = ExpiringCache(MAX_GUESTS, 4 * WELCOME_WINDOW_S)
        self._limit = TokenBucket(FRAMES_PER_S, FRAMES_BURST)
        self._number = random.getrandbits(31)

    def offer(self, signed: bytes, serial: int) -> None:
        """Set the bundle to hand over."""
        self._signed, self._digest, self._serial = signed, local.digest_of(signed), serial

    def hear(self, frame: Local, via: ReplyPath | None, now: float) -> None:
        match frame:
            case local.Hello():
                self._hear_hello(frame, via, now)
            case Welcome() | local.CityKey() | GetChunks() | Chunk() | Upstream() if (
                via is None and frame.router != self._endpoint
            ):
                # A router that is hidden from the winner still hears the guest turn to it.
                shunned = self._contests.get(frame.guest, now)
                if shunned is not None and not _lists(shunned, frame.router):
                    self._timers.counters.suppressed += self._timers.stop_timer(frame.guest)
            case _ if frame.router != self._endpoint:
                pass
            case GetChunks():
                for number in frame.chunks:
                    if data := chunk_of(self._signed, number, local.CHUNK_BYTES):
                        self._say(Chunk(frame.guest, self._endpoint, number, data), via, now)
            case Upstream() | DiscoveryRequest():
                self._take(frame, via, now)
            case local.DownstreamAck():
                self._timers.stop_timer((frame.guest, frame.number))

    def hand_down(
        self, port: int, source: Peer, payload: bytes, priority: Priority, now: float
    ) -> None:
        guest = self._guests.get(port, now)
        if guest is None:
            self._timers.counters.unclaimed += 1
        elif self._may_send(priority, now):
            self._number = (self._number + 1) % (1 << 32)
            data = local.encode(Downstream(port, self._endpoint, self._number, *source, payload))
            frame = Transmit(data, priority, guest.via)
            key, may_repeat = (port, self._number), partial(self._may_send, priority)
            repeat_until_stopped(self._timers, key, frame, self._random, now, may_repeat=may_repeat)

    def tell_all(self, source: Peer, payload: bytes, now: float) -> None:
        for port in self._guests.keys(now):
            self.hand_down(port, source, payload, Priority.URGENT, now)

    def _hear_hello(self, hello: local.Hello, via: ReplyPath | None, now: float) -> None:
        welcome = partial(self._welcome, hello.guest, via)
        if not hello.authority:
            welcome = partial(
                self._say, local.CityKey(hello.guest, self._endpoint, self._authority), via
            )
        if via is not None or hello.router == self._endpoint:
            welcome(now)
        elif not hello.only and not _lists(hello.shunned, self._endpoint):
            # Those with less to offer wait their turn. Another city's router speaks only so that
            # a guest with the wrong key can be told.
            turn = 2 if hello.authority != self._authority_tag else hello.serial > self._serial
            # An exponential draw leaves the same gap behind the first of 2 as of 200.
            delay_s = WELCOME_WINDOW_S * (turn + max(0.1, 1 - self._random.expovariate(7)))
            self._contests.put(hello.guest, hello.shunned[:64], now)
            self._timers.start_timer(hello.guest, now + delay_s, Priority.BULK, welcome)

    def _welcome(self, port: int, via: ReplyPath | None, now: float) -> None:
        self._guest(port, via, now)
        about = (self._authority_tag, len(self._signed), self._geocast_version(now), self._digest)
        self._say(Welcome(port, self._endpoint, *about), via, now)

    def _take(self, frame: Upstream | DiscoveryRequest, via: ReplyPath | None, now: float) -> None:
        guest, key = self._guest(frame.guest, via, now), frame.guest << 32 | frame.number
        priority = Priority(frame.priority) if isinstance(frame, Upstream) else Priority.NORMAL
        has_route = self._taken.get(key, now)
        if has_route is None:
            if not (guest.limit.spend(priority, now) and self._limit.spend(priority, now)):
                self._timers.counters.over_limit += 1
                return  # Unacknowledged, the guest slows down and repeats it.
            if priority > Priority.NORMAL and not guest.urgent_limit.spend(Priority.NORMAL, now):
                priority = Priority.NORMAL
            has_route = True
            if isinstance(frame, DiscoveryRequest):
                self._discover(frame, now)
            else:
                to = Peer(frame.endpoint, frame.port)
                datagram = Datagram(to, frame.payload, frame.attempt, priority)
                has_route = self._send_on(frame.guest, datagram, now)
            self._taken.put(key, has_route, now)
        taken = local.UpstreamAck(frame.guest, self._endpoint, frame.number, not has_route)
        self._say(taken, via, now, priority)

    def _guest(self, port: int, via: ReplyPath | None, now: float) -> _Guest:
        guest = self._guests.get(port, now) or _Guest()
        guest.via = via
        self._guests.put(port, guest, now)
        return guest

    def _say(
        self, frame: Local, via: ReplyPath | None, now: float, priority: Priority = Priority.NORMAL
    ) -> None:
        if self._may_send(priority, now):
            self._timers.put_on_air(Transmit(local.encode(frame), priority, via))

    def _may_send(self, priority: Priority, now: float) -> bool:
        allowed = self._limit.spend(priority, now)
        self._timers.counters.over_limit += not allowed
        return allowed


def _lists(endpoints: bytes, endpoint: int) -> bool:
    return endpoint.to_bytes(8) in endpoints
