"""The hop between a guest and its router. Each frame is repeated until it is acknowledged."""

from collections.abc import Callable
from functools import partial
from random import Random

from node.core.actions import Transmit
from node.core.timer_queue import TimerQueue
from node.support.retry import RetrySchedule

HOP_RETRIES = RetrySchedule((0.06, 0.09, 0.13, 0.2, 0.3, 0.45, 0.7, 1.0, 1.0))
"""The early ones mend a lost broadcast. The late ones wait out a phone's sleeping radio."""


def repeat_until_stopped(
    timers: TimerQueue,
    key: object,
    frame: Transmit,
    random: Random,
    now: float,
    gave_up: Callable[[float], None] = lambda _now: None,
    may_repeat: Callable[[float], bool] = lambda _now: True,
) -> None:
    """Send now, and again until the timer `key` is stopped."""

    def send(tries: int, now: float) -> None:
        if tries == len(HOP_RETRIES):
            gave_up(now)
            return
        if not tries or may_repeat(now):
            timers.put_on_air(frame)
        when = now + HOP_RETRIES.wait_s(tries, random)
        timers.start_timer(key, when, frame.priority, partial(send, tries + 1))

    send(0, now)
