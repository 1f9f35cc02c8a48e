"""Virtual time for a swarm of trio tasks.

trio runs ready tasks in random order. So the scheduler keeps every event in its own heap, and
wakes one actor at a time: the same seed then gives the same run.

A task switch is the dearest step of all. So an actor that has had its turn runs the next events
itself, and wakes the next actor directly.
"""

import math
from collections.abc import Callable
from functools import partial
from heapq import heapify, heappop, heappush
from itertools import count
from typing import Any

from trio import lowlevel


class Scheduler:
    """The event queue of an emulation, and its virtual time in seconds."""

    def __init__(self) -> None:
        self.now = 0.0
        self.read_time: Callable[[], float] = partial(getattr, self, "now")
        """Returns `now`. Every reception calls it, and a `partial` is quicker than a method."""
        self._heap: list[tuple[float, int, Callable[[Any], None] | None, Any]] = []
        self._order = count()
        self._turn = _Parking()
        self._end = -math.inf
        self._compacted_size = 0

    @property
    def next_time(self) -> float:
        """No event is due before this."""
        return self._heap[0][0] if self._heap else math.inf

    def compact(self) -> None:
        """Drop the alarms that have been moved, which otherwise stay until their time comes."""
        heap = self._heap
        if len(heap) > 2 * self._compacted_size:
            heap[:] = [it for it in heap if it[2] is not None or it[3].ticket == it[1]]
            heapify(heap)
            self._compacted_size = len(heap)

    def call_at(self, when: float, function: Callable[[Any], None], argument: Any) -> None:
        heappush(self._heap, (when, next(self._order), function, argument))

    async def run(self, until: float | None = None, at_most_s: float = math.inf) -> None:
        """Run the events up to a time, or else until there are none within `at_most_s`."""
        self._end = self.now + at_most_s if until is None else until
        try:
            if self._wake_next():
                await self._turn.wait()
        finally:
            self._end = -math.inf
        if until is not None:
            self.now = until

    def _wake_next(self) -> bool:
        """Run the events up to the next alarm, and ring it. False if there is none to ring."""
        heap, end = self._heap, self._end
        while heap and heap[0][0] <= end:
            when, order, function, argument = heappop(heap)
            if function is not None:
                self.now = when
                function(argument)
            elif argument.ticket == order:  # Otherwise the alarm has been moved since.
                self.now = when
                argument.ring()
                return True
        return False


class VirtualClock:
    """One actor's view of the scheduler's time, as a `node.core.link.Clock`."""

    __slots__ = ("_has_rung", "_has_turn", "_parking", "_scheduler", "first_wake", "now", "ticket")

    def __init__(self, scheduler: Scheduler) -> None:
        self._scheduler = scheduler
        self.now = scheduler.read_time
        self._has_rung = self._has_turn = False
        self._parking = _Parking()
        self.ticket = -1
        self.first_wake: tuple[Any, Callable[[Any], None]] | None = None
        """An actor, and the function that starts its task, which is put off to its first alarm."""

    def set_alarm(self, when: float) -> None:
        scheduler = self._scheduler
        self.ticket = next(scheduler._order)
        if when < math.inf:
            heappush(scheduler._heap, (max(when, scheduler.now), self.ticket, None, self))

    def ring(self) -> None:
        if not self._parking.release():
            self._has_rung = True
            if self.first_wake:
                (actor, start), self.first_wake = self.first_wake, None
                start(actor)

    async def wait_for_alarm(self) -> None:
        if self._has_turn:
            if not self._scheduler._wake_next():
                self._scheduler._turn.release()
            elif self._has_rung:  # Its own. Other tasks, and Ctrl-C, still get their chance.
                await lowlevel.checkpoint()
        if not self._has_rung:
            await self._parking.wait()
        self._has_rung, self._has_turn = False, True


class _Parking:
    """Where one task waits. It is a fraction of the cost of a `trio.Event`, and can be reused."""

    __slots__ = ("_task",)

    def __init__(self) -> None:
        self._task: lowlevel.Task | None = None

    async def wait(self) -> None:
        self._task = lowlevel.current_task()
        await lowlevel.wait_task_rescheduled(self._abort)

    def release(self) -> bool:
        """Whether a task was waiting."""
        task, self._task = self._task, None
        if task is not None:
            lowlevel.reschedule(task)
        return task is not None

    def _abort(self, _raise_cancel: object) -> lowlevel.Abort:
        self._task = None
        return lowlevel.Abort.SUCCEEDED
