"""One run of a device, from its start until it is stopped or loses power."""

import math
import types
from collections.abc import Callable, Generator

from node.device.actor import Actor, Machine
from node.wire.frames import Priority
from radio_sim.engine.world import World
from testbed.mail_town.disk import PowerCut

MAX_WAKES, WAKES_WINDOW_S = 2000, 60.0
"""Well over what a backlog of the longest letters takes, and below a loop of RPC requests."""


class BusyLoop(Exception):
    """A device woke far more often than its work could need."""

    pass


class Process:
    """A running device: the `Link` and the `Clock` of a real `Actor`.

    Its clock starts at `origin_s`, which may be anything. It steps the actor's coroutine itself.
    That is much cheaper than a trio task, and lets a `PowerCut` end one device and leave the rest
    running.
    """

    def __init__(
        self,
        machine: Machine,
        world: World,
        radio_id: int,
        origin_s: float,
        on_power_cut: Callable[[], None],
    ) -> None:
        self._scheduler = scheduler = world.scheduler
        self._radio = world.radio
        self._radio_id = radio_id
        self._offset_s = origin_s - scheduler.now
        self._on_power_cut = on_power_cut
        self._is_running = False
        self._alarm = math.inf
        self._rung = -math.inf
        self._ticket = 0
        self._wakes, self._wakes_since = 0, scheduler.now
        self.actor = Actor(machine, self, self)
        self._steps = self.actor.run()
        self._steps.send(None)
        self.resume()

    def pause(self) -> None:
        """It hears and does nothing, but its clock goes on."""
        self._is_running = self._radio.alive[self._radio_id] = False

    def resume(self) -> None:
        self._is_running = self._radio.alive[self._radio_id] = True
        self._link = self._radio.link(self._radio_id)
        self._link.listen(self._hear)
        self.actor.reschedule()

    def move(self, radio_id: int) -> None:
        self.pause()
        self._radio_id = radio_id
        self.resume()

    def send(self, data: bytes, priority: Priority) -> None:
        self._link.send(data, priority)

    def listen(self, on_frame: Callable[[bytes], None]) -> None:
        self._on_frame = on_frame

    def now(self) -> float:
        # Rounding must not leave the clock a hair short of an alarm that has rung.
        now = self._scheduler.now + self._offset_s
        return now if now > self._rung else self._rung

    def set_alarm(self, when: float) -> None:
        self._alarm = when
        self._ticket += 1
        if when < math.inf:
            scheduler = self._scheduler
            scheduler.call_at(max(when - self._offset_s, scheduler.now), self._ring, self._ticket)

    async def wait_for_alarm(self) -> None:
        await _next_step()

    def _hear(self, data: bytes) -> None:
        if self._is_running:
            try:
                self._on_frame(data)
            except PowerCut:
                self._on_power_cut()

    def _ring(self, ticket: int) -> None:
        if ticket != self._ticket or not self._is_running:
            return
        self._rung = max(self._rung, self._alarm)
        if self._scheduler.now > self._wakes_since + WAKES_WINDOW_S:
            self._wakes, self._wakes_since = 0, self._scheduler.now
        self._wakes += 1
        if self._wakes > MAX_WAKES:
            raise BusyLoop(f"a {type(self.actor.node).__name__} woke {MAX_WAKES} times in a minute")
        try:
            self._steps.send(None)
        except PowerCut:
            self._on_power_cut()


@types.coroutine
def _next_step() -> Generator[None, None, None]:
    yield
