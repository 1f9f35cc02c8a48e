"""Devices that are not part of the map: phones, and real routers that have attached.

A phone joins one router's access point and speaks unicast, as with `--router`. That is another
channel than the mesh's, so its frames take no air from the mesh. An attached router is on the
mesh's channel, but does not sense the carrier or collide. Both suffer the run's loss.
"""

from collections.abc import Callable
from functools import partial
from random import Random

import numpy as np
from numpy.typing import ArrayLike

from citymap.support.kernels import Ints
from node.wire.frames import Priority
from radio_sim.engine.failures import distances_m
from radio_sim.engine.radio import Broadcast
from radio_sim.live.world.routers import Routers

HOP_S = 0.002
Point = tuple[float, float]


class Station:
    """A device that can move, as a `node.core.link.Link`."""

    def __init__(self, wifi: "Wifi", place: Point) -> None:
        self.place = place
        self.on_frame: Callable[[bytes], None] = lambda _data: None
        self._wifi = wifi

    def listen(self, on_frame: Callable[[bytes], None]) -> None:
        self.on_frame = on_frame


class Phone(Station):
    """A station that joins one router's access point, and roams to another as need be."""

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
        routers, world = self._wifi.routers, self._wifi.world
        if world.radio.alive[device]:
            via = partial(self._wifi.carry, partial(self._from_router, device))
            routers.router(device).receive_local(data, via, world.scheduler.now)
            routers.swarm.actors[device].reschedule()

    def _from_router(self, device: int, data: bytes) -> None:
        if device == self.router:
            self.on_frame(data)


class AttachedRouter(Station):
    """A station on the mesh's own channel, for a real node process that has attached."""

    def move(self, place: Point, building: int) -> None:
        self.place = place

    def send(self, data: bytes, priority: Priority) -> None:
        wifi, world = self._wifi, self._wifi.world
        near = wifi.routers_within(world.link_model.max_range_m, self.place)
        shares = world.link_model.expected_delivery(self.place, world.xy[near])
        for device, share in zip(near.tolist(), shares.tolist(), strict=True):
            wifi.carry(partial(world.radio.receive_at, device), data, share)
        for other in wifi.attached_routers:
            if other is not self:
                wifi.carry(other.on_frame, data, wifi.delivery(self.place, other.place))
        wifi.on_attached_frame(data)


class Wifi:
    """The links between the stations and the world's routers."""

    def __init__(self, routers: Routers, random: Random) -> None:
        self.routers, self.world = routers, routers.world
        self.phones: list[Phone] = []
        self.attached_routers: list[AttachedRouter] = []
        self.on_attached_frame: Callable[[bytes], None] = lambda _data: None
        self._random = random
        routers.on_power.append(self._roam_all)

    def add_phone(self, place: Point, building: int) -> Phone:
        self.phones.append(Phone(self, place, building))
        return self.phones[-1]

    def attach_router(self, place: Point) -> AttachedRouter:
        self.attached_routers.append(AttachedRouter(self, place))
        return self.attached_routers[-1]

    def remove(self, station: Phone | AttachedRouter) -> None:
        station.listen(lambda _data: None)
        if isinstance(station, Phone):
            self.phones.remove(station)
        else:
            self.attached_routers.remove(station)

    def routers_within(self, range_m: float, place: Point) -> Ints:
        return np.array(self.routers.tree.query_ball_point(place, range_m, return_sorted=True), int)

    def router_for(self, place: Point, building: int) -> int | None:
        """The nearest live router in a phone's own building, or else the nearest within range."""
        world = self.world
        near = self.routers_within(world.link_model.good_range_m, place)
        for devices in (world.devices_in(building), near):
            if len(live := devices[world.radio.alive[devices]]):
                return int(live[distances_m(world.xy[live], place).argmin()])
        return None

    def delivery(self, source: ArrayLike, target: ArrayLike) -> float:
        return float(self.world.link_model.expected_delivery(source, target))

    def carry(self, to: Callable[[bytes], None], data: bytes, delivery: float = 1.0) -> None:
        """Hand a frame over after `HOP_S`, unless the link or the run's loss drops it."""
        if self._random.random() < delivery * (1 - self.world.radio.loss):
            scheduler = self.world.scheduler
            scheduler.call_at(scheduler.now + HOP_S, to, data)

    def overhear(self, broadcast: Broadcast) -> None:
        for attached in self.attached_routers:
            delivery = self.delivery(self.world.xy[broadcast.device], attached.place)
            self.carry(attached.on_frame, broadcast.data, delivery)

    def _roam_all(self) -> None:
        for phone in self.phones:
            phone.roam()
