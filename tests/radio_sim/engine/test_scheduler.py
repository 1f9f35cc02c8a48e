import math

import trio

from radio_sim.engine.scheduler import Scheduler, VirtualClock


def test_events_run_by_time_then_in_the_order_they_were_set():
    scheduler, seen = Scheduler(), []
    for when, name in [(2, "z"), (1, "y"), (2, "a"), (9, "later")]:
        scheduler.call_at(when, seen.append, name)
    trio.run(scheduler.run, 5)
    assert (seen, scheduler.now) == (["y", "z", "a"], 5)


def test_actors_wake_one_at_a_time_at_their_latest_alarm():
    scheduler, woken = Scheduler(), []

    async def wait(name, clock):
        while True:
            await clock.wait_for_alarm()
            woken.append((name, clock.now()))

    async def main():
        async with trio.open_nursery() as nursery:
            for name, alarms in enumerate([[1, 4], [7, 4], [2, math.inf], [-math.inf]]):
                clock = VirtualClock(scheduler)
                for when in alarms:
                    clock.set_alarm(when)
                nursery.start_soon(wait, name, clock)
            await scheduler.run()
            nursery.cancel_scope.cancel()

    trio.run(main)
    assert (woken, scheduler.now) == ([(3, 0), (0, 4), (1, 4)], 4)
