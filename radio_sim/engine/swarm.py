"""A city's devices, each a real node under its own trio actor."""

from collections.abc import Callable, Mapping
from random import Random
from typing import Any

import numpy as np
import trio

from citymap.city.bundle_file import BundleFile
from citymap.city.folder import City
from citymap.model.devices import Devices
from node.device.actor import Actor, Handler
from node.device.node import Node, may_be_geocast
from node.device.router import Router
from node.routing.paper.protocol import Paper
from node.routing.protocol import Context, RoutingProtocol
from node.routing.registry import protocol_for
from node.tables.bundle import Bundle
from node.wire.address import IN_ZONE_BITS, building_of
from node.wire.frames import Codec, Frame, MalformedFrame, Packet
from node.wire.local import LOCAL_START
from radio_sim.engine.scheduler import VirtualClock
from radio_sim.engine.world import World


def endpoints(city: City, devices: Devices) -> list[int]:
    """Each device's endpoint. They are numbered from 1 in each zone."""
    zones = city.zones.of(devices)
    order = np.argsort(zones, kind="stable")
    numbers = np.argsort(order) - zones[order].searchsorted(zones) + 1
    addresses = city.zones.addresses(city.buildings)[zones].astype(np.uint64)
    return list(((addresses << np.uint64(IN_ZONE_BITS)) + numbers.astype(np.uint64)).tolist())


class Swarm:
    """The nodes that run on a world's devices, and their actors.

    An idle device does nothing, so each actor is made when it first sends or hears a frame. Most
    only ever overhear. So an actor's task starts when it first has to act, and a bundle is read and
    verified when its table is first needed.

    A device is a plain `Node` with the protocol that `make_protocol` makes, or else whatever
    `make_node` makes, such as a `Router`.
    """

    def __init__(
        self,
        city: City,
        bundles: BundleFile,
        world: World,
        nursery: trio.Nursery,
        random: Random,
        handlers: Mapping[int, Handler],
        on_suppressed: Callable[[int, Packet], None] | None = None,
        make_node: Callable[[int, Context], Node] | None = None,
        make_protocol: Callable[[Context], RoutingProtocol[Any]] = protocol_for,
    ) -> None:
        devices, radio = world.devices, world.radio
        self._make_node = make_node or (lambda _device, context: Node(make_protocol(context)))
        self.endpoints = endpoints(city, devices)
        self.actors: dict[int, Actor[Node]] = {}
        self._city = city
        self._open_bundle = bundles.verified if make_node else bundles.deferred
        self.zones = city.zones.of(devices)
        self._radio = radio
        self._scheduler = world.scheduler
        self._start_task = lambda actor: nursery.start_soon(actor.run, name="device")
        self._random = random
        self._handlers = handlers
        self._on_suppressed = on_suppressed
        self._bundles: dict[int, Bundle] = {}  # Read-only, so a zone's devices share one.
        self._alive_at_start = radio.alive.copy()
        self._direct: list[Actor[Node] | None] = [None] * len(devices)
        """The actors whose nodes do nothing with a routing frame but pass it to their protocol."""
        self._codec: Codec[Any] | None = None
        radio.dispatch = self._dispatch

    def actor(self, device: int) -> Actor[Node]:
        if device not in self.actors:
            clock = VirtualClock(self._scheduler)
            actor = Actor(self._node(device), self._radio.link(device), clock, self._handlers)
            clock.first_wake = actor, self._start_task
            self.actors[device] = actor
            if type(actor.node) in (Node, Router):
                self._codec = self._codec or actor.node.protocol.codec
                if actor.node.protocol.codec is self._codec:
                    self._direct[device] = actor
        return self.actors[device]

    def reboot(self, device: int) -> None:
        """Give a device a new node, which has heard nothing."""
        actor = self.actor(device)
        actor.node = self._node(device)
        actor.reschedule()

    def _dispatch(self, devices: list[int], data: bytes) -> None:
        """Do what each device's `Node.receive` would, but decode and check the frame once."""
        frame = self._routing_frame(data)
        if frame is None:
            for device in devices:
                self._receive_at(device, data)
            return
        direct, now, sender = self._direct, self._scheduler.now, frame.sender
        for device in devices:
            actor = direct[device]
            if actor is None:
                self._receive_at(device, data)
                continue
            protocol = actor.node.protocol
            if protocol.endpoint != sender:
                timer = protocol.next_timer
                protocol.counters.heard += 1
                protocol.hear(frame, now)
                if protocol.next_timer != timer:
                    actor.follow_timer()

    def _routing_frame(self, data: bytes) -> Frame[Any] | None:
        """None if a node has more to do with these bytes than to forward them."""
        if self._codec is None or data.startswith(LOCAL_START):
            return None
        try:
            frame = self._codec.decode(data)
        except MalformedFrame:
            return None
        return None if may_be_geocast(frame.packet) else frame

    def _receive_at(self, device: int, data: bytes) -> None:
        self.actor(device)
        self._radio.receive_at(device, data)

    def _node(self, device: int) -> Node:
        zone = self.zones.item(device)
        if zone not in self._bundles:
            self._bundles[zone] = self._open_bundle(zone, self._city.authority)
        context = Context(
            self.endpoints[device],
            self._bundles[zone],
            self._random,
            on_suppressed=self._on_suppressed,
        )
        node = self._make_node(device, context)
        if type(protocol := node.protocol) is Paper:
            # The reading of §4.6.2 that favours `paper` most: a node has overheard every live
            # neighbour, even one that is dark just for the pair whose packet first wakes it.
            near = self._radio.layout.audible(device)
            for other in near[self._alive_at_start[near]].tolist():
                protocol.overhear(building_of(self.endpoints[other]))
        return node
