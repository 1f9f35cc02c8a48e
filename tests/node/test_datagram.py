import math

import pytest

from node.core.actions import DeliveryStatus, Report
from node.routing.resilient import Resilient
from node.routing.resilient.header import CODEC
from node.wire.address import ANY_DEVICE
from node.wire.datagram import DATAGRAM_SERVICE, MAX_DATAGRAM_BYTES, PORTS, Datagram, Peer
from tests.node.ether import ECHO_PORT, Echo, Ether, at

PROTOCOLS = ["resilient", "paper", "flood"]
FAR = 6


def road(protocol="resilient", seed=0):
    """A guest at one end, and an echo at the other."""
    ether, echo = Ether(seed), Echo()
    routers = [ether.router(it, protocol=protocol) for it in range(FAR)]
    routers.append(ether.router(FAR, protocol=protocol, services={ECHO_PORT: echo}))
    phone = ether.phone(on=routers[0])
    ether.run(1)
    return ether, routers, phone, echo


@pytest.mark.parametrize("protocol", PROTOCOLS)
@pytest.mark.parametrize("size", [0, MAX_DATAGRAM_BYTES])
def test_a_guest_gets_one_reply_from_a_far_service(protocol, size):
    ether, _, phone, echo = road(protocol)
    payload = (b"abc" * size)[:size]
    phone.send(Datagram(Peer(at(FAR), ECHO_PORT), payload), ether.now)
    ether.run(100)
    assert echo.heard == [(Peer(at(0), phone.port), payload)]
    assert phone.datagrams == [(Peer(at(FAR), ECHO_PORT), payload[::-1])]
    assert not ether.results


@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_one_guest_reaches_another(protocol):
    ether, routers, phone, _ = road(protocol)
    other = ether.phone(on=routers[3])
    ether.run(1)
    phone.send(Datagram(Peer(at(3), other.port), b"hello", attempt=200), ether.now)
    ether.run(5)
    assert other.datagrams == [(Peer(at(0), phone.port), b"hello")]


@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_a_service_can_speak_first(protocol):
    ether, _, phone, echo = road(protocol)

    def poll(_now):
        echo.next_timer = math.inf
        return [Datagram(Peer(at(0), phone.port), b"news")]

    echo.poll, echo.next_timer = poll, 3.0
    ether.run(1.9)
    assert not phone.datagrams
    ether.run(3)
    assert phone.datagrams == [(Peer(at(FAR), ECHO_PORT), b"news")]


@pytest.mark.parametrize("protocol", ["resilient", "paper"])
def test_a_guest_is_told_when_the_map_has_no_way(protocol):
    ether, _, phone, _ = road(protocol)
    phone.send(Datagram(Peer(12345, ECHO_PORT), b"x"), ether.now)
    ether.run(5)
    assert phone.no_routes == [Peer(12345, ECHO_PORT)]
    assert not ether.mesh_frames()


def test_what_nobody_listens_for_is_counted():
    ether, routers, _, _ = road()
    for payload in (PORTS.pack(99, 1), PORTS.pack(1 << 20, 1), b"short"):
        routers[0].send(at(FAR), payload, ether.now, DATAGRAM_SERVICE)
    ether.run(5)
    assert (routers[FAR].counters.unclaimed, routers[FAR].counters.malformed) == (2, 1)


@pytest.mark.parametrize("seed", range(3))
def test_a_reply_costs_no_more_frames_than_a_receipt(seed):
    ether, routers, _, _ = road(seed=seed)
    packet = routers[0].send(at(FAR), b"x", ether.now)
    ether.run(100)
    assert Report(packet, DeliveryStatus.CONFIRMED) in ether.results
    receipted = [Resilient.is_receipt(CODEC.decode(it)) for it in ether.mesh_frames()]

    ether, _, phone, _ = road(seed=seed)
    phone.send(Datagram(Peer(at(FAR), ECHO_PORT), b"x"), ether.now)
    ether.run(100)
    answered = [Resilient.is_receipt(CODEC.decode(it)) for it in ether.mesh_frames()]
    assert len(phone.datagrams) == 1
    assert FAR <= sum(answered) <= sum(receipted)
    # The destination says at once that the request has come, since its reply may wait for a disk.
    assert len(answered) <= len(receipted) + 1


def test_the_network_does_not_repeat_a_datagram_from_its_source():
    ether, routers, phone, echo = road()
    ether.remove(routers[3])
    phone.send(Datagram(Peer(at(FAR), ECHO_PORT), b"x"), ether.now)
    ether.run(60)
    ether.place(routers[3], 150)
    ether.run(300)
    assert {CODEC.decode(it).routing.attempt for it in ether.mesh_frames()} == {0}
    assert not echo.heard


def test_replies_cross_a_lossy_road():
    ether, _, phone, _ = road()
    ether.loss = 0.2
    for number in range(40):
        phone.send(Datagram(Peer(at(FAR), ECHO_PORT), bytes([number])), ether.now)
        ether.run(1)
    ether.run(20)
    assert len({payload for _, payload in phone.datagrams}) == len(phone.datagrams) >= 38


@pytest.mark.parametrize("protocol", ["resilient", "paper", "flood"])
def test_a_datagram_for_any_device_in_a_building_is_answered_from_there_or_next_door(protocol):
    ether = Ether()
    routers = [
        ether.router(it, device=77, protocol=protocol, services={ECHO_PORT: Echo()})
        for it in range(6)
    ]
    phone = ether.phone(on=routers[0])
    ether.run(2)
    phone.send(Datagram(Peer(at(4, ANY_DEVICE), ECHO_PORT), b"ab"), ether.now)
    ether.run(5)
    [(source, reply)] = phone.datagrams
    assert reply == b"ba" and source.endpoint in (at(4, 77), at(3 + (protocol != "resilient"), 77))
