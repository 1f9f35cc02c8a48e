"""What can be seen of a simulation from outside. `packet` is always the pair's number."""

from typing import Any, Literal

from node.core.actions import DeliveryStatus
from node.wire.frames import Frame
from radio_sim.engine.radio import Broadcast
from radio_sim.experiment.setup import Experiment, Pair

FrameKind = Literal["data", "receipt", "beacon"]


class Observer:
    """The base class of whatever watches a simulation. It is told of events in time order."""

    def started(self, experiment: Experiment) -> None: ...

    def sent(self, now: float, packet: int, pair: Pair) -> None: ...

    def transmitted(
        self, broadcast: Broadcast, frame: Frame[Any], packet: int | None, kind: FrameKind
    ) -> None: ...

    def suppressed(self, now: float, packet: int, device: int) -> None: ...

    def delivered(self, now: float, packet: int) -> None: ...

    def reported(self, now: float, packet: int, status: DeliveryStatus) -> None:
        """The packet's source has learnt its delivery status."""
