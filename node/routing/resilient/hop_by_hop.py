"""Moves a packet hop by hop, towards ever lower ranks.

A forwarder stops only when it hears of a lower rank, so the one with the lowest rank never does.
Either the packet arrives, or that forwarder gives up and sends a route error. Only a forwarder that
has run out of its rate limit or its timers drops a packet silently, and the source's retry covers
that.
"""

import math
from abc import abstractmethod
from collections.abc import Callable
from functools import partial

from node.radio_range import SURE_RANGE_M
from node.routing.protocol import Context, RoutingProtocol
from node.routing.resilient import packet_state, rate_limits, timing
from node.routing.resilient.forwarding import Effort, Forwarding
from node.routing.resilient.frame_summary import FrameSummary, way_back_from
from node.routing.resilient.header import CODEC, NO_WAY, Header, Mode, PacketKind, tag
from node.routing.resilient.packet_state import PacketState, PacketStates, Timer, state_key
from node.routing.resilient.rank import ARRIVED, BY_BUILDING, NOWHERE, Route, extended, level_of
from node.routing.resilient.ring_search import Search, identity_of, reach_of
from node.routing.resilient.route_cache import NEIGHBOURS, Detour, RouteCache, Sightings
from node.routing.suppression import RELAY_WINDOW_S, relay_delay_s
from node.support.retry import jittered_s
from node.wire.address import ANY_DEVICE, building_of, endpoint
from node.wire.frames import Frame, Packet

Heard = Frame[Header]

MAX_SENDS = 48
"""From one device on one packet state, whatever it hears."""
# An enum's attribute is slow to look up, and these are needed for every frame overheard.
_DATA, _RECEIPT = PacketKind.DATA, PacketKind.RECEIPT
_OFFER, _SEARCH, _FLOOD = Mode.OFFER, Mode.SEARCH, Mode.FLOOD


