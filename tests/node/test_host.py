import math
from random import Random
from statistics import mean

import numpy as np
import pytest
import trio

from node.access import host
from node.device.actor import Actor
from node.wire import local
from node.wire.datagram import FIRST_GUEST_PORT, Datagram, Peer
from node.wire.local import (
    DiscoveryQuery,
    Downstream,
    GetChunks,
    Hello,
    Upstream,
    UpstreamAck,
    Welcome,
)
from radio_sim.engine.radio import Radio
from radio_sim.engine.scheduler import Scheduler, VirtualClock
from testbed.layouts import disc_layout
from tests.node.ether import AUTHORITY, ECHO_PORT, Echo, Ether, Phone, at, bundle_of, make_router

ROUTERS = 80
PORT = FIRST_GUEST_PORT
HELLO = Hello(PORT, 0, 0, local.authority_tag(AUTHORITY.verify_key), 0)
ONE_HELLO_S = 0.95


def answers_in_one_room(seed, loss=0.0):
    ether = Ether(seed, loss)
    for device in range(ROUTERS):
        ether.router(0, device)
    ether.phone()
    ether.run(ONE_HELLO_S)
    return len(ether.said(Welcome))


def answers_on_the_radio(seed, loss=0.0, phone=None):
    """The routers fill a disc of 70 m round the guest, so many are hidden from each other."""
    random, scheduler, frames = Random(seed), Scheduler(), []
    polar = [(70 * math.sqrt(random.random()), random.random() * math.tau) for _ in range(ROUTERS)]
    places = [(0.0, 0.0), *((r * math.cos(angle), r * math.sin(angle)) for r, angle in polar)]
    radio = Radio(disc_layout(np.array(places)), scheduler, np.random.default_rng(seed), loss)
    radio.on_broadcast = lambda broadcast: frames.append(local.decode(broadcast.data))
    machines = [phone or Phone(seed), *(make_router(0, device, seed) for device in range(ROUTERS))]
    machines[0].search(0.0)

    async def run():
        async with trio.open_nursery() as nursery:
            for device, machine in enumerate(machines):
                nursery.start_soon(Actor(machine, radio.link(device), VirtualClock(scheduler)).run)
            await scheduler.run(ONE_HELLO_S)
            nursery.cancel_scope.cancel()

    trio.run(run)
    return sum(isinstance(frame, Welcome) for frame in frames)


def answers_to_one_who_holds_the_bundle(seed, loss=0.0):
    """It fetches nothing, but like any client it has something to send at once."""
    phone, visit = Phone(seed, bundle_of(0)[0]), Datagram(Peer(12345, ECHO_PORT), b"")
    phone.on_joined = lambda _router, _newer, now: phone.send(visit, now)
    return answers_on_the_radio(seed, loss, phone)


@pytest.mark.parametrize(
    ("answers", "loss", "most_on_average"),
    [
        (answers_in_one_room, 0.0, 1.3),
        (answers_on_the_radio, 0.0, 1.3),
        (answers_to_one_who_holds_the_bundle, 0.0, 1.3),
        (answers_on_the_radio, 0.2, 3.9),
    ],
)
def test_among_80_routers_one_hello_draws_only_a_few_answers(answers, loss, most_on_average):
    """The means are 1.06, and 3.2 under loss. Each limit is four standard errors above."""
    counts = [answers(seed, loss) for seed in range(25)]
    assert 1 <= min(counts) <= max(counts) <= 9
    assert mean(counts) <= most_on_average


def test_only_the_last_router_answers_a_guest_that_comes_back():
    ether = Ether()
    for device in range(1, 20):
        ether.router(0, device)
    ether.phone(last_router=at(0, 7))
    ether.run(300)
    assert {welcome.router for welcome in ether.said(Welcome)} == {at(0, 7)}


def test_a_shunned_router_neither_answers_nor_silences_the_others():
    ether = Ether()
    routers = [ether.router(0, 1), ether.router(0, 2)]
    for router in routers:
        router.receive(local.encode(HELLO._replace(shunned=at(0, 1).to_bytes(8))), 0.0)
    routers[1].receive(local.encode(Welcome(PORT, at(0, 1), 0, 1, 0, b"")), 0.0)
    ether.run(1)
    assert [welcome.router for welcome in ether.said(Welcome)] == [at(0, 2)]


