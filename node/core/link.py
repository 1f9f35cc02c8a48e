"""The two interfaces between a device and its world: a link, and a clock."""

import math
from collections.abc import Callable
from typing import Protocol

import trio

from node.wire.frames import Priority


class Link(Protocol):
    """A shared medium. Frames may be lost, and nothing says so."""

    def send(self, data: bytes, priority: Priority) -> None:
        """Queue a broadcast, without waiting. It cannot be taken back."""

    def listen(self, on_frame: Callable[[bytes], None]) -> None:
        """Have `on_frame` called, in the trio thread, with each frame that arrives."""


class RealLink(Link, Protocol):
    """A link of a process of its own, which has to be opened and run."""

    @property
    def name(self) -> str: ...

    @property
    def trouble(self) -> str:
        """Why it is down, if it is."""

    @property
    def dropped(self) -> int:
        """Frames that could not be sent."""

    def open(self, strictly: bool) -> None:
        """With `strictly`, a link that is not there is an error. Otherwise it is waited for."""

    def close(self) -> None: ...

    def watch(self, on_change: Callable[[], None]) -> None:
        """Have `on_change` called when the device may be on another network than before."""

    async def run(self) -> None: ...


class Clock(Protocol):
    """A steady time in seconds, with one alarm. It need not agree with any other clock."""

    def now(self) -> float: ...

    def set_alarm(self, when: float) -> None:
        """Move the alarm, also while a task waits for it. Infinity turns it off."""

    async def wait_for_alarm(self) -> None:
        """Return once the alarm's time has come, and turn it off."""


class TrioClock:
    """trio's own time, for a device outside the emulator."""

    def __init__(self) -> None:
        self._alarm = trio.CancelScope(deadline=math.inf)

    def now(self) -> float:
        return trio.current_time()

    def set_alarm(self, when: float) -> None:
        if self._alarm.cancel_called:
            return  # It has rung, and the waiter will set the next one.
        self._alarm.deadline = when

    async def wait_for_alarm(self) -> None:
        try:
            with self._alarm:
                await trio.sleep_forever()
        finally:
            self._alarm = trio.CancelScope()
