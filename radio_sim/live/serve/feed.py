"""What a live run tells its viewers and its recording."""

import logging
from collections import deque
from collections.abc import Iterator, Sequence

import numpy as np

from node import telemetry
from node.telemetry import TELEMETRY_FORMAT, Accepted, Notice, Phones, Power, Tick, Town, Update
from radio_sim.live.observe import snapshots
from radio_sim.live.observe.outputs import Recording
from radio_sim.live.observe.tracker import STALLED_AFTER_S
from radio_sim.live.serve.pace import Pace
from radio_sim.live.serve.server import Connection
from radio_sim.live.town import LiveTown
from radio_sim.live.world.wifi import Station

NOTICES_KEPT = 20

log = logging.getLogger(__name__)


class Feed:
    """The stream of telemetry that goes to every viewer and to the recording."""

    def __init__(self, name: str, town: LiveTown, pace: Pace, recording: Recording | None) -> None:
        self.viewers: list[Connection] = []
        self.attached: list[Station] = []
        self._town = town
        self._pace = pace
        self._recording = recording
        self._notices: deque[Notice] = deque(maxlen=NOTICES_KEPT)
        routers = town.routers
        world = self._world = town.world
        self._emergency_records = town.emergencies.records()
        about = Town(
            name,
            routers.city.build_settings.protocol,
            town.scenario.name,
            routers.city.credit,
            len(routers.city.buildings),
            len(world.devices),
            routers.island_share,
            world.link_model.good_range_m,
            world.radio_name,
        )
        blocks = snapshots.blocks(routers)
        self.map_lines = [telemetry.encode(about), *map(telemetry.encode, blocks)]
        routers.on_power.append(lambda: self.publish(self._power()))
        town.on_event = self.notice
        if recording is not None:
            opening = telemetry.encode(Accepted(TELEMETRY_FORMAT))
            recording.write(b"".join([opening, *self.map_lines, *self.current_state()]))

    def current_state(self) -> Iterator[bytes]:
        """All that a viewer needs, besides the map, to show how things stand."""
        town = self._town
        messages = (tracked.message for tracked in town.tracker.messages.values())
        history: list[Update] = [*town.metrics.samples, *messages, *self._notices]
        now = (self._power(), self._phones(), *self._emergency_records, self._tick([]))
        return map(telemetry.encode, [*history, *now])

    def publish(self, record: Update) -> None:
        if self.viewers or self._recording:
            line = telemetry.encode(record)
            for viewer in self.viewers:
                viewer.send(line)
            if self._recording:
                self._recording.write(line)

    def notice(self, text: str) -> None:
        notice = Notice(round(self._world.scheduler.now, 3), text)
        log.info("at %.0f s: %s", notice.t, "".join(filter(str.isprintable, text)))
        self._notices.append(notice)
        self.publish(notice)

    def tick(self) -> None:
        town = self._town
        for message in town.tracker.changed.values():
            self.publish(message)
        town.tracker.changed.clear()
        self.publish(self._tick(sorted(town.transmitters)))
        town.transmitters.clear()

    def sample(self, is_last: bool = False) -> None:
        town, now = self._town, self._world.scheduler.now
        if sample := town.metrics.sample(now, town.backlog(), self._pace.take_recent_lag_s()):
            self.publish(sample)
        self.publish(self._phones())
        before = self._emergency_records
        self._emergency_records = town.emergencies.records()
        for record in self._emergency_records:
            if record not in before:
                self.publish(record)
        # A replay cannot ask for a journey, so each is recorded whenever it has come to rest.
        tracker = town.tracker
        for number, when in list(tracker.last_active.items()):
            if is_last or now > when + STALLED_AFTER_S:
                del tracker.last_active[number]
                if self._recording:
                    journey = tracker.journey(tracker.messages[number])
                    self._recording.write(telemetry.encode(journey))

    def _tick(self, aired: list[int]) -> Tick:
        pace, world = self._pace, self._world
        now, lag_s = round(world.scheduler.now, 3), round(pace.lag_s, 3)
        return Tick(now, pace.speed, pace.paused, world.radio.loss, lag_s, aired)

    def _power(self) -> Power:
        return Power(np.flatnonzero(~self._world.radio.alive).tolist())

    def _phones(self) -> Phones:
        residents = [resident.phone for resident in self._town.residents.all]
        return Phones(_places(residents), _places(self.attached))


def _places(stations: Sequence[Station]) -> list[float]:
    return [round(it, 1) for station in stations for it in station.place]
