"""Carries requests between islands, as a state machine.

    client --bridged--> near gateway ==tunnel==> far gateway --request--> inbox or desk

The reply comes back the same way. Both stay in the box between the client and the service, so a
gateway can drop them, but cannot read or forge them. Nothing crosses two tunnels.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass

from inbox.crypto.identity import Identity
from inbox.directory import DESK_PORT
from inbox.gateway.tunnel import Tunnel
from inbox.rpc.channel import BRIDGED, KEY_BYTES, REPLY, REQUEST, TAG_BYTES, bridged, open_bridged
from inbox.rpc.messages import INBOX_PORT
from inbox.support.records import InvalidData
from node.core.token_bucket import TokenBucket
from node.links.udp import Address
from node.support.expiring_cache import ExpiringCache
from node.wire.datagram import MAX_DATAGRAM_BYTES, Datagram, Peer
from node.wire.frames import Priority

PRIORITIES = {INBOX_PORT: Priority.NORMAL, DESK_PORT: Priority.EMERGENCY}
MAX_ATTEMPT = 1
"""The wider searches cost an island dearly, and every peer's island would make them."""
REQUESTS, KEPT_S = 4096, 120.0
ROUTES, ROUTE_KEPT_S = 1024, 3600.0
PER_S, BURST = 40.0, 160.0
"""Requests into the tunnels, and as many out of them."""
ROUTERS, ROUTER_PER_S, ROUTER_BURST = 1024, 10.0, 80.0
"""The share of one router's guests."""
URGENT_PER_S, URGENT_BURST = 5.0, 64.0
"""Anyone can name a desk's port. What goes beyond this loses its priority."""


@dataclass(slots=True)
class BridgeCounters:
    """What a bridge has carried and dropped, for its node's log."""

    peers_up: int = 0
    carried_out: int = 0
    carried_in: int = 0
    """Both count requests."""
    replies: int = 0
    no_peer: int = 0
    over_limit: int = 0
    junk: int = 0


class Bridge:
    """The part of a gateway that relays requests and replies between its mesh and its peers."""

    def __init__(self, identity: Identity, keys: Iterable[bytes]) -> None:
        self.counters = BridgeCounters()
        self.to_peers: list[tuple[Address, bytes]] = []
        """For the socket, which empties it."""
        self.tunnels = {key: Tunnel(identity, key, self.to_peers) for key in keys}
        self._to_mesh: list[Datagram] = []
        self._clients = ExpiringCache[tuple[Peer, bytes], tuple[Peer, int]](REQUESTS, KEPT_S)
        """By service and channel: who on this island sent the request, and at which attempt."""
        self._origins: ExpiringCache[tuple[Peer, bytes], Tunnel] = ExpiringCache(REQUESTS, KEPT_S)
        """By service and channel: the tunnel that a request came in by, for its reply."""
        self._routes: ExpiringCache[int, Tunnel] = ExpiringCache(ROUTES, ROUTE_KEPT_S)
        """By a service's endpoint: the tunnel through which it last answered."""
        self._shares: ExpiringCache[int, TokenBucket] = ExpiringCache(ROUTERS, KEPT_S)
        self._outward, self._inward = TokenBucket(PER_S, BURST), TokenBucket(PER_S, BURST)
        self._replies = TokenBucket(4 * PER_S, 4 * BURST)
        self._urgency = TokenBucket(URGENT_PER_S, URGENT_BURST)

    @property
    def next_timer(self) -> float:
        if self._to_mesh:
            return -math.inf
        return min((it.next_timer for it in self.tunnels.values()), default=math.inf)

    def poll(self, now: float) -> list[Datagram]:
        for tunnel in self.tunnels.values():
            tunnel.poll(now)
        self._count_peers()
        datagrams, self._to_mesh = self._to_mesh, []
        return datagrams

    def receive(self, source: Peer, payload: bytes, now: float) -> None:
        """From the mesh: a client's `bridged` request, or a service's reply."""
        try:
            if payload.startswith(BRIDGED):
                self._carry_out(source, _checked(payload), now)
            elif tunnel := self._origins.get((source, _tag(payload)), now):
                reply = bridged(source, payload)
                if len(reply) <= MAX_DATAGRAM_BYTES and self._spend(self._replies, source, now):
                    tunnel.send(reply, now)
        except InvalidData:
            self.counters.junk += 1

    def hear(self, packet: bytes, source: Address, now: float) -> None:
        """From the socket."""
        try:
            tunnel = next((it for it in self.tunnels.values() if packet.startswith(it.mark)), None)
            if tunnel is None:
                raise InvalidData("not from a peer")
            if payload := tunnel.hear(packet, source, now):
                self._carry_in(tunnel, _checked(payload), now)
        except InvalidData:
            self.counters.junk += 1
        self._count_peers()

    def _carry_out(self, client: Peer, request: Datagram, now: float) -> None:
        service, payload, attempt, _ = request
        if not payload.startswith(REQUEST):
            raise InvalidData("not a request")
        if not (tunnels := [it for it in self.tunnels.values() if it.is_up]):
            self.counters.no_peer += 1
            return
        share = self._shares.get(client.endpoint, now) or TokenBucket(ROUTER_PER_S, ROUTER_BURST)
        self._shares.put(client.endpoint, share, now)
        if self._spend(share, service, now) and self._spend(self._outward, service, now):
            self.counters.carried_out += 1
            self._clients.put((service, _tag(payload)), (client, attempt), now)
            known = self._routes.get(service.endpoint, now)
            for tunnel in [known] if known and known.is_up and not attempt else tunnels:
                tunnel.send(bridged(service, payload, attempt), now)

    def _carry_in(self, tunnel: Tunnel, datagram: Datagram, now: float) -> None:
        service, payload, attempt, _ = datagram
        key = (service, _tag(payload))
        if payload.startswith(REQUEST):
            if self._spend(self._inward, service, now):
                self.counters.carried_in += 1
                self._origins.put(key, tunnel, now)
                priority = self._priority(service, now)
                self._to_mesh.append(Datagram(service, payload, attempt, priority))
        elif (waiting := self._clients.get(key, now)) and self._spend(self._replies, service, now):
            self.counters.replies += 1
            self._routes.put(service.endpoint, tunnel, now)
            (client, attempt), reply = waiting, bridged(service, payload)
            self._to_mesh.append(Datagram(client, reply, attempt, self._priority(service, now)))

    def _spend(self, bucket: TokenBucket, service: Peer, now: float) -> bool:
        is_allowed = bucket.spend(PRIORITIES[service.port], now)
        self.counters.over_limit += not is_allowed
        return is_allowed

    def _priority(self, service: Peer, now: float) -> Priority:
        wanted = PRIORITIES[service.port]
        is_granted = wanted > Priority.NORMAL and self._urgency.spend(Priority.NORMAL, now)
        return wanted if is_granted else Priority.NORMAL

    def _count_peers(self) -> None:
        self.counters.peers_up = sum(it.is_up for it in self.tunnels.values())


def _checked(payload: bytes) -> Datagram:
    datagram = open_bridged(payload)
    is_rpc = datagram.payload.startswith((REQUEST, REPLY)) and datagram.to.port in PRIORITIES
    if not (is_rpc and len(REPLY) + KEY_BYTES < len(payload) <= MAX_DATAGRAM_BYTES):
        raise InvalidData("not a call to an inbox or a desk")
    return datagram._replace(attempt=min(datagram.attempt, MAX_ATTEMPT))


def _tag(payload: bytes) -> bytes:
    """A request and its reply have it in the same place."""
    return payload[len(REPLY) :][:TAG_BYTES]
