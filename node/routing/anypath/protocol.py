"""How an `anypath` device answers offers, and takes part in a ring search.

Two devices that hear one frame often cannot hear each other. So when several may answer, the
forwarder *closes* its offer once it has been taken, with an acknowledgement that they all hear.
For the same reason a search is not acknowledged by a second flood, but by a chain of named relays.
"""

from functools import partial

from node.routing.anypath import timing
from node.routing.anypath.forwarding import MAX_RING, AnypathForwarding
from node.routing.anypath.neighbours import candidates
from node.routing.protocol import Context
from node.routing.resilient import Resilient
from node.routing.resilient.frame_summary import way_back_from
from node.routing.resilient.header import (
    LAYOUT,
    NO_WAY,
    Header,
    Mode,
    PacketKind,
    checked_header,
    tag,
)
from node.routing.resilient.hop_by_hop import Heard
from node.routing.resilient.packet_state import PacketState, Timer
from node.routing.resilient.rank import (
    ARRIVED,
    BY_ZONE,
    HOP_COST,
    MAX_DETOUR_HOPS,
    NOWHERE,
    Route,
    level_of,
)
from node.routing.resilient.ring_search import Search, identity_of
from node.routing.resilient.route_cache import NEIGHBOURS, Detour
from node.support.retry import jittered_s
from node.tables.bundle import BRIDGE, MALFORMED, BundleError, Zone
from node.wire.address import zone_of
from node.wire.frames import Codec, Packet

EDGE_HOPS, EDGE_COPIES = 1.0, 2
"""A device whose rank is this near the forwarder's stands along the same obstacle. It is the
likeliest to have the link across, so it relays until it has heard so many more copies."""
REPEATED_RING = 4
"""From here on, a relay that hears nobody pass its copy on repeats it."""
BRIDGE_SENDS = 4
"""A relay sends up to so often, until it hears from across each link that has no stand-in."""
ENOUGH_COPIES = 2
"""After hearing so many, a device does not relay a search. Each retry asks for one more."""
ACK_SENDS = 3
"""At most, by each relay of the chain that acknowledges a search."""
OVERHEARD_HOPS = 2
"""Added to the rank of a way back that a device only overheard."""
BEHIND_RELAYS, BEHIND_SHARE = 3.0, 0.7
"""Each hop of rank behind the forwarder uses up so many of a ring's relays, up to this share."""
CLOSING = 1
"""The `tries` of an acknowledgement with which a forwarder closes its offer or its search."""


