"""Service discovery: floods a guest's query over a ring of routers, to find who runs a service.

It is the only way to learn of something that the map does not show, and it happens only when a
guest asks. The answers come back as ordinary datagrams.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from random import Random

from node.core.actions import Transmit
from node.core.timer_queue import TimerQueue
from node.core.token_bucket import TokenBucket
from node.routing.suppression import RELAY_WINDOW_S, THIN_STREET_SENDS, relay_delay_s, should_relay
from node.support.expiring_cache import ExpiringCache
from node.support.retry import jittered_s
from node.tables.bundle import Bundle
from node.wire import local
from node.wire.address import building_of
from node.wire.frames import Priority
from node.wire.local import DiscoveryQuery, DiscoveryRequest

FEW_SENDERS = 3
"""A router that has heard fewer is at the flood's edge or on a thin street, and relays."""
MANY_SENDERS = 8
"""A router that has heard so many never does. A zone's own figure is no higher."""
ENOUGH_ANSWERS = 2
"""From among a router's neighbours. A third from the same place would add nothing."""
QUERIES_PER_S, BURST = 2.0, 24.0
REMEMBERED, MEMORY_S = 128, 60.0


def discovery_timeout_s(ring: int) -> float:
    """For the flood to go out, and the farthest answer to come back."""
    return 0.4 + 1.5 * RELAY_WINDOW_S * ring


@dataclass(slots=True)
class _Heard:
    """What this router has heard and sent of one query."""

    frame: DiscoveryQuery
    """As this router would relay it."""
    senders: dict[int, int] = field(default_factory=dict)
    """For each endpoint heard, whether it had answered."""
    sends: int = 0


class ServiceDiscovery:
    """One router's part in discovery floods.

    `answer` puts a query to this router's own service, and says whether it answered.
    """

    def __init__(
        self,
        endpoint: int,
        bundle: Callable[[], Bundle],
        timers: TimerQueue,
        random: Random,
        answer: Callable[[DiscoveryQuery, float], bool],
    ) -> None:
        self._endpoint = endpoint
        self._bundle = bundle
        self._timers = timers
        self._random = random
        self._answer = answer
        self._heard: ExpiringCache[tuple[int, ...], _Heard] = ExpiringCache(REMEMBERED, MEMORY_S)
        self._limit = TokenBucket(QUERIES_PER_S, BURST)

    def start(self, ask: DiscoveryRequest, now: float) -> None:
        self._join(DiscoveryQuery(*ask[:-1], self._endpoint, 0, 0, ask.payload), 0.0, now)

    def hear(self, frame: DiscoveryQuery, now: float) -> None:
        if frame.sender == self._endpoint:
            return
        heard = self._heard.get(frame[:3], now)
        if heard is None and frame.depth < frame.ring:
            delay_s = relay_delay_s(self._random, self._bundle(), building_of(frame.sender))
            own = frame._replace(sender=self._endpoint, depth=frame.depth + 1, answered=0)
            heard = self._join(own, delay_s, now)
        if heard is not None and len(heard.senders) < 2 * MANY_SENDERS:
            heard.senders[frame.sender] = frame.answered

    def _join(self, frame: DiscoveryQuery, delay_s: float, now: float) -> _Heard:
        heard = _Heard(frame)
        self._heard.put(frame[:3], heard, now)
        if self._limit.spend(Priority.NORMAL, now):
            self._wait(heard, now + delay_s)
        else:
            self._timers.counters.over_limit += 1
        return heard

    def _wait(self, heard: _Heard, when: float) -> None:
        self._timers.start_timer(heard.frame[:3], when, Priority.BULK, partial(self._turn, heard))

    def _turn(self, heard: _Heard, now: float) -> None:
        frame, senders = heard.frame, heard.senders
        relays = len(senders) < FEW_SENDERS
        if not heard.sends:
            homes = [*map(building_of, senders)]
            relays = should_relay(self._bundle(), homes, FEW_SENDERS, MANY_SENDERS)
        relays &= frame.depth < frame.ring
        answers = (
            not heard.sends
            and sum(map(bool, senders.values())) < ENOUGH_ANSWERS
            and self._random.randrange(frame.one_in) == 0
            and self._answer(frame, now)
        )
        if answers:
            heard.frame = frame._replace(answered=1)
        if relays or answers:
            heard.sends += 1
            self._timers.put_on_air(Transmit(local.encode(heard.frame), Priority.NORMAL))
            if relays and heard.sends < THIN_STREET_SENDS:
                self._wait(heard, now + jittered_s(self._random, RELAY_WINDOW_S, 0.5))
        elif not heard.sends:
            self._timers.counters.suppressed += 1
