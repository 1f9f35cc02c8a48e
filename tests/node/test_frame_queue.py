from node.core.frame_queue import QUEUE_FRAMES, FrameQueue
from node.wire.frames import Priority


def emptied(queue):
    return [queue.pop() for _ in range(len(queue))]


def test_frames_leave_by_priority_then_by_age():
    queue = FrameQueue()
    for data, priority in [(b"z", 1), (b"bulk", 0), (b"a", 1), (b"sos", 3), (b"soon", 2)]:
        assert queue.push(data, Priority(priority))
    assert emptied(queue) == [b"sos", b"soon", b"z", b"a", b"bulk"]


def test_a_full_queue_drops_what_would_leave_last():
    queue = FrameQueue()
    frames = [bytes([number]) for number in range(QUEUE_FRAMES)]
    assert all(queue.push(data, Priority.NORMAL) for data in frames)
    assert not queue.push(b"late", Priority.NORMAL)
    assert not queue.push(b"sos", Priority.EMERGENCY)
    assert emptied(queue) == [b"sos", *frames[:-1]]
