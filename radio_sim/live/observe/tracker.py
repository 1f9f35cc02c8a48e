"""Follows each message through the packets that serve it, as no device can.

Mail is sealed and its requests are encrypted, so senders and inboxes tell the tracker which
datagram serves which message. The rest is read from the frames on the air.
"""

import math
from array import array
from collections import OrderedDict
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal

from node.routing.resilient.header import Header, Mode
from node.support.expiring_cache import ExpiringCache
from node.telemetry import MESSAGES_KEPT, Journey, Leg, Message, MessageState
from node.wire.datagram import PORTS
from node.wire.frames import Frame, Packet
from radio_sim.engine.radio import Broadcast
from radio_sim.live.observe.metrics import LiveMetrics
from radio_sim.live.world.routers import Routers
from radio_sim.live.world.wifi import Point

Purpose = Literal["deposit", "push", "fetch", "receipt", "packet", "sos"]

MAX_LEGS = 24
MAX_DRAWN = 4000
"""Frames of one message that are kept for drawing. All of them are counted."""
STALLED_AFTER_S = 3.0
"""With no frame for so long, a packet that has not arrived is not going to."""
PACKETS_REMEMBERED, PACKET_MEMORY_S = 8192, 240.0
_ORDER: tuple[MessageState, ...] = (
    "queued",
    "stored",
    "expired",
    "failed",
    "delivered",
    "confirmed",
)


@dataclass(slots=True)
class _Leg:
    """One packet's way, on behalf of a message."""

    purpose: Purpose
    source: int
    destination: int | None
    last_t: float
    devices: "array[int]" = field(default_factory=lambda: array("i"))
    hops: "array[int]" = field(default_factory=lambda: array("H"))
    """Of each frame that carried the packet outwards."""
    best: tuple[float, int] = (math.inf, -1)
    """How far the packet has come, lower being farther, and in which of those frames."""
    has_arrived: bool = False


@dataclass(slots=True, eq=False)
class Tracked:
    """One message, with all that has been seen of it."""

    message: Message
    ends: list[float]
    frames: int = 0
    legs: list[_Leg] = field(default_factory=list)
    senders: "array[int]" = field(default_factory=lambda: array("i"))
    quiet: "array[int]" = field(default_factory=lambda: array("i"))
    note: str = ""


