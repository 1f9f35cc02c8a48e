"""What a router hears, is sent, and reads from its disk."""

import zlib
from random import Random
from typing import Any

import msgpack
from nacl.public import Box, PrivateKey

from inbox.alerts import bulletin
from inbox.crypto.identity import Identity, agreement_key
from inbox.rpc import channel
from node.device.node import Node
from node.routing.protocol import Context
from node.routing.registry import PROTOCOLS, require_runnable
from node.tables.bundle import BundleError, sign_packed, verify_bundle
from node.wire import local
from node.wire.address import endpoint
from node.wire.datagram import FIRST_GUEST_PORT, MAX_DATAGRAM_BYTES, Peer
from radio_sim.gpsr.forwarder import Gpsr
from testbed.fuzz.steps import Steps, as_bytes
from testbed.fuzz.town import (
    AUTHORITY,
    BRIGADE,
    CITY_KEY,
    FACTS,
    HOME,
    SAMPLES,
    WIRE,
    Disk,
    Town,
    hexes,
    make_router,
    run_until,
    signed_bundle,
)

PLACES = [endpoint(it, 1) for it in FACTS["addresses"]]
CLIENT_KEY = PrivateKey(b"SAMPLE channel, not a secret....")
"""The key that the stored requests' proofs are for."""
_PORTS = {"inbox": 1, "desk": 3, "gateway": 4}


def _hear(node: Node, steps: Steps) -> None:
    """A step is a frame, a destination to send to, or seconds to wait."""
    now = 0.0
    for step in (*steps, 20.0):
        wait_s = step if isinstance(step, float) and 0 < step <= 200 else 0.002
        if type(step) is int and step >= 0:
            node.send(step, b"a payload", now)
        elif not isinstance(step, float):
            node.receive(as_bytes(step), now)
        for data in run_until(node, now, now := now + wait_s):
            (local if data.startswith(local.LOCAL_START) else node.protocol.codec).decode(data)


def frames(protocol: str, steps: Steps) -> None:
    _hear(_node(protocol, 0), steps)


def _node(protocol: str, row: int) -> Node:
    if protocol != "gpsr":
        return make_router(signed_bundle(protocol, row))
    context = Context(HOME + row, verify_bundle(signed_bundle(), CITY_KEY), Random(0))
    return Node(Gpsr(context, (row, 0), lambda _endpoint: (90, 90)))


def frame_seeds(protocol: str) -> list[Steps]:
    """The stored frame, and what a neighbour says of packets to, through and from this router."""
    [stored] = hexes([it for it in WIRE["frames"] if it["protocol"] == protocol])
    seeds: list[Steps] = [[stored, 1.0, PLACES[-1]]]
    for destination in (HOME, PLACES[0], PLACES[-1]):
        other, own = _node(protocol, 1), _node(protocol, 0)
        if isinstance(own.protocol, Gpsr):
            own.protocol.start_beacons(-60.0)
        own.send(other.endpoint, b"", 0.0)
        for data in run_until(own, -60.0, 0.0):
            other.receive(data, 0.0)
        other.send(destination, b"a payload", 0.0)
        said = list(dict.fromkeys(run_until(other, 0.0, 60.0)))
        seeds += [[other.endpoint, *said[at : at + 6], 0.5] for at in range(0, len(said[:60]), 6)]
    if protocol == "resilient":
        seeds.append([it for it in map(bytes.fromhex, WIRE["aired"]) if it[2] == 3])
    return seeds


def local_frames(steps: Steps) -> None:
    """Every other one comes as from a phone on the router's access point."""
    with Town() as town:
        router = make_router(signed_bundle(), town.services()[0])
        for number, step in enumerate(steps):
            via = (lambda _data: None) if number % 2 else None
            router.receive_local(as_bytes(step), via, now := number / 20)
            run_until(router, now, now + 0.05)
        run_until(router, len(steps) / 20, 6.0)


def local_seeds() -> list[Steps]:
    aired = [it for it in map(bytes.fromhex, WIRE["aired"]) if it.startswith(local.LOCAL_START)]
    every = [msgpack.unpackb(it) for it in (*hexes(WIRE["local"]), *aired)]
    return [[it, it] for it in every] + [every[:12]]


