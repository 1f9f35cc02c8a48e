"""What an `anypath` forwarder tries, in order, until it overhears that the packet has moved on."""

from node.routing.anypath import timing
from node.routing.anypath.neighbours import HEARD_AGAIN, Candidate
from node.routing.resilient.forwarding import COSTLY_RING, MAX_PUT_OFFS, PUT_OFF_S
from node.routing.resilient.header import Header, Mode, PacketKind, tag
from node.routing.resilient.rank import (
    HOP_COST,
    MAX_DETOUR_HOPS,
    NOWHERE,
    Route,
    cost_of,
    extended,
    level_of,
)
from node.routing.resilient.route_cache import Detour, RouteCache
from node.wire.address import zone_of
from node.wire.frames import Packet

NAMES = 3
SURE_CHANCE = 0.7
"""A first offer names only its best candidate, if that is known and as likely as this to hear."""
SURE_MEASURED_CHANCE, LONE_OFFERS = 0.3, 2
"""The same over a measured link, for so many offers. There a repeat is cheaper than a second taker,
whose branch can run for many hops before it is overtaken."""
NAMED_OFFERS, OPEN_OFFERS = 3, 2
"""An open offer may be taken by several devices that cannot hear each other, so it comes later."""
AGAIN = 2
"""More named offers before each wider ring, if the way on is a link that is there but poor."""
RINGS = (1, 2, 4, 7, 12, 20, 36, 72, 128)
MAX_RING = RINGS[-1]
WIDEST, WIDEST_DATAGRAM = (72, 128, 128, 128, 128), (12, 20, 36, 72, 72)
"""The widest ring, by attempt. A datagram's sender has other inboxes to try, and asks again."""
DOUBTFUL, DOUBTFUL_DATAGRAM = (12, 72, 128, 128, 128), (4, 7, 12, 20, 20)
"""The same where a search is unlikely to help: beside a destination, which may be dark, and where
the table shows no way at all. Also on a way back, where the source's retry is cheaper."""
BESIDE_COST = 3 * HOP_COST
"""Within this of its destination's zone, building or cell, a packet counts as beside it."""
DETOUR_AHEAD_HOPS = 9
"""More than a neighbour usually gains by the map, so that a detour's neighbour is named first."""
MAX_EFFORT = 1200
"""The sum of one attempt's rings, over all its forwarders."""


