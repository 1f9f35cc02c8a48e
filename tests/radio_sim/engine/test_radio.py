from collections import Counter
from itertools import pairwise

import numpy as np
import pytest
import trio

from citymap.radio.link_model import Links
from node.core.frame_queue import QUEUE_FRAMES
from node.wire.frames import Priority
from radio_sim.engine.air import CW_MIN, DIFS_S, SENSING_S, SLOT_S, airtime_s
from radio_sim.engine.layout import Layout
from radio_sim.engine.radio import Radio
from radio_sim.engine.scheduler import Scheduler
from testbed.layouts import disc_layout

LONG = bytes(1000)  # It outlasts any back-off.


class Slots:
    """Back-offs chosen by the test."""

    def __init__(self, counts):
        self._counts = iter(counts)

    def choice(self, counts):
        return next(self._counts)


class Air:
    def __init__(self, layout, slots=None, **options):
        self.scheduler = Scheduler()
        self.radio = Radio(layout, self.scheduler, np.random.default_rng(1), **options)
        if slots:
            self.radio._back_off = Slots(slots)
        self.broadcasts = []
        self.radio.on_broadcast = self.broadcasts.append

    def send(self, device, when=0.0, data=LONG, priority=Priority.NORMAL):
        self.scheduler.call_at(when, lambda _: self.radio.link(device).send(data, priority), None)

    def run(self):
        trio.run(self.scheduler.run)
        return self.broadcasts


def line(*eastings):
    return disc_layout(np.array([(x, 0.0) for x in eastings]))


def shares_heard(air, frames=2000):
    for second in range(frames):
        air.send(0, second)
    counts = Counter(device for sent in air.run() for device in sent.heard_by)
    return [counts[device] / frames for device in range(1, len(air.radio.layout))]


def test_delivery_is_sure_to_70_m_and_falls_evenly_to_none_at_80():
    shares = shares_heard(Air(line(0, 0, 70, 72.5, 75, 79, 80, 81)))
    assert shares[:2] == [1, 1]
    assert shares[2:5] == pytest.approx([0.75, 0.5, 0.1], abs=0.03)
    assert shares[5:] == [0, 0]


@pytest.mark.parametrize("loss", [0.2, 0.4])
def test_each_receiver_loses_its_own_share_of_frames_on_top(loss):
    air = Air(line(0, 10, 20, 75), loss=loss)
    kept = 1 - loss
    assert shares_heard(air) == pytest.approx([kept, kept, kept / 2], abs=0.03)
    both = np.mean([{1, 2} <= set(sent.heard_by) for sent in air.broadcasts])
    assert both == pytest.approx(kept**2, abs=0.03)


@pytest.mark.parametrize(("size", "microseconds"), [(0, 118), (158, 326), (1200, 1718)])
def test_a_frame_arrives_whole_after_its_airtime_at_6_mbit(size, microseconds):
    air, arrivals = Air(line(0, 10)), []
    air.radio.link(1).listen(lambda data: arrivals.append((air.scheduler.now, data)))
    air.send(0, data=bytes(size))
    [sent] = air.run()
    assert arrivals == [(pytest.approx(sent.start + microseconds * 1e-6), bytes(size))]


def test_a_frame_starts_after_1_ms_a_difs_and_up_to_15_slots():
    air = Air(line(0, 10))
    for second in range(300):
        air.send(0, second)
    slots = {round((sent.start % 1 - 0.001 - DIFS_S) / SLOT_S, 4) for sent in air.run()}
    assert slots == set(range(CW_MIN + 1))


@pytest.mark.parametrize(("collisions", "heard_by"), [(True, []), (False, [1])])
def test_hidden_terminals_collide_unless_collisions_are_off(collisions, heard_by):
    air = Air(line(0, 60, 120), collisions=collisions)
    air.send(0)
    air.send(2)
    first, second = air.run()
    assert second.start < first.end
    assert first.heard_by == second.heard_by == heard_by
    assert first.collided == second.collided == collisions


def test_a_sender_defers_to_a_frame_that_it_senses():
    air = Air(line(0, 30, 60), slots=[0, 3])
    air.send(0)
    air.send(2, 0.0005)
    first, second = air.run()
    assert second.start == pytest.approx(first.end + DIFS_S + 3 * SLOT_S)
    assert (first.heard_by, second.heard_by) == ([1, 2], [0, 1])


def test_a_back_off_pauses_for_each_frame_and_resumes_where_it_was():
    air = Air(line(0, 10, 20), slots=[2, 7, 11])
    for device in range(3):
        air.send(device)
    gaps = [after.start - before.end for before, after in pairwise(air.run())]
    assert gaps == pytest.approx([DIFS_S + 5 * SLOT_S, DIFS_S + 4 * SLOT_S])