class Anypath(Resilient):
    """The whole protocol: `Resilient`, with its own way of making one hop."""

    __slots__ = ("_heard_again", "_is_prompt", "_turnaround")

    codec = Codec(5, LAYOUT + "BB", partial(checked_header, max_ring=MAX_RING))
    levels = BY_ZONE

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._turnaround = timing.Turnaround()
        self._heard_again: set[int] = set()
        self._is_prompt = False

    @property
    def _zone(self) -> Zone:
        if self._bundle.zone is None:
            raise BundleError(MALFORMED)
        return self._bundle.zone

    def is_worth_sending(self, destination: int, now: float) -> bool:
        """The map is a guess, so even with no route there is a bounded search for a link."""
        return True

    def has_route(self, destination: int, now: float) -> bool:
        found = self.routes.detour(destination, level_of(NOWHERE), now)
        return super().has_route(destination, now) or found is not None

    def hear(self, frame: Heard, now: float) -> None:
        self._turnaround.heard(frame, now)
        if (zone := zone_of(frame.sender)) in self._heard:
            self._heard_again.add(zone)
            if len(self._heard_again) > NEIGHBOURS:
                self._heard_again.intersection_update(self._heard)
        super().hear(frame, now)

    def _new_state(
        self, state: PacketState, earlier: PacketState | None, data: PacketState | None, now: float
    ) -> PacketState:
        """A way back that was only overheard may be a lucky link, so it is ranked as longer.

        If it fails, the devices that really carried the data can then still take the receipt on.
        """
        super()._new_state(state, earlier, data, now)
        if data and not data.has_passed_on and (back := state.way_back):
            state.way_back = back._replace(rank=min(back.rank + OVERHEARD_HOPS, MAX_DETOUR_HOPS))
        return state

    def _note_way_back(self, state: PacketState, frame: Heard) -> None:
        state.way_back, state.has_passed_on = way_back_from(frame), True

    def _take_over(self, state: PacketState, frame: Heard, now: float) -> None:
        offer = frame.routing
        is_first = offer.first == self._device_tag or (
            offer.first == self._unit_tag and self._zone.routers == 1
        )
        self._is_prompt = is_first and offer.mode is Mode.OFFER and not offer.tries
        super()._take_over(state, frame, now)
        self._is_prompt = False
        if state.kind is PacketKind.DATA and state.forwarding:
            self._note_way_back(state, frame)

    def _plan(
        self,
        packet: Packet,
        header: Header,
        hops: int,
        route: Route,
        detour: Detour | None,
        now: float,
    ) -> AnypathForwarding:
        # On a detour, the table's next hops lead back.
        next_hops = route.next_hops if header.rank == route.rank else ()
        found = candidates(self._zone, next_hops, self.routes, self._heard_again, now)
        about = (packet, header, hops, route, detour, found)
        return AnypathForwarding(*about, self.routes, self._turnaround, now)

    def _send(
        self, state: PacketState, packet: Packet, hops: int, header: Header, now: float
    ) -> bool:
        if not header.turnaround_ms:
            header = header._replace(turnaround_ms=self._turnaround.towards((), now))
        header = header._replace(is_prompt=int(self._is_prompt))
        self._turnaround.sent(packet.key, header, now)
        return super()._send(state, packet, hops, header, now)

    def _overtaken(self, state: PacketState, rank: int, frame: Heard, now: float) -> None:
        forwarding = state.forwarding
        super()._overtaken(state, rank, frame, now)
        if isinstance(forwarding, AnypathForwarding) and forwarding.last.mode is Mode.SEARCH:
            closing = Header(state.kind, Mode.ACK, state.attempt, rank, tries=CLOSING, depth=NO_WAY)
            self._send(state, forwarding.packet.emptied(), 0, closing, now)

    def _volunteer(self, state: PacketState, frame: Heard, delay_s: float, now: float) -> None:
        if not self.has_timer(state.timer(Timer.TURN)):
            state.offered_by = frame.sender
        super()._volunteer(state, frame, delay_s, now)

    def _named_delay_s(self, header: Header) -> float:
        is_own = self._device_tag in header.names
        place = header.names.index(self._device_tag if is_own else self._unit_tag)
        is_crowded = not is_own and self._zone.routers > 1
        return timing.named_delay_s(self._random, header, place, is_crowded)

    def _hear_search(self, state: PacketState, frame: Heard, now: float) -> None:
        header, search, identity = frame.routing, state.search, identity_of(frame.routing)
        if search is not None and identity <= search.identity:
            if identity == search.identity:
                search.heard_from(frame.sender, header.depth)
                search.awaited.discard(zone_of(frame.sender))
                if header.depth + 1 < search.depth and not search.relays:
                    search.depth, search.parent = header.depth + 1, frame.sender
            return
        if state.forwarding and state.best >= header.rank:
            return
        state.search = search = Search(
            identity, [frame.sender], header.depth + 1, parent=frame.sender
        )
        if state.best < header.rank:
            self._answer(state, frame, timing.answer_delay_s(self._random, header), now)
        elif (rank := self._way(state, frame.packet, now)[0]) < state.best:
            self._volunteer(state, frame, timing.volunteer_delay_s(self._random, header, rank), now)
        elif header.ring:
            self._consider_relaying(state, frame, search, rank, now)

    def _consider_relaying(
        self, state: PacketState, frame: Heard, search: Search, rank: int, now: float
    ) -> None:
        """A ring reaches far along an obstacle, and little backwards, where a way on is rare."""
        header, behind_hops = frame.routing, 0.0
        if level_of(rank) == level_of(header.rank) and rank != NOWHERE:
            behind_hops = ((rank >> 8) - (header.rank >> 8)) / HOP_COST
        used = header.depth + int(min(BEHIND_RELAYS * behind_hops, BEHIND_SHARE * header.ring))
        if used < header.ring:
            zone = self._zone
            enough = ENOUGH_COPIES + header.attempt
            if not any(zone.measured):
                enough += EDGE_COPIES * (behind_hops < EDGE_HOPS)
            bridges = {
                it
                for it, kind in zip(zone.neighbours, zone.measured, strict=True)
                if kind == BRIDGE
            }
            search.awaited = bridges - {zone_of(frame.sender)}
            state.answering = ARRIVED
            when = now + self._random.random() * timing.relay_window_s(header)
            self._wait(Timer.REPLY, when, self._relay_ring, state, frame, search, enough)

    def _relay_ring(
        self, state: PacketState, frame: Heard, search: Search, enough: int, now: float
    ) -> None:
        header = frame.routing
        is_needed = len(search.senders) < enough and not (search.relays and search.passed_on)
        if search.relays > (header.ring >= REPEATED_RING) * (1 + header.attempt):
            is_needed = False
        if search.awaited and search.relays < min(header.ring, BRIDGE_SENDS):
            is_needed = True
        if is_needed:
            search.relays += 1
            if state.kind is PacketKind.DATA and not state.has_passed_on:
                self._note_way_back(state, frame)
            self._send(
                state, frame.packet, frame.hops + 1, header._replace(depth=search.depth), now
            )
            if search.depth < header.ring:  # Otherwise nobody is meant to pass it on.
                when = now + jittered_s(self._random, timing.relay_window_s(header))
                self._wait(Timer.REPLY, when, self._relay_ring, state, frame, search, enough)
        elif not search.relays:
            self.kept_quiet(frame.packet)

    def _send_ack(self, state: PacketState, heard: Heard, now: float) -> None:
        """One to a search names the relay before it, and has its own depth in it as `effort`."""
        ack = self._ack_for(state, heard, now)
        if heard.routing.depth:
            ack = ack._replace(effort=heard.routing.depth + 1, first=tag(heard.sender))
            self._pass_back(state, heard, ack, ACK_SENDS, now)
        elif ack.depth or ack.rank == ARRIVED:  # Otherwise it takes over, and its offer will do.
            self._send(state, heard.packet.emptied(), 0, ack._replace(ring=0), now)

    def _pass_back(
        self, state: PacketState, heard: Heard, ack: Header, sends: int, now: float
    ) -> None:
        """Until a device nearer the forwarder is heard to have it."""
        self._send(state, heard.packet.emptied(), 0, ack, now)
        if sends > 1:
            when = now + jittered_s(self._random, 1.5 * timing.turn_s(heard.routing))
            self._wait(Timer.ACK, when, self._pass_back, state, heard, ack, sends - 1)

    def _hear_ack(self, state: PacketState, frame: Heard, now: float) -> None:
        header, search = frame.routing, state.search
        if header.first == self._device_tag or header.tries == CLOSING or not header.ring:
            self._learn_from_ack(state, frame, now)  # Only the chain's own links make a detour.
        elif header.rank < state.answering:
            self.stop_timer(state.timer(Timer.REPLY))
        if header.tries == CLOSING and state.offered_by == frame.sender and not state.forwarding:
            self.suppress(state.timer(Timer.TURN), frame.packet)
        if search is None or header.rank >= search.rank:
            return
        if header.effort < search.depth and (header.ring or header.tries == CLOSING):
            search.ack_copies += 1
            self.stop_timer(state.timer(Timer.ACK))
        elif header.first == self._device_tag and not search.ack_copies:
            search.ack_copies += 1
            depth, parent = min(header.depth + 1, NO_WAY), tag(search.parent)
            ack = header._replace(depth=depth, effort=search.depth, first=parent)
            self._pass_back(state, frame, ack, ACK_SENDS, now)
