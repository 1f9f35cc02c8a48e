"""A phone's side of the mesh: it finds a router, checks its bundle, and sends through it.

searching --Welcome--> fetching --verified--> joined --no acknowledgement--> searching
"""

from collections import deque
from dataclasses import dataclass, field
from functools import partial
from random import Random
from typing import Protocol

from nacl.signing import VerifyKey

from node.access.retransmit import HOP_RETRIES, repeat_until_stopped
from node.core.actions import Counters, Transmit
from node.core.timer_queue import NEVER_DISPLACED, TimerQueue
from node.support.chunks import Chunks
from node.support.expiring_cache import ExpiringCache
from node.support.retry import RetrySchedule
from node.tables.bundle import MAX_SIGNED_BYTES, Bundle, BundleError, verify_bundle
from node.wire import local
from node.wire.address import building_of, format_address
from node.wire.datagram import FIRST_GUEST_PORT, Datagram, Peer
from node.wire.frames import MalformedFrame, Priority
from node.wire.local import Chunk, DiscoveryRequest, Downstream, GetChunks, Local, Upstream, Welcome

HELLO_RETRIES = RetrySchedule((*[1.0] * 8, 2.0, 4.0, 8.0, 15.0, 30.0, 60.0), jitter=1 / 8)
"""A first wait lets the routers choose who answers. The last repeats, and spares the battery."""
CHECK_EVERY_S = 120.0
"""An idle guest asks whether its router is still there, which also keeps its port open."""
CHECK_RETRIES = RetrySchedule((0.5,) * 6, jitter=1 / 8)
CHUNKS_WAIT_S, FRUITLESS_GETS = 0.3, 10
MAX_SHUNNED = 4
_TIMER = "joining"


class Listener(Protocol):
    """What a guest reports to: a client, or the sender of a bulletin."""

    def on_joined(self, router: int, newer: bytes | None, now: float) -> None:
        """`newer` is the router's signed bundle, if it has taken the place of the one held."""

    def on_datagram(self, source: Peer, payload: bytes, now: float) -> None: ...

    def on_no_route(self, destination: Peer, now: float) -> None:
        """The router's map has no way there."""


@dataclass(slots=True)
class _Fetch:
    """A bundle that is on its way from a router."""

    welcome: Welcome
    chunks: Chunks
    asked: set[int] = field(default_factory=set)
    fruitless: int = 0


