"""A router and a guest under bad input, and a router that changes its bundle."""

from random import Random
from typing import get_args

import pytest

from node.core.actions import Deliver
from node.wire import local
from node.wire.datagram import FIRST_GUEST_PORT, MAX_DATAGRAM_BYTES, Datagram, Peer
from node.wire.frames import MAX_FRAME_BYTES
from tests.node.ether import AUTHORITY, ECHO_PORT, Echo, Ether, at, bundle_of, make_router
from tests.node.spoiling import bytes_held, spoiled

PROTOCOLS = ["resilient", "paper", "flood"]
TAG = local.authority_tag(AUTHORITY.verify_key)


def road(protocol):
    ether = Ether()
    routers = [ether.router(it, protocol=protocol, services={ECHO_PORT: Echo()}) for it in range(3)]
    phone = ether.phone(-30)
    ether.run(1)
    return ether, routers, phone


def is_answered(ether, phone):
    phone.send(Datagram(Peer(at(2), ECHO_PORT), b"still there?"), ether.now)
    ether.run(2)
    return (Peer(at(2), ECHO_PORT), b"?ereht llits") in phone.datagrams


def extreme_frame(random, guest):
    """Well-formed, with each field at an edge or at a value that its hearers care about."""
    kind = random.choice(get_args(local.Local))
    endpoints = (at(0), at(0), at(1), 0, (1 << 64) - 1, random.getrandbits(64))
    port = random.randrange(FIRST_GUEST_PORT, 1 << 32)
    choices = {
        "guest": (guest, guest, port, FIRST_GUEST_PORT, (1 << 32) - 1),
        **dict.fromkeys(("router", "endpoint", "sender"), endpoints),
        "authority": (TAG, TAG, 0),
        "serial": (0, 1, (1 << 64) - 1),
        "size": (0, 1, 2000, 256 << 10, (1 << 32) - 1),
        "number": (0, 1, 255) if kind is local.Chunk else (0, (1 << 32) - 1, port),
        "port": (0, ECHO_PORT, guest, (1 << 32) - 1),
        "priority": (0, 1, 2, 3),
        "ring": (0, 1, 64),
        "one_in": (1, 65535),
    }
    numbers = [random.choice(choices.get(name, (0, 1, 255))) for name in kind._fields[:-1]]
    size = random.choice((0, 1, 8, 64, MAX_DATAGRAM_BYTES))
    return local.encode(kind(*numbers, random.choice((bytes(size), random.randbytes(size)))))


@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_spoiled_frames_are_counted_and_service_goes_on(protocol):
    ether, routers, phone = road(protocol)
    phone.discover(ECHO_PORT, b"who", 2, 1, ether.now)
    phone.send(Datagram(Peer(at(2), ECHO_PORT), b"x"), ether.now)
    ether.run(2)
    random, honest = Random(1), [data for _, data in ether.aired]
    for _ in range(1500):
        data = spoiled(random.choice(honest), random)
        routers[0].receive_local(data, [].append, ether.now)
        for machine in (*routers, phone):
            machine.receive(data, ether.now)
        ether.run(0.02)
    ether.run(300)
    assert min(router.counters.malformed for router in routers) > 400
    assert phone.counters.malformed > 100
    assert is_answered(ether, phone)


@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_extreme_frames_do_no_lasting_harm(protocol):
    ether, routers, phone = road(protocol)
    random = Random(2)
    for number in range(1500):
        if number % 100 == 0:
            phone.search(ether.now)
        data = extreme_frame(random, phone.port)
        routers[0].receive_local(data, random.choice((None, [].append)), ether.now)
        phone.receive(data, ether.now)
        ether.run(0.02)
    ether.run(300)
    assert phone.bundle.building == routers[0].bundle.building
    assert is_answered(ether, phone)
    ether.aired.clear()
    ether.run(600)
    assert len(ether.aired) <= 12, "nothing but the guest's checks"


def test_a_burst_of_forged_guests_takes_bounded_memory():
    router, random = make_router(0, protocol="flood"), Random(3)
    before = bytes_held(router)
    for number in range(12_000):
        router.receive(extreme_frame(random, random.getrandbits(31) | 1 << 31), number / 2000)
        if number % 20 == 0:
            assert all(len(it.data) <= MAX_FRAME_BYTES for it in router.poll(number / 2000))
    assert bytes_held(router) - before < 700_000


def test_packets_of_other_services_are_still_delivered():
    ether, routers, _ = road("resilient")
    packet = routers[0].send(at(2), b"plain", ether.now, service=3)
    ether.run(1)
    assert Deliver(packet) in ether.results


def test_a_guest_is_still_carried_when_the_city_changes_its_protocol():
    ether, routers, phone = road("paper")
    for building, router in enumerate(routers):
        router.adopt(*bundle_of(building, "resilient", serial=2))
    assert is_answered(ether, phone)
    assert routers[1].counters.foreign == 0
    assert routers[1].bundle.protocol == "resilient"
