"""What can be seen of a simulation from outside. `packet` is always the pair's number."""

from typing import Any, Literal

from node.core.actions import DeliveryStatus
from node.wire.frames import Frame
from radio_sim.engine.radio import Broadcast
from radio_sim.experiment.pairs import Pair, Stage

FrameKind = Literal["data", "receipt", "beacon"]


class Observer:
    """Hears of events in time order. Override the ones that matter."""

    def staged(self, stage: Stage) -> None: ...

    def sent(self, now: float, packet: int, pair: Pair) -> None: ...

    def aired(
        self, broadcast: Broadcast, frame: Frame[Any], packet: int | None, kind: FrameKind
    ) -> None: ...

    def suppressed(self, now: float, packet: int, device: int) -> None: ...

    def delivered(self, now: float, packet: int) -> None: ...

    def reported(self, now: float, packet: int, status: DeliveryStatus) -> None:
        """The source has learnt this."""