def signed_body(steps: Steps) -> bytes:
    return sign_packed(b"CMSH\1" + as_bytes({"zip": steps[0] if steps else b""}), AUTHORITY)


def bundle(steps: Steps) -> None:
    """A faulty build is signed too, and goes to every router of the city."""
    try:
        require_runnable(verify_bundle(signed := signed_body(steps), CITY_KEY))
    except BundleError:
        return
    router = make_router(signed)
    heard = hexes(WIRE["frames"] + WIRE["local"][-3:])
    _hear(router, [*PLACES[::10], 0, (1 << 64) - 1, *heard])


def bundle_seeds() -> list[Steps]:
    def body(protocol: str) -> dict[str, Any]:
        fields: dict[str, Any] = msgpack.unpackb(zlib.decompress(signed_bundle(protocol)[5:-64]))
        lists = msgpack.unpackb(fields["services"])
        items = [[{"pack": msgpack.unpackb(item)} for item in it] for it in lists]
        return {**fields, "services": {"pack": items}}

    return [[body(protocol)] for protocol in PROTOCOLS]


def signed_part(step: Any) -> bytes:
    """By the brigade if it names that key, or else by the authority."""
    plain = bytes([bulletin.BULLETIN_FORMAT]) + as_bytes(step)
    signer = BRIGADE if BRIGADE.key in plain[:40] else Identity(bytes(AUTHORITY))
    return plain + signer.sign("bulletin", bytes(CITY_KEY) + plain)


def bulletin_seeds() -> list[Steps]:
    parts = []
    for copy in hexes(WIRE["bulletins"]):
        head, number, data = msgpack.unpackb(bulletin.open_copy(copy)[0][1:-64])
        head[2] += 1 << 20  # Newer than those that the samples hold.
        if head[3] == bulletin.Subject.ALERT:
            data = {"zip": msgpack.unpackb(zlib.decompress(data))}
        elif head[3] == bulletin.Subject.DESK:
            data = {"pack": msgpack.unpackb(data)}
        parts.append([head, number, data])
    return [*([it] for it in parts), parts]


def saved_alerts(steps: Steps) -> None:
    router = make_router(signed_bundle(), disk=Disk(b"\1" + as_bytes(steps[0] if steps else b"")))
    _hear(router, hexes([WIRE["local"][0], WIRE["local"][-2]]))


def saved_alert_seeds() -> list[Steps]:
    return [[msgpack.unpackb((SAMPLES / "node/alerts").read_bytes()[1:])]]


def requests(steps: Steps) -> None:
    """A step is a port and a request, which is put in that service's box. Bytes go as they are."""
    with Town() as town:
        services, identities = town.services()
        for number, step in enumerate(steps):
            match step:
                case [int(port), request] if port in services:
                    box = Box(CLIENT_KEY, agreement_key(identities[port].key))
                    boxed = (
                        channel.REQUEST
                        + bytes(CLIENT_KEY.public_key)
                        + box.encrypt(as_bytes(request))
                    )
                    data = (
                        request
                        if isinstance(request, bytes) and request.startswith(b"\1")
                        else boxed
                    )
                    source, service = Peer(HOME, FIRST_GUEST_PORT), services[port]
                    said = [service.receive(source, data[:MAX_DATAGRAM_BYTES], number) or b""]
                    said += [it.payload for it in service.poll(number)]
                    assert max(map(len, said)) <= MAX_DATAGRAM_BYTES


def request_seeds() -> list[Steps]:
    with Town() as town:
        identities = town.services()[1]
    by_port: dict[int, Steps] = {port: [] for port in identities}
    for sample, data in zip(WIRE["calls"], hexes(WIRE["calls"]), strict=True):
        if data.startswith(channel.REQUEST):
            port = _PORTS[sample["service"]]
            box = Box(CLIENT_KEY, agreement_key(identities[port].key))
            by_port[port].append(
                [port, msgpack.unpackb(box.decrypt(data[2 + channel.KEY_BYTES :]))]
            )
    bridged = channel.bridged(Peer(PLACES[1], 1), hexes(WIRE["calls"])[1])
    return [*(it * 2 for it in by_port.values()), [[1, channel.SEEK + bytes(8)], [4, bridged]]]
