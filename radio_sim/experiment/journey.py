"""Records one packet's way across the city, for the plot."""

from dataclasses import dataclass, field
from typing import Any

from node.routing.paper.protocol import ARRIVED, Leg
from node.routing.resilient.header import Header
from node.wire.frames import Frame
from radio_sim.engine.radio import Broadcast
from radio_sim.experiment.observer import FrameKind, Observer
from radio_sim.experiment.setup import Experiment, Pair


@dataclass
class Journey:
    """The devices that handled one packet, and what it cost."""

    number: int
    pair: Pair
    sent_at: float
    latency_s: float | None = None
    frames: int = 0
    """Without the receipt's."""
    senders: set[int] = field(default_factory=set)
    suppressed: set[int] = field(default_factory=set)
    searchers: set[int] = field(default_factory=set)
    """Senders that did nothing but take part in a ring search."""
    legs: set[Leg] = field(default_factory=set)
    first_heard_from: dict[int, int] = field(default_factory=dict)

    def path(self) -> list[int]:
        """The hops by which the packet first reached its destination, backwards."""
        path = [self.pair.destination]
        while path[-1] != self.pair.source and path[-1] in self.first_heard_from:
            path.append(self.first_heard_from[path[-1]])
        return path


class JourneyRecorder(Observer):
    """The observer that records the `Journey` of the pair with the most hops.

    The pair is chosen beforehand, so its packet may be one that fails.
    """

    experiment: Experiment
    journey: Journey

    def started(self, experiment: Experiment) -> None:
        self.experiment = experiment
        number, pair = max(enumerate(experiment.pairs), key=lambda item: item[1].min_hops or 0)
        self.journey = Journey(number, pair, 0.0)

    def sent(self, now: float, packet: int, pair: Pair) -> None:
        if packet == self.journey.number:
            self.journey.sent_at = now

    def transmitted(
        self, broadcast: Broadcast, frame: Frame[Any], packet: int | None, kind: FrameKind
    ) -> None:
        journey, routing, device = self.journey, frame.routing, broadcast.device
        if packet != journey.number or kind != "data":
            return
        journey.frames += 1
        if not (isinstance(routing, Header) and routing.ring):
            journey.searchers.discard(device)
        elif device not in journey.senders:
            journey.searchers.add(device)
        journey.senders.add(device)
        if isinstance(routing, Leg) and routing.number != ARRIVED:
            journey.legs.add(routing)
        if frame.packet.payload:
            for receiver in broadcast.heard_by:
                journey.first_heard_from.setdefault(receiver, device)

    def suppressed(self, now: float, packet: int, device: int) -> None:
        if packet == self.journey.number:
            self.journey.suppressed.add(device)

    def delivered(self, now: float, packet: int) -> None:
        if packet == self.journey.number:
            self.journey.latency_s = now - self.journey.sent_at
