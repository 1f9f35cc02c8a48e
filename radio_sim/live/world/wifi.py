"""Devices that are not part of the map: phones, and real routers that have attached.

A phone joins one router's access point and speaks unicast, as with `--router`. That is another
channel than the mesh's, so its frames take no air from the mesh. A visiting router is on the mesh's
channel, but does not sense the carrier or collide. Both suffer the run's loss.
"""

import math
from collections.abc import Callable
from functools import partial
from random import Random

import numpy as np

from node.radio_range import MAX_RANGE_M, SURE_RANGE_M
from node.wire.frames import Priority
from radio_sim.engine.radio import Broadcast
from radio_sim.live.world.routers import World

HOP_S = 0.002
Point = tuple[float, float]


class Station:
    """A `node.core.link.Link` for something that can move."""

    def __init__(self, wifi: "Wifi", place: Point) -> None:
        self.place = place
        self.on_frame: Callable[[bytes], None] = lambda _data: None
        self._wifi = wifi

    def listen(self, on_frame: Callable[[bytes], None]) -> None:
        self.on_frame = on_frame


class Phone(Station):
    def __init__(self, wifi: "Wifi", place: Point, building: int) -> None:
        super().__init__(wifi, place)
        self.on_roamed: Callable[[], None] = lambda: None
        self._building = building
        self.router = wifi.router_for(place, building)

    def move(self, place: Point, building: int) -> None:
        self.place, self._building = place, building
        self.roam()

    def roam(self) -> None:
        router = self._wifi.router_for(self.place, self._building)
        if router != self.router:
            self.router = router
            self.on_roamed()

    def send(self, data: bytes, priority: Priority) -> None:
        if self.router is not None:
            self._wifi.carry(partial(self._to_router, self.router), data)

    def _to_router(self, device: int, data: bytes) -> None:
        world = self._wifi.world
        if world.radio.alive[device]:
            via = partial(self._wifi.carry, partial(self._from_router, device))
            world.router(device).receive_local(data, via, world.scheduler.now)
            world.swarm.actors[device].reschedule()

    def _from_router(self, device: int, data: bytes) -> None:
        if device == self.router:
            self.on_frame(data)


class Visitor(Station):
    def move(self, place: Point, building: int) -> None:
        self.place = place

    def send(self, data: bytes, priority: Priority) -> None:
        wifi, world = self._wifi, self._wifi.world
        for device in world.tree.query_ball_point(self.place, MAX_RANGE_M, return_sorted=True):
            reach = _reach(self.place, world.xy[device].tolist())
            wifi.carry(partial(world.radio.hand_to, device), data, reach)
        for other in wifi.visitors:
            if other is not self:
                wifi.carry(other.on_frame, data, _reach(self.place, other.place))
        wifi.on_visitor_frame(data)


class Wifi:
    def __init__(self, world: World, random: Random) -> None:
        self.world = world
        self.phones: list[Phone] = []
        self.visitors: list[Visitor] = []
        self.on_visitor_frame: Callable[[bytes], None] = lambda _data: None
        self._random = random
        world.on_power.append(self._roam_all)

    def add_phone(self, place: Point, building: int) -> Phone:
        self.phones.append(Phone(self, place, building))
        return self.phones[-1]

    def add_visitor(self, place: Point) -> Visitor:
        self.visitors.append(Visitor(self, place))
        return self.visitors[-1]

    def remove(self, station: Phone | Visitor) -> None:
        station.listen(lambda _data: None)
        if isinstance(station, Phone):
            self.phones.remove(station)
        else:
            self.visitors.remove(station)

    def router_for(self, place: Point, building: int) -> int | None:
        """The nearest live one in the phone's own building, or else the nearest within range."""
        world = self.world
        near = np.array(world.tree.query_ball_point(place, SURE_RANGE_M, return_sorted=True), int)
        for devices in (world.devices_in(building), near):
            if len(live := devices[world.radio.alive[devices]]):
                return int(live[np.hypot(*(world.xy[live] - place).T).argmin()])
        return None

    def carry(self, to: Callable[[bytes], None], data: bytes, reach: float = 1.0) -> None:
        if self._random.random() < reach * (1 - self.world.radio.loss):
            scheduler = self.world.scheduler
            scheduler.call_at(scheduler.now + HOP_S, to, data)

    def overhear(self, broadcast: Broadcast) -> None:
        for visitor in self.visitors:
            reach = _reach(visitor.place, self.world.xy[broadcast.device].tolist())
            self.carry(visitor.on_frame, broadcast.data, reach)

    def _roam_all(self) -> None:
        for phone in self.phones:
            phone.roam()


def _reach(one: Point, other: Point) -> float:
    return min(1.0, (MAX_RANGE_M - math.dist(one, other)) / (MAX_RANGE_M - SURE_RANGE_M))
