"""The CityMesh paper's forwarding (§4.3 to §4.6).

A packet crosses the city in legs, each from one waypoint to the next. On a leg, a device that
hears it competes to send it on if its building is in the conduit and no farther from the
waypoint than the sender. The waypoint's own devices look up the next leg.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

from node.core.actions import DeliveryStatus, Report
from node.routing.paper import conduit
from node.routing.paper.conduit import waypoint_position
from node.routing.paper.delay import JITTER_S, RANK_UNIT_S, building_rank, in_building_delay_s
from node.routing.protocol import Context, RoutingProtocol
from node.support.expiring_cache import ExpiringCache
from node.wire.address import building_of
from node.wire.frames import Codec, Frame, Packet

PACKETS_REMEMBERED = 4096
MEMORY_S = 120.0
MAX_SENDS = 8
"""For one packet on one device. A winding route can pass it on several legs; a loop must end."""
ARRIVED = 0xFFFF
"""The leg on which the destination repeats a packet, once, to quieten the devices around it."""


class Leg(NamedTuple):
    """The paper's header fields: the stretch between two waypoints that a packet is on."""

    number: int
    origin: int
    """The previous waypoint."""
    target: int
    """The next waypoint."""


@dataclass(slots=True)
class _Progress:
    """What this device knows of one packet."""

    leg: int = -1
    settled: bool = False
    """It has nothing more to decide on this leg."""
    waiting: bool = False
    sends: int = 0


class Paper(RoutingProtocol[Leg]):
    """The paper's protocol on one device."""

    codec = Codec(2, "HQQ", Leg)

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        bundle = context.bundle
        self._around = bundle.neighbourhood
        self._row = bundle.row
        self._x, self._y = self._around.x[self._row], self._around.y[self._row]
        self._width_m = bundle.parameters["conduit_width_m"]
        self._audible: set[int] = set()  # Rows of the neighbourhood, which bounds it.
        self._packets: ExpiringCache[int, _Progress] = ExpiringCache(PACKETS_REMEMBERED, MEMORY_S)

    def overhear(self, building: int) -> int | None:
        """Note that a building is within earshot, and return its row if it has one."""
        row = self._around.find(building)
        if row is not None:
            self._audible.add(row)
        return row

    def originate(self, packet: Packet, now: float) -> None:
        leg = self._leg_from_here(packet, 0)
        if leg is None:
            self.act(Report(packet, DeliveryStatus.NO_ROUTE))
            return
        self._packets.put(packet.key, _Progress(leg=0, settled=True, sends=1), now)
        self.transmit(packet, 0, leg)

    def tidy(self, now: float) -> None:
        self._packets.tidy(now)

    def has_route(self, destination: int, now: float) -> bool:
        match = self.context.bundle.table.lookup(building_of(destination))
        return building_of(destination) == self.building or bool(
            match and match[1] != conduit.NO_ROUTE
        )

    def hear(self, frame: Frame[Leg], now: float) -> None:
        packet, leg = frame.packet, frame.routing
        sender = self.overhear(building_of(frame.sender))
        progress = self._packets.get(packet.key, now)
        if progress is None:
            progress = _Progress()
            self._packets.put(packet.key, progress, now)

        if building_of(packet.destination) == self.building:
            self._hear_at_destination(frame, progress, now)
            return
        if leg.number < progress.leg:
            return
        if leg.number > progress.leg:
            self.suppress(packet.key, packet)
            progress.leg, progress.waiting = leg.number, False
            progress.settled = leg.number == ARRIVED
        if progress.settled:
            return
        if conduit.waypoint_address(leg.target) == self.building:
            self._hand_over(frame, progress, now)
        else:
            self._compete(frame, sender, progress, now)

    def _compete(self, frame: Frame[Leg], sender: int | None, state: _Progress, now: float) -> None:
        around, leg = self._around, frame.routing
        x, y = waypoint_position(leg.target)
        # A sender that this map lacks, such as a newer building, cannot be shown to be nearer.
        gain = math.inf
        if sender is not None:
            gain = math.hypot(around.x[sender] - x, around.y[sender] - y)
            gain -= math.hypot(self._x - x, self._y - y)
        if state.waiting:
            if gain <= 0:
                self.suppress(frame.packet.key, frame.packet)
                state.settled = True
        elif not conduit.in_conduit(
            self._x, self._y, *waypoint_position(leg.origin), x, y, self._width_m
        ):
            state.settled = True
        elif gain >= 0:  # One that is behind this sender may yet be ahead of another.
            rank = building_rank(around, self._row, self._row if sender is None else sender, x, y)
            self._wait(frame, leg, rank, state, now)

    def _hand_over(self, frame: Frame[Leg], progress: _Progress, now: float) -> None:
        number = frame.routing.number + 1
        leg = self._leg_from_here(frame.packet, number) if number < ARRIVED else None
        if leg is None:
            progress.settled = True
        else:
            progress.leg = leg.number
            self._wait(frame, leg, 1, progress, now)

    def _hear_at_destination(self, frame: Frame[Leg], progress: _Progress, now: float) -> None:
        """No device knows where in the building the destination is, so all try until it speaks."""
        packet, leg = frame.packet, frame.routing
        if progress.settled:
            return
        if self.is_for_here(packet):
            progress.settled = True
            self.deliver(packet)
            self.transmit(packet, frame.hops + 1, leg._replace(number=ARRIVED))
        elif leg.number == ARRIVED:
            progress.settled = True
            self.suppress(packet.key, packet)
        elif not progress.waiting:
            self._wait(frame, leg, 1, progress, now)

    def _leg_from_here(self, packet: Packet, number: int) -> Leg | None:
        here = conduit.pack_waypoint(self.building, self._x, self._y)
        destination = building_of(packet.destination)
        if destination == self.building:
            return Leg(number, here, here)
        match = self.context.bundle.table.lookup(destination)
        if match is None or match[1] == conduit.NO_ROUTE:
            self.context.counters.no_route += 1
            return None
        return Leg(number, here, match[1])

    def _wait(self, heard: Frame[Leg], leg: Leg, rank: int, state: _Progress, now: float) -> None:
        packet = heard.packet
        if state.sends >= MAX_SENDS:
            self.context.counters.over_limit += 1
            state.settled = True
            return

        def contend_in_building(now: float) -> None:
            x, y = waypoint_position(leg.target)
            delay_s = in_building_delay_s(self._around, self._row, self._audible, x, y)
            delay_s += self.context.random.random() * JITTER_S
            self.start_timer(packet.key, now + delay_s, packet.priority, forward)

        def forward(_now: float) -> None:
            state.settled = True
            state.sends += 1
            self.transmit(packet, heard.hops + 1, leg)

        # The two delays add up. Few devices outlast the first, so only they work out the second.
        state.waiting = True
        self.start_timer(packet.key, now + rank * RANK_UNIT_S, packet.priority, contend_in_building)