class Tracker:
    """The record of recent messages: each one's state, frames and paths."""

    def __init__(self, routers: Routers, metrics: LiveMetrics) -> None:
        self.messages: OrderedDict[int, Tracked] = OrderedDict()
        self.changed: dict[int, Message] = {}
        """The messages that have changed since the feed last took them."""
        self.last_active: dict[int, float] = {}
        """When each journey last changed, until the feed takes it."""
        self._routers, self._world = routers, routers.world
        self._metrics = metrics
        self._payloads = ExpiringCache[int, tuple[Tracked, Purpose | None]](4096, 60.0)
        self._packets: ExpiringCache[int, tuple[Tracked | None, _Leg | None]] = ExpiringCache(
            PACKETS_REMEMBERED, PACKET_MEMORY_S
        )

    # What senders and inboxes report.

    def begin(self, sender: str, recipient: str, text: str, ends: Sequence[Point]) -> Tracked:
        self._metrics.sent += 1
        now = round(self._world.scheduler.now, 3)
        message = Message(self._metrics.sent, now, sender, recipient, text, "queued", None)
        tracked = Tracked(message, [round(it, 1) for end in ends for it in end])
        self.messages[message.id], self.changed[message.id] = tracked, message
        self.last_active[message.id] = now
        if len(self.messages) > MESSAGES_KEPT:
            self.last_active.pop(self.messages.popitem(last=False)[0], None)
        return tracked

    def advance(self, tracked: Tracked, state: MessageState) -> None:
        """Move a message to a later state. Earlier ones are ignored, since receipts overtake."""
        message = tracked.message
        if _ORDER.index(state) <= _ORDER.index(message.state):
            return
        latency_s = message.latency_s
        if state in ("delivered", "confirmed") and latency_s is None:
            latency_s = round(self._world.scheduler.now - message.t, 3)
            self._metrics.note_delivery(latency_s)
        self._metrics.confirmed += state == "confirmed"
        tracked.message = replace(message, state=state, latency_s=latency_s)
        if message.id in self.messages:
            self.changed[message.id] = tracked.message
            self.last_active[message.id] = self._world.scheduler.now

    def claim(self, datagram: bytes, tracked: Tracked, purpose: Purpose | None) -> None:
        """Note that a datagram serves a message.

        With no `purpose` it is a reply, whose frames count but whose path is not drawn.
        """
        self._payloads.put(hash(datagram), (tracked, purpose), self._world.scheduler.now)

    def claimant(self, datagram: bytes) -> Tracked | None:
        claim = self._payloads.get(hash(datagram), self._world.scheduler.now)
        return claim[0] if claim else None

    # What the air shows.

    def transmitted(self, broadcast: Broadcast, frame: Frame[Any], is_receipt: bool) -> None:
        packet, now = frame.packet, broadcast.end
        key = packet.reversed().key if is_receipt else packet.key
        tracked, leg = self._packets.get(key, now) or self._first_frame(key, packet, broadcast)
        if tracked is None:
            return
        tracked.frames += 1
        if tracked.message.id in self.messages:
            self.last_active[tracked.message.id] = now
        if len(tracked.senders) < MAX_DRAWN:
            tracked.senders.append(broadcast.device)
        if leg is not None and not is_receipt and not leg.has_arrived:
            self._extend(leg, broadcast, frame)

    def suppressed(self, endpoint: int, packet: Packet) -> None:
        now = self._world.scheduler.now
        found = self._packets.get(packet.key, now) or self._packets.get(packet.reversed().key, now)
        if found and found[0] and len(found[0].quiet) < MAX_DRAWN:
            found[0].quiet.append(self._routers.device_of[endpoint])

    def _first_frame(
        self, key: int, packet: Packet, broadcast: Broadcast
    ) -> tuple[Tracked | None, _Leg | None]:
        self._metrics.packets += 1
        payload = packet.payload if packet.wants_receipt else packet.payload[PORTS.size :]
        tracked, purpose = self._payloads.get(hash(payload), broadcast.end) or (None, None)
        leg = None
        if tracked is not None and purpose is not None:
            destination = self._routers.device_of.get(packet.destination)
            leg = _Leg(purpose, broadcast.device, destination, broadcast.end)
            if len(tracked.legs) >= MAX_LEGS:  # The oldest of the failed tries says least.
                tracked.legs.remove(min(tracked.legs, key=lambda old: old.has_arrived))
            tracked.legs.append(leg)
        self._packets.put(key, (tracked, leg), broadcast.end)
        return tracked, leg

    def _extend(self, leg: _Leg, broadcast: Broadcast, frame: Frame[Any]) -> None:
        step, xy = frame.routing, self._world.xy
        leg.last_t = broadcast.end
        if isinstance(step, Header) and step.mode is Mode.ACK:
            return
        leg.has_arrived = leg.destination in broadcast.heard_by
        if len(leg.devices) >= MAX_DRAWN and not leg.has_arrived:
            return
        if leg.has_arrived:
            left = -math.inf
        elif isinstance(step, Header):
            left = step.rank
        else:
            goal = leg.source if leg.destination is None else leg.destination
            left = math.dist(xy[broadcast.device], xy[goal])
        leg.best = min(leg.best, (left, len(leg.devices)))
        leg.devices.append(broadcast.device)
        leg.hops.append(frame.hops)

    # What a viewer is told.

    def journey(self, tracked: Tracked) -> Journey:
        senders = set(tracked.senders)
        return Journey(
            tracked.message.id,
            tracked.ends,
            tracked.frames,
            [self._describe(leg) for leg in tracked.legs],
            sorted(senders),
            sorted(set(tracked.quiet) - senders),
            tracked.note if tracked.message.latency_s is None else "",
        )

    def _describe(self, leg: _Leg) -> Leg:
        """Trace the path back from the farthest frame, through the latest with one hop less."""
        layout, hops = self._world.layout, math.inf
        path: list[int] = []
        for index in range(leg.best[1], -1, -1):
            device = leg.devices[index]
            if not path or (
                leg.hops[index] == hops - 1 and path[-1] in layout.targets[layout.links(device)]
            ):
                path.append(device)
                hops = leg.hops[index]
        path.reverse()
        outcome: Literal["arrived", "stalled", "under way"] = "under way"
        if leg.has_arrived and leg.destination is not None:
            outcome = "arrived"
            path.append(leg.destination)
        elif self._world.scheduler.now > leg.last_t + STALLED_AFTER_S:
            outcome = "stalled"
        return Leg(leg.purpose, leg.source, leg.destination, path or [leg.source], outcome)
