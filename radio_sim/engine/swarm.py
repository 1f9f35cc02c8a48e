"""A city's devices, each a real node under its own trio actor."""

from collections.abc import Callable, Mapping, Sequence
from random import Random
from typing import Any

import numpy as np
import trio

from citymap.city.bundle_file import BundleFile
from citymap.city.folder import City
from citymap.model.devices import Devices
from node.device.actor import Actor, Handler
from node.device.node import Node, may_be_geocast, protocol_for
from node.device.router import Router
from node.routing.paper.protocol import Paper
from node.routing.protocol import Context, RoutingProtocol
from node.tables.bundle import Bundle
from node.wire.address import DEVICE_BITS
from node.wire.frames import Codec, Frame, MalformedFrame, Packet
from node.wire.local import LOCAL_START
from radio_sim.engine.radio import Radio
from radio_sim.engine.scheduler import Scheduler, VirtualClock
from radio_sim.gpsr.forwarder import Gpsr
from radio_sim.gpsr.geometry import Point


def endpoints(city: City, devices: Devices) -> list[int]:
    """Each device's endpoint. They are numbered from 1 in each building."""
    numbers = np.arange(len(devices)) - devices.buildings.searchsorted(devices.buildings) + 1
    addresses = city.buildings.addresses[devices.buildings].astype(np.uint64)
    return list((addresses << np.uint64(DEVICE_BITS) | numbers.astype(np.uint64)).tolist())


class Swarm:
    """An idle device does nothing, so each actor starts when it first sends or hears a frame.

    Most only ever overhear. So a task starts when its actor first has to act, and a bundle is read
    and verified when its table is first needed.

    With `positions`, where each device believes that it is, the devices run `gpsr`. Those are not
    idle: every live one starts at once, to send its beacons. With `make_node`, a device is
    whatever that makes, such as a `Router`.
    """

    def __init__(
        self,
        city: City,
        bundles: BundleFile,
        devices: Devices,
        radio: Radio,
        scheduler: Scheduler,
        nursery: trio.Nursery,
        random: Random,
        handlers: Mapping[int, Handler],
        on_suppressed: Callable[[int, Packet], None] | None = None,
        positions: Sequence[Point] | None = None,
        make_node: Callable[[int, Context], Node] | None = None,
        make_protocol: Callable[[Context], RoutingProtocol[Any]] = protocol_for,
    ) -> None:
        self._make_protocol = make_protocol
        self._make_node = make_node or self._plain_node
        self.endpoints = endpoints(city, devices)
        self.actors: dict[int, Actor[Node]] = {}
        self._city = city
        self._open_bundle = bundles.verified if make_node else bundles.deferred
        self._homes = devices.buildings
        self._radio = radio
        self._scheduler = scheduler
        self._start_task = lambda actor: nursery.start_soon(actor.run, name="device")
        self._random = random
        self._handlers = handlers
        self._on_suppressed = on_suppressed
        self._bundles: dict[int, Bundle] = {}  # Read-only, so a building's devices share one.
        self._alive_at_start = radio.alive.copy()
        self._positions: dict[int, Point] = {}  # By endpoint.
        self._direct: list[Actor[Node] | None] = [None] * len(devices)
        """The actors whose nodes do nothing with a routing frame but pass it to their forwarder."""
        self._codec: Codec[Any] | None = None
        radio.hand_out = self._hand_out
        if positions is not None:
            self._positions.update(zip(self.endpoints, positions, strict=True))
            for device in np.flatnonzero(radio.alive).tolist():
                self.actor(device)

    def actor(self, device: int) -> Actor[Node]:
        if device not in self.actors:
            clock = VirtualClock(self._scheduler)
            actor = Actor(self._node(device), self._radio.link(device), clock, self._handlers)
            clock.first_call = actor, self._start_task
            self.actors[device] = actor
            if type(actor.node) in (Node, Router):
                self._codec = self._codec or actor.node.protocol.codec
                if actor.node.protocol.codec is self._codec:
                    self._direct[device] = actor
        return self.actors[device]

    def reboot(self, device: int) -> None:
        """It forgets all that it has heard."""
        actor = self.actor(device)
        actor.node = self._node(device)
        actor.reschedule()

    def _hand_out(self, devices: list[int], data: bytes) -> None:
        """As each device's `Node.receive` would, with the checks that they share made once."""
        frame = self._routing_frame(data)
        if frame is None:
            for device in devices:
                self._tell(device, data)
            return
        direct, now, sender = self._direct, self._scheduler.now, frame.sender
        for device in devices:
            actor = direct[device]
            if actor is None:
                self._tell(device, data)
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

    def _tell(self, device: int, data: bytes) -> None:
        self.actor(device)
        self._radio.hand_to(device, data)

    def _node(self, device: int) -> Node:
        home = self._homes.item(device)
        if home not in self._bundles:
            self._bundles[home] = self._open_bundle(home, self._city.authority)
        context = Context(
            self.endpoints[device],
            self._bundles[home],
            self._random,
            on_suppressed=self._on_suppressed,
        )
        node = self._make_node(device, context)
        if type(protocol := node.protocol) is Paper:
            # The kindest reading of §4.6.2: it has already overheard every live neighbour,
            # also one that happens to be dark for the pair that first wakes it.
            near = self._radio.layout.audible(device)
            homes = self._homes[near[self._alive_at_start[near]]]
            for address in set(self._city.buildings.addresses[homes].tolist()):
                protocol.overhear(address)
        return node

    def _plain_node(self, _device: int, context: Context) -> Node:
        if not self._positions:
            return Node(self._make_protocol(context))
        gpsr = Gpsr(context, self._positions[context.endpoint], self._positions.__getitem__)
        gpsr.start_beacons(self._scheduler.now)
        return Node(gpsr)
