"""What a forwarder tries, in order, until it overhears that the packet has moved on."""

import math
from typing import NamedTuple, Protocol

from node.routing.resilient import timing
from node.routing.resilient.header import MAX_RING, Header, Mode, PacketKind, tag
from node.routing.resilient.rank import HOP_COST, NEAR_COST, NOWHERE, Route, cost_of, level_of
from node.routing.resilient.ring_search import WIDE_RING, reach_of
from node.routing.resilient.route_cache import Detour, RouteCache
from node.tables.bundle import Bundle
from node.tables.neighbourhood import NEIGHBOUR_RANGE_M
from node.wire.address import building_of
from node.wire.frames import Packet

OFFERS = (1, 2, 3)
"""How many next hops each offer names. Every extra one may answer needlessly, so it starts at 1."""
RINGS = (0, 0, 1, 2, 4, 8, 16, 32, 64)
"""Ring 0 is the forwarder's own neighbours. Doubling keeps the total near the last ring's cost."""
DATAGRAM_RINGS = (8, 16, 32, 64, 64)
"""The widest, by attempt. A datagram's sender has other inboxes to try and asks again within
seconds, so the whole island is searched only for one that insists."""
COSTLY_RING = 32
BUSY_FRAMES_PER_S = 200
"""Hearing so many takes about a tenth of the air. Hidden senders then collide often."""
MAX_BACK_OFFS = 4
BACK_OFF_FACTORS = (3.0, 2.0, 1.4, 1.0)
"""By priority. The lower ones wait longer, which leaves the air to the higher."""
MAX_PUT_OFFS = 8
PUT_OFF_S = 0.5
"""A rate-limited forwarder waits this long, so many times, and then leaves it to the source."""
MAX_EFFORT = 600
"""The sum of one attempt's rings, over all its forwarders."""
NEAR_SEARCH_BUILDINGS = 1000
"""Near the destination, the likeliest trouble is that it is dark, and then no search can help. So
a search there covers only about this many buildings, and four times as many on a retry."""
NEAR_MIN_RING = 4
SURE_HOP_COST = 5 * HOP_COST // 4
"""From this near, a live destination would have heard, so the least search will do."""
RING_M = 50
"""What one ring adds to a search's radius."""


class Effort(Protocol):
    """What the hop-by-hop logic needs of a forwarder's effort. `Forwarding` documents each part."""

    packet: Packet
    header: Header
    hops: int

    @property
    def is_offering(self) -> bool: ...

    @property
    def was_rate_limited(self) -> bool: ...

    def next_try(self, frames_heard: int, now: float) -> tuple[Header, float] | None: ...

    def put_off(self, header: Header) -> float: ...

    def succeeded(self, heard: int, heard_header: Header, now: float) -> None: ...

    def failed(self, now: float) -> None: ...


class Choice(NamedTuple):
    """A next hop to offer the packet to."""

    building: int
    device: int | None
    """An endpoint there that has been heard. Naming it spares the building a contest."""


