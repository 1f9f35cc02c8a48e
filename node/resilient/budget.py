"""Rations the frames that a device spends on repair."""

from node.frames import Priority

FRAMES_PER_S = 10.0
"""With a hundred neighbours all at the limit, repair takes a third of their air."""
BURST = 80.0
RESERVED = 10.0
"""Frames that each priority leaves for those above it."""


class RepairBudget:
    __slots__ = ("_frames", "_since")

    def __init__(self) -> None:
        self._frames = BURST
        self._since: float | None = None

    def spend(self, priority: Priority, now: float) -> bool:
        """Take one frame, if there is one for this priority."""
        if self._since is not None:
            self._frames = min(BURST, self._frames + (now - self._since) * FRAMES_PER_S)
        self._since = now
        if self._frames < 1 + RESERVED * (Priority.EMERGENCY - priority):
            return False
        self._frames -= 1
        return True
