"""A token bucket that no priority can take from the ordinary traffic."""

from node.wire.frames import Priority

RESERVED_SHARE = 1 / 4
"""Of the burst, and on top of the rate: kept for what is more urgent than `NORMAL`."""
BULK_LEAVES_SHARE = 1 / 8


class TokenBucket:
    """A rate limit with a reserve for urgent traffic.

    Anyone can claim a priority. So once the reserve is spent, urgent traffic competes on equal
    terms.
    """

    __slots__ = ("_burst", "_frames", "_frames_per_s", "_reserve", "_since")

    def __init__(self, frames_per_s: float, burst: float) -> None:
        self._frames_per_s = frames_per_s
        self._burst = burst
        self._frames, self._reserve = burst * (1 - RESERVED_SHARE), burst * RESERVED_SHARE
        self._since: float | None = None

    def spend(self, priority: Priority, now: float) -> bool:
        """Take one frame, if there is one for this priority."""
        if self._since is not None:
            earned = (now - self._since) * self._frames_per_s
            self._frames = min(self._burst * (1 - RESERVED_SHARE), self._frames + earned)
            self._reserve = RESERVED_SHARE * min(
                self._burst, self._reserve / RESERVED_SHARE + earned
            )
        self._since = now
        if priority > Priority.NORMAL and self._reserve >= 1:
            self._reserve -= 1
        elif self._frames >= 1 + self._burst * BULK_LEAVES_SHARE * (priority == Priority.BULK):
            self._frames -= 1
        else:
            return False
        return True
