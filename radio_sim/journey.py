"""Keeps one packet's story, for the plot."""

from dataclasses import dataclass, field
from typing import Any

from node.frames import Frame
from node.paper import ARRIVED, Leg
from radio_sim.events import FrameKind, Observer
from radio_sim.pairs import Pair, Stage
from radio_sim.radio import Broadcast


@dataclass
class Journey:
    number: int
    pair: Pair
    sent_at: float
    latency_s: float | None = None
    frames: int = 0
    """Without the receipt's."""
    senders: set[int] = field(default_factory=set)
    suppressed: set[int] = field(default_factory=set)
    legs: set[Leg] = field(default_factory=set)


class JourneyRecorder(Observer):
    """Follows the pair with the most hops. It is chosen beforehand, so it may be one that fails."""

    stage: Stage
    journey: Journey

    def staged(self, stage: Stage) -> None:
        self.stage = stage
        number, pair = max(enumerate(stage.pairs), key=lambda item: item[1].min_hops or 0)
        self.journey = Journey(number, pair, 0.0)

    def sent(self, now: float, packet: int, pair: Pair) -> None:
        if packet == self.journey.number:
            self.journey.sent_at = now

    def aired(
        self, broadcast: Broadcast, frame: Frame[Any], packet: int | None, kind: FrameKind
    ) -> None:
        if packet == self.journey.number and kind == "data":
            self.journey.frames += 1
            self.journey.senders.add(broadcast.device)
            if isinstance(frame.routing, Leg) and frame.routing.number != ARRIVED:
                self.journey.legs.add(frame.routing)

    def suppressed(self, now: float, packet: int, device: int) -> None:
        if packet == self.journey.number:
            self.journey.suppressed.add(device)

    def delivered(self, now: float, packet: int) -> None:
        if packet == self.journey.number:
            self.journey.latency_s = now - self.journey.sent_at
