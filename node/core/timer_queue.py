"""The bounded set of timers that every state machine here is built on."""

import math
from collections.abc import Callable
from typing import Any

from node.core.actions import Action, Counters, Transmit
from node.wire.frames import Priority

MAX_TIMERS = 256
"""How many frames a device may be waiting to send."""
NEVER_DISPLACED = max(Priority) + 1
"""The priority of a timer that the device needs for itself. There are few."""


class TimerQueue:
    """A state machine's timers, and the actions that it has asked for.

    Whoever drives it calls `poll` once `next_timer` has come, and carries out the actions.
    """

    __slots__ = ("_actions", "_timers", "counters", "next_timer")

    def __init__(self, counters: Counters) -> None:
        self.counters = counters
        self.next_timer = math.inf
        self._timers: dict[Any, tuple[float, int, Callable[[float], None]]] = {}
        self._actions: list[Action] = []

    def poll(self, now: float) -> list[Action]:
        timers = self._timers
        while timers:
            key, first = None, math.inf
            for other, timer in timers.items():
                if timer[0] < first:
                    key, first = other, timer[0]
            if first > now or first == math.inf:
                break
            timers.pop(key)[2](now)
        actions, self._actions = self._actions, []
        self._find_next_timer()
        return actions

    def act(self, action: Action) -> None:
        self._actions.append(action)
        self.next_timer = -math.inf

    def put_on_air(self, frame: Transmit) -> None:
        self.counters.sent += 1
        self.act(frame)

    def start_timer(
        self, key: object, when: float, priority: int, fire: Callable[[float], None]
    ) -> None:
        """Call `fire` at `when`, in place of any timer that `key` had.

        With every timer in use, the lowest priority loses, and of equals the newcomer. But anyone
        can claim a priority, so ordinary traffic keeps half of the timers.
        """
        timers = self._timers
        if len(timers) >= MAX_TIMERS and key not in timers:
            self.counters.over_limit += 1
            urgent = [it for it in timers if Priority.NORMAL < timers[it][1] < NEVER_DISPLACED]
            is_hogging = len(urgent) > MAX_TIMERS // 2
            lowest = min(urgent if is_hogging else timers, key=lambda other: timers[other][1])
            is_owed = is_hogging and priority <= Priority.NORMAL
            if timers[lowest][1] >= priority and not is_owed:
                return
            del timers[lowest]
        timers[key] = (when, priority, fire)
        self._find_next_timer()

    def has_timer(self, key: object) -> bool:
        return key in self._timers

    def stop_timer(self, key: object) -> bool:
        """Whether there was one to stop."""
        if self._timers.pop(key, None) is None:
            return False
        self._find_next_timer()
        return True

    def _find_next_timer(self) -> None:
        if not self._actions:
            first = math.inf
            for timer in self._timers.values():  # For so few, a loop is quicker than `min`.
                if timer[0] < first:
                    first = timer[0]
            self.next_timer = first
