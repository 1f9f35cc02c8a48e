"""Counts a run's events."""

from collections import Counter
from typing import Any

import numpy as np

from node.core.actions import DeliveryStatus
from node.wire.frames import Frame
from radio_sim.engine.radio import Broadcast
from radio_sim.experiment.observer import FrameKind, Observer
from radio_sim.experiment.setup import Pair

DEADLINE_S = 300.0
"""A packet that takes longer is not delivered."""


class Metrics(Observer):
    """The observer that counts frames, deliveries and latencies for the `Result`."""

    def __init__(self) -> None:
        self.frames: Counter[FrameKind] = Counter()
        self.receptions = self.collisions = self.suppressions = 0
        self.header_bytes_max = self.min_hops = 0
        self.latencies_s: dict[int, float] = {}
        self.statuses: dict[int, DeliveryStatus] = {}
        self._sent: dict[int, tuple[float, Pair]] = {}

    def sent(self, now: float, packet: int, pair: Pair) -> None:
        self._sent[packet] = (now, pair)

    def transmitted(
        self, broadcast: Broadcast, frame: Frame[Any], packet: int | None, kind: FrameKind
    ) -> None:
        self.frames[kind] += 1
        if kind == "beacon":
            return
        self.receptions += len(broadcast.heard_by)
        self.collisions += broadcast.collided
        header_bytes = len(broadcast.data) - len(frame.packet.payload)
        self.header_bytes_max = max(self.header_bytes_max, header_bytes)

    def suppressed(self, now: float, packet: int, device: int) -> None:
        self.suppressions += 1

    def delivered(self, now: float, packet: int) -> None:
        sent_at, pair = self._sent[packet]
        if now - sent_at <= DEADLINE_S and packet not in self.latencies_s:
            self.latencies_s[packet] = now - sent_at
            self.min_hops += pair.min_hops or 0

    def reported(self, now: float, packet: int, status: DeliveryStatus) -> None:
        self.statuses[packet] = status

    def latency_s(self, percentile: float) -> float | None:
        if not self.latencies_s:
            return None
        return round(float(np.percentile(list(self.latencies_s.values()), percentile)), 4)
