"""The shared radio: queues, carrier sense, back-off, airtime, loss and collisions."""

from collections.abc import Callable
from random import Random
from typing import Any, NamedTuple

import numpy as np

from node.core.frame_queue import FrameQueue
from node.radio_range import DECISION_MS
from node.wire.frames import Priority
from radio_sim.engine import air
from radio_sim.engine.air import CW_MIN, DIFS_S, SLOT_S, airtime_s, begin_frame, end_frame
from radio_sim.engine.layout import Layout
from radio_sim.engine.scheduler import Scheduler

_BACK_OFFS = range(CW_MIN + 1)


class Broadcast(NamedTuple):
    """A frame that has been on the air."""

    start: float
    end: float
    device: int
    data: bytes
    heard_by: list[int]
    collided: int
    """How many more devices would have heard it, but for another frame."""


class Radio:
    """The medium that all devices share, after 802.11 broadcast.

    `loss` is the paper's ℓ. It draws a loss rate from 0 to 2ℓ afresh for each reception, which
    comes to a plain loss rate of ℓ. `decision_s` is the time from a device's decision to its radio.

    A device has one queue, and a frame leaves by its cables as it leaves by air. The far end of a
    cable senses no carrier, and gets the frame by the cable's own delivery, whatever else happens.
    """

    def __init__(
        self,
        layout: Layout,
        scheduler: Scheduler,
        random: np.random.Generator,
        loss: float = 0.0,
        collisions: bool = True,
        decision_s: float = DECISION_MS / 1000,
    ) -> None:
        self.layout = layout
        self.decision_s = decision_s
        self._air, self._cables = layout, None
        if layout.is_cable is not None:
            self._air, self._cables = layout.only(~layout.is_cable), layout.only(layout.is_cable)
        self.loss = loss
        self.alive = np.ones(len(layout), bool)
        """A dark device neither sends nor hears."""
        self.queue_drops = 0
        self.on_broadcast: Callable[[Broadcast], None] = lambda _broadcast: None
        self.dispatch: Callable[[list[int], bytes], None] = self._dispatch_to_each
        """Gives a frame to the devices that have heard it."""
        self._scheduler = scheduler
        self._random = random
        self._back_off = Random(int(random.integers(1 << 62)))
        self._collisions = collisions
        self._state = state = np.zeros((len(layout), len(air.COLUMNS)))
        state[:, [air.BUSY_UNTIL, air.SENT_UNTIL]] = -np.inf
        # A memoryview reads and writes one number several times as fast as an array does.
        self._busy_until = state[:, air.BUSY_UNTIL].data
        self._countdown_from: Any = state[:, air.COUNTDOWN_FROM].data
        self._slots: Any = state[:, air.SLOTS].data
        degrees = np.diff(self._air.starts)
        self._degrees = degrees.data
        self._heard = np.empty(degrees.max(), np.int32)
        self._listeners: list[Callable[[bytes], None] | None] = [None] * len(layout)
        self._queues: dict[int, FrameQueue] = {}  # Of the devices that are contending or sending.

    def link(self, device: int) -> "RadioLink":
        return RadioLink(self, device)

    def receive_at(self, device: int, data: bytes) -> None:
        """Let a device hear a frame, which may come from outside the layout."""
        if self.alive[device] and (listener := self._listeners[device]):
            listener(data)

    def _dispatch_to_each(self, devices: list[int], data: bytes) -> None:
        for device in devices:
            self.receive_at(device, data)

    def warm_up(self) -> None:
        """Load the kernels now, so that a live run's first frame does not wait for them."""
        layout, scratch = self._air, self._state.copy()
        links = (scratch, layout.starts, layout.targets)
        begin_frame(*links, 0, 0.0, 0.0)
        draws = np.ones(self._degrees[0])
        end_frame(*links, layout.delivery, self.alive, 0, 0.0, 0.0, True, draws, self._heard)

    def _enqueue(self, handed: tuple[int, bytes, Priority]) -> None:
        device, data, priority = handed
        if device not in self._queues:
            self._queues[device] = FrameQueue()
            self._contend(device)
        self.queue_drops += not self._queues[device].push(data, priority)

    def _contend(self, device: int) -> None:
        begins = max(self._scheduler.now, self._busy_until[device]) + DIFS_S
        slots = self._back_off.choice(_BACK_OFFS)
        self._countdown_from[device], self._slots[device] = begins, slots
        self._scheduler.call_at(begins + slots * SLOT_S, self._try_to_send, device)

    def _try_to_send(self, device: int) -> None:
        now = self._scheduler.now
        turn = self._countdown_from[device] + self._slots[device] * SLOT_S
        if turn > now:  # Another frame paused the countdown.
            self._scheduler.call_at(turn, self._try_to_send, device)
        elif not self.alive[device]:
            del self._queues[device]
        else:
            data = self._queues[device].pop()
            end = now + airtime_s(len(data))
            begin_frame(self._state, self._air.starts, self._air.targets, device, now, end)
            self._scheduler.call_at(end, self._finish, (device, data, now))

    def _finish(self, sent: tuple[int, bytes, float]) -> None:
        device, data, start = sent
        layout = self._air
        count, collided = end_frame(
            self._state,
            layout.starts,
            layout.targets,
            layout.delivery,
            self.alive,
            device,
            start,
            1.0 - self.loss,
            self._collisions,
            self._random.random(self._degrees[device]),
            self._heard,
        )
        heard_by = self._heard[:count].tolist()
        if self._cables is not None:
            heard_by += self._heard_by_cable(self._cables, device)
        self.on_broadcast(Broadcast(start, self._scheduler.now, device, data, heard_by, collided))
        self.dispatch(heard_by, data)
        if self._queues[device]:
            self._contend(device)
        else:
            del self._queues[device]

    def _heard_by_cable(self, cables: Layout, device: int) -> list[int]:
        links = cables.links(device)
        if links.start == links.stop:
            return []
        targets = cables.targets[links]
        arrives = self._random.random(len(targets)) < cables.delivery[links]
        return list(targets[arrives & self.alive[targets]].tolist())


class RadioLink:
    """One device's connection to the radio, as a `node.core.link.Link`."""

    __slots__ = ("_device", "_radio")

    def __init__(self, radio: Radio, device: int) -> None:
        self._radio = radio
        self._device = device

    def send(self, data: bytes, priority: Priority) -> None:
        radio = self._radio
        scheduler, handed = radio._scheduler, (self._device, data, priority)
        scheduler.call_at(scheduler.now + radio.decision_s, radio._enqueue, handed)

    def listen(self, on_frame: Callable[[bytes], None]) -> None:
        self._radio._listeners[self._device] = on_frame
