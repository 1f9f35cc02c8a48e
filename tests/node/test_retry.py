from random import Random

from node.support.retry import RetrySchedule


def test_the_last_wait_repeats():
    schedule = RetrySchedule((1.0, 5.0))
    assert [schedule.wait_s(tries) for tries in (0, 1, 2, 10**9)] == [1, 5, 5, 5]
    assert (len(schedule), schedule.total_s) == (2, 6)


def test_doubling_stops_at_the_longest_wait():
    assert RetrySchedule.doubling(1, 20).waits_s == (1, 2, 4, 8, 16, 20)
    assert RetrySchedule.doubling(4, 3).waits_s == (3,)


def test_jitter_spreads_a_wait_over_its_share_in_either_direction():
    random = Random(0)
    for jitter, low, high in ((0.5, 10, 15), (-0.25, 7.5, 10)):
        waits_s = [RetrySchedule((10.0,), jitter).wait_s(0, random) for _ in range(1000)]
        assert low <= min(waits_s) < low + 0.2 and high - 0.2 < max(waits_s) <= high