def test_a_phone_on_the_access_point_cannot_silence_the_answer_to_another():
    ether = Ether()
    router = ether.router(0)
    router.receive(local.encode(HELLO), 0.0)
    router.receive_local(local.encode(Welcome(PORT, at(1), 0, 1, 0, b"")), [].append, 0.0)
    ether.run(1)
    assert len(ether.said(Welcome)) == 1


def test_a_phone_on_the_access_point_is_answered_by_unicast_alone():
    ether = Ether()
    router = ether.router(0, services={ECHO_PORT: Echo()})
    phone, overhearing = ether.phone(on=router), ether.place(Phone(), 0)
    overhearing.port = phone.port
    ether.run(1)
    phone.send(Datagram(Peer(at(0), ECHO_PORT), b"ab"), ether.now)
    ether.run(1)
    assert (len(phone.datagrams), overhearing.datagrams) == (1, [])


@pytest.mark.parametrize("protocol", ["resilient", "paper", "flood"])
def test_a_phone_on_the_access_point_cannot_inject_mesh_frames(protocol):
    elsewhere = make_router(0, protocol=protocol)
    elsewhere.send(at(3), b"forged", 0.0)
    [mesh_frame] = [action.data for action in elsewhere.poll(0.0)]
    discover = local.encode(DiscoveryQuery(PORT, at(0), 1, ECHO_PORT, 9, 1, at(0), 0, 0, b"?"))
    for data in (mesh_frame, discover):
        ether = Ether()
        router = ether.router(1, protocol=protocol)
        router.receive_local(data, [].append, 0.0)
        ether.run(1)
        assert (ether.aired, router.counters.malformed) == ([], 1)
        router.receive(data, ether.now)
        ether.run(1)
        assert ether.aired, "the same bytes from the mesh are passed on"


def test_a_repeated_datagram_is_acknowledged_again_but_sent_on_once():
    ether, echo = Ether(), Echo()
    router = ether.router(0, services={ECHO_PORT: echo})
    for _ in range(3):
        router.receive(
            local.encode(Upstream(PORT, at(0), 5, at(0), ECHO_PORT, 1, 0, b"x")), ether.now
        )
        ether.run(1)
    assert echo.heard == [(Peer(at(0), PORT), b"x")]
    assert len(ether.said(UpstreamAck)) == 3


def test_a_greedy_guest_is_slowed_and_another_is_still_served():
    ether, echo = Ether(), Echo()
    router = ether.router(0, services={ECHO_PORT: echo})
    for port, datagrams in ((PORT, 500), (PORT + 1, 1)):
        for number in range(datagrams):
            router.receive(
                local.encode(Upstream(port, at(0), number, at(0), ECHO_PORT, 1, 0, b"")), 0.0
            )
    ether.run(0.01)
    assert len(echo.heard) <= host.GUEST_BURST
    assert echo.heard[-1][0].port == PORT + 1
    assert router.counters.over_limit >= 500 - host.GUEST_BURST


def _forged_gets(router, number, now):
    router.receive(local.encode(GetChunks(PORT + number, at(0), bytes(range(8)))), now)


def _datagrams_for_a_silent_guest(router, number, now):
    router.receive(local.encode(HELLO._replace(router=at(0), guest=PORT + number)), now)
    up = Upstream(PORT + number, at(0), number, at(0), PORT + number, 1, 0, bytes(1000))
    router.receive(local.encode(up), now)


@pytest.mark.parametrize("provoke", [_forged_gets, _datagrams_for_a_silent_guest])
def test_forged_requests_cannot_make_a_router_fill_the_air(provoke):
    ether, seconds = Ether(), 8
    router = ether.router(0, padding=10_000)
    for number in range(50 * seconds):
        provoke(router, number, ether.now)
        ether.run(0.02)
    assert 1000 < len(ether.aired) <= host.FRAMES_BURST + host.FRAMES_PER_S * seconds


def test_a_datagram_for_a_sleeping_guest_is_repeated_for_a_while():
    ether = Ether()
    ether.router(0, services={ECHO_PORT: Echo()})
    phone = ether.phone()
    ether.run(1)
    ether.loses = lambda _sender, data: ether.now < 3 and isinstance(local.decode(data), Downstream)
    phone.send(Datagram(Peer(at(0), ECHO_PORT), b"ab"), ether.now)
    ether.run(10)
    assert [payload for _, payload in phone.datagrams] == [b"ba"]
