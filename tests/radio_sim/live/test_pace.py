import math

import pytest

from radio_sim.live.serve.pace import Pace


def test_lag_is_in_wall_seconds_and_the_worst_is_kept():
    pace = Pace(4, False, wall=100)
    pace.reached(now=2, wall=102)
    assert (pace.due(102), pace.lag_s) == (8, 1.5)
    pace.reached(now=12, wall=103)
    assert (pace.lag_s, pace.max_lag_s) == (0, 1.5)
    assert (pace.take_recent_lag_s(), pace.take_recent_lag_s()) == (1.5, 0)


def test_time_spent_paused_is_not_made_up():
    pace = Pace(1, False, wall=0)
    pace.pause(True, now=3, wall=5)
    assert (pace.due(50), pace.wait_s(4, 50)) == (3, math.inf)
    pace.pause(False, now=3, wall=60)
    assert pace.due(61) == 4


def test_steps_add_up_and_end_in_a_pause():
    pace = Pace(1, True, wall=0)
    pace.step(0.05, now=0, wall=10)
    pace.step(0.05, now=0.01, wall=10.01)
    assert pace.paused and pace.due(99) == pytest.approx(0.1)


def test_a_change_of_speed_writes_the_lag_off():
    pace = Pace(1000, False, wall=0)
    pace.set_speed(2, now=5, wall=10)
    assert pace.due(11) == 7