class HopByHop(RoutingProtocol[Header]):
    """The part of `resilient` that every device on the way runs. `Resilient` adds the two ends."""

    __slots__ = (
        "_bundle",
        "_device_tag",
        "_heard",
        "_limits",
        "_random",
        "_routes",
        "_states",
        "_unit_tag",
    )

    codec = CODEC
    levels = BY_BUILDING

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._bundle = context.bundle
        self._random = context.random
        self._device_tag, self._unit_tag = (
            tag(self.endpoint),
            tag(self.endpoint >> self.levels.shift),
        )
        self._heard: Sightings = {}
        self._states = PacketStates()
        # Most devices only ever overhear, and need neither of these.
        self._routes: RouteCache | None = None
        self._limits: rate_limits.RepairLimits | None = None

    @property
    def routes(self) -> RouteCache:
        if self._routes is None:
            self._routes = RouteCache(self._heard, self.levels)
        return self._routes

    @abstractmethod
    def arrived(self, packet: Packet, kind: PacketKind, attempt: int, now: float) -> None:
        """Called once an attempt, on the destination."""

    @abstractmethod
    def gave_up(self, packet: Packet, kind: PacketKind, attempt: int, now: float) -> None:
        """Called on a forwarder that has nothing left to try."""

    @abstractmethod
    def hear_flood(self, frame: Heard, is_named: bool, now: float) -> None:
        """Such a frame changes no packet state, and no packet state changes what becomes of it."""

    def tidy(self, now: float) -> None:
        self._states.tidy(now)
        self.routes.tidy(now)

    def launch(self, packet: Packet, kind: PacketKind, attempt: int, now: float) -> None:
        state = self._state(packet, kind, attempt, now)
        if state is not None and state.best == NOWHERE:
            self._forward(state, packet, 0, 0, now)

    def hear(self, frame: Heard, now: float) -> None:
        """Dozens of devices run this for each frame, and most are bystanders, so it is flat."""
        summary = FrameSummary.latest[0]
        if summary is None or summary.frame is not frame or summary.now != now:
            summary = FrameSummary(frame, now, self.levels.shift)
        heard, states, attempt = self._heard, self._states, summary.attempt
        heard[summary.unit] = summary.sighting
        if len(heard) > NEIGHBOURS:
            self.routes.tidy(now)
        if summary.mode is _FLOOD:
            self.hear_flood(frame, self._unit_tag in summary.names, now)
            return
        data = None
        if summary.kind is not _DATA:
            data = states.get(summary.data_key)
            if data is None or data.expiry <= now:
                data = None
            elif data.best != ARRIVED and summary.kind is _RECEIPT and data.attempt <= attempt:
                self._overtaken(data, ARRIVED, frame, now)  # A receipt shows that it has arrived.
        state = states.get(summary.key)
        if state is None or state.expiry <= now or state.attempt < attempt:
            state = self._new_state(
                PacketState(summary.key, summary.kind, attempt, summary.expiry), state, data, now
            )
        elif state.attempt > attempt:
            return
        if state.way_back is None:
            state.way_back = summary.way_back
        if summary.destination == self.endpoint:
            self._hear_at_destination(state, frame, now)
            return

        rank = summary.rank
        if rank < state.best:
            if state.forwarding or self.next_timer != math.inf:
                self._overtaken(state, rank, frame, now)
            state.best = rank
        elif (
            state.forwarding
            and rank == state.best
            and frame.routing.token > state.forwarding.header.token
        ):
            state.forwarding = None
            self.stop_timer(state.timer(Timer.TURN))
        if summary.mode is _OFFER:
            names = summary.names
            if self._device_tag in names or self._unit_tag in names:
                self._hear_offer(state, frame, now)
            elif summary.tries and state.forwarded_at < rank:
                self._answer(state, frame, 0.0, now)
        elif summary.mode is _SEARCH:
            self._hear_search(state, frame, now)
        elif summary.ring or summary.tries or state.answering != ARRIVED:
            self._hear_ack(state, frame, now)

    # What this device knows.

    def _state(
        self, packet: Packet, kind: PacketKind, attempt: int, now: float
    ) -> PacketState | None:
        """None if a later attempt has been heard of."""
        origin = packet.source if kind is _DATA else packet.destination
        key = state_key(origin, packet.number, kind)
        state = self._states.find(key, now)
        if state is None or state.attempt < attempt:
            data = None if kind is _DATA else self._data_state(packet, now)
            return self._new_state(
                PacketState(key, kind, attempt, now + packet_state.STATE_MEMORY_S), state, data, now
            )
        return state if state.attempt == attempt else None

    def _new_state(
        self, state: PacketState, earlier: PacketState | None, data: PacketState | None, now: float
    ) -> PacketState:
        """It takes an earlier attempt's place. A reply inherits its data's way back."""
        if earlier is not None and now < earlier.expiry:
            for timer in Timer:
                self.stop_timer(earlier.timer(timer))
        if data is not None:
            state.way_back = data.way_back
        self._states.keep(state, now)
        return state

    def _data_state(self, reply: Packet, now: float) -> PacketState | None:
        return self._states.find(state_key(reply.destination, reply.number, _DATA), now)

    def attempt_heard(self, reply: Packet, now: float) -> int | None:
        """Which attempt brought the data that this answers, if that is still remembered."""
        state = self._data_state(reply, now)
        return None if state is None else state.attempt

    def _note_way_back(self, state: PacketState, frame: Heard) -> None:
        """A receipt retraces the data's hops, so it need not search round the same holes."""
        state.way_back = way_back_from(frame) or state.way_back

    def _way(
        self, state: PacketState, packet: Packet, now: float
    ) -> tuple[int, Route, Detour | None]:
        """This device's rank, from its table or else from a detour that is at least as good."""
        if state.route is None:
            state.route = self.levels.route(self._bundle, packet.destination)
        route = state.route
        detour = state.way_back if state.kind is not _DATA else None
        detour = detour or self.routes.detour(packet.destination, level_of(route.rank), now)
        if detour and detour.rank <= route.rank:
            return detour.rank, route, detour
        return route.rank, route, None

    def _overtaken(self, state: PacketState, rank: int, frame: Heard, now: float) -> None:
        state.best = rank
        if self.next_timer == math.inf and not state.forwarding:
            return  # Most devices that overhear a frame have nothing to stop.
        self.stop_timer(state.timer(Timer.REPLY))
        if state.forwarding:
            self.stop_timer(state.timer(Timer.TURN))
            state.forwarding.succeeded(frame.sender, frame.routing, now)
            state.forwarding = None
        else:
            self.suppress(state.timer(Timer.TURN), frame.packet)

    # Hearing each kind of frame.

    def _hear_at_destination(self, state: PacketState, frame: Heard, now: float) -> None:
        header = frame.routing
        if header.mode is Mode.ACK:
            return
        first = state.best != ARRIVED
        state.best = ARRIVED
        if header.ring:
            if state.search is None or identity_of(header) > state.search.identity:
                state.search = Search(identity_of(header))
                self._send_ack(state, frame, now)
        elif not (first and header.kind is PacketKind.DATA and frame.packet.wants_receipt):
            # Otherwise the receipt says as much.
            self._send_ack(state, frame, now)
        if first:
            self.arrived(frame.packet, header.kind, header.attempt, now)

    def _hear_offer(self, state: PacketState, frame: Heard, now: float) -> None:
        """It names this device, or its building."""
        delay_s = self._named_delay_s(frame.routing)
        if state.best < frame.routing.rank:
            self._answer(state, frame, delay_s, now)
        elif not state.forwarding and self._way(state, frame.packet, now)[0] < state.best:
            self._volunteer(state, frame, delay_s, now)

    def _named_delay_s(self, header: Header) -> float:
        if self._device_tag in header.names:
            return header.names.index(self._device_tag) * timing.TURN_S
        crowded = timing.is_crowded(self._bundle.neighbourhood, self.building)
        return timing.named_delay_s(self._random, header.names.index(self._unit_tag), crowded)

    def _hear_search(self, state: PacketState, frame: Heard, now: float) -> None:
        header, search = frame.routing, state.search
        if state.best < header.rank:
            self._answer(state, frame, timing.answer_delay_s(self._random), now)
        elif search is not None and identity_of(header) <= search.identity:
            if identity_of(header) == search.identity:
                search.heard_from(building_of(frame.sender), header.depth)
        elif not state.forwarding:
            rank = self._way(state, frame.packet, now)[0]
            if rank < state.best:
                delay_s = timing.open_delay_s(self._random, header.rank, rank)
                self._volunteer(state, frame, delay_s, now)
            elif header.depth < reach_of(frame.packet, header):
                sender = building_of(frame.sender)
                state.answering = ARRIVED
                state.search = Search(identity_of(header), [sender], header.depth + 1)
                when = now + relay_delay_s(self._random, self._bundle, sender)
                self._wait(Timer.REPLY, when, self._relay_search, state, frame, state.search)

    def _hear_ack(self, state: PacketState, frame: Heard, now: float) -> None:
        header, search = frame.routing, state.search
        self._learn_from_ack(state, frame, now)
        if header.ring and search is not None and header.rank < search.rank:
            search.ack_copies += 1
            if search.ack_copies == 1:
                when = now + timing.ack_delay_s(self._random)
                self._wait(Timer.ACK, when, self._relay_ack, state, frame, search)

    def _learn_from_ack(self, state: PacketState, frame: Heard, now: float) -> None:
        header, packet = frame.routing, frame.packet
        if header.rank < state.answering:
            self.stop_timer(state.timer(Timer.REPLY))
        if not header.ring:
            return
        detour = Detour(extended(header.rank, header.depth + 1), frame.sender)
        if detour.rank < self._way(state, packet, now)[0]:
            if state.kind is PacketKind.DATA:
                self.routes.remember(packet.destination, detour, now)
            else:
                state.way_back = detour  # It may end on the data's trail, which is soon forgotten.

    # Speaking.

    def _wait(
        self,
        timer: Timer,
        when: float,
        then: Callable[..., None],
        state: PacketState,
        frame: Heard,
        *more: object,
    ) -> None:
        """Have `then` called with the state, the frame that prompts it, `more`, and the time."""
        fire = partial(then, state, frame, *more)
        self.start_timer(state.timer(timer), when, frame.packet.priority, fire)

    def _volunteer(self, state: PacketState, frame: Heard, delay_s: float, now: float) -> None:
        if not self.has_timer(state.timer(Timer.TURN)):
            self._wait(Timer.TURN, now + delay_s, self._take_over, state, frame)

    def _take_over(self, state: PacketState, frame: Heard, now: float) -> None:
        rank = self._way(state, frame.packet, now)[0]
        if rank >= state.best:
            return  # Its detour has expired meanwhile.
        if state.kind is _DATA and self._may_stand_in(frame.packet):
            self._hear_at_destination(state, frame, now)
            return
        state.best = rank
        if frame.routing.ring:
            self._send_ack(state, frame, now)
        if (
            state.kind is PacketKind.DATA
            and state.way_back
            and frame.hops <= state.way_back.rank + 1
        ):
            self._note_way_back(
                state, frame
            )  # A chance overhearing is too frail to save so little.
        self._forward(state, frame.packet, frame.hops + 1, frame.routing.effort, now)

    def _may_stand_in(self, packet: Packet) -> bool:
        """It spares a search for a building that is dark."""
        around, building = self._bundle.neighbourhood, building_of(packet.destination)
        if packet.wants_receipt or packet.destination != endpoint(building, ANY_DEVICE):
            return False
        row, own = around.find(building), self._bundle.row
        return row is not None and (
            math.hypot(around.x[row] - around.x[own], around.y[row] - around.y[own]) <= SURE_RANGE_M
        )

    def _forward(
        self, state: PacketState, packet: Packet, hops: int, effort: int, now: float
    ) -> None:
        rank, route, detour = self._way(state, packet, now)
        token = self._random.getrandbits(16)
        header = Header(state.kind, Mode.OFFER, state.attempt, rank, token, effort=effort)
        state.best = state.forwarded_at = rank
        state.forwarding = self._plan(packet, header, hops, route, detour, now)
        self.stop_timer(state.timer(Timer.REPLY))
        self._try(state, state.forwarding, now)

    def _plan(
        self,
        packet: Packet,
        header: Header,
        hops: int,
        route: Route,
        detour: Detour | None,
        now: float,
    ) -> Effort:
        return Forwarding(packet, header, hops, route, detour, self._bundle, self.routes, now)

    def _try(self, state: PacketState, forwarding: Effort, now: float) -> None:
        packet = forwarding.packet
        next_try = forwarding.next_try(self.context.counters.heard, now)
        if next_try is None:
            state.forwarding = None
            if (
                not forwarding.was_rate_limited
            ):  # Otherwise it has not looked, and the source must retry.
                forwarding.failed(now)
                self.gave_up(packet, state.kind, state.attempt, now)
            return
        header, wait_s = next_try
        state.expiry = now + packet_state.STATE_MEMORY_S
        self._states.keep(state, now)
        if not self._send(state, packet, forwarding.hops, header, now):
            wait_s = forwarding.put_off(header)
        when = now + jittered_s(self._random, wait_s)
        self.start_timer(
            state.timer(Timer.TURN), when, packet.priority, partial(self._try, state, forwarding)
        )

    def _answer(self, state: PacketState, frame: Heard, delay_s: float, now: float) -> None:
        """Tell a forwarder that is behind that it can stop."""
        header = frame.routing
        if not header.ring:
            if state.forwarding and state.forwarding.is_offering:
                return  # This device's own next offer will tell it.
            if state.forwarded_at < header.rank:
                delay_s = 0.0  # Before all who only overheard this device.
        if not self.has_timer(state.timer(Timer.REPLY)):
            state.answering = header.rank
            self._wait(Timer.REPLY, now + delay_s, self._send_ack, state, frame)

    def _send_ack(self, state: PacketState, heard: Heard, now: float) -> None:
        self._send(state, heard.packet.emptied(), 0, self._ack_for(state, heard, now), now)

    def _ack_for(self, state: PacketState, heard: Heard, now: float) -> Header:
        """A progress acknowledgement. A search gets this device's own rank, if that is a way on."""
        ring, rank, depth = heard.routing.ring, state.best, NO_WAY
        if ring:
            packet = heard.packet
            is_destination = packet.destination == self.endpoint or (
                rank == ARRIVED and self._may_stand_in(packet)
            )
            own = ARRIVED if is_destination else self._way(state, packet, now)[0]
            if own < heard.routing.rank:
                rank, depth = own, 0
        return Header(state.kind, Mode.ACK, state.attempt, rank, ring=ring, depth=depth)

    def _relay_search(self, state: PacketState, frame: Heard, search: Search, now: float) -> None:
        if search.worth_relaying(self._bundle, frame.routing):
            search.relays += 1
            self._relay(state, frame, now)
            if search.depth < reach_of(frame.packet, frame.routing):  # Else nobody passes it on.
                when = now + jittered_s(self._random, RELAY_WINDOW_S)
                self._wait(Timer.REPLY, when, self._relay_search, state, frame, search)
        elif not search.relays:
            self.kept_quiet(frame.packet)

    def _relay_ack(self, state: PacketState, frame: Heard, search: Search, now: float) -> None:
        if search.worth_relaying_ack():
            self._relay(state, frame, now)
        else:
            self.kept_quiet(frame.packet)

    def _relay(self, state: PacketState, frame: Heard, now: float) -> None:
        header = frame.routing._replace(depth=min(frame.routing.depth + 1, NO_WAY))
        self._send(state, frame.packet, frame.hops + 1, header, now)

    def _send(
        self, state: PacketState, packet: Packet, hops: int, header: Header, now: float
    ) -> bool:
        """Whether the bounds allowed it."""
        self._limits = limits = self._limits or rate_limits.RepairLimits()
        if state.sends >= MAX_SENDS or not limits.allow(header, packet.priority, now):
            self.context.counters.over_limit += 1
            return False
        state.sends += 1
        self.transmit(packet, hops, header)
        return True
