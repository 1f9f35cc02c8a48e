"""The queue in front of a radio."""

from bisect import insort
from operator import itemgetter

from node.wire.frames import Priority

QUEUE_FRAMES = 64
URGENT_IN_A_ROW = 3
_RANK = itemgetter(0)


class FrameQueue:
    """A bounded priority queue of frames.

    Highest priority first, then oldest first. When full, it drops what would leave last.

    Anyone can claim a priority. So ordinary frames keep half of the room, and every fourth turn.
    """

    __slots__ = ("_ordinary", "_urgent", "_urgent_turns")

    def __init__(self) -> None:
        self._urgent: list[tuple[int, bytes]] = []
        self._ordinary: list[tuple[int, bytes]] = []
        self._urgent_turns = 0

    def __len__(self) -> int:
        return len(self._urgent) + len(self._ordinary)

    def push(self, data: bytes, priority: Priority) -> bool:
        """Whether there was room without dropping a frame."""
        frames = self._urgent if priority > Priority.NORMAL else self._ordinary
        insort(frames, (-priority, data), key=_RANK)
        if len(self._urgent) + len(self._ordinary) <= QUEUE_FRAMES:
            return True
        (self._urgent if len(self._urgent) > QUEUE_FRAMES // 2 else self._ordinary).pop()
        return False

    def pop(self) -> bytes:
        if self._urgent and (self._urgent_turns < URGENT_IN_A_ROW or not self._ordinary):
            self._urgent_turns += 1
            return self._urgent.pop(0)[1]
        self._urgent_turns = 0
        return self._ordinary.pop(0)[1]
