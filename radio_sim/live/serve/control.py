"""What connections may do to a live run: a viewer's commands, and an attached device's frames."""

import math
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager

import trio

from node import telemetry as t
from node.support.errors import InputError, require_range
from node.wire.frames import MAX_FRAME_BYTES, Priority
from radio_sim.engine.failures import in_circle
from radio_sim.live.observe import snapshots
from radio_sim.live.serve.feed import Feed
from radio_sim.live.serve.pace import Pace
from radio_sim.live.serve.server import Connection, RecordHandler
from radio_sim.live.town import LiveTown
from radio_sim.live.world.drills import DRILL_TEXT
from radio_sim.live.world.events import switch_power
from radio_sim.live.world.wifi import Phone, Point

MAX_HELD_FRAMES = 256
"""From one attached device at one virtual instant, as while the run is paused."""


class Control:
    """What serves a live run's connections, once the server has accepted them.

    `wake` tells the main loop that it may have something to do at once.
    """

    def __init__(self, town: LiveTown, pace: Pace, feed: Feed, wake: Callable[[], None]) -> None:
        self._town = town
        self._routers, self._world = town.routers, town.world
        self._pace = pace
        self._feed = feed
        self._wake = wake

    def admit(
        self, hello: t.Hello, connection: Connection
    ) -> AbstractContextManager[RecordHandler]:
        if hello.role == "viewer":
            return self._viewing(connection)
        return self._attached(hello, connection)

    @contextmanager
    def _viewing(self, connection: Connection) -> Iterator[RecordHandler]:
        def take(record: t.Record) -> None:
            if (answer := self._carry_out(record)) is not None:
                connection.say(answer)
            else:
                self._feed.tick()
                self._wake()

        connection.opening = [*self._feed.map_lines, b"".join(self._feed.current_state())]
        connection.catch_up = self._feed.current_state
        self._feed.viewers.append(connection)
        try:
            yield take
        finally:
            self._feed.viewers.remove(connection)

    def _carry_out(self, command: t.Record) -> t.Update | None:
        """Returns the answer, if the command is a question."""
        routers, world, tracker = self._routers, self._world, self._town.tracker
        times = world.scheduler.now, trio.current_time()
        last_building = len(routers.city.buildings) - 1
        match command:
            case t.Pause(paused):
                self._pace.pause(paused, *times)
            case t.Step(seconds):
                self._pace.step(seconds, *times)
            case t.SetSpeed(speed):
                self._pace.set_speed(speed, *times)
            case t.SetLoss(loss):
                require_range("the loss", loss, 0, t.MAX_LOSS)
                world.radio.loss = loss
            case t.SetPower(on, x, y, radius_m):
                self._feed.notice(switch_power(routers, in_circle(world.xy, (x, y), radius_m), on))
            case t.SendPacket(source, destination):
                for building in (source, destination):
                    require_range("the building", building, 0, last_building)
                self._town.probes.send(source, destination)
            case t.SendAlert(x, y, radius_m):
                require_range("the radius", radius_m, 1, 2_000_000)
                self._town.drills.alert_circle(x, y, radius_m, DRILL_TEXT)
            case t.CallForHelp(x, y):
                residents = self._town.residents
                near = sorted(residents.all, key=lambda it: math.dist(it.phone.place, (x, y)))
                if not any(map(residents.call_for_help, near)):
                    raise InputError("no resident is left to call for help; wait for a call to end")
            case t.AskBuilding(building):
                require_range("the building", building, 0, last_building)
                return snapshots.inspect(routers, building)
            case t.AskJourney(message):
                if message not in tracker.messages:
                    raise InputError(f"message {message} is not among the last {t.MESSAGES_KEPT:,}")
                return tracker.journey(tracker.messages[message])
            case _:
                raise InputError("that record is not a viewer's command")
        return None

    @contextmanager
    def _attached(self, hello: t.Hello, connection: Connection) -> Iterator[RecordHandler]:
        wifi, scheduler = self._town.wifi, self._world.scheduler
        place, building = self._locate(hello.lat, hello.lon)
        is_phone = hello.role == "phone"
        station = wifi.add_phone(place, building) if is_phone else wifi.attach_router(place)
        station.listen(lambda data: connection.say(t.Air(data.hex())))
        if isinstance(phone := station, Phone):
            phone.on_roamed = lambda: connection.say(t.Roamed(phone.router is not None))
            phone.on_roamed()
        last_time, held = scheduler.now, 0

        def take(record: t.Record) -> None:
            nonlocal last_time, held
            if isinstance(record, t.Move):
                station.move(*self._locate(record.lat, record.lon))
            elif isinstance(record, t.Air):
                last_time, held = scheduler.now, held + 1 if last_time == scheduler.now else 0
                if held >= MAX_HELD_FRAMES:
                    raise InputError("a frame was dropped, because the run is paused")
                station.send(_frame(record), Priority.NORMAL)
                self._wake()
            else:
                raise InputError('an attached device may send only "air" and "move"')

        self._feed.attached.append(station)
        try:
            yield take
        finally:
            self._feed.attached.remove(station)
            wifi.remove(station)

    def _locate(self, lat: float | None, lon: float | None) -> tuple[Point, int]:
        if lat is None or lon is None:
            raise InputError("a device must say where it is; give --at LAT,LON")
        return self._routers.city.locate(lat, lon), self._routers.city.building_at(lat, lon)


def _frame(air: t.Air) -> bytes:
    try:
        if len(air.frame) <= 2 * MAX_FRAME_BYTES:
            return bytes.fromhex(air.frame)
    except ValueError:
        pass
    raise InputError(f"a frame is at most {MAX_FRAME_BYTES:,} bytes, in hexadecimal")
