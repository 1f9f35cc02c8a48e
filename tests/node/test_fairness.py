"""Anyone can claim a priority, so it must come first without taking everything."""

import pytest

from node.core.actions import Counters
from node.core.frame_queue import QUEUE_FRAMES, FrameQueue
from node.core.timer_queue import MAX_TIMERS, NEVER_DISPLACED, TimerQueue
from node.core.token_bucket import TokenBucket
from node.wire.datagram import Datagram, Peer
from node.wire.frames import Priority
from tests.node.ether import ECHO_PORT, Echo, Ether, at

NORMAL, EMERGENCY = Priority.NORMAL, Priority.EMERGENCY


def test_a_flood_of_urgent_frames_leaves_ordinary_ones_half_the_queue_and_every_fourth_turn():
    queue = FrameQueue()
    for _ in range(QUEUE_FRAMES):
        queue.push(b"!", EMERGENCY)
    for _ in range(QUEUE_FRAMES):
        queue.push(b".", NORMAL)
        queue.push(b"!", EMERGENCY)
    sent = b"".join(queue.pop() for _ in range(QUEUE_FRAMES))
    assert sent.startswith(b"!!!.!!!.") and sent.count(b".") == QUEUE_FRAMES // 2


def test_ordinary_traffic_cannot_spend_the_reserve():
    budget = TokenBucket(10, 40)
    assert sum(budget.spend(NORMAL, 0) for _ in range(100)) == 30
    assert sum(budget.spend(EMERGENCY, 0) for _ in range(100)) == 10


def test_past_its_reserve_urgent_traffic_has_no_first_claim():
    budget, spent = TokenBucket(10, 40), {NORMAL: 0, EMERGENCY: 0}
    for step in range(10_000):
        priority = (NORMAL, EMERGENCY)[step // 100 % 2]
        spent[priority] += budget.spend(priority, step / 100)
    assert spent[NORMAL] == pytest.approx(500, rel=0.1) and spent[EMERGENCY] > spent[NORMAL]


@pytest.mark.parametrize(("first", "second"), [(NORMAL, EMERGENCY), (EMERGENCY, NORMAL)])
def test_each_side_gets_half_the_timers_and_the_devices_own_stay(first, second):
    timers = TimerQueue(Counters())
    timers.start_timer("own", 1, NEVER_DISPLACED, print)
    for priority in (first, second):
        for number in range(2 * MAX_TIMERS):
            timers.start_timer((priority, number), 1, priority, print)
    for priority in (first, second):
        held = sum(timers.has_timer((priority, it)) for it in range(2 * MAX_TIMERS))
        assert held == pytest.approx(MAX_TIMERS / 2, abs=2)
    assert timers.has_timer("own")


def test_a_guest_that_calls_everything_an_emergency_loses_its_priority_and_others_get_through():
    ether, echo = Ether(), Echo()
    home = ether.router(0)
    ether.router(1, services={ECHO_PORT: echo})
    hog, other = ether.phone(on=home), ether.phone(on=home)
    ether.run(2)
    for step in range(200):
        hog.send(Datagram(Peer(at(1), ECHO_PORT), b"hog", 0, EMERGENCY), ether.now)
        if step % 20 == 0:
            other.send(Datagram(Peer(at(1), ECHO_PORT), b"hello"), ether.now)
        ether.run(0.02)
    ether.run(3)
    packets = [home.protocol.codec.decode(it).packet for it in ether.mesh_frames()]
    claims = {it.number: it.priority for it in packets if it.payload.endswith(b"hog")}
    assert 0 < list(claims.values()).count(EMERGENCY) < len(claims) / 3
    assert len(other.datagrams) == 10
