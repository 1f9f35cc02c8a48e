"""Ties virtual time to the wall clock. It reads no clock itself."""

import math

from node.support.errors import require_range
from node.telemetry import FASTEST, SLOWEST


class Pace:
    """The speed of a run, and the virtual time that is due at each wall time.

    When the machine cannot keep up, nothing is skipped: the run falls behind, by `lag_s`.
    """

    def __init__(self, speed: float, paused: bool, wall: float) -> None:
        require_range("the speed", speed, SLOWEST, FASTEST)
        self.speed = speed
        self.lag_s = self.max_lag_s = 0.0
        """In seconds of the wall clock."""
        self._recent_lag_s = 0.0
        self._stops_at = 0.0 if paused else math.inf
        self._anchor = (wall, 0.0)

    @property
    def paused(self) -> bool:
        """Also during a step, which ends in a pause."""
        return self._stops_at < math.inf

    def due(self, wall: float) -> float:
        """The virtual time that it should be."""
        since, start = self._anchor
        return min(start + (wall - since) * self.speed, self._stops_at)

    def wait_s(self, until: float, wall: float) -> float:
        """How long the wall clock takes to reach a virtual time."""
        return math.inf if until > self._stops_at else (until - self.due(wall)) / self.speed

    def reached(self, now: float, wall: float) -> None:
        self.lag_s = max(0.0, self.due(wall) - now) / self.speed
        self._recent_lag_s = max(self._recent_lag_s, self.lag_s)
        self.max_lag_s = max(self.max_lag_s, self.lag_s)

    def take_recent_lag_s(self) -> float:
        """The worst since this was last called."""
        worst_s, self._recent_lag_s = self._recent_lag_s, self.lag_s
        return worst_s

    # Each change starts the count afresh, so that the run does not race to make up old lag.

    def set_speed(self, speed: float, now: float, wall: float) -> None:
        require_range("the speed", speed, SLOWEST, FASTEST)
        self.speed, self._anchor = speed, (wall, now)

    def pause(self, paused: bool, now: float, wall: float) -> None:
        self._stops_at, self._anchor = now if paused else math.inf, (wall, now)

    def step(self, seconds: float, now: float, wall: float) -> None:
        require_range("a step's seconds", seconds, 0, 3600)
        self._stops_at = (self._stops_at if self.paused else now) + seconds
        self._anchor = (wall, now)
