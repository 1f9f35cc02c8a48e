"""GPSR on one device, with the unicast link layer that it needs built from broadcasts."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

from node.routing.protocol import Context, RoutingProtocol
from node.support.expiring_cache import ExpiringCache
from node.wire.frames import MAX_HOPS, Codec, Frame, Packet, Priority
from radio_sim.gpsr.geometry import Point
from radio_sim.gpsr.header import Header, Kind, Words, device_tag, pack, unpack
from radio_sim.gpsr.neighbours import Neighbours
from radio_sim.gpsr.routing import next_hop

BEACON_ROUNDS = 3
ROUND_S = 20.0
"""Long enough that beacons seldom collide, even among a thousand neighbours."""
RETRIES = 8
"""After the first try, as the CityMesh paper allows GPSR (§5)."""
ACK_WAIT_S = 0.005
"""On a quiet channel, a frame and its acknowledgement take about 3 ms."""
BACK_OFF_S = 0.001
MAX_BACK_OFF_S = 0.032
"""A random wait on top, whose limit doubles with each retry. It separates hidden terminals."""
MAX_LAPS = 3
"""How often one walk may arrive over one edge. Tables that disagree can trap it in a loop that
misses its first edge; what the devices overhear on one lap may free it on the next."""
ARRIVALS_REMEMBERED = 4096
MEMORY_S = 120.0


@dataclass(frozen=True, slots=True)
class _Job:
    """A packet that this device must pass on."""

    packet: Packet
    hops: int
    arrival: Header
    failed: frozenset[int] = frozenset()
    """Neighbours that did not answer. The table may take them back before the job is done."""


class Gpsr(RoutingProtocol[Words]):
    """The GPSR routing protocol on one device.

    `locate` is the location service: it gives the position that an endpoint believes it has.
    """

    codec: Codec[Words] = Codec(4, "QQQ", lambda *words: words)

    def __init__(self, context: Context, position: Point, locate: Callable[[int], Point]) -> None:
        super().__init__(context)
        self.neighbours = Neighbours()
        self._position = position
        self._locate = locate
        self._tag = device_tag(self.endpoint)
        self._arrivals: ExpiringCache[object, tuple[int, ...]] = ExpiringCache(
            ARRIVALS_REMEMBERED, MEMORY_S
        )

    @staticmethod
    def is_beacon(frame: Frame[Any]) -> bool:
        return unpack(frame.routing).kind is Kind.BEACON

    def start_beacons(self, now: float) -> None:
        """Announce this device's position at a random moment in each round."""

        def announce(_now: float) -> None:
            empty = Packet(self.endpoint, self.endpoint, 0, 0, Priority.NORMAL, b"")
            self.transmit(empty, 0, pack(Header(Kind.BEACON, self._position)))

        for number in range(BEACON_ROUNDS):
            when = now + (number + self.context.random.random()) * ROUND_S
            self.start_timer(number, when, Priority.NORMAL, announce)

    def originate(self, packet: Packet, now: float) -> None:
        start = Header(Kind.GREEDY, self._position, goal=self._locate(packet.destination))
        self._route(_Job(packet, 0, start), now)

    def hear(self, frame: Frame[Words], now: float) -> None:
        header, packet = unpack(frame.routing), frame.packet
        self.neighbours.heard(frame.sender, header.position)
        if header.kind is Kind.BEACON:
            return
        if header.kind is Kind.ACK:
            if header.receiver == self._tag:
                self.stop_timer((packet.key, frame.hops, frame.sender))
            return
        # To hear the next hop pass the packet on is as good as its acknowledgement.
        self.stop_timer((packet.key, frame.hops - 1, frame.sender))
        if header.receiver != self._tag:
            return
        ack = Header(Kind.ACK, self._position, device_tag(frame.sender))
        self.transmit(replace(packet, payload=b""), frame.hops, pack(ack))
        if not self._admit(frame, header, now):
            return
        if packet.destination == self.endpoint:
            self.deliver(packet)
        else:
            self._route(_Job(packet, frame.hops + 1, header), now)

    def _admit(self, frame: Frame[Words], header: Header, now: float) -> bool:
        """Note an arrival. False for a retry, a second copy, or a walk that is going in circles."""
        packet = frame.packet
        # Each greedy hop ends nearer the goal than the packet has ever been, so never twice here.
        key: object = packet.key
        limit = 1
        if header.perimeter and packet.destination != self.endpoint:
            key, limit = (packet.key, frame.sender, header.perimeter), MAX_LAPS
        hop_counts = self._arrivals.get(key, now) or ()
        if frame.hops in hop_counts or len(hop_counts) >= limit:
            return False
        self._arrivals.put(key, (*hop_counts, frame.hops), now)
        return True

    def _route(self, job: _Job, now: float) -> None:
        if job.hops >= MAX_HOPS:
            self.context.counters.over_limit += 1
            return
        usable = self.neighbours.usable(now)
        for endpoint in job.failed:
            usable.pop(endpoint, None)
        hop = next_hop(self._position, usable, job.packet.destination, job.arrival)
        if hop is None:
            self.context.counters.no_route += 1
            return
        kind = Kind.PERIMETER if hop.perimeter else Kind.GREEDY
        receiver = device_tag(hop.neighbour)
        header = Header(kind, self._position, receiver, job.arrival.goal, hop.perimeter)
        self._try(job, hop.neighbour, pack(header), 0, now)

    def _try(self, job: _Job, neighbour: int, words: Words, retries: int, now: float) -> None:
        def unanswered(now: float) -> None:
            if retries < RETRIES:
                self._try(job, neighbour, words, retries + 1, now)
            else:
                self.neighbours.drop(neighbour, now)
                self._route(replace(job, failed=job.failed | {neighbour}), now)

        packet = job.packet
        self.transmit(packet, job.hops, words)
        back_off_s = self.context.random.random() * min(BACK_OFF_S * 2**retries, MAX_BACK_OFF_S)
        when = now + ACK_WAIT_S + back_off_s
        self.start_timer((packet.key, job.hops, neighbour), when, packet.priority, unanswered)
