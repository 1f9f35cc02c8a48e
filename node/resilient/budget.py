"""Rations the frames that a device spends on repair."""

from node.frames import Priority

RING_FRAMES_PER_S = 10.0
"""For rings and their news. A hundred neighbours at this limit take a third of their air."""
RING_BURST = 80.0
REPEAT_FRAMES_PER_S = 50.0
"""For repeated offers, open calls and their answers. A busy street needs these for plain loss."""
REPEAT_BURST = 160.0
RESERVED_SHARE = 1 / 8
"""Of a burst: what each priority leaves for each one above it."""


class Budget:
    __slots__ = ("_burst", "_frames", "_frames_per_s", "_since")

    def __init__(self, frames_per_s: float, burst: float) -> None:
        self._frames_per_s = frames_per_s
        self._burst = self._frames = burst
        self._since: float | None = None

    def spend(self, priority: Priority, now: float) -> bool:
        """Take one frame, if there is one for this priority."""
        if self._since is not None:
            earned = (now - self._since) * self._frames_per_s
            self._frames = min(self._burst, self._frames + earned)
        self._since = now
        if self._frames < 1 + self._burst * RESERVED_SHARE * (Priority.EMERGENCY - priority):
            return False
        self._frames -= 1
        return True