class AnypathForwarding:
    """One forwarder's effort to pass one packet on: the offers and searches that it has left."""

    def __init__(
        self,
        packet: Packet,
        header: Header,
        hops: int,
        route: Route,
        detour: Detour | None,
        candidates: list[Candidate],
        routes: RouteCache,
        turnaround: timing.Turnaround,
        now: float,
    ) -> None:
        """`header` has the fields that all its frames share, and the effort so far."""
        self.packet, self.header, self.hops = packet, header, hops
        self.last = header
        """Of its latest frame."""
        self._detour, self._routes, self._turnaround = detour, routes, turnaround
        self._candidates = candidates
        if detour:
            zone = zone_of(detour.via)
            via = Candidate(
                zone, detour.via, DETOUR_AHEAD_HOPS, HEARD_AGAIN, is_known=True, bonus_hops=1
            )
            self._candidates = [*(it for it in candidates if it.zone != zone), via]
        # None stands for a named offer, and 0 for an open one.
        offers = NAMED_OFFERS + (LONE_OFFERS - 1) * any(it.is_measured for it in candidates)
        self._rings: list[int | None] = [None] * offers if self._candidates else []
        widest = self._widest_ring(route, now)
        self._rings += [0] * OPEN_OFFERS
        is_known = any(it.is_known and it.bonus_hops for it in self._candidates)
        for ring in (it for it in RINGS if it <= widest):
            self._rings += [None] * (AGAIN * is_known * (ring > 1)) + [ring]
        self._named: list[Candidate] = []
        self._passed_over: set[int] = set()
        self._tries = self._put_offs = 0

    @property
    def is_offering(self) -> bool:
        """Whether its next frame is a named offer, and so is due soon."""
        return self._rings[:1] == [None]

    @property
    def was_rate_limited(self) -> bool:
        return self._put_offs > MAX_PUT_OFFS

    def next_try(self, frames_heard: int, now: float) -> tuple[Header, float] | None:
        """The next frame's header and how long to wait after it, or None when all has failed."""
        for candidate in self._named:
            candidate.missed()
            self._passed_over.add(candidate.zone)
        if not self._rings or self.header.effort + (self._rings[0] or 0) > MAX_EFFORT:
            return None
        ring = self._rings.pop(0)
        self._named = self._choose() if ring is None else []
        if ring:
            self.header = self.header._replace(effort=self.header.effort + ring)
            if self._detour:
                self._routes.forget(self.packet.destination, self._detour)
        first, second, third = [*(tag(it.device or it.zone) for it in self._named), 0, 0, 0][:3]
        self.last = self.header._replace(
            mode=Mode.OFFER if ring is None else Mode.SEARCH,
            tries=self._tries,
            ring=ring or 0,
            first=first,
            second=second,
            third=third,
            turnaround_ms=self._turnaround.towards([it.zone for it in self._named], now),
        )
        self._tries += 1
        return self.last, timing.timeout_s(self.last)

    def put_off(self, header: Header) -> float:
        """A rate limit has kept this frame off the air. Returns how long to wait."""
        self._put_offs, self._named = self._put_offs + 1, []
        self.header = self.header._replace(effort=self.header.effort - header.ring)
        again = None if header.mode is Mode.OFFER else header.ring
        self._rings = [] if self.was_rate_limited else [again, *self._rings]
        return PUT_OFF_S

    def succeeded(self, heard: int, heard_header: Header, now: float) -> None:
        """Learn from the frame that showed the packet at a lower rank."""
        for zone in self._passed_over:
            if not self._routes.device_in(zone, now):
                self._routes.missed(zone, 1, now)
        self._routes.answered(zone_of(heard))
        is_volunteer = heard_header.mode is not Mode.ACK and not heard_header.depth
        if self.last.mode is not Mode.SEARCH or not is_volunteer:
            return
        if self.header.rank == NOWHERE:  # It has a way, and so this device now has one too.
            detour = Detour(extended(heard_header.rank, 1), heard)
            self._routes.remember(self.packet.destination, detour, now)
        elif self.header.rank & MAX_DETOUR_HOPS == 0:
            # Name it next time. The rank is unchanged, so nobody is drawn here.
            self._routes.remember(self.packet.destination, Detour(self.header.rank, heard), now)

    def failed(self, now: float) -> None:
        if self.header.kind is PacketKind.DATA and self.last.ring > 1:
            is_costly = not self.packet.wants_receipt and self.last.ring >= COSTLY_RING
            self._routes.search_failed(self.packet.destination, self.header.attempt, now, is_costly)

    def _choose(self) -> list[Candidate]:
        """The best few, with the farthest ahead first: each gives way to those before it."""
        best = sorted(self._candidates, key=lambda it: -it.worth)[:NAMES]
        is_measured = best[0].is_measured
        sure, offers = (SURE_MEASURED_CHANCE, LONE_OFFERS) if is_measured else (SURE_CHANCE, 1)
        if self._tries < offers and best[0].is_known and best[0].chance >= sure:
            return best[:1]
        return sorted(best, key=lambda it: -it.ahead_hops)

    def _widest_ring(self, route: Route, now: float) -> int:
        attempt = self.header.attempt
        if self._routes.has_search_failed(self.packet.destination, attempt, now):
            return 1
        is_near = level_of(route.rank) <= 2 and cost_of(route.rank) <= BESIDE_COST
        is_doubtful = is_near or route.rank == NOWHERE or self.header.rank <= MAX_DETOUR_HOPS
        if self.packet.wants_receipt:
            return (DOUBTFUL if is_doubtful else WIDEST)[attempt]
        return (DOUBTFUL_DATAGRAM if is_doubtful else WIDEST_DATAGRAM)[attempt]
