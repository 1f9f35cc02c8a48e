"""The queue in front of a radio."""

from bisect import insort

from node.frames import Priority

QUEUE_FRAMES = 64


class FrameQueue:
    """Highest priority first, then oldest first. When full, it drops what would leave last."""

    __slots__ = ("_frames",)

    def __init__(self) -> None:
        self._frames: list[tuple[int, bytes]] = []

    def __len__(self) -> int:
        return len(self._frames)

    def push(self, data: bytes, priority: Priority) -> bool:
        """Whether there was room without dropping a frame."""
        insort(self._frames, (-priority, data), key=lambda entry: entry[0])
        if len(self._frames) <= QUEUE_FRAMES:
            return True
        self._frames.pop()
        return False

    def pop(self) -> bytes:
        return self._frames.pop(0)[1]
