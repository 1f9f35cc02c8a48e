"""A live run's counts, and the samples made of them."""

import statistics
from collections import deque
from itertools import islice
from typing import NamedTuple

import numpy as np

from node.telemetry import SAMPLES_KEPT, Sample

LATENCIES_KEPT = 10_000
RECENT_DELIVERIES = 20
RECENT_SAMPLES = 10


class _Counts(NamedTuple):
    t: float
    frames: int
    packets: int
    suppressed: int
    collisions: int


class LiveMetrics:
    """The running totals of a live run, and their history as telemetry samples."""

    def __init__(self) -> None:
        self.sent = self.delivered = self.confirmed = 0
        self.frames = self.packets = self.suppressed = self.collisions = 0
        self.samples: deque[Sample] = deque(maxlen=SAMPLES_KEPT)
        self._latencies_s: deque[float] = deque(maxlen=LATENCIES_KEPT)
        self._counts = deque([_Counts(0.0, 0, 0, 0, 0)], maxlen=RECENT_SAMPLES)

    def note_delivery(self, latency_s: float) -> None:
        self.delivered += 1
        self._latencies_s.append(latency_s)

    def latency_s(self, percentile: float) -> float | None:
        if not self._latencies_s:
            return None
        return round(float(np.percentile(self._latencies_s, percentile)), 3)

    def sample(self, now: float, backlog: int, lag_s: float) -> Sample | None:
        """None if no time has passed since the last."""
        first, last = self._counts[0], self._counts[-1]
        if (span_s := now - last.t) <= 0:
            return None
        recent = list(islice(reversed(self._latencies_s), RECENT_DELIVERIES))
        packets = self.packets - first.packets
        sample = Sample(
            round(now, 3),
            self.sent,
            self.delivered,
            round(statistics.median(recent), 3) if recent else None,
            round((self.frames - first.frames) / packets, 1) if packets else None,
            round((self.frames - last.frames) / span_s, 1),
            round((self.suppressed - last.suppressed) / span_s, 1),
            round((self.collisions - last.collisions) / span_s, 1),
            backlog,
            round(lag_s, 3),
        )
        self._counts.append(
            _Counts(now, self.frames, self.packets, self.suppressed, self.collisions)
        )
        self.samples.append(sample)
        return sample