class Guest(TimerQueue):
    """The state machine that keeps a phone joined to a router, and sends datagrams through it.

    `signed` is the bundle that it held before, and `last_router` the endpoint that it used.
    """

    def __init__(
        self,
        authority: VerifyKey,
        listener: Listener,
        random: Random,
        signed: bytes | None = None,
        last_router: int = 0,
    ) -> None:
        super().__init__(Counters())
        self.port = random.randrange(FIRST_GUEST_PORT, 1 << 32)
        self.router: int | None = None
        self.bundle: Bundle | None = None
        """Never of an older serial than before, so it may be another building's."""
        self.check_every_s = CHECK_EVERY_S
        self.own_relay: int | None = None
        """A router on this same phone. Joining it would hide that the phone has moved."""
        self.geocast_version = 0
        """From its router's last welcome. It changes when there are new bulletins to fetch."""
        self.trouble = ""
        """Why the last router to answer was refused."""
        self._authority = authority
        self._listener = listener
        self._random = random
        self._last_router = last_router
        self._verified: deque[tuple[int, bytes]] = deque(maxlen=8)
        """Buildings and digests that need no fetching: the bundle held, and older ones."""
        self._shunned: deque[int] = deque(maxlen=MAX_SHUNNED)
        self._fetch: _Fetch | None = None
        self._awaits_welcome = False
        self._garbled: deque[int] = deque(maxlen=MAX_SHUNNED)
        """Routers whose chunks have once failed to make the bundle that they had named."""
        self._number = random.getrandbits(31)
        self._sent_to: ExpiringCache[int, Peer] = ExpiringCache(256, 2 * HOP_RETRIES.total_s)
        self._got: ExpiringCache[int, bool] = ExpiringCache(256, 2 * HOP_RETRIES.total_s)
        if signed is not None:
            self.bundle = verify_bundle(signed, authority)
            self._verified.append((self.bundle.building, local.digest_of(signed)))

    def search(self, now: float) -> None:
        """Look for a router: at the start, and after a move or a change of network."""
        self.router = self._fetch = None
        self._hello(0, now)

    def forgive(self) -> None:
        """After a change of network, what the last one's routers did says nothing."""
        self._shunned.clear()
        self.trouble = ""

    def send(self, datagram: Datagram, now: float) -> None:
        """Without a router, it is lost like any other."""
        if self.router is not None:
            to, payload, attempt, priority = datagram
            up = Upstream(self.port, self.router, self._next(), *to, priority, attempt, payload)
            self._sent_to.put(up.number, to, now)
            self._hand_up(up, priority, now)

    def discover(self, port: int, question: bytes, ring: int, one_in: int, now: float) -> None:
        if self.router is not None:
            ask = DiscoveryRequest(
                self.port, self.router, self._next(), port, ring, one_in, question
            )
            self._hand_up(ask, Priority.NORMAL, now)

    def receive(self, data: bytes, now: float) -> None:
        if not data.startswith(local.LOCAL_START):
            return  # On a broadcast link it overhears the whole mesh.
        try:
            frame = local.decode(data)
        except MalformedFrame:
            self.counters.malformed += 1
            return
        if frame.guest != self.port:
            return
        match frame:
            case Welcome():
                self._hear_welcome(frame, now)
            case Chunk() if self._fetch and frame.router == self._fetch.welcome.router:
                self._hear_chunk(self._fetch, frame, now)
            case local.UpstreamAck():
                to = self._sent_to.get(frame.number, now)
                if self.stop_timer(frame.number) and frame.no_route and to:
                    self._listener.on_no_route(to, now)
            case Downstream():
                self._say(local.DownstreamAck(self.port, frame.router, frame.number))
                if not self._got.get(key := frame.router << 32 | frame.number, now):
                    self._got.put(key, True, now)
                    self._listener.on_datagram(Peer(frame.endpoint, frame.port), frame.payload, now)

    def _hello(self, tries: int, now: float) -> None:
        checking = self.router is not None
        if checking and tries == len(CHECK_RETRIES):
            self.search(now)
            return
        if tries and tries % len(HELLO_RETRIES) == 0:
            self._shunned.clear()  # There is no other, and a router can be put right.
        self._awaits_welcome = True
        serial = self.bundle.serial if self.bundle else 0
        shunned = b"".join(it.to_bytes(8) for it in (*self._shunned, self.own_relay) if it)
        tag = local.authority_tag(self._authority)
        self._say(local.Hello(self.port, self._last_router, checking, tag, serial, shunned))
        when = now + (CHECK_RETRIES if checking else HELLO_RETRIES).wait_s(tries, self._random)
        self.start_timer(_TIMER, when, NEVER_DISPLACED, partial(self._hello, tries + 1))

    def _hear_welcome(self, welcome: Welcome, now: float) -> None:
        router = welcome.router
        is_asked_for = self._awaits_welcome and self.router in (None, router)
        if self._fetch or router in (*self._shunned, self.own_relay) or not is_asked_for:
            return
        self.geocast_version = welcome.geocast_version
        if welcome.authority != local.authority_tag(self._authority):
            self._shun(router, "belongs to another authority; check the city's key")
        elif (building_of(router), welcome.digest) in self._verified:
            self._join(router, None, now)
        elif not 0 < welcome.size <= MAX_SIGNED_BYTES:
            self._shun(router, "offers a bundle of an impossible size")
        else:
            self._fetch = _Fetch(welcome, Chunks(welcome.size, local.CHUNK_BYTES))
            self._get(self._fetch, now)

    def _get(self, fetch: _Fetch, now: float) -> None:
        fetch.fruitless += 1
        if fetch.fruitless > FRUITLESS_GETS:
            self._last_router = 0  # A poor link, perhaps. It may answer again, but not first.
            self.search(now)
            return
        fetch.asked = set(fetch.chunks.missing[: local.CHUNKS_AT_ONCE])
        self._say(GetChunks(self.port, fetch.welcome.router, bytes(sorted(fetch.asked))))
        self.start_timer(_TIMER, now + CHUNKS_WAIT_S, NEVER_DISPLACED, partial(self._get, fetch))

    def _hear_chunk(self, fetch: _Fetch, chunk: Chunk, now: float) -> None:
        if chunk.number not in fetch.asked:
            return
        fetch.asked.remove(chunk.number)
        fetch.fruitless = 0
        if (signed := fetch.chunks.add(chunk.number, chunk.data)) is not None:
            self._fetch = None
            self._check(fetch.welcome, signed, now)
        elif not fetch.asked:
            self._get(fetch, now)

    def _check(self, welcome: Welcome, signed: bytes, now: float) -> None:
        router = welcome.router
        if local.digest_of(signed) != welcome.digest and router not in self._garbled:
            self._garbled.append(router)  # It may have changed its bundle meanwhile.
            self._hello(0, now)
            return
        try:
            bundle = verify_bundle(signed, self._authority)
            if bundle.building != building_of(router):
                raise BundleError("it is another building's")
        except BundleError as error:
            self.counters.malformed += 1
            self._shun(router, f"gave a bundle that cannot be used: {error}")
            self.search(now)
            return
        # A router that is behind can still carry mail, but its bundle is not taken.
        is_current = self.bundle is None or bundle.serial >= self.bundle.serial
        if is_current:
            self.bundle = bundle
            self._verified.clear()
        self._verified.append((bundle.building, local.digest_of(signed)))
        self._join(router, signed if is_current else None, now)

    def _join(self, router: int, newer: bytes | None, now: float) -> None:
        has_changed = self.router is None or newer is not None
        self.router = self._last_router = router
        self.trouble, self._awaits_welcome = "", False
        self._garbled.clear()
        self.start_timer(_TIMER, now + self.check_every_s, NEVER_DISPLACED, partial(self._hello, 0))
        if has_changed:
            self._listener.on_joined(router, newer, now)

    def _shun(self, router: int, why: str) -> None:
        self._shunned.append(router)
        self.trouble = f"the router in {format_address(building_of(router))} {why}"
        if router == self._last_router:
            self._last_router, self.router = 0, None

    def _hand_up(self, frame: Upstream | DiscoveryRequest, priority: Priority, now: float) -> None:
        def is_wanted(_now: float) -> bool:
            """Routers take an `Upstream` to mean that this guest needs no welcome."""
            return self.router == frame.router

        def gave_up(now: float) -> None:
            if is_wanted(now):
                self._last_router = 0
                self.search(now)

        transmit = Transmit(local.encode(frame), priority)
        repeat_until_stopped(self, frame.number, transmit, self._random, now, gave_up, is_wanted)

    def _say(self, frame: Local) -> None:
        self.put_on_air(Transmit(local.encode(frame), Priority.NORMAL))

    def _next(self) -> int:
        self._number = (self._number + 1) % (1 << 32)
        return self._number