@pytest.mark.parametrize("collisions", [True, False])
def test_two_that_draw_the_same_slot_both_send_and_neither_hears(collisions):
    air = Air(line(0, 10), slots=[4, 4], collisions=collisions)
    air.send(0)
    air.send(1, data=b"short")
    first, second = air.run()
    assert first.start == second.start
    assert first.heard_by == second.heard_by == []


def test_higher_priorities_leave_first():
    air = Air(line(0, 10))
    for priority in (1, 0, 3, 2):
        air.send(0, data=bytes([priority]), priority=Priority(priority))
    assert [sent.data[0] for sent in air.run()] == [3, 2, 1, 0]


def test_frames_beyond_the_queue_are_dropped_and_counted():
    air = Air(line(0, 10))
    for _ in range(QUEUE_FRAMES + 5):
        air.send(0)
    assert (len(air.run()), air.radio.queue_drops) == (QUEUE_FRAMES, 5)


def test_a_dark_device_neither_sends_nor_hears():
    air = Air(line(0, 10, 20))
    air.radio.alive[1] = False
    air.send(1)
    air.send(0, 1.0)
    assert [(sent.device, sent.heard_by) for sent in air.run()] == [(0, [2])]


def test_each_direction_of_a_link_goes_bad_by_its_own_draw():
    count = 80
    random = np.random.default_rng(2)
    layout = disc_layout(random.uniform(0, 40, (count, 2)), 0.3, random)
    air = Air(layout)
    for second in range(2 * count):
        air.send(second % count, second)
    times_heard = np.zeros((count, count), int)
    for sent in air.run():
        times_heard[sent.device, sent.heard_by] += 1
    assert set(times_heard.flat) == {0, 2}
    works, links = times_heard > 0, ~np.eye(count, dtype=bool)
    assert works[links].mean() == pytest.approx(0.7, abs=0.02)
    assert (works & works.T)[links].mean() == pytest.approx(0.49, abs=0.02)
    for device in range(count):
        assert layout.audible(device).tolist() == np.flatnonzero(works[:, device]).tolist()
        assert (layout.good[layout.links(device)] == (works & works.T)[device][links[device]]).all()


@pytest.mark.parametrize("collisions", [True, False])
def test_a_busy_run_agrees_with_a_plain_check_of_overlapping_intervals(collisions):
    # On a grid of 30 m no distance is between 70 and 80 m, so chance plays no part in reach.
    xy = np.array([(x, y) for x in range(0, 270, 30) for y in range(0, 120, 30)], float)
    in_range = np.hypot(*(xy[:, None] - xy).T) <= 70
    air, random = Air(disc_layout(xy), collisions=collisions), np.random.default_rng(3)
    for _ in range(600):
        air.send(
            int(random.integers(len(xy))), random.uniform(0, 0.15), bytes(random.integers(600))
        )
    broadcasts = air.run()
    assert len(broadcasts) == 600
    for sent in broadcasts:
        assert sent.end == pytest.approx(sent.start + airtime_s(len(sent.data)))
        others = [it for it in broadcasts if it is not sent and it.start < sent.end]
        rivals = [it.device for it in others if it.end > sent.start]
        listening = set(np.flatnonzero(in_range[sent.device]).tolist()) - {sent.device, *rivals}
        spoilt = {it for it in listening if collisions and in_range[it, rivals].any()}
        assert (sent.heard_by, sent.collided) == (sorted(listening - spoilt), len(spoilt))
        for other in others:
            if in_range[sent.device, other.device] and other.start + SENSING_S < sent.start:
                assert sent.start > other.end + DIFS_S - 1e-9
    assert (sum(sent.collided for sent in broadcasts) > 500) == collisions


def wired(delivery=1.0):
    """Device 1 has a cable to device 0, and a radio link to device 2."""
    shares, pairs = np.array([[delivery, 1]] * 2, np.float32), np.array([1, 1 << 32 | 2])
    return Layout.of(np.zeros((3, 2)), Links(pairs, shares, np.ones(2, bool), pairs == 1))


def test_a_cable_has_its_own_delivery_and_no_loss():
    assert shares_heard(Air(wired(), loss=0.5), 200) == [1, 0]
    assert shares_heard(Air(wired(0.7), loss=0.5)) == pytest.approx([0.7, 0], abs=0.05)


@pytest.mark.parametrize(("other", "heard_by"), [(1, [2, 0]), (2, [1])])
def test_a_cable_shares_no_air(other, heard_by):
    air = Air(wired(), slots=[0, 0])
    air.send(0)
    air.send(other, 0.0005)
    first, second = air.run()
    assert second.start < first.end
    assert (first.heard_by, second.heard_by) == ([1], heard_by)


def test_a_dark_device_gets_nothing_by_cable():
    air = Air(wired())
    air.radio.alive[1] = False
    assert shares_heard(air, 5) == [0, 0]


def test_a_slow_decision_delays_the_frame():
    air = Air(line(0, 10), slots=[0], decision_s=0.02)
    air.send(0)
    assert air.run()[0].start == pytest.approx(0.02 + DIFS_S)