class Forwarding:
    """One forwarder's effort to pass one packet on: the offers and searches that it has left."""

    def __init__(
        self,
        packet: Packet,
        header: Header,
        hops: int,
        route: Route,
        detour: Detour | None,
        bundle: Bundle,
        routes: RouteCache,
        now: float,
    ) -> None:
        """`header` has the fields that all its frames share, and the effort so far."""
        self.packet = packet
        self.header = header
        self.hops = hops
        self._route = route
        self._detour = detour
        self._around = bundle.neighbourhood
        self._rings_across = 2 * self._around.radii_m[bundle.row] / RING_M  # Its own building.
        self._routes = routes
        self._choices = self._choose(bundle.building, now)
        self._offers = list(OFFERS) if self._choices else []
        self._rings = self._plan_rings(now)
        self._tries = 0
        self._offers_made = 0
        self._back_offs = self._put_offs = 0
        self._last_try: tuple[int, float] | None = None
        self._ring: int | None = None

    @property
    def is_offering(self) -> bool:
        """Whether its next frame is an offer, and so is due soon."""
        return bool(self._offers) and not self._back_offs

    @property
    def was_rate_limited(self) -> bool:
        """Whether it stopped because of a rate limit."""
        return self._put_offs > MAX_PUT_OFFS

    def next_try(self, frames_heard: int, now: float) -> tuple[Header, float] | None:
        """The next frame's header and how long to wait after it, or None when all has failed.

        `frames_heard` is the device's running count, which shows how busy the air is.
        """
        last, self._last_try = self._last_try, (frames_heard, now)
        busy = last is not None and frames_heard - last[0] > BUSY_FRAMES_PER_S * (now - last[1])
        if busy and not self._ring and self._back_offs < MAX_BACK_OFFS:
            # The silence is likelier a collision than a break, and a search would add to the jam.
            self._back_offs += 1
            header, wait_s = self._offer(OFFERS[1]) if self._choices else self._search(0)
            wait_s *= BACK_OFF_FACTORS[self.packet.priority] ** self._back_offs
        elif self._offers:
            header, wait_s = self._offer(self._offers.pop(0))
        elif self._rings and self.header.effort + self._rings[0] <= MAX_EFFORT:
            header, wait_s = self._search(self._rings.pop(0))
        else:
            return None
        self._tries += 1
        return header._replace(tries=self._tries - 1), wait_s

    def put_off(self, header: Header) -> float:
        """A rate limit has kept this frame off the air. Returns how long to wait."""
        self._put_offs += 1
        if self._put_offs > MAX_PUT_OFFS:
            self._offers.clear()
            self._rings.clear()
        elif header.mode is Mode.SEARCH:
            self._rings.insert(0, header.ring)
            self.header = self.header._replace(effort=self.header.effort - header.ring)
        else:
            self._offers.insert(0, sum(map(bool, header.names)))
            self._offers_made -= 1
        return PUT_OFF_S

    def succeeded(self, heard: int, heard_header: Header, now: float) -> None:
        """Learn from the frame that showed the packet at a lower rank."""
        self._note_offers(building_of(heard), now)
        took_over = self._ring is not None and heard_header.mode is Mode.OFFER
        if took_over and self.header.rank == self._route.rank and self._route.next_hops:
            # Name that volunteer next time. The rank is unchanged, so nobody is drawn here.
            self._routes.remember(self.packet.destination, Detour(self.header.rank, heard), now)

    def failed(self, now: float) -> None:
        self._note_offers(None, now)
        if self.header.kind is PacketKind.DATA and (self._ring or 0) > 1:
            is_costly = not self.packet.wants_receipt and (self._ring or 0) >= COSTLY_RING
            self._routes.search_failed(self.packet.destination, self.header.attempt, now, is_costly)

    def _choose(self, own_building: int, now: float) -> list[Choice]:
        choices = []
        if self._detour:
            choices.append(Choice(building_of(self._detour.via), self._detour.via))
        if self.header.rank == self._route.rank:  # On a detour, the map's choices lead back.
            choices += [Choice(b, self._routes.device_in(b, now)) for b in self._route.next_hops]
        if not choices and building_of(self.packet.destination) == own_building:
            return [Choice(own_building, self.packet.destination)]
        return [choice for choice in choices if not self._routes.is_deaf(choice.building, now)]

    def _plan_rings(self, now: float) -> list[int]:
        packet, attempt, widest = self.packet, self.header.attempt, self._widest_ring(now)
        if not packet.wants_receipt:
            widest = min(widest, DATAGRAM_RINGS[attempt])
        elif (
            attempt
            and widest >= MAX_RING
            and self._routes.has_search_failed(packet.destination, attempt - 1, now)
        ):
            # The wide rings have just found nobody. Leaving them out pays for the long one.
            return [*(ring for ring in RINGS if ring < WIDE_RING), MAX_RING]
        return [ring for ring in RINGS if ring <= widest]

    def _widest_ring(self, now: float) -> float:
        if self._routes.has_search_failed(self.packet.destination, self.header.attempt, now):
            return 1
        rank = self._route.rank
        if rank == NOWHERE:
            return NEAR_MIN_RING
        if cost_of(rank) > (NEAR_COST if level_of(rank) else 2 * NEAR_COST):
            return MAX_RING
        ring: float = NEAR_MIN_RING
        if level_of(rank) or cost_of(rank) > SURE_HOP_COST:
            buildings_a_ring = (RING_M / NEIGHBOUR_RANGE_M) ** 2 * (
                len(self._around.neighbours) + 1
            )
            ring = max(ring, math.sqrt(NEAR_SEARCH_BUILDINGS / buildings_a_ring))
        return max(ring, self._rings_across) * (2 if self.header.attempt else 1)

    def _offer(self, count: int) -> tuple[Header, float]:
        names, crowded = [], False
        for building, device in self._choices[:count]:
            # A retry turns to the whole building, unless only this device knows the way.
            if device is not None and (
                not self._tries or (self._detour and device == self._detour.via)
            ):
                names.append(tag(device))
            else:
                names.append(tag(building))
                crowded |= timing.is_crowded(self._around, building)
        self._offers_made += 1
        first, second, third = [*names, 0, 0][:3]
        header = self.header._replace(first=first, second=second, third=third)
        return header, timing.offer_timeout_s(len(names), crowded)

    def _search(self, ring: int) -> tuple[Header, float]:
        self._ring = ring
        self.header = self.header._replace(effort=self.header.effort + ring)
        if ring and self._detour:
            self._routes.forget(self.packet.destination, self._detour)
            self._detour = None
        header = self.header._replace(mode=Mode.SEARCH, ring=ring)
        return header, timing.search_timeout_s(reach_of(self.packet, header))

    def _note_offers(self, answered_by: int | None, now: float) -> None:
        if self._offers_made and not self._back_offs:  # A jam says nothing about a neighbour.
            first = self._choices[0].building
            if first == answered_by:
                self._routes.answered(first)
            else:
                self._routes.missed(first, self._offers_made, now)
