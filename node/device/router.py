"""A stationary device without its I/O: a `Node` that also has guests and services."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cached_property

from nacl.signing import VerifyKey

from node.access.discovery import ServiceDiscovery
from node.access.geocast import GEOCAST_PORT, Geocast, GeocastContext
from node.access.host import Host
from node.core.actions import Action, Deliver, ReplyPath
from node.core.timer_queue import TimerQueue
from node.device.node import Node
from node.routing.protocol import Context
from node.routing.registry import protocol_for
from node.tables.bundle import Bundle
from node.tables.tiles import NO_TILES, TILES_PORT, TileSet
from node.wire import local
from node.wire.datagram import DATAGRAM_SERVICE, FIRST_GUEST_PORT, PORTS, Datagram, Peer, Service
from node.wire.frames import MalformedFrame, Packet
from node.wire.local import LOCAL_START, DiscoveryQuery


class Router(Node):
    """A node that also serves guests, and runs services on its ports.

    `signed` is the context's bundle as the authority signed it. `services` is by port. With no
    `make_geocast`, it drops whatever is for the geocast port. `tile_set` gives the map for its
    guests.
    """

    def __init__(
        self,
        context: Context,
        signed: bytes,
        authority: VerifyKey,
        services: Mapping[int, Service] | None = None,
        make_geocast: Callable[[GeocastContext], Geocast] | None = None,
        tile_set: Callable[[], TileSet] = lambda: NO_TILES,
    ) -> None:
        super().__init__(protocol_for(context))
        self.services = services or {}
        self._make_geocast = make_geocast
        self._tile_set = tile_set
        self._signed = signed
        self._authority = authority
        self._timers = TimerQueue(self.counters)
        self._arrived: list[Packet] = []

    @property
    def bundle(self) -> Bundle:
        return self.protocol.context.bundle

    def adopt(self, signed: bytes, bundle: Bundle) -> None:
        """Change to a newer bundle. What was learnt under the old table goes with it."""
        self.protocol = protocol_for(replace(self.protocol.context, bundle=bundle))
        self._signed = signed
        self._host.offer(signed, bundle.serial)

    @property
    def next_timer(self) -> float:
        if self._arrived:
            return -math.inf
        when = min(self.protocol.next_timer, self._timers.next_timer)
        for service in self.services.values():
            when = min(when, service.next_timer)
        return when

    def receive(self, data: bytes, now: float) -> None:
        if data.startswith(LOCAL_START):
            self.receive_local(data, None, now)
        else:
            Node.receive(self, data, now)

    def receive_local(self, data: bytes, via: ReplyPath | None, now: float) -> None:
        """With `via`, it came from one phone, which may speak only as a guest."""
        try:
            frame = local.decode(data)
        except MalformedFrame:
            self.counters.malformed += 1
            return
        if not isinstance(frame, local.BetweenRouters):
            self._host.hear(frame, via, now)
        elif via is not None:
            self.counters.malformed += 1
        elif isinstance(frame, DiscoveryQuery):
            self._discovery.hear(frame, now)
        elif frame.router != self.endpoint and self.geocast is not None:
            self.geocast.hear(frame.router, frame.payload, now)

    def admits(self, packet: Packet, now: float) -> bool:
        return super().admits(packet, now) or (
            self.geocast is not None and self.geocast.admits(packet.payload[PORTS.size :], now)
        )

    def poll(self, now: float) -> list[Action]:
        arrived, self._arrived = self._arrived, []
        for packet in arrived:
            self._dispatch(packet, now)
        for port, service in self.services.items():
            if service.next_timer <= now:
                for datagram in service.poll(now):
                    self._send_on(port, datagram, now)
        actions = self._timers.poll(now)
        for action in self.protocol.poll(now):
            if isinstance(action, Deliver) and action.packet.service == DATAGRAM_SERVICE:
                # It waits for the next poll, so that a slow disk does not hold these frames back.
                self._arrived.append(action.packet)
            else:
                actions.append(action)
        return actions

    # Most routers never have a guest or hear an alert, so these are made when first needed.

    @cached_property
    def geocast(self) -> Geocast | None:
        if self._make_geocast is None:
            return None

        def tell_guests(payload: bytes, now: float) -> None:
            if "_host" in vars(self):
                self._host.tell_all(Peer(self.endpoint, GEOCAST_PORT), payload, now)

        about = (self.endpoint, self._authority, lambda: self.bundle, self._timers)
        return self._make_geocast(GeocastContext(*about, self.protocol.context.random, tell_guests))

    @cached_property
    def _host(self) -> Host:
        host = Host(
            self.endpoint,
            self._authority,
            self._timers,
            self.protocol.context.random,
            self._send_on,
            lambda ask, now: self._discovery.start(ask, now),
            lambda now: 0 if self.geocast is None else self.geocast.geocast_version(now),
        )
        host.offer(self._signed, self.bundle.serial)
        return host

    @cached_property
    def _discovery(self) -> ServiceDiscovery:
        random = self.protocol.context.random
        return ServiceDiscovery(
            self.endpoint, lambda: self.bundle, self._timers, random, self._answer
        )

    def _dispatch(self, packet: Packet, now: float) -> None:
        if len(packet.payload) < PORTS.size:
            self.counters.malformed += 1
            return
        port, source_port = PORTS.unpack_from(packet.payload)
        source, payload = Peer(packet.source, source_port), packet.payload[PORTS.size :]
        if port >= FIRST_GUEST_PORT:
            self._host.hand_down(port, source, payload, packet.priority, now)
        elif (service := self._listener(port, source)) is None:
            self.counters.unclaimed += 1
        elif (reply := service.receive(source, payload, now)) is not None:
            self._send_on(port, Datagram(source, reply, 0, packet.priority), now, packet)

    def _listener(self, port: int, source: Peer) -> Service | Geocast | TileSet | None:
        if port == TILES_PORT:  # Small questions with large answers are not for the whole mesh.
            return self._tile_set() if source.endpoint == self.endpoint else None
        return self.geocast if port == GEOCAST_PORT else self.services.get(port)

    def _answer(self, question: DiscoveryQuery, now: float) -> bool:
        service, asker = self.services.get(question.port), Peer(question.router, question.guest)
        reply = None if service is None else service.receive(asker, question.payload, now)
        return reply is not None and self._send_on(question.port, Datagram(asker, reply), now)

    def _send_on(
        self, port: int, datagram: Datagram, now: float, request: Packet | None = None
    ) -> bool:
        to, payload = datagram.to, PORTS.pack(datagram.to.port, port) + datagram.payload
        packet = self.new_packet(to.endpoint, payload, DATAGRAM_SERVICE, datagram.priority)
        if self.protocol.is_for_here(packet):
            self._arrived.append(packet)
            return True
        if to.port == GEOCAST_PORT and not self.admits(packet, now):
            return False
        if request is None:
            self.protocol.originate_once(packet, datagram.attempt, now)
        else:
            self.protocol.answer(request, packet, now)
        return self.protocol.has_route(to.endpoint, now)
