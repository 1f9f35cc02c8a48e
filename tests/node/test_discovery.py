import pytest

from node.access import discovery
from node.access.discovery import discovery_timeout_s
from node.wire import local
from node.wire.datagram import FIRST_GUEST_PORT
from node.wire.local import DiscoveryQuery
from tests.node.ether import ECHO_PORT, ROAD, Echo, Ether, at


def ask(ether, router, ring, one_in=1):
    """The endpoints that answer in time."""
    phone = ether.phone(on=router)
    while phone.router is None:
        ether.run(0.5)
    phone.discover(ECHO_PORT, b"who", ring, one_in, ether.now)
    ether.run(discovery_timeout_s(ring))
    return [source.endpoint for source, _ in phone.datagrams]


@pytest.mark.parametrize("protocol", ["resilient", "paper", "flood"])
@pytest.mark.parametrize("ring", [0, 1, 4])
def test_each_service_within_the_ring_answers_once_and_none_beyond(protocol, ring):
    ether = Ether()
    routers = [ether.router(it, protocol=protocol, services={ECHO_PORT: Echo()}) for it in range(7)]
    assert sorted(ask(ether, routers[0], ring)) == [at(it) for it in range(ring + 1)]


def test_a_question_crosses_a_thin_street_that_loses_a_fifth_of_its_frames():
    reached = 0
    for seed in range(100):
        ether, echo = Ether(seed, loss=0.2), Echo()
        routers = [ether.router(it) for it in range(ROAD - 1)]
        ether.router(ROAD - 1, services={ECHO_PORT: echo})
        ask(ether, routers[0], 30)
        reached += len(echo.heard)
    assert reached >= 93  # 98.5 on average.


def test_in_a_crowd_few_relay_and_few_answer():
    ether = Ether()
    routers = [ether.router(0, it, services={ECHO_PORT: Echo()}) for it in range(60)]
    assert 1 <= len(ask(ether, routers[0], 5)) <= 5
    assert len(ether.said(DiscoveryQuery)) <= 20


def test_answers_can_be_thinned():
    answers = 0
    for seed in range(50):
        ether = Ether(seed)
        routers = [ether.router(it, services={ECHO_PORT: Echo()}) for it in range(8)]
        answers += len(ask(ether, routers[0], 10, one_in=4))
    assert 65 <= answers <= 135  # A quarter of 400, within four standard deviations.


def test_a_stream_of_forged_questions_is_relayed_only_within_the_rate_limit():
    ether, seconds = Ether(), 10
    router = ether.router(1)
    for number in range(100 * seconds):
        forged = DiscoveryQuery(FIRST_GUEST_PORT, at(0), number, ECHO_PORT, 64, 1, at(0), 0, 0, b"")
        router.receive(local.encode(forged), ether.now)
        ether.run(0.01)
    relayed = {frame.number for frame in ether.said(DiscoveryQuery)}
    assert 0 < len(relayed) <= discovery.BURST + discovery.QUERIES_PER_S * seconds
    assert len(ether.aired) <= discovery.THIN_STREET_SENDS * len(relayed)
    assert router.counters.over_limit == 100 * seconds - len(relayed)
